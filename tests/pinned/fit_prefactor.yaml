model: sis-constrained
params: { beta: 200, nu: 4, g: 0.1 }
sweep: { N: [20, 30, 40, 50] }
stages:
  path: { kind: solve_path, method: asymptotic, details: [] }
  mine: { kind: load, file: times.csv }
  closed_form: { kind: fit_prefactor, action: path, method: closed_form }
  constant: { kind: fit_prefactor, action: path, data: mine }
  power: { kind: fit_prefactor, action: path, data: mine, method: power }
