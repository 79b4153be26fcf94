model: sis-constrained
sweep: { nu: [2, 4], g: [0, 0.1] }
stages:
  exact: { kind: solve_master }
  figure:
    kind: plot
    x: g
    y: mean_time
    series: [{ from: exact }]
    EXAMPLE
