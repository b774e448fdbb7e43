"""Runs whose checkpoints are kept, after two iterations, in a folder for each format.

A path of five points is kept there too, as `paths/NAME.npz`.
"""

import numpy as np

import isqa

X = np.sin(np.arange(120.0).reshape(30, 4) ** 2)
Y = X @ [2, -1, 0, 0.5] + np.cos(np.arange(30.0) ** 2)
GROUPS = isqa.GroupL2([[0, 1], [2, 3]], 0.1)
WIDE, TENS = np.sin(np.arange(63_000.0).reshape(30, -1) ** 2), np.arange(2100).reshape(-1, 10)
LAZY = isqa.Method(isqa.LazyNewton(), isqa.Polished(), isqa.Adaptive(), isqa.Backtracking())

RUNS = {
    "default": (isqa.l1_logistic(X, Y > 0, 9, intercept=True), None),
    "dual": (isqa.squared_hinge_dual(X, Y > 0, 9), None),
    "blocks": (isqa.squared_hinge_dual(X, Y > 0), "block-diagonal"),
    "poisson": (isqa.Problem(isqa.Poisson(X, np.round(Y**2), intercept=True), GROUPS), None),
    "classes": (isqa.Problem(isqa.MultinomialLogistic(X, np.round(Y).clip(-1, 1)), GROUPS), None),
    "student": (isqa.Problem(isqa.StudentT(X, Y), isqa.L1(0.1)), None),
    "mcp": (
        isqa.Problem(isqa.Logistic(X, Y + np.sin(np.arange(30) ** 3) > 0), isqa.MCP(0.1)),
        None,
    ),
    "wide-groups": (isqa.Problem(isqa.Logistic(WIDE, Y > 0), isqa.GroupL2(TENS, 0.5)), None),
    "wide": (isqa.l1_logistic(WIDE, Y > 0, 3), None),
    "lazy": (isqa.l1_logistic(X, Y > 0, 7), LAZY),
    "shifted": (
        isqa.Problem(isqa.Huber(X + 50 * np.eye(4)[0], Y + 99, intercept=True)),
        "variant-1",
    ),
}
