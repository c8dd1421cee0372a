# Variance less twice the mean return, from a table of weekly returns in percent.
objective: portfolio
data: returns.csv
drop: [index]
return_weight: 2
s: [2, 4, 6]
