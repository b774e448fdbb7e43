# isqa's default against other solvers. For `lasso`, the weight is 1/C of the one that gives x = 0.
# A set that names a `file` is used only if the mirror has it: see docs/performance.md.
datasets:
  a9a: {catalogue: a9a, optional: true}
  ijcnn1:
    {file: ijcnn1.npz, standardize: true, optional: true,
     sha256: 90d7e0a0670bcc500e0b2586261938a526c4c2571fe5d1bb3ec6975f89f258e3}
  arcene:
    {file: arcene.npz, standardize: true, optional: true,
     sha256: f1c7316f10e643264e77f959161f865cdd0a09b37750438b3fa5a670e13c71e3}
  leukemia:
    {file: leukemia.npz, standardize: true, optional: true,
     sha256: 3cfa884058ec39fb28c98685569d0c879ecd130b729e0992527cbaa859bc5f18}
  rcv1-sample:
    {file: rcv1-sample.npz, optional: true,
     sha256: 33e3e72ca327c6ac9b88f16e8aa4aaeeaf849ad01dbdd8926c4c4c191e5a317a}
  dlbcl:
    {file: dlbcl.npz, standardize: true, optional: true,
     sha256: e8516ead500638c6e894bd2cda6243eecd627e698dada6ef525b2bc519f522fa}
  stocks:
    {file: stocks.npz, label: false, optional: true,
     sha256: 5e868604c72697bd7ea519ffd0f328848705fcad881c25aa4cea73381f22662f}
  lifetimes: {generator: genes_like, rows: 2000, features: 1000, response: survival}
  amounts: {generator: genes_like, rows: 2000, features: 1000, response: gamma}
  tasks: {generator: genes_like, rows: 500, features: 2000, response: many}
  network: {generator: genes_like, rows: 200, features: 600}
  wide-genes: {generator: genes_like, rows: 200, features: 20000}
  tall-genes: {generator: genes_like, rows: 20000, features: 200}
  wide-traits: {generator: genes_like, rows: 200, features: 20000, response: lasso}
  traits: {generator: genes_like, rows: 500, features: 5000, response: lasso}
  counts: {generator: genes_like, rows: 2000, features: 1000, response: poisson}
  groups: {generator: genes_like, rows: 500, features: 5000, response: group}
  tall-groups: {generator: genes_like, rows: 2000, features: 1000, response: group}
  classes: {generator: genes_like, rows: 1000, features: 1000, response: multinomial}
  text-like: {generator: text_like, rows: 200000}
  dense-like: {generator: dense_like, rows: 40000}
  w8a: {catalogue: w8a, optional: true}
  mushrooms: {catalogue: mushrooms, optional: true}
  news20: {catalogue: news20, positive: odd, optional: true}
  wide-text: {generator: text_like, rows: 10000, vocabulary: 200000, seed: 1}
  small-text: {generator: text_like, rows: 5000}
  wide-dense: {generator: dense_like, rows: 1000, features: 8000, seed: 2}
  tall-dense: {generator: dense_like, rows: 300000, features: 60, seed: 3}
  click-like: {generator: click_like, rows: 1000000}
race:
  a9a:
    - &logistic-path {name: logistic, intercept: true, path: {ratio: 0.01}}
    - &lasso-path {name: least-squares, intercept: true, path: {ratio: 0.01}}
    - &logistic-cv {name: logistic, intercept: true, path: {ratio: 0.01}, folds: 10}
    - &lasso-cv {name: least-squares, intercept: true, path: {ratio: 0.01}, folds: 10}
    - {name: l1-logistic}
    - {name: squared-hinge-dual}
    - {name: lasso, C: 100}
  ijcnn1: [*logistic-path]
  arcene: [*logistic-path]
  leukemia: [*logistic-path]
  rcv1-sample: [*logistic-path, *logistic-cv, {name: l1-logistic, C: [1, 10]}]
  wide-genes: [*logistic-path, *logistic-cv]
  tall-genes: [*logistic-path]
  wide-traits: [*lasso-path, *lasso-cv]
  traits:
    - {name: least-squares, intercept: true, C_multiple: 10}
    - {name: least-squares, C: 0.002, regularizer: mcp, intercept: true, path: {ratio: 0.1}}
  counts: [{name: poisson, intercept: true, path: {ratio: 0.01}}]
  groups: &groups [{name: least-squares, regularizer: {group-l2: {size: 10}}, intercept: true, path: {ratio: 0.01}}]
  tall-groups: *groups
  classes: [{name: multinomial, intercept: true, path: {ratio: 0.05}}]
  dlbcl: &cox [{name: cox, ties: breslow, path: {ratio: 0.05}}]
  lifetimes: *cox
  amounts: [{name: gamma, intercept: true, path: {ratio: 0.05}}]
  tasks: [{name: multi-task, intercept: true, path: {ratio: 0.05}}]
  # The weight of the penalty is 1/C.
  stocks: &graph [{name: graphical-lasso, C: [3.3333333333333335, 10]}]
  network: *graph
  text-like: &large
    - {name: l1-logistic}
    - {name: squared-hinge-dual}
    - {name: lasso, C: 100}
    - {name: lasso-path, C: 100}
  dense-like: *large
  w8a: &three-weights [{name: l1-logistic, C: [0.1, 1, 10]}]
  mushrooms: *three-weights
  news20: *three-weights
  wide-text: [{name: l1-logistic, C: [0.5, 4, 30]}]
  small-text: [{name: l1-logistic, C: 30}]
  wide-dense: [{name: l1-logistic, C: 10}]
  tall-dense: [{name: l1-logistic}]
  click-like: [{name: classifier}]
budget: {seconds: 20}
repeats: 3
