model:
  indices: { k: K, a: n, b: a }
  params: { K: 3, n: 4, gamma: 1, m: 1, nu: 1, g_a: 0.1, M_a_b: a != b }
  species: { I_k: 5, X_a: 5 }
  events:
    EXAMPLE
stages:
  runs: { kind: simulate, times: [1] }
