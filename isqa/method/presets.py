"""The paper's methods. Nothing in them changes the iterates for speed."""

from dataclasses import replace

from isqa.method.accuracy import Fixed
from isqa.method.choices import Accuracy, Method
from isqa.method.curvature.lbfgs import LBFGS
from isqa.method.curvature.newton import BlockDiagonal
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
}


def preset(name: str, accuracy: Accuracy | None = None) -> Method:
    """The method of the paper's Section 5 called `name`. An `accuracy` rule replaces its own.

    `line-search`, `variant-1` and `variant-2` are Algorithms 1 and 2 on L-BFGS and SpaRSA.
    `block-diagonal` is the method for the dual: 16 blocks, RPCD and the exact line search.
    `restricted` is Algorithm 1 as in the authors' program: each subproblem has only the coordinates
    that are nonzero or would move.
    """
    if name not in PRESETS:
        raise ValueError(f"there is no preset {name!r}; the presets are {', '.join(PRESETS)}")
    return PRESETS[name] if accuracy is None else replace(PRESETS[name], accuracy=accuracy)
