# Rates that are not polynomials in the counts.
model:
  params: { N: 40 }
  size: N
  species: { I: N / 2 }
  start: endemic
  events:
    infection: { rate: 2 * (N - I) * (1 - exp(-I / N)), change: { I: +1 } }
    recovery: { rate: 0.9 * I + I^2.5 / 2000, change: { I: -1 } }
    care: { rate: (I > 12) * sqrt(I) / (1 + I / 30), change: { I: -2 } }
  extinct: I == 0
stages:
  direct: { kind: simulate, method: direct, realizations: 50 }
  tabulated: { kind: simulate, method: tabulated, realizations: 50 }
  splitting: { kind: simulate, method: splitting, realizations: 50 }
  exact: { kind: solve_master }
  path: { kind: solve_path }
