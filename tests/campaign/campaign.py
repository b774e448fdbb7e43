"""Is `converged` ever false? `make campaign` runs this: `campaign.py [COUNT] [FIRST_SEED] [KIND]`.

A result is false if a rival point has an F that is lower by more than the tolerance. The rivals are
cvxpy's answer, and that of a single fit at a much finer tolerance.
"""

import sys
import traceback
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from typing import NamedTuple

import models
import numpy as np
import paths
import truth
from cases import LOSSES, MORE_LOSSES, draw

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


def outcome(seed, losses=LOSSES):
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", isqa.ConvergenceWarning)
        case = draw(seed, losses)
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
        allowed += _lost_in_rounding(case)
    misreported = not abs(result.objective - constant - ours) <= allowed + 1e-15 * abs(constant)
    status = "false" if misreported or not ours - best <= allowed else "converged"
    note = f"{case}: F is {ours:.9g}, said to be {result.objective - constant:.9g}; {rivals}"
    return Outcome(case.seed, not case.method, status, abs(ours - bound) <= 2 * allowed, note)


def outcome_of_points(points, seed):
    """Of a path or an estimator. It counts as converged if every point is."""
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", isqa.ConvergenceWarning)
        try:
            found = list(points(seed, TOL, SECONDS))
        except Exception:
            return Outcome(seed, True, "crashed", note=traceback.format_exc())
    proven, confirmed = [point for point in found if point.proven], False
    for k, point in enumerate(proven):
        judged = _judged_point(point, by_cvxpy=k == seed % len(proven))
        if judged.status == "false":
            return judged
        confirmed |= judged.confirmed
    status = "converged" if len(proven) == len(found) else "unproven"
    return Outcome(seed, True, status, confirmed, f"{found[0].case}: {len(proven)} of {len(found)}")


def outcome_of_a_check(check, seed):
    """Of a model that brings its own judge."""
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", isqa.ConvergenceWarning)
        try:
            return Outcome(seed, True, *check(seed, TOL, SECONDS))
        except Exception:
            return Outcome(seed, True, "crashed", note=traceback.format_exc())


@np.errstate(all="ignore")
def _judged_point(point, by_cvxpy):
    case = point.case
    ours, constant = truth.objective(case, point.x, point.intercept)
    theirs = truth.rival(case, point.x, point.intercept) if by_cvxpy else None
    bound = truth.objective(case, *theirs)[0] if theirs else np.nan
    best = np.nanmin([ours, truth.objective(case, *point.rival)[0], bound])
    allowed = TOL * abs(best) + _lost_in_rounding(case) * point.exact_fit
    stated = ours if point.objective is None else point.objective - constant
    is_true = ours - best <= allowed and abs(stated - ours) <= allowed + 1e-15 * abs(constant)
    note = f"{case}: F is {ours:.9g}, said to be {stated:.9g}; a rival has {best:.9g}"
    status = "converged" if is_true else "false"
    return Outcome(case.seed, True, status, abs(ours - bound) <= 2 * allowed, note)


def _lost_in_rounding(case):
    centre = 0.0
    if case.intercept and case.loss in ("least-squares", "huber", "many"):
        centre = np.median(case.y, axis=0)
    return _ZERO * truth.objective(case, np.zeros(case.shape), centre)[0]


KINDS = {
    "solves": (outcome, 1.0),
    "paths": (partial(outcome_of_points, paths.of_a_path), 0.4),
    "estimators": (partial(outcome_of_points, paths.of_an_estimator), 0.4),
    "more-solves": (partial(outcome, losses=MORE_LOSSES), 0.3),
    "more-paths": (partial(outcome_of_points, partial(paths.of_a_path, losses=MORE_LOSSES)), 0.1),
    "more-estimators": (partial(outcome_of_points, models.of_an_estimator), 0.1),
    "folds": (partial(outcome_of_points, paths.of_folds), 0.2),
    "graphs": (partial(outcome_of_a_check, models.graph), 0.1),
    "folded": (partial(outcome_of_a_check, models.folded_concave), 0.1),
    "own": (partial(outcome_of_a_check, models.own), 0.1),
    "own-without-bound": (partial(outcome_of_a_check, partial(models.own, lower_bound=None)), 0.1),
}


def main(count=5000, first=0, *kinds):
    """`count` is that of the solves. The other kinds get their share of it."""
    failed = False
    for kind in kinds or KINDS:
        judge, share = KINDS[kind]
        seeds = range(int(first), int(first) + round(share * int(count)))
        with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
            outcomes = list(pool.map(judge, seeds, chunksize=10))
        failed |= _report(kind, outcomes)
    return int(failed)


def _report(kind, outcomes):
    """Return whether they fail."""
    faults = [each for each in outcomes if each.status in ("false", "crashed")]
    default = [each for each in outcomes if each.by_default]
    for each in outcomes:
        if each in faults or (each.by_default and each.status != "converged"):
            print(f"{each.seed} {each.status}: {each.note}")
    print(f"The default's {kind}:", dict(Counter(each.status for each in default)))
    print("Other methods:", dict(Counter(each.status for each in outcomes if not each.by_default)))
    print(f"cvxpy reached the same F in {sum(each.confirmed for each in outcomes)} of them.")
    share = np.mean([each.status == "converged" for each in default])
    print(f"The default proved {TOL:g} on {share:.1%}.", flush=True)
    return bool(faults) or (kind == "solves" and share < WANTED_SHARE)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
