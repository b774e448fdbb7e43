title: isqa against other solvers
about: Sparse logistic regression, as a single fit and as a path of 100 models.
datasets:
  a9a: {catalogue: a9a, optional: true}
  w8a: {catalogue: w8a, optional: true}
  mushrooms: {catalogue: mushrooms, optional: true}
  news20: {catalogue: news20, positive: odd, optional: true}
  wide-genes: {generator: genes_like, rows: 200, features: 20000}
  tall-genes: {generator: genes_like, rows: 20000, features: 200}
  text-like: {generator: text_like, rows: 20000}
problems:
  - {name: logistic, intercept: true, C_multiple: 100}
  - {name: logistic, intercept: true, path: {ratio: 0.01}}
methods: {isqa: default}
peers: [glmnet, glmnet-10, adelie, adelie-strong, adelie-strong-loose, liblinear]
budget: {seconds: 20}
