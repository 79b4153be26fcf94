# yaml-language-server: $schema=../../schemas/pipeline.schema.json
title: How long does an infection persist?

# A model of your own: change the events, and every stage follows.
model:
  params: { N: 100, beta: 1.5, gamma: 1 }
  size: N
  species: { I: N / 2 }
  start: endemic
  events:
    infection: { rate: beta * I * (N - I) / N, change: { I: +1 } }
    recovery:  { rate: gamma * I,              change: { I: -1 } }
  extinct: I == 0

sweep:
  N: { from: 20, to: 100, step: 20 }
seed: 1

stages:
  monte_carlo:
    kind: simulate
    realizations: 1000
  exact:
    kind: solve_master
  agreement:
    kind: compare
    reference: exact
    candidate: monte_carlo
    column: mean_time
    expect: { within_sigma: 4 }
  figure:
    kind: plot
    x: { value: N, label: Population size $N$ }
    y: { value: mean_time, label: Mean time to extinction, scale: log }
    series:
      - { from: monte_carlo, error: std_error, label: Simulation }
      - { from: exact, mark: line, label: Master equation }
