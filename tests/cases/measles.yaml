model:
  params: { N: 2e5, R0: 17, sigma: 365/8, gamma: 365/5, mu: 1/50, beta: R0 * (gamma + mu) * (sigma + mu) / sigma }
  species: { S: N / 17, E: N / 2000, I: N / 4000 }
  start: endemic
  events:
    birth: { rate: mu * N, change: { S: +1 } }
    infection: { rate: beta * S * I / N, change: { S: -1, E: +1 } }
    onset: { rate: sigma * E, change: { E: -1, I: +1 } }
    recovery: { rate: (gamma + mu) * I, change: { I: -1 } }
    deathS: { rate: mu * S, change: { S: -1 } }
    deathE: { rate: mu * E, change: { E: -1 } }
  extinct: E + I == 0
stages:
  rare: { kind: simulate, method: splitting, realizations: 30 }
  exact: { kind: solve_master, max_memory: 2 }
