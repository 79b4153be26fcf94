model: sis-constrained
params: { N: 400, nu: 4 }
sweep: { beta: [100, 130, 160], g: [0, 0.1, 0.2] }
stages:
  path: { kind: solve_path, method: asymptotic, details: [] }
  figure:
    kind: plot
    x: { value: beta, label: '$\beta$', unit: 'year$^{-1}$' }
    panels:
      - y: { value: action, scale: log }
        group: g
        series: [{ from: path, mark: line_points, error: action / 5, label: Asymptotic }]
      - y: g
        z: exponent
        series: [{ from: path, mark: map }, { from: path, mark: contour, levels: [20, 25] }]
      - y: g
        z: exponent
        series: [{ from: path, mark: surface }, { from: path, mark: line, each: g, arrow: true, shadow: true }]
      - x: exponent
        series: [{ from: path, mark: histogram }, { mark: vline, x: 1 }]
