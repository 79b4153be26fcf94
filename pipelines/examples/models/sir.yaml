# yaml-language-server: $schema=../../../schemas/model.schema.json
description: >
  SIR with births and deaths. Time is in lifetimes, and the infection lasts 1/K of one.
  The recovered affect no one, so they are left out.

params: { N: 1000, R0: 3, K: 10 }
size: N
species: { S: N / 2, I: N / 10 }
start: endemic
events:
  birth:     { rate: N,                  change: { S: +1 } }
  death:     { rate: S,                  change: { S: -1 } }
  infection: { rate: R0 * K * S * I / N, change: { S: -1, I: +1 } }
  removal:   { rate: K * I,              change: { I: -1 } }
extinct: I == 0
