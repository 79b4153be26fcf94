# yaml-language-server: $schema=../../../schemas/model.schema.json
description: >
  SIR with births and deaths, where nu campaigns a lifetime each vaccinate a fraction g of the
  susceptible. Time is in lifetimes, and the infection lasts 1/K of one.

params: { N: 240, R0: 4, K: 6, nu: 3, g: 0.1 }
size: N
species: { S: N / 2, I: N / 10 }
start: endemic
events:
  birth:       { rate: N,                  change: { S: +1 } }
  death:       { rate: S,                  change: { S: -1 } }
  infection:   { rate: R0 * K * S * I / N, change: { S: -1, I: +1 } }
  removal:     { rate: K * I,              change: { I: -1 } }
  vaccination: { rate: nu,                 change: { S: -floor(g * S) } }
extinct: I == 0
