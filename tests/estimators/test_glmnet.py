"""Against `cv.glmnet` in R. RSCRIPT names an Rscript that has glmnet, if the one on the path has not."""

import subprocess

import numpy as np
import pytest
from sklearn.model_selection import PredefinedSplit
from support import RSCRIPT, needs_r

from isqa import estimators

SCRIPT = """
library(glmnet)
glmnet.control(fdev = 0, devmax = 1)
read <- function(name) drop(as.matrix(read.table(name)))
family <- commandArgs(TRUE)[1]
fit <- cv.glmnet(read("X"), read("y"), weights = read("weights"), foldid = read("folds"),
  offset = if (family == "poisson") read("offset"), penalty.factor = read("factors"),
  family = family, alpha = read("ratio"), nlambda = 40, lambda.min.ratio = 0.01, thresh = 1e-14)
# Without its own list of lambdas, each fold would get another.
fit <- update(fit, lambda = fit$lambda)
save <- function(x, name) write.table(as.matrix(x), name, row.names = FALSE, col.names = FALSE)
save(cbind(fit$lambda, fit$cvm, fit$cvsd, fit$nzero), "path")
for (rule in c("min", "1se")) {
  found <- coef(fit, s = paste0("lambda.", rule))
  save(if (is.list(found)) do.call(cbind, found) else found, rule)
  save(fit[[paste0("lambda.", rule)]], paste0("lambda.", rule))
}
"""
KINDS = {
    "gaussian": estimators.LassoCV,
    "binomial": estimators.SparseLogisticRegressionCV,
    "multinomial": estimators.SparseLogisticRegressionCV,
    "poisson": estimators.SparsePoissonRegressionCV,
}
pytestmark = needs_r


@pytest.mark.parametrize("plain", [True, False], ids=["plain", "weights and factors"])
@pytest.mark.parametrize("family", KINDS)
def test_we_pick_glmnets_alphas_and_coefficients(family, plain, tmp_path):
    rng, rows, width = np.random.default_rng(len(family)), 300, 12
    Z, offset = rng.standard_normal((rows, width)), rng.uniform(-1, 1, rows)
    X, z = Z * np.geomspace(0.01, 100, width) + 3, Z[:, 1] - 0.7 * Z[:, 4] + 0.4 * Z[:, 0]
    y = {
        "gaussian": z + rng.standard_normal(rows),
        "binomial": 1 * (z + rng.logistic(size=rows) > 0),
        "multinomial": (1.5 * Z[:, 1:4] + rng.gumbel(size=(rows, 3))).argmax(axis=1),
        "poisson": rng.poisson(np.exp(z / 2 + offset)),
    }[family]
    folds, weights, factors, ratio = np.arange(rows) % 5, np.ones(rows), np.ones(width), 1.0
    if not plain:
        # R weights each fold by its total, and rescales the factors to a mean of 1.
        weights, factors = rng.uniform(0.5, 2, rows // 5).repeat(5), np.arange(width) / 5.5
        ratio = 0.6 if family == "poisson" else 1.0
    given = {"X": X, "y": y, "folds": folds + 1, "weights": weights, "offset": offset}
    for name, array in (given | {"factors": factors, "ratio": [ratio]}).items():
        np.savetxt(tmp_path / name, array)
    (tmp_path / "cv.R").write_text(SCRIPT)
    subprocess.run([RSCRIPT, "cv.R", family], cwd=tmp_path, check=True)

    options = {"alphas": 40, "eps": 0.01, "cv": PredefinedSplit(folds), "tol": 1e-11}
    options |= {"standardize": True, "penalty_factor": factors} | (
        {"l1_ratio": ratio} if ratio < 1 else {}
    )
    for rule in ("min", "1se"):
        model = KINDS[family](rule=rule, **options)
        model.fit(X, y, weights, **({"offset": offset} if family == "poisson" else {}))
        assert model.path_[["alpha", "mean", "se"]].to_numpy() == pytest.approx(
            np.loadtxt(tmp_path / "path")[:, :3], rel=1e-3
        )
        assert model.alpha_ == pytest.approx(np.loadtxt(tmp_path / f"lambda.{rule}"), rel=1e-4)
        theirs = np.loadtxt(tmp_path / rule, ndmin=2)
        # A free column is fixed only up to a shift of all classes.
        if family == "multinomial" and not plain:
            theirs[1:][factors == 0] += (model.coef_.T - theirs[1:])[factors == 0].mean()
        assert np.atleast_2d(model.coef_) * X.std(axis=0) == pytest.approx(
            theirs[1:].T * X.std(axis=0), abs=1e-4
        )
        assert np.ravel(model.intercept_) - theirs[0] == pytest.approx(
            np.zeros(theirs.shape[1]), abs=0.02
        )
