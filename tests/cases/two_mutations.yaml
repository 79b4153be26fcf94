model:
  species: { A: 5, B: 0, C: 0 }
  events:
    birth_a: { rate: 0.8 * A * (10 - A) / 10, change: { A: +1 } }
    death_a: { rate: A, change: { A: -1 } }
    first_mutation: { rate: 1e-8 * A * (B < 2), change: { A: -1, B: +1 } }
    death_b: { rate: B, change: { B: -1 } }
    second_mutation: { rate: 1e-8 * B * (C < 100), change: { B: -1, C: +1 } }
    birth_c: { rate: 4 * C * (100 - C) / 100, change: { C: +1 } }
    death_c: { rate: C, change: { C: -1 } }
  extinct: A + B + C == 0
stages:
  exact: { kind: solve_master, max_memory: 2, details: [] }
