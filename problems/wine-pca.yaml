# The leading component of the correlation matrix, with five loadings.
objective: pca
data: ../pdbench/problems/data/wine.csv
drop: [cultivar]
s: 5
