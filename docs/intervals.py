"""How often the intervals of `inference` cover the truth, in simulations with correlated columns.

python docs/intervals.py [REPEATS]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

from isqa import estimators

FAMILIES = {
    "gaussian": estimators.LassoCV,
    "logistic": estimators.SparseLogisticRegressionCV,
    "poisson": estimators.SparsePoissonRegressionCV,
    "tweedie": estimators.SparseTweedieRegressionCV,
    "cox": estimators.SparseCoxRegressionCV,
}
SHAPES = {"tall": (500, 20), "wide": (300, 600)}


def simulated(family, rows, width, seed, correlation=0.5):
    """X, y and the true coefficients, of which five are not zero. Columns k apart have correlationᵏ."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, width))
    for j in range(1, width):
        X[:, j] = correlation * X[:, j - 1] + (1 - correlation**2) ** 0.5 * X[:, j]
    truth, size = (
        np.zeros(width),
        {"logistic": 1.0, "poisson": 0.4, "tweedie": 0.4}.get(family, 0.6),
    )
    truth[[0, 3, 6, 9, 12]] = size * np.array([1, -1, 1, 1, -1])
    return X, outcomes(family, X @ truth, rng), truth


def outcomes(family, z, rng):
    if family == "cox":
        times, ends = rng.exponential(np.exp(-z)), rng.exponential(3, z.size)
        return np.column_stack([times < ends, np.minimum(times, ends)])
    if family == "tweedie":  # A Poisson number of gamma amounts has the power 1.5.
        return rng.gamma(rng.poisson(2 * np.exp(z / 2)), np.exp(z / 2) / 2)
    if family == "poisson":
        return rng.poisson(np.exp(z))
    return rng.random(z.size) < expit(z) if family == "logistic" else rng.normal(z)


def rates(family, rows, width, repeats, **options):
    tables = []
    for seed in range(repeats):
        X, y, truth = simulated(family, rows, width, seed)
        tables.append(FAMILIES[family](**options).inference(X, y).assign(truth=truth))
    every = pd.concat(tables).eval("covers = low <= truth <= high\nfound = p < 0.05")
    real, null = every[every["truth"] != 0], every[every["truth"] == 0]
    return {
        "covered, all": every["covers"].mean(),
        "covered, real": real["covers"].mean(),
        "null with p < 0.05": null["found"].mean(),
        "real with p < 0.05": real["found"].mean(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    repeats = int(sys.argv[1]) if sys.argv[1:] else 100
    found = {
        (f, s): rates(f, *shape, repeats, alphas=30, eps=0.05)
        for f in FAMILIES
        for s, shape in SHAPES.items()
    }
    print(pd.DataFrame(found).T.to_string(float_format="{:.1%}".format))
