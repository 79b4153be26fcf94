model: sis-full
params: {N: 2000}
stages:
  s: {kind: solve_master, max_memory: 0.01, start: quasi_stationary}
