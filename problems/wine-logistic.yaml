# The three measurements that best tell one cultivar from the other two.
objective: logistic
data: ../pdbench/problems/data/wine.csv
target: cultivar
positive: 1
ridge: 1e-3
s: 3
