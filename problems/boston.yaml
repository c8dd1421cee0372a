# Best-subset regression, for each number of columns from 1 to 8.
objective: least-squares
data: ../pdbench/problems/data/boston.csv
target: MEDV
drop: [B]
s: 1..8
