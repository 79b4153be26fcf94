model:
  params: { N: 46 }
  species: { I: 30 }
  events:
    infection: { rate: 2.82 * I * (N - I) / N, change: { I: +1 } }
    recovery: { rate: I, change: { I: -1 } }
    crash: { rate: 0.0017, change: { I: -ceil(0.35 * I) } }
    pulse: { rate: 0.1, change: { I: -ceil(0.3 * I) } }
  extinct: I < 3
stages:
  exact: { kind: solve_master, periodic: [pulse], max_memory: 2 }
