# yaml-language-server: $schema=../../../schemas/model.schema.json
description: >
  A population that needs mates to breed. It grows above the threshold a N, up to the capacity N,
  and dwindles below it: the mean field is dx/dt = x (x - a) (1 - x) with x = X / N.

params: { N: 100, a: 0.25 }
size: N
species: { X: N }
start: endemic
events:
  birth:    { rate: (1 + a) * X^2 / N, change: { X: +1 } }
  death:    { rate: a * X,             change: { X: -1 } }
  crowding: { rate: X^3 / N^2,         change: { X: -1 } }
extinct: X == 0
