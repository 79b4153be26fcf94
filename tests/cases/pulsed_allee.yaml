model:
  params: { N: 300, g: 0 }
  species: { X: 5 }
  events:
    birth: { rate: 7 * X * (X - 1) * (N - X) / N^2, change: { X: +1 } }
    death: { rate: X, change: { X: -1 } }
    cull: { rate: 1, change: { X: -floor(g * X) } }
  extinct: X == 0
sweep: { g: [0, 0.05] }
stages:
  pulsed: { kind: solve_master, periodic: [cull], max_memory: 2 }
  random: { kind: solve_master, max_memory: 2, sweep: { g: 0 } }
