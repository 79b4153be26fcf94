model: sis-constrained
sweep: { nu: [2, 4], g: [0, 0.1, 0.2] }
stages:
  exact: { kind: solve_master }
  monte_carlo: { kind: simulate }
  path: { kind: solve_path }
  EXAMPLE
