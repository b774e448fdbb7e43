"""Whole solves. Iteration counts show a regression even on a noisy machine."""

import timeit

import numpy as np

import isqa

from .workloads import WORKLOADS, versioned


@versioned
class Solve:
    params = (list(WORKLOADS), ["default", "line-search"])
    param_names = ("workload", "method")
    timeout = 180

    def setup(self, workload, method):
        self.data = WORKLOADS[workload]()
        self.result = self.solve(method)

    def solve(self, method):
        return isqa.solve(isqa.l1_logistic(*self.data), None if method == "default" else method)

    def time_solve(self, workload, method):
        self.solve(method)

    def peakmem_solve(self, workload, method):
        self.solve(method)

    def track_iterations(self, workload, method):
        return self.result.iterations

    track_iterations.unit = "iterations"


@versioned
class OuterIteration:
    """Algorithm 1 at T = 30, against the SciPy and NumPy calls that one gradient needs."""

    def track_ratio_to_scipy(self):
        return ratio_to_scipy(*WORKLOADS["one-hot"]())

    track_ratio_to_scipy.unit = "ratio"


def ratio_to_scipy(X, y):
    problem = isqa.l1_logistic(X, y)
    x = isqa.solve(problem).x

    def plain():
        margins = y * (X @ x)
        return np.logaddexp(0, -margins).sum(), X.T @ (-y / (1 + np.exp(margins)))

    def ratio():
        ours = isqa.solve(problem, "line-search", max_iter=100).trace["seconds"].diff().median()
        return ours / np.median(timeit.repeat(plain, number=1, repeat=100))

    return float(np.median([ratio() for _ in range(7)]))
