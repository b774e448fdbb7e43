"""IRPN, the inexact regularized proximal Newton method of Yue, Zhou and So (2019)."""

import numpy as np
from sklearn.preprocessing import normalize

import isqa


def residual(psi, x, gradient):
    """r = ‖x − prox(x − gradient)‖, which is 0 at a solution."""
    return np.linalg.norm(x - psi.prox(x - gradient, 1.0))


class Regularized:
    """The curvature: the Hessian plus c·r^ρ·I."""

    def __init__(self, rho, c=1e-6):
        self.rho, self.c = rho, c

    def matrix(self, point, context):
        r = residual(context.psi, point.x, point.gradient)
        context.shared["wanted"] = 0.5 * min(r, r ** (1 + self.rho))
        return point.hessian().shifted(self.c * r**self.rho)


class SmallResidual:
    """The accuracy: the subproblem's own residual is small beside r, or 100 sweeps are done."""

    def satisfied(self, candidate, context):
        Q = candidate.subproblem
        own = residual(Q.psi, candidate.point, Q.gradient + Q.H @ candidate.d)
        return own <= context.shared["wanted"] or candidate.iterations >= 100


def irpn(rho):
    step = isqa.Backtracking(beta=0.25, gamma=0.25)
    return isqa.Method(Regularized(rho), isqa.RPCD(), SmallResidual(), step)


def problem(X, y, seed):
    """The authors' problem: rows of length 1, the mean loss, and a far random start."""
    f = isqa.Logistic(normalize(X), y, C=1 / len(y))
    return isqa.Problem(f, isqa.L1(5e-4)), 10 * np.random.default_rng(seed).normal(size=X.shape[1])


def order(runs, iterations):
    """With ρ = 1, the logarithm of the last step's factor on r, over that of the third step from the end."""
    own = iterations[(iterations["method"] == "irpn") & (iterations["variant"] == "rho = 1")]
    logarithms = np.diff(np.log(own["stationarity"].to_numpy()))
    return logarithms[-1] / logarithms[-3]
