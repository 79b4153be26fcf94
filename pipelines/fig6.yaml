# yaml-language-server: $schema=../schemas/pipeline.schema.json
title: Mean time to extinction in the full model
description: >-
  Simulation against the numerical action, with one constant prefactor fitted to the simulated
  times. The time falls with both the size and the frequency of the pulses.
license: MIT
model: sis-full
params: { N: 12000, beta: 105 }
sweep:
  nu: [2, 4, 8, 12]
  g: { from: 0, to: 0.25, step: 0.05 }
seed: 2013

stages:
  monte_carlo:
    kind: simulate
    realizations: 2000
  path:
    kind: solve_path
    details: []
    sweep:
      nu: [2, 4, 8, 12]
      g: { from: 0, to: 0.25, step: 0.01 }
  theory:
    kind: fit_prefactor
    action: path
    data: monte_carlo
    method: constant
  exact:
    description: The master equation has over a million states, so it is solved at four points.
    kind: solve_master
    details: []
    sweep:
      - { nu: 4, g: [0, 0.1] }
      - { nu: 12, g: [0.1, 0.25] }

  agreement:
    kind: compare
    reference: monte_carlo
    candidate: exact
    column: mean_time
    expect: { within_sigma: 4 }
  treatment_helps:
    kind: compare
    candidate: monte_carlo
    column: mean_time
    where: g > 0
    expect: { decreasing: [g, nu], allow_sigma: 3 }
  theory_holds:
    description: One constant brings the theory within a factor of two of every simulated time.
    kind: compare
    reference: theory
    candidate: monte_carlo
    column: mean_time
    expect: { within_ratio: 2 }

  figure:
    kind: plot
    height: 68
    x: { value: g, label: Treated fraction $g$ }
    y: { value: mean_time, label: 'Mean time to extinction $\tau_\mathrm{ext}$', unit: years, scale: log }
    group: { value: nu, unit: 'year$^{-1}$' }
    series:
      - { from: monte_carlo, error: std_error, label: Monte Carlo }
      - { from: theory, mark: line, label: Fitted theory }

profiles:
  quick: { params.N: 400, params.beta: 120, stages.monte_carlo.realizations: 500 }
