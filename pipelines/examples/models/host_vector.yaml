# yaml-language-server: $schema=../../../schemas/model.schema.json
description: >
  The Ross-Macdonald model of malaria: H of N hosts and V of m N mosquitoes are infected.
  Time is in infectious periods of the host. R0 is to_host * to_vector * m / turnover.

params: { N: 50, m: 2, to_host: 1.2, to_vector: 3, turnover: 3 }
size: N
species: { H: N / 2, V: m * N / 2 }
start: endemic
events:
  host_infection:   { rate: to_host * V * (N - H) / N,       change: { H: +1 } }
  host_recovery:    { rate: H,                               change: { H: -1 } }
  vector_infection: { rate: to_vector * H * (m * N - V) / N, change: { V: +1 } }
  vector_death:     { rate: turnover * V,                    change: { V: -1 } }
extinct: H == 0 and V == 0
