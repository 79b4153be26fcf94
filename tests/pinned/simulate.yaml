model: sis-constrained
params: { N: 60, beta: 140, nu: 4, g: 0.2 }
seed: 1
stages:
  direct: { kind: simulate, method: direct, realizations: 50 }
  tabulated: { kind: simulate, method: tabulated, realizations: 50 }
  auto: { kind: simulate, realizations: 50, start: quasi_stationary, sweep: { N: [20, 150] } }
  periodic: { kind: simulate, method: direct, realizations: 50, periodic: [treatment], start: wkb }
  strides: { kind: simulate, method: tabulated, realizations: 50, periodic: [treatment], times: [0.3, 1] }
  full: { kind: simulate, model: sis-full, method: direct, realizations: 50, times: [0.1, 0.5] }
