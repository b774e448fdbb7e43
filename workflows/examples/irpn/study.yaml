# Run this with `isqa run study.yaml`. It downloads colon-cancer, unless `--config mirror=DIR` has it.
title: IRPN against the field
about: The experiment of Yue, Zhou and So (2019) on colon-cancer. A count agrees if it is within a quarter of theirs.
datasets:
  colon-cancer: {catalogue: colon-cancer}
problems:
  - {use: "irpn.py:problem"}
methods:
  irpn: {preset: {use: "irpn.py:irpn", rho: [0, 0.5, 1]}}
  newglmnet: newglmnet
  sparsa: sparsa
  fista: fista
  ista: ista
  cd: cd
  anderson-cd: anderson-cd
target: {residual: 1.0e-8}
budget: {iterations: 10000, seconds: 2}
seeds: 3
repeats: 1
claims:
  order:
    says: With ρ = 1, IRPN converges superlinearly
    use: "irpn.py:order"
    paper: superlinear for ρ in (0, 1]
    above: 1
  irpn-0:
    says: IRPN with ρ = 0 takes about as many iterations as in the authors' run
    paper: 29 iterations
    value: iterations_to_target
    of: {method: irpn, variant: rho = 0}
    at_least: 22
    at_most: 36
  irpn-half:
    says: IRPN with ρ = 0.5 takes about as many iterations as in the authors' run
    paper: 13 iterations
    value: iterations_to_target
    of: {method: irpn, variant: rho = 0.5}
    at_least: 10
    at_most: 16
  irpn-1:
    says: IRPN with ρ = 1 takes about as many iterations as in the authors' run
    paper: 11 iterations
    value: iterations_to_target
    of: {method: irpn, variant: rho = 1}
    at_least: 8
    at_most: 14
  newglmnet:
    says: newGLMNET takes about as many iterations as in the authors' run
    paper: 33 iterations
    value: iterations_to_target
    of: {method: newglmnet}
    at_least: 25
    at_most: 41
  sparsa:
    says: SpaRSA takes about as many iterations as in the authors' run
    paper: 754 iterations
    value: iterations_to_target
    of: {method: sparsa}
    at_least: 566
    at_most: 942
  fista:
    says: FISTA with restarts takes about as many iterations as in the authors' run
    paper: 2,449 iterations
    value: iterations_to_target
    of: {method: fista}
    at_least: 1837
    at_most: 3061
