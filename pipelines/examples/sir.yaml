# yaml-language-server: $schema=../../schemas/pipeline.schema.json
title: SIR with births and deaths
description: >
  Epidemics recur, so the most likely way to extinction is a spiral of ever deeper troughs.
  Its action gives the growth of the exact mean time with N.
model: models/sir.yaml
sweep:
  N: [450, 500, 600, 700]

stages:
  monte_carlo:
    kind: simulate
    sweep: { N: [450, 500, 600] }
    realizations: 400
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
  prefactor_falls_as_the_root:      # a wrong action would show up in the fitted power
    kind: compare
    candidate: theory
    column: power
    expect: { greater_than: -0.8, less_than: -0.3 }

  figure:
    kind: plot
    panels:
      - x: { value: N, label: Population $N$ }
        y: { value: mean_time, label: Mean time to extinction, unit: lifetimes, scale: log }
        series:
          - { from: theory, mark: line, label: 'Optimal path, fitted prefactor' }
          - { from: exact, open: true, label: Master equation }
          - { from: monte_carlo, error: std_error, label: Monte Carlo }
      - x: { value: x_S, label: Susceptible fraction }
        y: { value: x_I, label: Infected fraction }
        series:
          - { from: path.path, where: N == 500, mark: path, arrow: true }
