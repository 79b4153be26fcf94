model:
  indices: { a: n }
  params: { n: 2, size: 12 }
  species: { I_a: 4 }
  events:
    infection_a:
      rate: (1.1 * I_a + 0.1 * I_(a + 1 - n * (a == n))) * (size - I_a) / size
      change: { I_a: +1 }
    recovery_a: { rate: I_a, change: { I_a: -1 } }
  extinct: sum_a(I_a) == 0
stages:
  runs: { kind: simulate, method: direct, realizations: 50, sweep: { n: [2, 30] } }
  exact: { kind: solve_master, params: { size: 80 } }
