# yaml-language-server: $schema=../../schemas/pipeline.schema.json
title: Chance, and an uncertain R0
description: >-
  Two kinds of doubt in one SIS model. Runs with the same parameters fan out about the mean field; and
  if R0 is only known to lie between 1.2 and 1.8, so is the chance of eradication within ten years.
license: MIT
model:
  params: { N: 300, R0: 1.5, gamma: 6, g: 0.3, nu: 0 }
  species: { I: 15 }
  events:
    infection: { rate: R0 * gamma * I * (N - I) / N, change: { I: +1 } }
    recovery: { rate: gamma * I, change: { I: -1 } }
    treatment: { rate: nu, change: { I: -floor(g * I) } }
  extinct: I == 0
seed: 2013

stages:
  fan:
    kind: simulate
    times: &years { from: 0, to: 3, step: 0.02 }
    realizations: 4000
    trajectories: 50
    quantiles: [0.05, 0.95]
  law: { kind: solve_master, times: *years, quantiles: [0.05, 0.95], details: [] }
  ode: { kind: solve_mean_field, times: *years }

  draws: { kind: sample, count: 64, params: { R0: { uniform: [1.2, 1.8] } } }
  exact:
    kind: solve_master
    points: draws
    sweep: { nu: { from: 0, to: 12, step: 1 } }
    start: &endemic { I: N * (1 - 1 / R0) }
    max_time: 10
    details: []
  runs:
    kind: simulate
    points: draws
    sweep: { nu: { from: 0, to: 12, step: 2 } }
    start: *endemic
    outcomes: { extinct: I == 0 }
    max_time: 10
    realizations: 128
  chance:
    kind: summarize
    from: exact
    by: [nu]
    columns:
      probability_extinct: mean(probability_extinct)
      low: quantile(probability_extinct, 0.05)
      high: quantile(probability_extinct, 0.95)
  simulated:
    kind: summarize
    from: runs
    by: [nu]
    columns:
      probability_extinct: mean(probability_extinct)
      probability_extinct_error: sqrt(sum(probability_extinct_error^2)) / count()

  fan_agrees:
    kind: compare
    reference: law.moments
    candidate: fan.moments
    match: [time]
    column: q95
    expect: { within_ratio: 1.06 }
  agreement:
    kind: compare
    reference: chance
    candidate: simulated
    column: probability_extinct
    expect: { within_sigma: 4 }
  treatment_helps:
    kind: compare
    candidate: chance
    column: probability_extinct
    expect: { increasing: nu }

  figure:
    kind: plot
    panels:
      - title: 50 runs with $R_0 = 1.5$
        x: { value: time, label: Time, unit: years }
        y: { value: I, label: Infected, min: 0 }
        series:
          - { from: law.moments, mark: band, low: q5, high: q95, label: 90% of runs }
          - { from: fan.trajectories, mark: line, each: realization, color: grey, dash: solid, opacity: 0.5, line_width: 0.3, label: Runs }
          - { from: ode.trajectory, mark: line, color: black, dash: solid, line_width: 1.4, label: Mean field }
      - title: $R_0$ from 1.2 to 1.8
        x: { value: nu, label: Pulses a year }
        y: { value: probability_extinct, label: Chance of eradication within ten years }
        series:
          - { from: chance, mark: band, low: low, high: high, label: 90% of the draws }
          - { from: chance, mark: line, label: Master equation }
          - { from: simulated, error: probability_extinct_error, label: Simulation }
