model:
  params: { N: 20 }
  size: N
  start: endemic
  species: { I0: N / 3, I1: N / 3, I2: N / 3, I3: N / 3, I4: N / 3 }
  events:
    inf0: { rate: (1.35*I0 + 0.075*I1 + 0.075*I4) * (N - I0) / N, change: { I0: +1 } }
    rec0: { rate: I0, change: { I0: -1 } }
    inf1: { rate: (0.075*I0 + 1.35*I1 + 0.075*I2) * (N - I1) / N, change: { I1: +1 } }
    rec1: { rate: I1, change: { I1: -1 } }
    inf2: { rate: (0.075*I1 + 1.35*I2 + 0.075*I3) * (N - I2) / N, change: { I2: +1 } }
    rec2: { rate: I2, change: { I2: -1 } }
    inf3: { rate: (0.075*I2 + 1.35*I3 + 0.075*I4) * (N - I3) / N, change: { I3: +1 } }
    rec3: { rate: I3, change: { I3: -1 } }
    inf4: { rate: (0.075*I0 + 0.075*I3 + 1.35*I4) * (N - I4) / N, change: { I4: +1 } }
    rec4: { rate: I4, change: { I4: -1 } }
  extinct: I0 + I1 + I2 + I3 + I4 == 0
stages:
  split: { kind: simulate, method: splitting, realizations: 100 }
