# yaml-language-server: $schema=../../schemas/pipeline.schema.json
model: sis-constrained
params: { N: 200, beta: 150, nu: 4, g: 0.1 }

stages:
  one_species: { kind: solve_path, details: [path, distribution] }
  asymptotic: { kind: solve_path, method: asymptotic }
  two_species: { kind: solve_path, model: sis-full }
