model:
  params: { beta: 1.5, nu: 0.5 }
  species: { I: 3 }
  events:
    infection: { rate: beta * I * (40 - I) / 40, change: { I: +1 } }
    recovery: { rate: (1 + nu) * I, change: { I: -1 } }
  outcomes: { faded: I == 0, major: I >= 10 }
stages:
  draws: { kind: sample, count: 4, params: { beta: { lognormal: [0.5, 0.1] } } }
  exact: { kind: solve_master, points: draws, quantiles: [0.5], details: [final, survival] }
  runs: { kind: simulate, realizations: 50, paired: true, quantiles: [0.5], details: [final, survival] }
  ode: { kind: solve_mean_field, times: [1], params: { beta: 3 } }
  middle: { kind: summarize, from: exact, columns: { major: median(probability_major) } }
  law: { kind: solve_master, max_time: 5, details: [] }
  best:
    kind: optimize
    stage: law
    over: { beta: [1, 2], nu: [0, 2] }
    minimize: nu^2 + (beta - 2)^2
    subject_to: probability_major <= 0.1
