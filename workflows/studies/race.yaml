# isqa's default against other solvers. For the lasso, the weight is 1/C of the one that gives x = 0.
datasets:
  a9a: {catalogue: a9a, optional: true}
  text-like: {generator: text_like, rows: 200000}
  dense-like: {generator: dense_like, rows: 40000}
  w8a: {catalogue: w8a, optional: true}
  mushrooms: {catalogue: mushrooms, optional: true}
  news20: {catalogue: news20, positive: odd, optional: true}
  # The cost model was not tuned on the rest.
  wide-text: {generator: text_like, rows: 10000, vocabulary: 200000, seed: 1}
  wide-dense: {generator: dense_like, rows: 1000, features: 8000, seed: 2}
  tall-dense: {generator: dense_like, rows: 300000, features: 60, seed: 3}
  click-like: {generator: click_like, rows: 5000000}
race:
  a9a: &every-problem
    - {name: l1-logistic}
    - {name: squared-hinge-dual}
    - {name: lasso, C: 100}
    - {name: lasso-path, C: 100}
  text-like: *every-problem
  dense-like: *every-problem
  w8a: &three-weights [{name: l1-logistic, C: [0.1, 1, 10]}]
  mushrooms: *three-weights
  news20: *three-weights
  wide-text: [{name: l1-logistic, C: 4}]
  wide-dense: [{name: l1-logistic, C: 10}]
  tall-dense: [{name: l1-logistic}]
  click-like: [{name: classifier}]
budget: {seconds: 20}
repeats: 3
