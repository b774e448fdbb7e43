"""Seeded cases of the models that need a judge of their own. A check returns an outcome's last fields."""

import warnings
from dataclasses import replace

import cvxpy as cp
import numpy as np
import paths
import truth
from cases import MORE_LOSSES, draw_data

import isqa
from isqa import estimators


def of_an_estimator(seed, tol, seconds):
    rng = np.random.default_rng([seed, 3])
    case, *_ = paths.hard_data(seed, rng, MORE_LOSSES)
    rows, columns = case.X.shape
    factors, ratio = paths.penalty_factors(case, rng, columns), rng.choice([1, 1, 0.5, 0])
    if case.has(rng, "columns left out", 0.2):
        factors[rng.choice(columns, 2)] = np.inf
    shared = {"standardize": case.has(rng, "standardize", 0.5), "penalty_factor": factors}
    given, groups = {"sample_weight": case.weights}, None
    if case.loss == "cox":
        case.y[-1, 1] = case.weights[-1] = 1  # Each fold needs an event.
        name, given = "SparseCoxRegression", given | {"start": case.y[:, 2], "strata": case.y[:, 3]}
        shared |= {"l1_ratio": ratio, "ties": "efron" if case.parameter else "breslow"}
    elif case.loss == "tweedie":
        case.y[-1], case.weights[-1] = case.y[0], 1
        if case.has(rng, "offset", 0.6):
            given["offset"] = case.offset = rng.normal(rng.uniform(-5, 5), 1, rows)
        name = "SparseTweedieRegression"
        shared |= {"l1_ratio": ratio, "power": case.parameter, "fit_intercept": case.intercept}
    else:
        name, groups = "MultiTaskLasso", [[j] for j in range(columns)]
        shared |= {"fit_intercept": case.intercept}
    search, single = (getattr(estimators, name + end)(**shared) for end in ("CV", ""))
    return paths.fitted(case, rng, search, single, given, ratio, groups, tol, seconds)


def graph(seed, tol, seconds):
    rng = np.random.default_rng([seed, 4])
    rows, size = rng.choice([3, 10, 50, 400]), rng.choice([1, 2, 6, 12, 40, 90])
    X = rng.standard_normal((rows, size)) + rng.choice([0, 1, 5]) * rng.standard_normal((rows, 1))
    X += rng.choice([0, 2]) * rng.standard_normal((rows, 5))[:, rng.integers(5, size=size)]
    X[:, -1] = X[:, 0] if rng.random() < 0.2 else X[:, -1]
    spreads = 10 ** (rng.choice([0, 0, 1, 3]) * rng.uniform(-1, 1, size) + rng.choice([0, -6, 6]))
    R, scales = np.atleast_2d(np.corrcoef(X.T)), np.outer(spreads, spreads)
    R, lams = (R + R.T) / 2, 10 ** rng.uniform(-2.5, 0) * (1 - np.eye(size))
    if rng.random() < 0.5:
        factors = np.triu(rng.choice([0.3, 1, 3, np.inf], (size, size)), 1)
        lams = lams.max() * (factors + factors.T) if size > 1 else lams
        lams += np.diag(rng.choice([0, 0.1], size))
    if rng.random() < 0.3:  # One λ for all entries, whatever their scale.
        lams = (1 - np.eye(size)) * 10 ** rng.uniform(-2, 0) * np.median(scales) / scales
    problem, options = (
        isqa.graphical_lasso(R * scales, lams * scales),
        {"tol": tol, "max_time": seconds},
    )
    method = (
        None
        if rng.random() < 0.7
        else isqa.Method(isqa.Newton(), isqa.RPCD(), isqa.Fixed(30), isqa.Backtracking())
    )
    if rng.random() < 0.3:
        result = isqa.path(problem, [4, 2, 1], method=method, **options).results[-1]
    else:
        result = isqa.solve(problem, method, **options)

    def objective(P):
        """In the units of the correlations."""
        if not np.linalg.eigvalsh(P)[0] > 0:
            return np.inf
        value = np.vdot(R, P) - np.linalg.slogdet(P)[1] + lams[P != 0] @ np.abs(P[P != 0])
        return value + 2 * np.log(spreads).sum()

    ours, note = objective(result.x * scales), f"{rows} × {size}: gap {result.gap:.0e}"
    if not (
        np.array_equal(result.x, result.x.T) and abs(ours - result.objective) <= tol * abs(ours)
    ):
        return "false", False, f"{note}; F is {ours}, said to be {result.objective}"
    if result.status != "converged":
        return result.status, False, note
    finer = objective(isqa.solve(problem, tol=tol**1.5, max_time=seconds).x * scales)
    theirs = objective(P) if size <= 12 and (P := graph_by_cvxpy(R, lams)) is not None else np.inf
    status = "converged" if ours - min(finer, theirs) <= tol * abs(ours) else "false"
    return status, abs(ours - theirs) <= 2 * tol * abs(ours), f"{note}; {ours, finer, theirs}"


