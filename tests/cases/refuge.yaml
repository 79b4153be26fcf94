model:
  params: { N: 300 }
  species: { A: 5, B: 0 }
  events:
    birth_a: { rate: 0.8 * A * (10 - A) / 10, change: { A: +1 } }
    death_a: { rate: A, change: { A: -1 } }
    migrate: { rate: 0.01 * A * (N - B) / N, change: { A: -1, B: +1 } }
    birth_b: { rate: 7 * B * (B - 1) * (N - B) / N^2, change: { B: +1 } }
    death_b: { rate: B, change: { B: -1 } }
  extinct: A + B == 0
stages:
  exact: { kind: solve_master, max_memory: 2 }
  rare: { kind: simulate, method: splitting }
