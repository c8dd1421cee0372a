# A sparse x from the magnitudes of Ax. f is not convex, so there are several starts.
objective: phase-retrieval
data: magnitudes.csv
planted: [a03, a08, a13]
s: 3
starts: 3
