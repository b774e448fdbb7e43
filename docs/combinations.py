"""Which choices run on which problems. `python docs/combinations.py` rewrites combinations.md."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import isqa
from isqa.tuned.default import default_inner

CHOICES = {
    "curvature": [
        isqa.LBFGS(),
        isqa.Newton(),
        isqa.BlockDiagonal(3),
        isqa.ScaledIdentity(),
        isqa.LazyNewton(),
    ],
    "inner": [
        isqa.SpaRSA(),
        isqa.FISTA(),
        isqa.RPCD(),
        isqa.BCD(),
        isqa.ActiveSet(),
        isqa.PrimalDual(),
        isqa.WorkingSet(first=1),
        isqa.Polished(),
    ],
    "accuracy": [isqa.Fixed(5), isqa.Increasing(), isqa.Exact(), isqa.Eta(0.1), isqa.Adaptive()],
    "step": [
        isqa.Backtracking(),
        isqa.ScaleH(),
        isqa.DampH(),
        isqa.ExactLineSearch(),
        isqa.Extrapolating(),
    ],
}

rng = np.random.default_rng(0)
X = rng.standard_normal((60, 6))
y = X @ [1, 1, 0, 0, -0.5, 0] + rng.standard_normal(60) / 2
squares = isqa.LeastSquares(X, y)
own = isqa.Smooth(lambda x: np.cosh(x - 1).sum(), lambda x: np.sinh(x - 1))
PROBLEMS = {
    "quadratic f": isqa.Problem(squares, isqa.L1(3) + isqa.Box(-1, 0.8)),
    "the dual": isqa.squared_hinge_dual(X[:12] / 3, y[:12] > 0),
    "convex f": isqa.l1_logistic(X, y + rng.standard_normal(60) > 0, intercept=True),
    "nonconvex f": isqa.Problem(isqa.StudentT(X, y), isqa.L1(3)),
    "no Hessian": isqa.Problem(own, isqa.L1(0.5))._shaped_like(np.zeros(6)),
    "groups": isqa.Problem(squares, isqa.GroupL2([[0, 1], [2, 3], [4, 5]], 9)),
    "other prox": isqa.Problem(squares, isqa.Nuclear(5, (2, 3))),
    "no cheap prox": isqa.Problem(squares, isqa.TotalVariation(6)),
}

INTRODUCTION = """\
# Which combinations run

Any choices go together, unless the problem rules one out. `solve` then refuses before the first
iteration, with the reason, which `method.refusal(problem)` also gives. `docs/combinations.py`
generates this page from the code.

In the first five columns ψ is separable: a sum of `L1`, `SquaredL2` and `Box`. In the last three f is
quadratic, and ψ is disjoint groups, another single term with a prox, or any other sum.
"""


def method_with(problem, **choices):
    """The given choices, and for the other roles ones that run on every problem."""
    inner = default_inner(problem.penalty)
    return replace(isqa.Method(isqa.LBFGS(), inner, isqa.Fixed(10), isqa.Backtracking()), **choices)


def page():
    reasons, lines = {}, [" | ".join(["Choice", *PROBLEMS]), " | ".join(["---"] * 9)]
    for role, choices in CHOICES.items():
        for choice in choices:
            cells = [f"`{type(choice).__name__}`"]
            for problem in PROBLEMS.values():
                reason = method_with(problem, **{role: choice}).refusal(problem)
                number = reason and reasons.setdefault(reason, len(reasons) + 1)
                cells.append(f"no ({number})" if reason else "yes")
            lines.append(" | ".join(cells))
    table = "".join(f"| {line} |\n" for line in lines)
    notes = "".join(f"{number}. {reason}.\n" for reason, number in reasons.items())
    return f"{INTRODUCTION}\n{table}\n{notes}"


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), encoding="utf-8")
