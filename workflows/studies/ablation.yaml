# The default, and the same with one of its tricks switched off. isqa/engine/settings.py explains each.
title: What each trick of the default gains
datasets:
  articles: {generator: articles_like, rows: 20000, seed: 7}
  wide-genes: {generator: genes_like, rows: 300, features: 10000, seed: 7}
  dense: {generator: dense_like, rows: 20000, features: 800, seed: 7}
problems:
  - {name: l1-logistic, C: 4}
  - {name: logistic, intercept: true, path: {ratio: 0.02}}
methods:
  default: default
  no-factors: {tuning: {rank: 1}}
  no-long-steps: {tuning: {steep_slope: 10}}
  no-prediction: {tuning: {longest_prediction: 0}}
  no-screening-margin: {tuning: {screening_margin: 0}}
  no-gram-matrices: {tuning: {memory_share: 0, memory_floor: 1}}
tables:
  seconds: {value: seconds_to_target, rows: method, columns: [dataset, problem], over: {method: default}}
