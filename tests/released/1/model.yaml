description: >
  Model 1 of Billings et al. (2013): SIS in a population of exactly N,
  where a fraction g of the infected is treated nu times a year.

params: { N: 8000, beta: 105, mu: 0.2, kappa: 100, nu: 0, g: 0 }
size: N
species: { I: N / 2 }
start: endemic
events:
  infection: { rate: beta * I * (N - I) / N, change: { I: +1 } }
  recovery:  { rate: (mu + kappa) * I,       change: { I: -1 } }
  treatment: { rate: nu,                     change: { I: -floor(g * I) } }
extinct: I == 0
