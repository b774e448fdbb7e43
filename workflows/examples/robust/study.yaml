datasets:
  simulated: {use: "mine.py:simulate", rows: [100, 400], test: 0.25}
problems:
  - {use: "mine.py:robust", weight: 5}
methods:
  tuned: default
  variant-2: variant-2
  ista: {use: "mine.py:ista"}
metrics: {test_error: "mine.py:median_error", support: support-size}
seeds: 10
repeats: 1
budget: {iterations: 1000, seconds: 5}
figures:
  robust:
    x: iteration
    y: stationarity
    columns: dataset
    xscale: log
    ylabel: $\|x - \mathrm{prox}(x - \nabla f(x))\|$
tables:
  times: {value: seconds_to_target, rows: dataset, columns: method}
  errors: {value: test_error, rows: dataset, columns: method}
