EXAMPLE
model: sis-constrained
stages:
  runs: { kind: simulate, times: [1] }
