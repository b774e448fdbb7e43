datasets:
  simulated: {use: "mine.py:simulate", rows: 200, columns: [100, 400]}
problems:
  - {name: least-squares, regularizer: {group-l2: {size: 5}}, path: {count: 30, ratio: 0.02}}
methods:
  tuned: default
  fista: {use: "mine.py:fista"}
  block-descent: {use: "mine.py:block_descent"}
repeats: 1
budget: {seconds: 10}
figures:
  group-path:
    x: seconds
    y: relative_error
    columns: dataset
    ylabel: relative error at the worst $\lambda$
    labels: {tuned: isqa, fista: FISTA, block-descent: block descent}
tables:
  times: {value: seconds_to_target, rows: dataset, columns: method}
