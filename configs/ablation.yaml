# pd-plus without each of its parts in turn, on the problems of leaderboard.yaml.
suite: {seed: [5, 6, 7, 8, 9], size: 30, n: [10, 500]}
solvers:
  - pd-plus
  - {name: pd-plus, label: no-centre, centre: false}
  - {name: pd-plus, label: no-pursuit, pursuits: 0}
  - {name: pd-plus, label: no-graduation, shrink: 0}
  - {name: pd-plus, label: no-stirring, stir_steps: 0}
  - {name: pd-plus, label: no-exchange, window: 0}
  - {name: pd-plus, label: no-rounds, patience: 0}
  - {name: pd-plus, label: no-lbfgs, pairs: 0}
budget: {nf2g: 20000, seconds: .inf}
tolerances: [1e-3, 1e-6]
