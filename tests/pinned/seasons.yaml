model:
  period: 1
  species: { I: 10 }
  tallies: { cases: 0 }
  events:
    infection:
      rate: 1.4 * (1 + 0.3 * cos(2 * pi * time)) * I * (30 - I) / 30
      change: { I: +1, cases: +1 }
    recovery: { rate: I, change: { I: -1 } }
    treatment: { rate: 0.5, draw: { cured: "binomial(I, 0.2)" }, change: { I: -cured } }
  extinct: I == 0
stages:
  runs: { kind: simulate, realizations: 50 }
  recorded: { kind: simulate, realizations: 50, times: { from: 0, to: 4, count: 81 } }
  exact: { kind: solve_master }
