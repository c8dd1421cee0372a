# The experiment that gates changes to the built-in solvers, against results/ci-baseline.json.
# It has no time limit, so its verdict does not depend on the machine's speed.
suite: {seed: 0, size: 24, n: [10, 60]}
solvers: [iht, pss, gss, bfs, zcws, pd-lm1, pd-lm2, pd-lm3, pd-d, pd-plus, pd-classic]
budget: {nf2g: 3000}
