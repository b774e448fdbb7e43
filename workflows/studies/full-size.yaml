# Synthetic stand-ins of the size of rcv1 and epsilon, to try a machine before the real study.
datasets:
  text-like: {generator: text_like, rows: 677399}
  dense-like: {generator: dense_like, rows: 400000}
methods:
  tuned: default
  algorithm-1: line-search
budget: {seconds: 120}
repeats: 1
