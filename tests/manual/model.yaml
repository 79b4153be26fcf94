model:
  EXAMPLE
stages:
  runs: { kind: simulate, times: [1] }
