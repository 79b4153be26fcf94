# yaml-language-server: $schema=../../schemas/pipeline.schema.json
title: Pulse vaccination
description: >
  Campaigns that reach more of the susceptible end the disease sooner, and those held at random
  beat those held on schedule. The optimal path covers the random ones.
model: models/pulse_vaccination.yaml
sweep:
  g: [0.04, 0.08, 0.12, 0.16]

stages:
  random:
    kind: simulate
    realizations: 400
  random_exact:
    kind: solve_master
  scheduled:
    kind: simulate
    periodic: [vaccination]
    realizations: 400
  scheduled_exact:
    kind: solve_master
    periodic: [vaccination]
  path:
    kind: solve_path
  theory:
    kind: fit_prefactor
    action: path
    data: random_exact

  random_is_exact:
    kind: compare
    reference: random_exact
    candidate: random
    column: mean_time
    expect: { within_sigma: 4 }
  scheduled_is_exact:
    kind: compare
    reference: scheduled_exact
    candidate: scheduled
    column: mean_time
    expect: { within_sigma: 4 }
  random_wins:
    kind: compare
    reference: scheduled_exact
    candidate: random_exact
    column: mean_time
    expect: { less_than: reference, decreasing: g }
  action_sets_the_fall:
    kind: compare
    reference: random_exact
    candidate: theory
    column: mean_time
    expect: { within_ratio: 1.25 }

  figure:
    kind: plot
    x: { value: g, label: Vaccinated fraction $g$ }
    y: { value: mean_time, label: Mean time to extinction, unit: lifetimes, scale: log }
    series:
      - { from: scheduled_exact, mark: line, color: vermilion, label: 'On schedule, master equation' }
      - { from: scheduled, error: std_error, color: vermilion, label: 'On schedule, Monte Carlo' }
      - { from: random_exact, mark: line, dash: solid, color: blue, label: 'At random, master equation' }
      - { from: random, error: std_error, color: blue, label: 'At random, Monte Carlo' }
      - { from: theory, mark: line, dash: dashed, color: black, label: 'At random, optimal path' }
