# An objective of your own: a regression that outliers sway less.
objective: huber.py:build
data: returns.csv
options: {width: 0.5}
check_gradient: true
s: 4
