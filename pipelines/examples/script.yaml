# yaml-language-server: $schema=../../schemas/pipeline.schema.json
title: A Python script as a stage
description: >
  Extinction from a long-lived endemic state has no memory, so its time is exponential:
  a share exp(-2) of outbreaks outlasts twice the mean. A script counts them.
model: sis-constrained
params: { N: 200, beta: 150, nu: 4 }
sweep:
  g: [0, 0.1, 0.2]

stages:
  monte_carlo:
    kind: simulate
    realizations: 1000
  tails:
    kind: command
    run: [python3, script.py, samples.csv, summary.csv]
    files: [script.py]
    inputs: { samples.csv: monte_carlo.samples }
    outputs: [summary.csv]
  exponential:
    kind: compare
    candidate: tails
    column: outlasting
    reference_column: exp(-2)
    expect: { within_sigma: 4 }
