model:
  params: {N: 30}
  species: {X: 10, P: 8}
  start: quasi_stationary
  events:
    birth: {rate: "2 * X * max(N - X - P, 0) / N", change: {X: 1}}
    eat: {rate: 3 * X * P / N, change: {X: -1, P: 1}}
    death: {rate: P / 2, change: {P: -1}}
  extinct: X == 0
stages:
  qs: {kind: solve_master, max_memory: 2}
  counts: {kind: solve_master, max_memory: 2, start: {X: 10}}
