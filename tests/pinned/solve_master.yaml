model: sis-constrained
params: { N: 600, beta: 120, nu: 4, g: 0.1 }
stages:
  random:
    kind: solve_master
  periodic:
    kind: solve_master
    periodic: [treatment]
    times: [0.1, 0.5]
  two_species:
    kind: solve_master
    model: sis-full
    params: { N: 40, beta: 200 }
