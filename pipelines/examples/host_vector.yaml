# yaml-language-server: $schema=../../schemas/pipeline.schema.json
title: A disease of hosts and vectors
description: >
  The disease is gone only when both infected classes are, so they vanish together on the
  optimal path. Its action gives the growth of the exact mean time with the number of hosts.
model: models/host_vector.yaml
sweep:
  N: [25, 30, 35, 50, 70, 100]

stages:
  monte_carlo:
    kind: simulate
    sweep: { N: [25, 30, 35] }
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
      - x: { value: N, label: Hosts $N$ }
        y: { value: mean_time, label: Mean time, unit: infectious periods, scale: log }
        series:
          - { from: theory, mark: line, label: 'Optimal path, fitted prefactor' }
          - { from: exact, open: true, label: Master equation }
          - { from: monte_carlo, error: std_error, label: Monte Carlo }
      - x: { value: x_H, label: Infected hosts per host }
        y: { value: x_V, label: Infected vectors per host }
        series:
          - { from: path.path, where: N == 30, mark: path, arrow: true }
