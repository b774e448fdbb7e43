# Any change to this file needs a new version, since reports are compared by it.
title: libsvm, version 1
datasets:
  heart_scale: {catalogue: heart_scale, optional: true}
  colon-cancer: {catalogue: colon-cancer, optional: true}
  mushrooms: {catalogue: mushrooms, optional: true}
  a9a: {catalogue: a9a, optional: true}
  w8a: {catalogue: w8a, optional: true}
  news20: {catalogue: news20, positive: odd, optional: true}
  rcv1-train: {catalogue: rcv1-train, optional: true}
problems:
  - {name: l1-logistic, C_multiple: [10, 100]}
  - {name: least-squares, C_multiple: 20}
budget: {iterations: 10000, seconds: 10}
repeats: 1
