model: sis-constrained
params: { N: 200, beta: 200, nu: 4, g: 0.1 }

stages:
  splitting: { kind: simulate, method: splitting, realizations: 50 }
  tabulated: { kind: simulate, method: tabulated, realizations: 50, params: { beta: 130 } }
  # The mean time is past the range of f64, so the optimal path is the guide.
  along_the_path: { kind: simulate, method: splitting, realizations: 20, params: { N: 1000, beta: 700, nu: 0 } }
