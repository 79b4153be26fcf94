# yaml-language-server: $schema=../schemas/pipeline.schema.json
title: The actions of the two models
description: >-
  The action over the reproduction number and the treated fraction. A population that may shrink
  has a cheaper way to extinction than one of fixed size.
params: { N: 120000, beta: 105, nu: 4, kappa: beta / R0 - mu }
sweep:
  R0: { from: 1.02, to: 1.5, step: 0.04 }
  g: { from: 0, to: 0.3, step: 0.025 }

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
        z: { value: action, label: 'Action $S_\mathrm{opt}$' }
        series:
          - { from: constrained, mark: surface, color: blue, label: Model 1 (constrained) }
          - { from: full, mark: surface, color: red, label: Model 2 (full) }
      - y: { value: ratio, label: Action of Model 2 / action of Model 1 }
        group: { value: g, ordered: true }
        where: g == 0 or g == 0.05 or g == 0.1 or g == 0.2 or g == 0.3
        series:
          - { from: full_is_cheaper, mark: line_points }

profiles:
  quick: { sweep.R0.step: 0.16, sweep.g.step: 0.1 }
