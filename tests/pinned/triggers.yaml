model:
  species: { I: 20, doses: 0 }
  events:
    infection: { rate: 1.5 * I * (60 - I) / 60, change: { I: +1 } }
    recovery: { rate: I, change: { I: -1 } }
    campaign: { when: time >= 2, set: { I: floor(I / 2) } }
    response: { when: I > 30, set: { I: I - 5, doses: doses + 5 } }
  extinct: I == 0
stages:
  to_the_end: { kind: simulate, realizations: 50 }
  recorded: { kind: simulate, realizations: 50, times: [1, 2, 5] }
