# yaml-language-server: $schema=../../schemas/pipeline.schema.json
title: When in the year to treat
description: >-
  Model 1 with a contact rate that peaks on 1 January, and one pulse of treatment a year. The master
  equation gives the mean time to extinction for each month, a search finds the best day, and
  simulation confirms both.
license: MIT
model:
  params: { N: 200, beta: 140, eps: 0.1, gamma: 100.2, g: 0.5, month: 0 }
  period: 1
  species: { I: N / 10 }
  start: endemic
  events:
    infection:
      rate: beta * (1 + eps * cos(2 * pi * time)) * I * (N - I) / N
      change: { I: +1 }
    recovery: { rate: gamma * I, change: { I: -1 } }
    treatment: { rate: 1, change: { I: -floor(g * I) } }
  extinct: I == 0
seed: 2013

stages:
  exact:
    kind: solve_master
    sweep: { month: { from: 0, to: 12, step: 0.25 } }
    periodic: &yearly { treatment: { first: month / 12 } }
    details: []
  runs:
    kind: simulate
    sweep: { month: { from: 0, to: 12, step: 2 } }
    periodic: *yearly
    realizations: 1000
  untreated: { kind: solve_master, params: { g: 0 }, details: [] }
  timed: { kind: solve_master, periodic: *yearly, details: [] }
  best: { kind: optimize, stage: timed, over: { month: [0, 12] }, minimize: mean_time }
  cost:
    description: What the wrong month costs.
    kind: summarize
    from: exact
    columns: { least: min(mean_time), most: max(mean_time), ratio: max(mean_time) / min(mean_time) }
  cycle: { kind: solve_mean_field, params: { g: 0 }, times: { from: 0, to: 1, step: 0.01 } }

  agreement:
    kind: compare
    reference: exact
    candidate: runs
    column: mean_time
    expect: { within_sigma: 4 }
  best_in_the_decline:
    description: The best pulse comes after contacts have begun to fall, and before they recover.
    kind: compare
    candidate: best
    column: month
    expect: { greater_than: 3, less_than: 9 }
  timing_matters: { kind: compare, candidate: cost, column: ratio, expect: { greater_than: 1.2 } }

  figure:
    kind: plot
    x: { value: month, label: Time of year, unit: months }
    panels:
      - title: Without treatment
        y: { label: Infected in the mean field, min: 0 }
        series:
          - { from: cycle.trajectory, mark: line, x: 12 * time, y: I }
          - { from: best, mark: vline, label: Best time to treat }
      - title: One pulse a year
        y: { value: mean_time, label: Mean time to extinction, unit: years, min: 0 }
        series:
          - { from: exact, mark: line, label: Master equation }
          - { from: runs, error: std_error, label: Simulation }
          - { from: untreated, mark: hline, dash: dashed, label: No treatment }
          - { from: best, mark: vline, dash: dotted }
