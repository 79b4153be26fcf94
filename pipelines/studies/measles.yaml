# yaml-language-server: $schema=../../schemas/pipeline.schema.json
title: The critical community size of measles
description: >-
  An SEIR model with births, with and without school terms. Cases are imported for eight years, so
  that a town finds its cycle. Its size is critical if measles is then as likely as not to fade out
  within two years. Estimates from towns and islands lie at about 300,000 to 500,000.
license: MIT
model:
  params:
    N: 400000
    R0: 17
    mu: 0.02
    sigma: 365 / 8
    gamma: 365 / 5
    # Contacts are 1 + terms times a base in term, and 1 - terms times it in the 92 days of holidays.
    terms: 0.25
    beta: R0 * gamma / (1 + terms * (273 - 92) / 365)
    settling: 8
    cases: mu * N * (1 - 1 / R0)
  period: 1
  forcing:
    school:
      times: [0, 6 / 365, 99 / 365, 115 / 365, 199 / 365, 251 / 365, 299 / 365, 307 / 365, 355 / 365]
      values: [-1, 1, -1, 1, -1, 1, -1, 1, -1]
  species: { S: N / R0, E: cases / sigma, I: cases / gamma, isolated: 0 }
  events:
    birth: { rate: mu * N, change: { S: +1 } }
    death: { rate: mu * S, change: { S: -1 } }
    infection: { rate: beta * (1 + terms * school) * S * I / N, change: { S: -1, E: +1 } }
    onset: { rate: sigma * E, change: { E: -1, I: +1 } }
    recovery: { rate: gamma * I, change: { I: -1 } }
    importation: { rate: 0.02 * sqrt(N) * (1 - isolated), change: { I: +1 } }
    isolation: { when: time >= settling, set: { isolated: 1 } }
  outcomes: { faded: E + I + 1 - isolated == 0 }
seed: 2013

stages:
  towns:
    kind: simulate
    sweep:
      terms: [0, 0.25]
      N: [50000, 100000, 150000, 200000, 300000, 400000, 500000, 700000, 1000000]
    realizations: 256
    max_time: 10
  town: { kind: simulate, sweep: { terms: [0, 0.25] }, realizations: 384, max_time: 10 }
  critical:
    kind: optimize
    stage: town
    over: { N: [100000, 300000] }
    minimize: abs(probability_faded - 0.5)

  # A village is small enough for the master equation.
  village_runs:
    kind: simulate
    <<: &village { params: { N: 1000, settling: 0 }, start: { E: 1, I: 1 }, max_time: 0.1 }
    realizations: 50000
  village_exact: { kind: solve_master, <<: *village, mean_time: false, details: [] }

  village_agrees:
    kind: compare
    reference: village_exact
    candidate: village_runs
    column: probability_faded
    expect: { within_sigma: 4 }
  larger_towns_keep_it:
    kind: compare
    candidate: towns
    column: probability_faded
    expect: { decreasing: N, allow_sigma: 3 }
  terms_raise_it: { kind: compare, candidate: critical, column: N, expect: { increasing: terms } }

  figure:
    kind: plot
    x: { value: N, label: Population, scale: log }
    y: { value: probability_faded, label: Chance of a fade-out within two years }
    series:
      - { from: towns, mark: line_points, where: terms == 0, label: Constant contacts }
      - { from: towns, mark: line_points, where: terms > 0, label: School terms }
      - { mark: vline, x: 300000, color: grey, dash: dashed, label: Published range }
      - { mark: vline, x: 500000, color: grey, dash: dashed }
      - { mark: hline, y: 0.5, dash: dotted }
