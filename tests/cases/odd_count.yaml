model:
  params: { N: 10 }
  species: { X: 21 }
  events:
    branch: { rate: X / 2, change: { X: +2 } }
    annihilate: { rate: X * (X - 1) / (2 * N), change: { X: -2 } }
  extinct: X == 0
stages:
  exact: { kind: solve_master, max_memory: 0.1 }
  direct: { kind: simulate, method: direct }
  tabulated: { kind: simulate, method: tabulated }
  rare: { kind: simulate, method: splitting }
