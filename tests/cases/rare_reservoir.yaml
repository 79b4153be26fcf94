model:
  params: { N: 30, R: 0.8 }
  species: { I: 3, L: 0 }
  events:
    infection: { rate: R * I * (N - I - L) / N, change: { I: +1 } }
    recovery: { rate: I, change: { I: -1 } }
    latency: { rate: 1e-5 * I, change: { I: -1, L: +1 } }
    relapse: { rate: 1e-5 * L, change: { L: -1, I: +1 } }
  extinct: I + L == 0
seed: 1
stages:
  rare: { kind: simulate, method: splitting }
  exact: { kind: solve_master, max_memory: 2 }
