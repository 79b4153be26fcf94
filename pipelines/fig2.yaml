# yaml-language-server: $schema=../schemas/pipeline.schema.json
title: The threshold of quasi-stationarity
description: >-
  The action of the constrained model over the contact rate and the treated fraction. Extinction is
  a rare event to the right of the line N S = 1. Nothing is endemic in the blank corner.
license: MIT
model: sis-constrained
params: { N: 8000, nu: 4 }
sweep:
  beta: { from: 101, to: 110, count: 109 }
  g: { from: 0, to: 0.4, step: 0.004 }

stages:
  path:
    kind: solve_path
    details: []

  quasi_stationary:
    description: At beta = 105 the action is above 1/N for every g, and falls towards it.
    kind: compare
    candidate: path
    column: exponent
    where: beta == 105
    expect: { greater_than: 1, decreasing: g }

  figure:
    kind: plot
    width: 100
    x: { value: beta, label: Contact rate $\beta$, unit: 'year$^{-1}$', min: 101, max: 110 }
    y: { value: g, label: Treated fraction $g$, min: 0, max: 0.4 }
    z: { value: action, label: 'Action $S_\mathrm{opt}$', scale: log, min: 1e-6 }
    series:
      - { from: path, mark: map }
      - { from: path, mark: contour, z: exponent, levels: 1, color: red, label: '$S_\mathrm{opt} = 1/N$' }
      - { mark: vline, x: 105, dash: dashed, label: $\beta = 105$ }

profiles:
  quick: { sweep.beta.count: 37, sweep.g.step: 0.01 }
