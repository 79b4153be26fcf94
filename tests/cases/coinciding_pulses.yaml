model:
  species: { X: 1 }
  events:
    remove: { rate: 1, change: { X: "-min(X, 1)" } }
    add: { rate: 1, change: { X: X == 1 } }
    death: { rate: 0.1 * X, change: { X: -1 } }
  extinct: X == 0
stages:
  direct: { kind: simulate, method: direct, periodic: [remove, add] }
  tabulated: { kind: simulate, method: tabulated, periodic: [remove, add] }
  exact: { kind: solve_master, periodic: [remove, add], max_memory: 2 }
