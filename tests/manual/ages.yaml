model:
  indices: { a: [child, adult] }
  params: { nu: 1, g_a: 0.1 }
  species: { I_a: 5 }
  EXAMPLE
stages:
  runs: { kind: simulate, times: [1] }
