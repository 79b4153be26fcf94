# yaml-language-server: $schema=../../schemas/pipeline.schema.json
title: An outbreak in three age groups
description: An SEIR model with a contact matrix. All numbers are made up.
model:
  indices: { a: [child, adult, senior], b: a }
  params: { n_a: [400, 1000, 400], C_a_b: ages.csv, q: 0.05, sigma: 1 / 3, gamma: 1 / 4 }
  define: { force_a: q * sum_b(C_a_b * I_b / n_b) }
  species: { S_a: n_a - 10 * (a == 1), E_a: 0, I_a: [10, 0, 0], R_a: 0 }
  events:
    infection_a: { rate: force_a * S_a, change: { S_a: -1, E_a: +1 } }
    onset_a:     { rate: sigma * E_a,   change: { E_a: -1, I_a: +1 } }
    recovery_a:  { rate: gamma * I_a,   change: { I_a: -1, R_a: +1 } }
  observables: { I: sum_a(I_a) }
sweep: { C_child_child: [3, 9] }
stages:
  runs: { kind: simulate, realizations: 200, times: { from: 0, to: 120, step: 1 } }
  figure:
    kind: plot
    x: { value: time, label: Time, unit: days }
    y: { value: I, label: Infectious }
    group: C_child_child
    series: [{ from: runs.trajectories, where: realization == 0, mark: line }]
