# yaml-language-server: $schema=../schemas/pipeline.schema.json
title: Quasi-stationary distributions
description: >-
  The WKB distribution of the infected fraction beside the exact quasi-stationary one. Extinction
  lies far out in the tail at R0 = 2, but not at R0 = 1.1.
license: MIT
model: sis-constrained
params: { N: 200, beta: R0 * (mu + kappa) }
sweep:
  R0: [1.1, 2]

stages:
  wkb:
    kind: solve_path
    details: [distribution]
  exact:
    kind: solve_master

  rare_at_2:
    kind: compare
    candidate: wkb.distribution
    column: probability
    where: I == 0 and R0 == 2
    expect: { less_than: 1e-15 }
  likely_at_1_1:
    kind: compare
    candidate: wkb.distribution
    column: probability
    where: I == 0 and R0 == 1.1
    expect: { greater_than: 0.01 }
  wkb_holds_at_2:
    description: Within three standard deviations of the endemic state.
    kind: compare
    reference: exact.quasi_stationary
    candidate: wkb.distribution
    match: [I]
    column: probability
    where: R0 == 2 and abs(I - 100) <= 30
    expect: { within_ratio: 1.5 }

  figure:
    kind: plot
    x: { value: I / N, label: Infected fraction $x_2$, min: 0, max: 0.8 }
    y: { value: probability, label: Probability $\rho$ }
    group: R0
    series:
      - { from: wkb.distribution, mark: line, label: WKB }
      - { from: exact.quasi_stationary, mark: line, label: Exact }
      - { from: wkb, mark: vline, x: endemic_I / N, label: Endemic state }
    panels:
      - { title: The bulk, y: { min: 0 } }
      - { title: The tails, y: { scale: log, min: 1e-20, max: 1 } }
