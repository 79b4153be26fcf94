# yaml-language-server: $schema=../../schemas/pipeline.schema.json
title: When and whom to treat, for a given number of doses
description: >-
  Every schedule here cures the same number of people a year on average; a search finds the frequency
  that spends just that. First, pulses come at random, but only while at most a given number are
  infected. Then they go to a high-risk group, to the others, or to both.
license: MIT
params: { g: 0.3, nu: 1, budget: 1 }
seed: 2013

stages:
  when:
    kind: solve_master
    model: &one_group
      params: { N: 100, beta: 1.5, limit: 100 }
      species: { I: N / 3 }
      tallies: { doses: 0 }
      events:
        infection: { rate: beta * I * (N - I) / N, change: { I: +1 } }
        recovery: { rate: I, change: { I: -1 } }
        treatment:
          rate: nu * (I <= limit)
          draw: { cured: "binomial(I, g)" }
          change: { I: -cured, doses: +cured }
      extinct: I == 0
    sweep: { limit: [18, 20, 22, 25, 28, 31, 35, 40, 45, 50, 60, 80, 100] }
    details: []
  when_best:
    kind: optimize
    stage: when
    over: { nu: [0, 30] }
    minimize: mean_time
    subject_to: &within_budget mean_doses / mean_time <= budget
  when_runs: { kind: simulate, model: *one_group, points: when_best, realizations: 2000 }

  whom:
    kind: solve_master
    model: &two_groups
      indices: { a: [high, low], b: a }
      params:
        share: 0.5
        n_a: [15, 60]
        contacts_a: [3, 1]
        effort_a: [share, 1 - share]
        beta: 0.85
      define: { infectious: sum_b(contacts_b * I_b) / sum_b(contacts_b * n_b) }
      species: { I_a: n_a / 3 }
      tallies: { doses: 0 }
      events:
        infection_a: { rate: beta * contacts_a * (n_a - I_a) * infectious, change: { I_a: +1 } }
        recovery_a: { rate: I_a, change: { I_a: -1 } }
        treatment_a:
          rate: nu * effort_a
          change: { I_a: -ceil(g * I_a), doses: +ceil(g * I_a) }
      extinct: sum_a(I_a) == 0
    sweep: { share: [0, 0.25, 0.5, 0.75, 1] }
    details: []
  whom_best:
    kind: optimize
    stage: whom
    over: { nu: [0, 2] }
    minimize: mean_time
    subject_to: *within_budget
  whom_runs: { kind: simulate, model: *two_groups, points: whom_best, realizations: 2000 }

  when_agrees:
    kind: compare
    reference: when_best
    candidate: when_runs
    column: mean_time
    expect: { within_sigma: 4 }
  whom_agrees:
    kind: compare
    reference: whom_best
    candidate: whom_runs
    column: mean_time
    expect: { within_sigma: 4 }
  low_prevalence_pays:
    kind: compare
    candidate: when_best
    column: mean_time
    where: limit <= 50
    expect: { increasing: limit }
  high_risk_pays:
    kind: compare
    candidate: whom_best
    column: mean_time
    expect: { decreasing: share }

  figure:
    kind: plot
    y: { value: mean_time, label: Mean time to extinction, unit: years, min: 0 }
    panels:
      - title: When
        x: { value: limit, label: Treat only with at most this many infected }
        series:
          - { from: when_best, mark: line, label: Master equation }
          - { from: when_runs, error: std_error, label: Simulation }
      - title: Whom
        x: { value: share, label: Share of the pulses for the high-risk group }
        series:
          - { from: whom_best, mark: line, label: Master equation }
          - { from: whom_runs, error: std_error, label: Simulation }
