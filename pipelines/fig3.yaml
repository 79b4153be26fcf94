# yaml-language-server: $schema=../schemas/pipeline.schema.json
title: Mean time to extinction under random treatment
description: >-
  The constrained model, simulated, solved exactly and approximated by WKB theory. The time falls
  with both the size and the frequency of the pulses.
license: MIT
model: sis-constrained
params: { N: 8000, beta: 105 }
sweep:
  nu: [2, 4, 8, 12]
  g: { from: 0, to: 0.3, step: 0.05 }
seed: 2013

stages:
  monte_carlo:
    kind: simulate
    realizations: 2000
  exact:
    kind: solve_master
  path:
    kind: solve_path
    method: asymptotic
  theory:
    kind: fit_prefactor
    action: path
    method: closed_form

  # The same on a finer sweep, for smooth curves. Points that both sweeps have are computed once.
  exact_curve:
    kind: solve_master
    sweep: &fine
      nu: [2, 4, 8, 12]
      g: { from: 0, to: 0.3, step: 0.01 }
  path_curve: { kind: solve_path, method: asymptotic, sweep: *fine }
  theory_curve: { kind: fit_prefactor, action: path_curve, method: closed_form }

  agreement:
    kind: compare
    reference: exact
    candidate: monte_carlo
    column: mean_time
    expect: { within_sigma: 4 }
  treatment_helps:
    kind: compare
    candidate: exact_curve
    column: mean_time
    where: g > 0
    expect: { decreasing: [g, nu] }
  theory_holds:
    description: For small pulses, the theory is within a factor of two of the exact time.
    kind: compare
    reference: exact_curve
    candidate: theory_curve
    column: mean_time
    where: g <= 0.05
    expect: { within_ratio: 2 }

  figure:
    kind: plot
    height: 68
    x: { value: g, label: Treated fraction $g$ }
    y: { value: mean_time, label: 'Mean time to extinction $\tau_\mathrm{ext}$', unit: years, scale: log }
    group: { value: nu, unit: 'year$^{-1}$' }
    series:
      - { from: monte_carlo, error: std_error, label: Monte Carlo }
      - { from: theory_curve, mark: line, label: Theory }
      - { from: exact_curve, mark: line, dash: dotted, label: Exact }

profiles:
  quick: { stages.monte_carlo.realizations: 100 }
