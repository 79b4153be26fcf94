model: sis-constrained
params: { N: 200, beta: 200, nu: 4, g: 0.1 }

stages:
  splitting: { kind: simulate, method: splitting, realizations: 50 }
  tabulated: { kind: simulate, method: tabulated, realizations: 50, params: { beta: 130 } }
