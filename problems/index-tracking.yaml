# Follow an index with five of its stocks: no short sales, and weights that sum to one.
objective: least-squares
data: returns.csv
target: index
intercept: false
constraint: simplex
s: 5
