# x'Qx / 2 + c'x. Its minimum is -248/3, at x2 = -8/3 and x4 = 22/3.
objective: quadratic
data: five.csv
target: c
s: 2
