title: Two stages against one
about: >-
  The method ISQA+ of Ching-pei Lee, “Accelerating inexact successive quadratic approximation for regularized
  optimization through manifold identification”. We have only the paper's abstract and the author's program, so
  the claims and their bounds are our reading of the abstract.
terms:
  Support: The coefficients that are not zero.
  First stage: Proximal L-BFGS, with each subproblem solved roughly by coordinate descent.
  Two stages: The same, until the number of nonzeros has stood for ten iterations. Then Newton's method on the support.
datasets:
  a9a: {catalogue: a9a, optional: true}
  w8a: {catalogue: w8a, optional: true}
  digits: {bundled: digits}
methods:
  two-stage: two_stage.py:two_stage
  first-stage: two_stage.py:first_stage
metrics: {settled: support-settled, distance: distance}
target: 1.0e-10
budget: {iterations: 3000, seconds: 60}
seeds: 5
repeats: 1

claims:
  identifies:
    says: Rough solves find the support well before the run ends
    use: two_stage.py:settles_early
    where: {method: first-stage}
    at_least: 1.5
    figure: support
  fewer:
    says: Two stages need fewer iterations to 1e-10
    value: iterations_to_target
    of: {method: two-stage}
    over: {method: first-stage}
    below: 1
    figure: errors
  faster:
    says: Two stages take less time to 1e-10
    value: seconds_to_target
    of: {method: two-stage}
    over: {method: first-stage}
    below: 1
    figure: errors
  superlinear:
    says: With two stages, the last digits come faster than the first
    use: two_stage.py:ends_faster
    where: {method: two-stage}
    above: 1
    figure: errors

figures:
  errors: {x: [iteration, seconds], heading: The error against iterations and time}
  support: {x: iteration, y: nonzeros, xscale: log, heading: The size of the support}
tables:
  to-1e-6: {value: iterations_to_1e-6, rows: dataset, columns: method}
  to-1e-10: {value: iterations_to_target, rows: dataset, columns: method}
  saving: {value: seconds_to_target, over: {method: first-stage}, where: {method: two-stage}, rows: dataset, columns: method, best: none}
