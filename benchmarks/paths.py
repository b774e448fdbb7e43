"""Paths, and single fits on wide data, with groups, and with many classes."""

import numpy as np

import isqa
from isqa.datasets.sources.synthetic import genes_like

from .workloads import FULL, versioned

# Each with its loss, its response, its rows and columns at full size, and the size of its groups.
MODELS = {
    "tall": (isqa.Logistic, "logistic", 20_000, 200, None),
    "wide": (isqa.Logistic, "logistic", 200, 20_000, None),
    "groups": (isqa.LeastSquares, "group", 500, 5000, 10),
    "classes": (isqa.MultinomialLogistic, "multinomial", 1000, 1000, None),
}


def problem_of(model):
    loss, response, rows, columns, size = MODELS[model]
    rows, columns = (rows, columns) if FULL else (rows // 4, columns // 2)
    X, y = genes_like(rows, 0, columns, response)
    groups = size and np.arange(X.shape[1]).reshape(-1, size)
    return isqa.Problem(loss(X, y, intercept=True), isqa.GroupL2(groups) if size else isqa.L1())


def whole_path(problem):
    return isqa.path(problem, count=100 if FULL else 30, ratio=0.05)


@versioned
class Models:
    params = (list(MODELS),)
    param_names = ("model",)
    timeout = 180

    def setup(self, model):
        self.problem = problem_of(model)
        self.path = whole_path(self.problem)
        self.last = isqa.Problem(self.problem.f, self.path.weights[-1] * self.problem.psi)
        isqa.solve(self.last, max_iter=2)

    def time_path(self, model):
        whole_path(self.problem)

    def peakmem_path(self, model):
        whole_path(self.problem)

    def time_single_fit(self, model):
        isqa.solve(self.last)

    def track_path_iterations(self, model):
        return sum(result.iterations for result in self.path.results)

    track_path_iterations.unit = "iterations"
