model:
  params: { holiday: 0.3 }
  species: { I: 5 }
  events:
    recovery: { rate: term * rain * I, change: { I: -1 } }
  EXAMPLE
stages:
  runs: { kind: simulate, times: [1] }
