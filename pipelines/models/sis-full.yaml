# yaml-language-server: $schema=../../schemas/model.schema.json
description: >
  Model 2 of Billings et al. (2013): SIS with births and deaths, so that the population
  fluctuates about N, where a fraction g of the infected is treated nu times a year.

params: { N: 8000, beta: 105, mu: 0.2, kappa: 100, nu: 0, g: 0 }
size: N
species: { S: N / 2, I: N / 2 }
start: endemic
events:
  birth:             { rate: mu * N,           change: { S: +1 } }
  susceptible_death: { rate: mu * S,           change: { S: -1 } }
  infected_death:    { rate: mu * I,           change: { I: -1 } }
  infection:         { rate: beta * S * I / N, change: { S: -1, I: +1 } }
  recovery:          { rate: kappa * I,        change: { S: +1, I: -1 } }
  treatment:         { rate: nu,               change: { S: +floor(g * I), I: -floor(g * I) } }
extinct: I == 0
