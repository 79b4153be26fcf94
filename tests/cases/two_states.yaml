model:
  species: { X: 0 }
  events:
    up:   { rate: 1 - X, change: { X: +1 } }
    down: { rate: X,     change: { X: -1 } }
stages:
  exact: { kind: solve_master, times: [1e10] }
