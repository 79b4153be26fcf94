# yaml-language-server: $schema=../schemas/pipeline.schema.json
title: A fixed supply of treatment
description: >-
  With the product of the pulses' size and frequency fixed, a few large pulses beat many small ones.
  If the number treated is rounded up, very small pulses do well too.
license: MIT
model: sis-constrained
params: { N: 8000, beta: 105, nu: supply / g }
sweep:
  supply: [0.1, 0.2, 0.3]
  g: [0.002, 0.005, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
seed: 2013

stages:
  monte_carlo:
    kind: simulate
    realizations: 10000
  exact:
    kind: solve_master
  round_down:
    kind: solve_master
    sweep: &fine
      - { supply: [0.1, 0.2, 0.3], g: { from: 0.002, to: 0.1, count: 25, scale: log } }
      - { supply: [0.1, 0.2, 0.3], g: { from: 0.12, to: 0.9, step: 0.02 } }
  round_up:
    kind: solve_master
    sweep: *fine
    model:
      params: { N: 8000, beta: 105, mu: 0.2, kappa: 100, nu: 0, g: 0 }
      species: { I: N / 2 }
      start: endemic
      events:
        infection: { rate: beta * I * (N - I) / N, change: { I: +1 } }
        recovery: { rate: (mu + kappa) * I, change: { I: -1 } }
        treatment: { rate: nu, change: { I: -ceil(g * I) } }
      extinct: I == 0

  agreement:
    kind: compare
    reference: exact
    candidate: monte_carlo
    column: mean_time
    expect: { within_sigma: 4 }
  larger_pulses_win:
    kind: compare
    candidate: exact
    column: mean_time
    expect: { decreasing: [g, supply] }
  rounding_up_drops:
    description: Rounded up, even the smallest pulse treats one person, so the time falls as g does.
    kind: compare
    candidate: round_up
    column: mean_time
    where: g <= 0.02
    expect: { increasing: g }

  figure:
    kind: plot
    height: 60
    x: { value: g, label: Treated fraction $g$ }
    y: { value: mean_time, label: 'Mean time to extinction $\tau_\mathrm{ext}$', unit: years, min: 0 }
    group: { value: supply, label: $\nu g$, unit: 'year$^{-1}$' }
    series:
      - { from: monte_carlo, error: std_error, label: 'Monte Carlo, rounding down' }
      - { from: round_down, mark: line, label: 'Master equation, rounding down' }
      - { from: round_up, mark: line, label: 'Master equation, rounding up' }
    panels:
      - title: Linear in $g$
      - { title: Logarithmic in $g$, x: { scale: log } }

profiles:
  quick: { stages.monte_carlo.realizations: 500 }
