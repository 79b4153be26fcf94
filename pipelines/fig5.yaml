# yaml-language-server: $schema=../schemas/pipeline.schema.json
title: The actions of the two models
description: >-
  The action over the reproduction number and the treated fraction. A population that may shrink
  has a cheaper way to extinction than one of fixed size.
license: MIT
params: { N: 120000, beta: 105, nu: 4, kappa: beta / R0 - mu }
sweep:
  R0: [1.02, 1.03, 1.045, 1.06, 1.08, 1.1, 1.125, 1.15, 1.2, 1.25, 1.3, 1.35, 1.4, 1.45, 1.5]
  g: [0, 0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3]

stages:
  constrained:
    kind: solve_path
    model: sis-constrained
    details: []
  full:
    kind: solve_path
    model: sis-full
    details: []

  full_is_cheaper:
    kind: compare
    reference: constrained
    candidate: full
    column: action
    expect: { less_than: reference, increasing: R0, decreasing: g }

  figure:
    kind: plot
    x: { value: R0, label: Reproduction number $R_0$ }
    panels:
      - y: { value: g, label: Treated fraction $g$ }
        z: { value: action, label: 'Action $S_\mathrm{opt}$', scale: log }
        view: { azimuth: 150, elevation: 20 }
        series:
          - { from: constrained, mark: surface, color: blue, label: Model 1 (constrained) }
          - { from: full, mark: surface, color: red, label: Model 2 (full) }
      - y: { value: ratio, label: Action of Model 2 / action of Model 1 }
        group: { value: g, ordered: true }
        where: g == 0 or g == 0.005 or g == 0.02 or g == 0.1 or g == 0.3
        series:
          - { from: full_is_cheaper, mark: line_points }

profiles:
  quick: { sweep.R0: [1.02, 1.1, 1.25, 1.5], sweep.g: [0, 0.02, 0.1, 0.3] }
