"""Where a path begins: the null model, whose penalised entries are 0, and the least λ that gives it."""

import math
from dataclasses import replace
from typing import Any

from isqa.problems.problem import Problem
from isqa.runtime.arrays import Vector
from isqa.solving.paths import Paths
from isqa.solving.result import Result
from isqa.solving.solve import Options
from isqa.solving.start import first_point

_TOL = 1e-10
_STEPS = 2
_HEADROOM = 2.0  # The first fit is at this multiple of a guess at λ. Later multiples grow.
_TRIES = 7  # By then λ has grown by 1e38, so none is large enough.
_MARGIN = 1e-7  # λmax is raised by this share, since rounding in F hides an error of 1e-8 in it.


def null_model(problem: Problem, x0: Any, settings: Options) -> tuple[float, Result]:
    """Return λmax, the dual norm of −∇f at the null model, and the fit of that model.

    λmax is 0 if every λ gives that model, or none does. The budgets of `settings` bound the whole search.
    """

    problem = problem._relaxed()

    def threshold(gradient: Vector) -> float:
        return problem.penalty.dual_norm(-gradient)

    # Only a user's f needs the user's start, since it may not be finite at zero.
    start = None if problem.f.data else x0
    first = first_point(problem, start)
    guess = max(threshold(first.gradient), threshold(-first.gradient))
    lam = guess if 0 < guess < math.inf else 1.0
    settings = replace(settings, tol=_TOL, callback=None, measure_eta=False, quiet=True)
    for tries in range(_TRIES):
        lam *= _HEADROOM ** (2**tries)
        (null,) = Paths(problem, None, [start], settings).at(lam)
        if settings.max_iter is not None:
            settings = replace(settings, max_iter=max(settings.max_iter - null.iterations, 0))
        if null.status == "converged":  # λ needs more digits than F does.
            steps = _STEPS if settings.max_iter is None else min(_STEPS, settings.max_iter)
            (finer,) = Paths(problem, None, [null], replace(settings, tol=0, max_iter=steps)).at(
                lam
            )
            if not finer.gap > _TOL:
                vars(null := finer)["status"] = "converged"
        start = null
        x = problem._flatten("x", null.x, null.intercept)
        guess = threshold(problem.f.at(x).gradient)
        at_its_limit = guess >= 0.99 * lam  # Some entry may be nonzero.
        # λψ may also be lost in the rounding of the gradient. A far larger λ settles that.
        doubtful = 0 < lam * problem.penalty.value(x) < _TOL * abs(first.value)
        if null.status in ("max_iter", "max_time") or not (at_its_limit or doubtful):
            return guess * (1 + _MARGIN), null
        lam = (guess if guess < math.inf else lam) if at_its_limit else lam / _TOL**0.5
    return 0.0, null
