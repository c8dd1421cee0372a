# The example problem files, with their optima proven where that is possible.
problems: [../problems/*.yaml]
solvers: [iht, pss, gss, bfs, zcws, pd-lm1, pd-plus]
certify: true
