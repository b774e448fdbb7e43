# Section 5 of the paper, in full. Each seed is a replicate, with another order of the rows.
datasets:
  a9a: {catalogue: a9a, figures: [1, 2, 3], seeds: 24, dual_seeds: 3}
  rcv1: {catalogue: rcv1, figures: [1, 2, 3]}
  epsilon: {catalogue: epsilon, figures: [2, 3]}
target: 1.0e-8
budget: {iterations: 3000, seconds: 1800}
dual_budget: {iterations: 2000, seconds: 1800}
seeds: 3
repeats: 1
restricted: true
theory: {eta: a9a}
