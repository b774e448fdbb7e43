"""Is `converged` ever false? `make campaign` runs this: `campaign.py [COUNT] [FIRST_SEED]`.

A result is false if a rival point has an F that is lower by more than the tolerance. The rivals are
cvxpy's answer, and the default's from its usual start at a much finer tolerance.
"""

import sys
import traceback
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
import truth
from cases import draw

import isqa

TOL, SECONDS, WANTED_SHARE = 1e-6, 2.0, 0.98
_OTHER_METHODS = {"max_iter": 300, "max_time": 0.5}
_ZERO = 1e-14  # Of F at zero. Where F* is 0, no error is relative, and a smaller F counts as 0.


class Outcome(NamedTuple):
    seed: int
    by_default: bool
    status: str  # The result's, or `false` or `crashed`.
    confirmed: bool = False  # Whether cvxpy's F is within the tolerance of ours.
    note: str = ""


def outcome(seed):
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", isqa.ConvergenceWarning)
        case = draw(seed)
        budget = _OTHER_METHODS if case.method else {"max_time": SECONDS}
        try:
            problem = case.problem()
            result = isqa.solve(problem, case.method, x0=case.x0, tol=TOL, threads=1, **budget)
        except Exception:
            return Outcome(
                seed, not case.method, "crashed", note=f"{case}\n{traceback.format_exc()}"
            )
        if result.status != "converged":
            return Outcome(seed, not case.method, result.status, note=f"{case}: {result.gap:.0e}")
        start = result if case.loss == "student-t" else None
        finer = isqa.solve(problem, x0=start, tol=TOL**1.5, threads=1, max_time=SECONDS)
    return _judged(case, result, finer)


@np.errstate(all="ignore")
def _judged(case, result, finer):
    ours, constant = truth.objective(case, result.x, result.intercept)
    rivals = [truth.objective(case, finer.x, finer.intercept)[0]]
    if case.loss == "dual":  # Its F* is minus that of the primal, so that bounds it from below.
        primal = replace(case, loss="squared-hinge", terms=[("SquaredL2", {"weight": 1.0})])
        theirs = truth.rival(primal, case.X.T @ (case.y * result.x), 0.0)
        bound = -truth.objective(primal, *theirs)[0] if theirs else np.nan
        if theirs:
            alpha = 2 * case.parameter * np.maximum(1 - case.y * (case.X @ theirs[0]), 0)
            rivals.append(truth.objective(case, alpha, 0.0)[0])
    else:
        theirs = truth.rival(case, result.x, result.intercept)
        rivals.append(bound := truth.objective(case, *theirs)[0] if theirs else np.nan)
    best = np.nanmin([ours, *rivals])
    allowed = TOL * min(abs(best), abs(best + constant)) + np.finfo(float).tiny
    if result.gap == 0 or case.loss == "student-t":
        centre = np.median(case.y) * (case.intercept and case.loss in ("least-squares", "huber"))
        allowed += _ZERO * truth.objective(case, np.zeros(case.shape), centre)[0]
    misreported = not abs(result.objective - constant - ours) <= allowed + 1e-15 * abs(constant)
    status = "false" if misreported or not ours - best <= allowed else "converged"
    note = f"{case}: F is {ours:.9g}, said to be {result.objective - constant:.9g}; {rivals}"
    return Outcome(case.seed, not case.method, status, abs(ours - bound) <= 2 * allowed, note)


def main(count=5000, first=0):
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        outcomes = list(pool.map(outcome, range(first, first + count), chunksize=20))
    faults = [each for each in outcomes if each.status in ("false", "crashed")]
    default = [each for each in outcomes if each.by_default]
    for each in outcomes:
        if each in faults or (each.by_default and each.status != "converged"):
            print(f"{each.seed} {each.status}: {each.note}")
    print("The default:", dict(Counter(each.status for each in default)))
    print("Other methods:", dict(Counter(each.status for each in outcomes if not each.by_default)))
    print(
        f"cvxpy reached the same F in {sum(each.confirmed for each in outcomes)} of the converged."
    )
    share = np.mean([each.status == "converged" for each in default])
    print(f"The default proved {TOL:g} within {SECONDS:g} seconds on {share:.1%}.")
    return int(bool(faults) or share < WANTED_SHARE)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
