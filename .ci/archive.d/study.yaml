title: Pulses of treatment in a small population
description: Simulated and exact times to extinction, beside the asymptotic theory.
authors: [{ name: The sispipe authors, affiliation: The sispipe project }]
license: CC-BY-4.0
model: sis-constrained
params: { N: 200, beta: 130 }
sweep:
  nu: [2, 4]
  g: [0, 0.1, 0.2, 0.3]
seed: 7
stages:
  monte_carlo: { kind: simulate, realizations: 100 }
  exact: { kind: solve_master }
  path: { kind: solve_path, method: asymptotic }
  theory: { kind: fit_prefactor, action: path, method: closed_form }
  agreement:
    kind: compare
    reference: exact
    candidate: monte_carlo
    column: mean_time
    expect: { within_sigma: 4 }
  treatment_helps:
    kind: compare
    candidate: exact
    column: mean_time
    where: g > 0
    expect: { decreasing: [g, nu] }
  figure:
    kind: plot
    description: The time falls with the size and the frequency of the pulses.
    x: { value: g, label: Treated fraction $g$ }
    y: { value: mean_time, label: Mean time to extinction, unit: years }
    group: nu
    series:
      - { from: monte_carlo, error: std_error, label: Monte Carlo }
      - { from: exact, mark: line, label: Master equation }
      - { from: theory, mark: line, dash: dotted, label: Theory }
