version: 1
title: A project in the first formats
license: MIT
model: model.yaml
params: { N: 30, beta: 130, nu: 4 }
sweep:
  g: { from: 0, to: 0.2, step: 0.2 }
seed: 1
stages:
  runs: { kind: simulate, realizations: 50 }
  exact: { kind: solve_master }
  path: { kind: solve_path }
  theory: { kind: fit_prefactor, action: path, data: runs }
  agreement: { kind: compare, reference: exact, candidate: runs, column: mean_time, expect: { within_sigma: 5 } }
  figure: { kind: plot, width: 50, x: g, y: mean_time, series: [{ from: theory, mark: line }] }
