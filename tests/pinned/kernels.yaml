# Between them, these take every vector kernel of `direct`, and the operations of its tapes.
model:
  params: { waves: 0, curve: 0, more: 0 }
  forcing: { term: { times: [0, 0.4, 2], values: [1, 0.3, 0.8], interpolate: linear } }
  species: { S: 300, I: 200 }
  events:
    infection:
      rate: 0.004 * (1 + waves * cos(2 * pi * time)) * S * I
      change: { S: -1, I: +1 }
    recovery: { rate: I, change: { I: -1, S: +1 } }
    care: { rate: curve * (exp(-I / 90) * I + (S + I * I)^0.3 * floor(I / 9)), change: { I: -1 } }
    import: { rate: more * (term + sin(time)^2) * S / (S + I + 1), change: { S: -1, I: +1 } }
  extinct: I == 0
sweep: { waves: [0, 0.3], curve: [0, 0.1], more: [0, 20] }
stages:
  sparse: { kind: simulate, method: direct, realizations: 70, times: [1, 4] }
  dense: { kind: simulate, method: direct, realizations: 70, times: { from: 0, to: 4, count: 81 } }
