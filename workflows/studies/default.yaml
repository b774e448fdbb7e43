# The paper's experiments at a size that takes minutes: a9a, rcv1's training part, synthetic stand-ins
# for rcv1 and epsilon, and two small real sets. `figures` says which of the paper's figures a data
# set is in. Each seed is a replicate, with another order of the rows.
datasets:
  a9a: {catalogue: a9a, optional: true, figures: [1, 2, 3], seeds: 25, dual_seeds: 8}
  # A replicate of real text takes a minute.
  rcv1-train: {catalogue: rcv1-train, optional: true, figures: [1, 2, 3]}
  text-like: {generator: articles_like, rows: 5000, vocabulary: 3000, figures: [1, 2, 3], seeds: 3}
  dense-like: {generator: dense_like, rows: 3000, features: 200, figures: [2, 3], dual_seeds: 3}
  digits: {bundled: digits, figures: [2, 3], dual_seeds: 3}
  breast-cancer: {bundled: breast-cancer, figures: [2, 3], dual_seeds: 3}
target: 1.0e-6
budget: {iterations: 3000, seconds: 30}
# The 16-block method is slow except on text. Its runs are compared at the least error that both reach.
dual_budget: {iterations: 500, seconds: 60}
seeds: 5
repeats: 1
restricted: true
theory: {eta: a9a}
