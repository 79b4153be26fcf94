# yaml-language-server: $schema=../schemas/pipeline.schema.json
title: Random against periodic treatment
description: >-
  Pulses at random times end the disease sooner than the same pulses at even intervals. The random
  schedule is that of Figure 3, whose results the cache supplies.
license: MIT
model: sis-constrained
params: { N: 8000, beta: 105 }
sweep:
  nu: [2, 4, 8, 12]
  g: { from: 0, to: 0.3, step: 0.05 }
seed: 2013

stages:
  poisson:
    kind: simulate
    realizations: 2000
  periodic:
    kind: simulate
    realizations: 2000
    periodic: [treatment]
  exact_poisson:
    kind: solve_master
  exact_periodic:
    kind: solve_master
    periodic: [treatment]

  poisson_agrees:
    kind: compare
    reference: exact_poisson
    candidate: poisson
    column: mean_time
    expect: { within_sigma: 4 }
  periodic_agrees:
    kind: compare
    reference: exact_periodic
    candidate: periodic
    column: mean_time
    expect: { within_sigma: 4 }
  poisson_wins:
    description: At small g the gap is within the noise of the simulation, so the exact times decide.
    kind: compare
    reference: exact_periodic
    candidate: exact_poisson
    column: mean_time
    where: g > 0
    expect: { less_than: reference }

  figure:
    kind: plot
    height: 68
    x: { value: g, label: Treated fraction $g$ }
    y: { value: mean_time, label: 'Mean time to extinction $\tau_\mathrm{ext}$', unit: years, scale: log }
    group: { value: nu, unit: 'year$^{-1}$' }
    series:
      - { from: poisson, mark: line_points, dash: dotted, error: std_error, label: Random }
      - { from: periodic, error: std_error, label: Periodic }

profiles:
  quick: { stages.poisson.realizations: 100, stages.periodic.realizations: 100 }
