"""The paper's methods, and two baselines. Nothing in them changes the iterates for speed."""

from dataclasses import replace

from isqa.method.accuracy import Fixed, Subgradient
from isqa.method.choices import Accuracy, Method
from isqa.method.curvature.identity import ScaledIdentity
from isqa.method.curvature.lbfgs import LBFGS
from isqa.method.curvature.newton import BlockDiagonal, Newton
from isqa.method.inner.restricted import RestrictedSpaRSA
from isqa.method.inner.rpcd import RPCD
from isqa.method.inner.sparsa import SpaRSA
from isqa.method.step import Backtracking, DampH, ExactLineSearch, ScaleH

PRESETS = {
    "line-search": Method(LBFGS(10), SpaRSA(), Fixed(30), Backtracking()),
    "variant-1": Method(LBFGS(10), SpaRSA(), Fixed(30), ScaleH()),
    "variant-2": Method(LBFGS(10), SpaRSA(), Fixed(30), DampH()),
    "block-diagonal": Method(BlockDiagonal(16), RPCD(), Fixed(10), ExactLineSearch()),
    "restricted": Method(LBFGS(10), RestrictedSpaRSA(), Fixed(30), Backtracking()),
    "ista": Method(ScaledIdentity(), SpaRSA(), Fixed(1), ScaleH()),
    "newglmnet": Method(Newton(1e-12), RPCD(), Subgradient(), Backtracking(gamma=0.01)),
}


def preset(name: str, accuracy: Accuracy | None = None) -> Method:
    """The method called `name`. An `accuracy` rule replaces its own.

    `line-search`, `variant-1` and `variant-2` are Algorithms 1 and 2 on L-BFGS and SpaRSA.
    `block-diagonal` is the method for the dual: 16 blocks, RPCD and the exact line search.
    `restricted` is Algorithm 1 as in the authors' program: each subproblem has only the coordinates
    that are nonzero or would move.
    Two baselines are no part of the paper. `ista` is proximal gradient with an adaptive step (Nesterov,
    2013), and `newglmnet` is LIBLINEAR's proximal Newton method (Yuan, Ho and Lin, 2012).
    """
    if name not in PRESETS:
        raise ValueError(f"there is no preset {name!r}; the presets are {', '.join(PRESETS)}")
    return PRESETS[name] if accuracy is None else replace(PRESETS[name], accuracy=accuracy)
