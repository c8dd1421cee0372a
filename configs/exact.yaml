# Three small problems of each family, every one with a certified optimum: true gaps, and support recovery.
suite: {seed: 0, size: 24, n: [12, 24]}
solvers: [iht, pss, gss, bfs, zcws, pd-lm1, pd-lm2, pd-lm3, pd-d, pd-classic, pd-plus]
budget: {nf2g: 5000}
certify: true
