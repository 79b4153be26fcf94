# yaml-language-server: $schema=../../schemas/pipeline.schema.json
title: A model read from SBML
model: sbml.xml
sweep:
  N: [30, 40, 50]
seed: 1

# SBML has no words for `extinct` and `size`, so the stages supply them.
stages:
  monte_carlo:
    kind: simulate
    extinct: I == 0
    realizations: 500
  exact:
    kind: solve_master
    extinct: I == 0
  path:
    kind: solve_path
    extinct: I == 0
    size: N
  agreement:
    kind: compare
    reference: exact
    candidate: monte_carlo
    column: mean_time
    expect: { within_sigma: 4 }
