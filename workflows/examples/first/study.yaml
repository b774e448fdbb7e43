# Run this with `isqa run study.yaml`. A list in a setting is an axis of the grid.
datasets:
  digits: {bundled: digits, test: 0.25}
  text-like: {generator: text_like, rows: 2000, vocabulary: 1000, test: 0.25}
  # measurements: {path: measurements.csv, label: outcome}
problems:
  - {name: l1-logistic, C_multiple: [10, 100]}
methods:
  tuned: default
  quasi-newton: {curvature: lbfgs, inner: sparsa, accuracy: {fixed: 30}, step: backtracking}
  mine:
    curvature: {use: "mine.py:OldHessian", every: 5}
    inner: rpcd
    accuracy: {fixed: 10}
    step: backtracking
peers: [scikit-learn]
metrics: {test_accuracy: accuracy}
budget: {iterations: 1000, seconds: 10}
# Each seed is a replicate of the whole study, and a verdict needs at least three.
seeds: 4
repeats: 1
claims:
  fewer:
    says: An old Hessian needs fewer iterations than L-BFGS
    value: iterations_to_target
    of: {method: mine}
    over: {method: quasi-newton}
    at_most: 1