def graph_by_cvxpy(S, lams):
    P, held = cp.Variable(S.shape, symmetric=True), np.isinf(lams)
    penalty = cp.sum(cp.multiply(np.where(held, 0, lams), cp.abs(P)))
    goal = cp.Minimize(cp.trace(S @ P) - cp.log_det(P) + penalty)
    try:
        with warnings.catch_warnings(action="ignore"):
            cp.Problem(goal, [cp.multiply(held, P) == 0]).solve(cp.CLARABEL)
    except cp.SolverError:
        return None
    return None if P.value is None else np.where(held, 0, P.value)


def folded_concave(seed, tol, seconds):
    """A point is stationary if it minimises the weighted lasso that touches F there."""
    rng = np.random.default_rng([seed, 5])
    case, unit, scales = paths.hard_data(seed, rng, ["least-squares", "logistic"])
    start, gamma = rng.integers(2), rng.choice([2.1, 3, 30])
    level = paths.penalty_factors(case, rng, len(scales))
    factor = 10 ** rng.uniform(-1, 1) * len(case.y) * np.median(scales) ** 2
    if case.has(rng, "positive", 0.2):
        case.terms = [("Box", {"lower": 0.0, "upper": np.inf})]
    psi = factor * (isqa.MCP, isqa.SCAD)[start](level, gamma) + case.regularizer()
    lams = (
        unit
        / np.median(scales)
        * np.geomspace(1, 10 ** rng.uniform(-2.5, -0.5), rng.choice([1, 6]))
    )
    found = isqa.path(isqa.Problem(case.problem().f, psi), lams, tol=tol, max_time=seconds)
    result, level = found.results[-1], lams[-1] * level
    if result.status != "converged":
        return result.status, False, str(case)
    derivatives = np.clip(level - (np.abs(result.x) - start * level) / (gamma - start), 0, level)
    lasso = replace(case, terms=[("L1", {"weight": factor * derivatives}), *case.terms])
    finer = isqa.solve(lasso.problem(), tol=tol**1.5, max_time=seconds)
    with np.errstate(all="ignore"):
        rivals = [(finer.x, finer.intercept), truth.rival(lasso, result.x, result.intercept)]
        ours, *others = (
            truth.objective(lasso, *each)[0]
            for each in [(result.x, result.intercept), *filter(None, rivals)]
        )
    allowed = tol * result.objective
    is_true = (
        np.isnan(result.gap)
        and ours - np.nanmin(others) <= allowed + 1e-14 * case.problem().f.null_value
    )
    return (
        "converged" if is_true else "false",
        abs(ours - others[-1]) <= 2 * allowed,
        f"{case}: {ours}, {others}",
    )


def own(seed, tol, seconds, lower_bound=0):
    """A built-in loss, written as a user's f. Without a lower bound, it has no gap."""
    rng = np.random.default_rng([seed, 6])
    loss = str(rng.choice(["logistic", "least-squares", "huber"]))
    case, unit, scales = draw_data(seed, rng, loss, rng.choice([20, 100]), rng.choice([4, 12]))
    case.intercept, lam = False, 10 ** rng.uniform(-2, 1) * unit * np.median(scales)
    factors = lam * paths.penalty_factors(case, rng, len(scales))
    case.terms = [(str(rng.choice(["L1", "L1", "SquaredL2"])), {"weight": factors})]
    built_in = case.problem()

    def finite(function, otherwise):
        return lambda x: function(x) if np.isfinite(x).all() else otherwise(x)

    f = isqa.Smooth(
        finite(built_in.value, np.sum), finite(built_in.gradient, np.copy), lower_bound=lower_bound
    )
    result = isqa.solve(
        isqa.Problem(f, built_in.psi), x0=np.zeros(len(scales)), tol=tol, max_time=seconds
    )
    if result.status != "converged":
        return result.status, False, f"{case}: {result.gap:.0e}"
    with np.errstate(all="ignore"):
        rivals = [
            (isqa.solve(built_in, tol=tol**1.5, max_time=seconds).x, 0.0),
            truth.rival(case, result.x, 0.0),
        ]
        ours, *others = (
            truth.objective(case, *each)[0] for each in [(result.x, 0.0), *filter(None, rivals)]
        )
    allowed = tol * ours + 1e-30  # Where F* is 0, no error is relative.
    is_true = (lower_bound is None or result.gap <= tol) and ours - np.nanmin(others) <= allowed
    return (
        "converged" if is_true else "false",
        abs(ours - others[-1]) <= 2 * tol * ours,
        f"{case}: {ours}, {others}",
    )
