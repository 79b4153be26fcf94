# yaml-language-server: $schema=../schemas/pipeline.schema.json
title: The distribution over time
description: >-
  The master equation, started from the WKB distribution. At R0 = 2 the distribution holds; at
  R0 = 1.1 it drains into extinction within a year.
license: MIT
model: sis-constrained
params: { N: 200, beta: R0 * (mu + kappa) }
sweep:
  R0: [1.1, 2]

stages:
  exact:
    kind: solve_master
    start: wkb
    times: { from: 0, to: 1, step: 0.05 }

  holds:
    kind: compare
    candidate: exact.distribution
    column: probability
    where: I == 0 and R0 == 2
    expect: { less_than: 1e-12 }
  drains:
    kind: compare
    candidate: exact.distribution
    column: probability
    where: I == 0 and R0 == 1.1 and time == 1
    expect: { greater_than: 0.9 }

  figure:
    kind: plot
    height: 52
    legend: false
    series:
      - { from: exact.distribution, mark: line }
    panels:
      - &survivors
        title: $R_0 = 2$
        where: R0 == 2 and I > 0
        x: { value: I / N, label: Infected fraction $x_2$, min: 0, max: 0.8 }
        y: &time { value: time, label: Time $t$, unit: years }
        z: { value: probability, label: Probability $\rho$, min: 0, max: 0.04 }
        group: { value: time, ordered: true }
      - { <<: *survivors, title: $R_0 = 1.1$, where: R0 == 1.1 and I > 0 }
      - &extinct
        title: $R_0 = 2$
        where: R0 == 2 and I == 0
        x: *time
        y: { value: probability, label: Probability of extinction }
      - { <<: *extinct, title: $R_0 = 1.1$, where: R0 == 1.1 and I == 0 }
