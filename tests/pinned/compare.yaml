stages:
  mine: { kind: load, file: times.csv }
  compare:
    kind: compare
    candidate: mine
    column: ln(mean_time)
    reference_column: exponent - 2
    where: N > 20
    expect: { within_ratio: 2, increasing: N, allow_sigma: 2 }
