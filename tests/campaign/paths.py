"""Seeded paths and cross-validated fits. Each point that they return is a `Point` to judge."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from cases import MORE_LOSSES, Case, draw_data
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import isqa
from isqa import estimators
from isqa.solving.paths import Paths
from isqa.solving.solve import Options

LOSSES = ["logistic", "squared-hinge", "multinomial", "least-squares", "huber", "poisson"]
SHAPES = [(20, 6), (60, 12), (400, 12), (200, 30), (30, 240), (80, 420), (300, 220)]


class Point(NamedTuple):
    """`x` is said to solve `case`, with this `objective` if one is stated. `rival` is another answer."""

    case: Case
    x: np.ndarray
    intercept: Any
    objective: float | None
    proven: bool
    exact_fit: bool
    rival: tuple


def hard_data(seed, rng, losses):
    case, unit, scales = draw_data(seed, rng, str(rng.choice(losses)), *rng.choice(SHAPES))
    if case.intercept and case.has(rng, "a year", 0.3):
        case.X[:, 0] += 2000 * scales[0]
    return case, unit, scales


def penalty_factors(case, rng, count):
    """A few are 0, which leaves their columns free."""
    factors = 10 ** rng.uniform(-1, 1, count) if case.has(rng, "factors", 0.4) else np.ones(count)
    if case.has(rng, "free columns", 0.3):
        factors[rng.choice(count, 1 + (count > 4), replace=False)] = 0
    return factors


def _groups(case, rng):
    columns = np.arange(case.X.shape[1])
    if case.has(rng, "scattered groups", 0.3):
        columns = rng.permutation(columns)
    return np.array_split(columns, max(columns.size // rng.choice([2, 3, 10]), 2))


def _by_entry(case, by_column):
    return np.broadcast_to(by_column, case.shape[::-1]).T


def _times(lam, terms):
    return [
        (name, own | {"weight": lam * own["weight"]} if "weight" in own else own)
        for name, own in terms
    ]


def _penalised(seed, rng, losses):
    case, unit, scales = hard_data(seed, rng, losses)
    kind = rng.choice(["l1", "elastic net", "positive", "box", "groups", "groups"])
    if kind == "groups":
        groups = _groups(case, rng)
        case.terms = [
            ("GroupL2", {"groups": groups, "weight": penalty_factors(case, rng, len(groups))})
        ]
    else:
        factors, size = (
            _by_entry(case, penalty_factors(case, rng, len(scales))),
            unit / np.median(scales),
        )
        case.terms = [("L1", {"weight": factors})] + {
            "l1": [],
            "elastic net": [("SquaredL2", {"weight": factors / size})],
            "positive": [("Box", {"lower": 0.0, "upper": np.inf})],
            "box": [("Box", {"lower": -size / 3, "upper": size / 2})],
        }[kind]
    return case


def of_folds(seed, tol, seconds):
    """Every model, under several weightings at once, on a grid so fine that some points are interpolated."""
    rng = np.random.default_rng([seed, 7])
    case = _penalised(seed, rng, LOSSES + MORE_LOSSES)
    rows, count = len(case.y), rng.choice([2, 5, 11])
    factors = 1.0 * (np.arange(rows) % count != np.arange(count + 1)[:, None])
    if case.has(rng, "resampled", 0.3):
        factors = rng.poisson(1, factors.shape).astype(float)
    factors[:, :3] = factors[:, -1:] = 1
    if case.loss == "cox":
        case.y[-1, 1] = case.weights[-1] = 1  # Each fold needs an event.
    problem = case.problem()
    try:
        top = isqa.path(problem, count=1, max_time=seconds).weights[0]
    except ValueError:
        top = 1.0
    lams = top * 10 ** rng.uniform(-2, 0) * rng.choice([0.95, 0.995]) ** np.arange(12)
    tuning = isqa.Tuning(interpolate_from=1, memory_floor=rng.choice([1, 2**25]), memory_share=0)
    with (
        (options := Options(tol, max_time=seconds, tuning=tuning)).limits(problem),
        np.errstate(all="ignore"),
    ):
        found = list(Paths(problem, None, [None] * len(factors), options, factors).along(lams))
    for lam, results in zip(lams, found, strict=True):
        result = results[k := rng.integers(len(factors))]
        own = replace(case, weights=case.weights * factors[k], terms=_times(lam, case.terms))
        proven, rival = result.status == "converged", ()
        if proven:
            finer = isqa.solve(own.problem(), x0=result, tol=tol**1.5, max_time=seconds / 4)
            rival = finer.x, finer.intercept
        yield Point(
            own, result.x, result.intercept, result.objective, proven, result.gap == 0, rival
        )


def of_a_path(seed, tol, seconds, losses=LOSSES):
    case = _penalised(seed, rng := np.random.default_rng([seed, 1]), losses)
    problem, options = case.problem(), {"tol": tol, "threads": 1, "max_time": seconds}
    count, ratio = rng.choice([3, 8, 20]), 10 ** rng.uniform(-3, -0.5)
    try:
        path = isqa.path(problem, count=count, ratio=ratio, **options)
    except ValueError as error:
        if "pass `weights`" not in str(error):
            raise
        path = isqa.path(problem, np.geomspace(1, ratio, count), **options)
    if case.has(rng, "any order", 0.3):
        lams = rng.choice([*path.weights, 0, 2 * path.weights[0]], count)
        path = isqa.path(problem, np.sort(lams) if rng.random() < 0.3 else lams, **options)
    finer = None
    for k, (lam, result) in enumerate(zip(path.weights, path.results, strict=True)):
        own, proven = replace(case, terms=_times(lam, case.terms)), result.status == "converged"
        if proven:
            finer = isqa.solve(own.problem(), x0=finer, **options | {"tol": tol**1.5})
        rival = (finer.x, finer.intercept) if proven else ()
        yield Point(
            own, path.x[k], path.intercept[k], result.objective, proven, result.gap == 0, rival
        )


def of_an_estimator(seed, tol, seconds):
    rng = np.random.default_rng([seed, 2])
    case, *_ = hard_data(seed, rng, ["logistic", "multinomial", "poisson", *["least-squares"] * 2])
    rows, columns = case.X.shape
    factors, ratio = penalty_factors(case, rng, columns), rng.choice([1, 1, 0.5, 0])
    if case.has(rng, "columns left out", 0.2):
        factors[rng.choice(columns, 2)] = np.inf
    shared = {"standardize": case.has(rng, "standardize", 0.5), "penalty_factor": factors}
    shared |= {"fit_intercept": case.intercept}
    given, groups = {"sample_weight": case.weights}, None
    if case.loss in ("logistic", "multinomial"):
        case.y[:3] = [-1, 1, 1] if case.loss == "logistic" else [0, 1, 2]
        search = estimators.SparseLogisticRegressionCV(l1_ratios=[ratio], **shared)
        single = estimators.SparseLogisticRegression(l1_ratio=ratio, **shared)
    elif case.loss == "poisson":
        case.y[0] += 1
        if case.has(rng, "offset", 0.6):
            given["offset"] = case.offset = rng.normal(rng.uniform(-5, 5), 1, rows)
        search = estimators.SparsePoissonRegressionCV(l1_ratio=ratio, **shared)
        single = estimators.SparsePoissonRegression(l1_ratio=ratio, **shared)
    elif case.has(rng, "groups", 0.6):
        groups = [group.tolist() for group in _groups(case, rng)]
        search = estimators.GroupLassoCV(groups, **shared)
        single = estimators.GroupLasso(groups, **shared)
    else:
        shared |= {"l1_ratio": ratio, "positive": case.has(rng, "positive", 0.3)}
        search, single = estimators.ElasticNetCV(**shared), estimators.ElasticNet(**shared)
    yield from fitted(case, rng, search, single, given, ratio, groups, tol, seconds)


def fitted(case, rng, search, single, given, ratio, groups, tol, seconds):
    """The cross-validated model, with the `single` fit at its `alpha` as a rival."""
    search.set_params(alphas=int(rng.choice([4, 12])), eps=10 ** rng.uniform(-3, -1), cv=2)
    search.set_params(tol=tol, max_iter=int(50 * seconds), rule=rng.choice(["min", "1se"]))
    single.set_params(tol=tol**1.5, max_iter=search.max_iter)

    X = sp.csr_array(case.X) if case.sparse else case.X
    y = case.y[:, [1, 0]] if case.loss == "cox" else case.y
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", UserWarning)
        search.fit(X, y, **given)
        proven = not any(issubclass(each.category, ConvergenceWarning) for each in seen)
        single = clone(single).set_params(alpha=search.alpha_).fit(X, y, **given)
    case = _as_problem(case, search, ratio, groups)
    ours, rival = (
        (m.coef_.T.reshape(case.shape), np.squeeze(m.intercept_)) for m in (search, single)
    )
    yield Point(case, *ours, None, proven, min(search.gap_, single.gap_) == 0, rival)


def _as_problem(case, model, ratio, groups):
    """The manual's objective: the mean loss, plus α times the penalty."""
    weights, X = case.weights / case.weights.sum(), case.X.astype(np.longdouble)
    spreads = np.ones(X.shape[1])
    if model.standardize:
        X = X - X[0]
        spreads = np.sqrt(weights @ (X - weights @ X) ** 2).astype(float)
        spreads[spreads == 0] = 1
    reach = _by_entry(case, np.where(np.isinf(model.penalty_factor), 0, np.inf))
    factors = np.nan_to_num(model.penalty_factor, posinf=0)
    if groups:
        terms = [
            (
                "GroupL2",
                {"groups": groups, "weight": 1.0, "scales": _by_entry(case, factors * spreads)},
            )
        ]
    else:
        terms = [
            ("L1", {"weight": ratio * _by_entry(case, factors * spreads)}),
            ("SquaredL2", {"weight": (1 - ratio) * _by_entry(case, factors * spreads**2)}),
        ]
    terms += [("Box", {"lower": 0 if model.positive else -reach, "upper": reach})]
    parameter = case.parameter if case.loss in ("cox", "tweedie") else 1.0
    return replace(case, weights=weights, parameter=parameter, terms=_times(model.alpha_, terms))
