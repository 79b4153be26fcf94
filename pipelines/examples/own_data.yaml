# yaml-language-server: $schema=../../schemas/pipeline.schema.json
title: Fitting the theory to your own numbers
description: >
  Extinction times from small populations fix the prefactor,
  and the theory carries them to sizes that were never observed.
model: sis-constrained
params: { beta: 200 }
sweep:
  N: { from: 30, to: 70, step: 1 }

stages:
  observed:
    kind: load
    file: own_data.csv
  path:
    kind: solve_path
  theory:
    kind: fit_prefactor
    action: path
    data: observed
    method: power
  agreement:
    kind: compare
    reference: theory
    candidate: observed
    column: mean_time
    expect: { within_sigma: 4, increasing: N }
  figure:
    kind: plot
    x: { value: N, label: Population size $N$ }
    y: { value: mean_time, label: Mean time to extinction, unit: years, scale: log }
    series:
      - { from: theory, mark: line, error: std_error, label: Fitted theory }
      - { from: observed, error: std_error, label: Observed }
