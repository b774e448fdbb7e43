# The default, and the same with one of its tricks switched off. isqa/tuned/tuning.py explains each.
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
  small-working-sets: {tuning: {large_working_set: 1000}}
  all-rows: {tuning: {light_rows: 0}}
  no-damping: {tuning: {violation_damping: 0}}
  no-spare-room: {tuning: {spare_room: 0}}
  no-rare-columns: {tuning: {rare_entries: 1}}
  no-long-steps: {tuning: {steep_slope: 10}}
  no-prediction: {tuning: {longest_prediction: 0}}
  no-kept-hessian: {tuning: {kept_drift: 0}}
  not-compiled: {tuning: {compiled_up_to: 0}}
tables:
  seconds: {value: seconds_to_target, rows: method, columns: [dataset, problem], over: {method: default}}
