# yaml-language-server: $schema=../schemas/pipeline.schema.json
title: Numerical and asymptotic action
description: >-
  The action of the constrained model against the treated fraction. The expansion to first order
  in g overestimates it, by an error that shrinks as g squared.
license: MIT
model: sis-constrained
params: { N: 8000, beta: 105, nu: 4 }
sweep:
  g: { from: 0, to: 0.4, step: 0.005 }

stages:
  numerical:
    kind: solve_path
    details: []
  asymptotic:
    kind: solve_path
    method: asymptotic
    details: []

  error:
    kind: compare
    reference: numerical
    candidate: asymptotic
    column: action
    where: g > 0
    expect: { greater_than: reference }
  second_order:
    description: Over a tenfold range of g, the error over g squared keeps within 15% of 0.0026.
    kind: compare
    candidate: error
    column: difference / g^2
    reference_column: 0.0026
    where: g <= 0.05
    expect: { within_ratio: 1.15 }

  figure:
    kind: plot
    x: { value: g, label: Treated fraction $g$, min: 0, max: 0.4 }
    y: { value: action, label: 'Action $S_\mathrm{opt}$', min: 0 }
    series:
      - { from: asymptotic, mark: line, label: Asymptotic }
      - { from: numerical, mark: line, label: Numerical }
