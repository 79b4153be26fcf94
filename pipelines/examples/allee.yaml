# yaml-language-server: $schema=../../schemas/pipeline.schema.json
title: A population with an Allee effect
description: >
  Chance need only carry the population down to its threshold; from there it dwindles by itself.
  So the optimal path ends at that unstable state, and its action sets the mean time.
model: models/allee.yaml
sweep:
  N: [60, 80, 100, 150, 200, 300]

stages:
  monte_carlo:
    kind: simulate
    sweep: { N: [60, 80, 100] }
    realizations: 1000
  exact:
    kind: solve_master
  path:
    kind: solve_path
  theory:
    kind: fit_prefactor
    action: path
    method: power
    data: exact

  simulation_is_exact:
    kind: compare
    reference: exact
    candidate: monte_carlo
    column: mean_time
    expect: { within_sigma: 4 }
  action_sets_the_growth:
    kind: compare
    reference: exact
    candidate: theory
    column: mean_time
    expect: { within_ratio: 1.05 }
  path_ends_at_the_threshold:
    kind: compare
    candidate: path
    column: p_star
    expect: { holds: ends_at == unstable_state and p_star == 0 }

  figure:
    kind: plot
    panels:
      - x: { value: N, label: Capacity $N$ }
        y: { value: mean_time, label: Mean time to extinction, scale: log }
        series:
          - { from: theory, mark: line, label: 'Optimal path, fitted prefactor' }
          - { from: exact, open: true, label: Master equation }
          - { from: monte_carlo, error: std_error, label: Monte Carlo }
      - x: { value: x_X, label: Population over capacity, min: 0 }
        y: { value: p_X, label: Momentum }
        series:
          - { from: path.path, where: N == 60, mark: path, arrow: true }
