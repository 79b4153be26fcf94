model:
  params: { beta: 2 }
  species: { S: 9, I: 1 }
  events:
    EXAMPLE
stages:
  runs: { kind: simulate, times: [1] }
