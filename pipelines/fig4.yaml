# yaml-language-server: $schema=../schemas/pipeline.schema.json
title: Optimal paths of the full model
description: >-
  The most likely ways from the endemic state to extinction, with their shadows on the plane of the
  susceptible and infected fractions. Treatment shortens the path and lowers its action.
license: MIT
model: sis-full
params: { N: 12000, beta: 105, nu: 4 }
sweep:
  g: [0, 0.15, 0.3]

stages:
  path:
    kind: solve_path

  action_falls:
    kind: compare
    candidate: path
    column: action
    expect: { decreasing: g }
  path_shortens:
    description: Each path takes the infected from their endemic number to zero.
    kind: compare
    candidate: path
    column: endemic_I
    expect: { decreasing: g }

  figure:
    kind: plot
    x: { value: x_S, label: Susceptible $x_1$ }
    y: { value: x_I, label: Infected $x_2$ }
    group: g
    view: { azimuth: -118, elevation: 26 }
    series:
      - { from: path.path, mark: path, arrow: true, shadow: true }
    panels:
      - z: { value: p_S, label: Momentum $p_1$, min: -0.03 }
      - z: { value: p_I, label: Momentum $p_2$, min: -0.06 }
