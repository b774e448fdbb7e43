# Any change to this file needs a new version, since reports are compared by it.
title: starter, version 1
datasets:
  digits: {bundled: digits}
  breast-cancer: {bundled: breast-cancer}  # Few columns, which are nearly collinear.
  tall-dense: {generator: dense_like, rows: 3000, features: 100}
  wide-dense: {generator: genes_like, rows: 100, features: 1000}
  text-like: {generator: text_like, rows: 2000, vocabulary: 4000}
  categories: {generator: categories_like, rows: 1500, features: 300}
problems:
  - {name: logistic, intercept: true, C_multiple: [10, 100]}
  - {name: least-squares, intercept: true, C_multiple: 20}
  - {name: squared-hinge, regularizer: {elastic-net: {l1_ratio: 0.5}}, C_multiple: 20}
  - {name: huber, regularizer: {group-l2: {size: 5}}, intercept: true, C_multiple: 10}
budget: {iterations: 3000, seconds: 1}
repeats: 1
