"""A program that reads LIBSVM text and prints its answer."""

import sys

import isqa

result = isqa.solve(isqa.l1_logistic(*isqa.load(sys.argv[1]), float(sys.argv[2])), tol=1e-8)
print("a remark\nseconds 0.125\nx", *result.x.tolist())
