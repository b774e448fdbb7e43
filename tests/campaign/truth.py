"""F in extended precision, and cvxpy's minimiser of it. Neither uses isqa's losses or penalties."""

import warnings
from fractions import Fraction

import cvxpy as cp
import numpy as np

WIDE = np.longdouble
OF_RESIDUALS = "least-squares", "huber", "student-t", "many"
_FEASIBLE = 1e-11


def objective(case, x, intercept):
    """F without the constant of the Poisson loss, and that constant."""
    X, y, x = case.X.astype(WIDE), case.y.astype(WIDE), np.asarray(x, WIDE)
    if case.loss == "dual":
        model = X.T @ (y * x)
        value = model @ model / 2 - x.sum() + x @ x / (4 * WIDE(case.parameter))
        return (value if x.min() >= 0 else np.inf), 0
    counted, constant = case.weights > 0, 0
    X = X - X[counted][0] if case.loss == "cox" else X
    z, y, weights = (
        (_predictions(X, x, intercept) + case.offset)[counted],
        y[counted],
        case.weights[counted],
    )
    if case.loss == "poisson":
        constant = weights @ (y - y * np.log(np.where(y > 0, y, 1)))
    psi = sum(_term(x, *term) for term in case.terms)
    if case.loss == "cox":
        terms = list(cox_terms(y, weights, case.parameter))
        constant = sum(count * np.log(risks @ dying) for count, risks, dying in terms)
        value = sum(
            count
            * np.logaddexp.reduce(
                (z - np.average(z, weights=weights * dying))[risks > 0]
                + np.log(risks[risks > 0] / (risks @ dying))
            )
            for count, risks, dying in terms
        )
        return value + psi, constant
    if case.loss == "tweedie":
        a, b = 2 - WIDE(case.parameter), WIDE(case.parameter) - 1
        constant = weights @ (y**a / a + y**a / b if a else 1 + np.log(y))
    return weights @ _losses(case, z, y) + psi, constant


def cox_terms(y, weights, efron):
    """For each death: its term's factor, each row's factor in the risk, and who dies at that time."""
    time, event, start, strata = y.T
    for i in np.flatnonzero(event):
        own = strata == strata[i]
        dying = own & (time == time[i]) & (event > 0)
        gone = efron * dying[:i].sum() / dying.sum() * dying
        yield (
            weights[dying].mean(),
            weights * (own & (start < time[i]) & (time >= time[i])) * (1 - gone),
            dying,
        )


def _predictions(X, x, intercept):
    """A large intercept cancels against the columns' means, so their sum is made exactly."""
    if not 1e4 < np.abs(intercept).max() < np.inf or not np.isfinite(x).all():
        return X @ x + intercept
    exact, centre = np.frompyfunc(Fraction, 1, 1), np.median(X, axis=0).astype(float)
    shared = exact(centre) @ exact(x.astype(float)) + exact(np.asarray(intercept, float))
    high = np.asarray(shared, float)
    return (X - centre) @ x + high + np.asarray(shared - exact(high), float)


def _losses(case, z, y):
    parameter = WIDE(case.parameter)
    if case.loss == "multinomial":
        margins = z - np.take_along_axis(z, y.astype(int)[:, None], axis=1)
        return parameter * np.logaddexp.reduce(margins, axis=1)
    if case.loss == "poisson":
        excess = z - np.log(np.where(y > 0, y, 1))
        return np.where(y > 0, y * (np.expm1(excess) - excess), np.exp(z))
    if case.loss == "tweedie":
        a, b, e = 2 - parameter, parameter - 1, z - np.log(np.where(y > 0, y, 1))
        rising = np.expm1(a * e) / a if a else e
        return np.where(y > 0, y**a * (rising + np.expm1(-b * e) / b), np.exp(a * z) / (a or 1))
    if case.loss == "many":
        return ((z - y) ** 2).sum(axis=1) / 2
    r = np.abs(z - y)
    return {
        "logistic": parameter * np.logaddexp(0, -y * z),
        "squared-hinge": parameter * np.maximum(1 - y * z, 0) ** 2,
        "least-squares": r**2 / 2,
        "huber": np.where(r <= parameter, r**2 / 2, parameter * (r - parameter / 2)),
        "student-t": np.log1p(r**2 / parameter),
    }[case.loss]


def _differences(x, shape, library):
    """Along each axis, with a zero at the end."""
    image = library.reshape(x, shape, order="C")
    steps = [np.eye(n, k=1) - np.diag([1.0] * (n - 1) + [0]) for n in shape]
    return [steps[0] @ image] + [image @ step.T for step in steps[1:]]


def _term(x, name, own):
    if name in ("Box", "L2Ball", "Simplex"):
        return 0 if np.allclose(_feasible(x, [(name, own)]), x, _FEASIBLE, 0) else np.inf
    if name == "TotalVariation":
        steps = np.array(_differences(x, own["shape"], np))
        return (
            own["weight"] * (np.sqrt((steps**2).sum(0)) if own["isotropic"] else abs(steps)).sum()
        )
    if name == "GroupL2":
        scaled = x * own.get("scales", 1)
        norms = [np.sqrt((scaled[group] ** 2).sum()) for group in own["groups"]]
        return np.sum(np.multiply(own["weight"], norms))
    if name == "Nuclear":
        return own["weight"] * np.linalg.norm(x.reshape(own["shape"]).astype(float), "nuc")
    return (own["weight"] * (np.abs(x) if name == "L1" else x**2 / 2)).sum()


def _feasible(x, terms):
    for name, own in terms:
        if name == "Box":
            x = np.clip(x, own["lower"], own["upper"])
        elif name == "L2Ball":
            x = x / max(np.sqrt((x**2).sum()) / own["radius"], 1)
        elif name == "Simplex":
            x = np.maximum(x, 0) * own["total"] / np.maximum(x, 0).sum()
    return x


def rival(case, x, intercept):
    """cvxpy's (x, intercept), or None if it fails. It gets centred columns of unit length.

    On Student's t, it minimises the convex model that lies above F and touches it at the given x.
    """
    counted = case.weights > 0
    X, y, weights = case.X[counted].astype(WIDE), case.y[counted], case.weights[counted]
    if case.loss == "cox" and len(y) > 60:  # It would need a cone for each pair of rows.
        return None
    means = X.mean(axis=0) * (case.intercept or case.loss == "cox")
    level, unit = y.mean(axis=0) * (case.intercept and case.loss in OF_RESIDUALS), 1.0
    if case.loss in OF_RESIDUALS:
        unit = np.abs(y - level).mean() or 1.0
    if case.loss == "student-t":
        weights = 2 * weights / (case.parameter + (X @ x + intercept - y).astype(float) ** 2)
    lengths = np.abs(X - means).max(axis=0).astype(float)
    lengths[lengths == 0] = 1
    # A column that ψ holds down gets the scale of ψ instead.
    scales = np.minimum(unit / lengths, _reach(case, x)).reshape(-1, *[1] * (len(case.shape) - 1))
    scaled, offset = cp.Variable(case.shape), cp.Variable((1, *case.shape[1:]))
    z = ((X - means) * scales.ravel() / unit).astype(float) @ scaled
    z += np.full((len(y), 1), case.intercept) @ offset
    z += case.offset[counted] if np.ndim(case.offset) else 0
    own = cp.multiply(scales, scaled)
    terms = case.terms if case.loss != "dual" else [("SquaredL2", {"weight": 1.0})]
    parts = [_convex_term(own, *term) for term in terms]
    if case.loss == "cox":
        total = -(weights * y[:, 1]) @ z + sum(
            count * cp.log_sum_exp(z[risks > 0] + np.log(risks[risks > 0]))
            for count, risks, _ in cox_terms(y, weights, case.parameter)
        )
    else:
        total = weights @ _convex_losses(case, z, (y - level) / unit, unit)
    total += sum(p[0] for p in parts)
    size = float(abs(objective(case, x, intercept)[0]))
    goal = cp.Minimize(total / (size if 1e-200 < size < np.inf else 1.0))
    try:
        with warnings.catch_warnings(action="ignore"):
            cp.Problem(goal, [c for part in parts for c in part[1:]]).solve(cp.CLARABEL)
    except KeyboardInterrupt:
        raise
    except BaseException:  # Clarabel may also panic.
        return None
    if scaled.value is None or not np.isfinite(scaled.value).all():
        return None
    found = _feasible(scales * scaled.value.astype(WIDE), case.terms)
    offsets = (
        unit * offset.value[0].astype(WIDE) + (0 if case.loss == "cox" else level) - means @ found
    )
    return found, offsets * case.intercept


def _reach(case, x):
    return 100 * float(np.abs(x).max()) or np.inf if case.terms else np.inf


def _convex_losses(case, z, y, unit):
    if case.loss == "multinomial":
        return case.parameter * (cp.log_sum_exp(z, axis=1) - z[np.arange(len(y)), y.astype(int)])
    if case.loss == "poisson":
        logs = np.log(np.where(y > 0, y, 1))
        return cp.multiply(np.exp(logs), cp.exp(z - logs)) - cp.multiply(y, z - logs) - y
    if case.loss == "tweedie":
        a, b, logs = 2 - case.parameter, case.parameter - 1, np.log(np.where(y > 0, y, y.mean()))
        rising = cp.exp(a * (z - logs)) / a if a else z
        return cp.multiply(
            np.exp(a * logs), rising + cp.multiply(y > 0, cp.exp(b * (logs - z))) / b
        )
    if case.loss == "many":
        return unit**2 / 2 * cp.sum(cp.square(z - y), axis=1)
    if case.loss == "logistic":
        return case.parameter * cp.logistic(-cp.multiply(y, z))
    if case.loss in ("squared-hinge", "dual"):
        return case.parameter * cp.square(cp.pos(1 - cp.multiply(y, z)))
    squares = cp.huber(z - y, case.parameter / unit) if case.loss == "huber" else cp.square(z - y)
    return unit**2 / 2 * squares


def _convex_term(x, name, own):
    """Its value, followed by its constraints."""
    flat = cp.vec(x, order="C")
    if name == "Box":
        limits = [0]
        for sign, bound in ((-1, own["lower"]), (1, own["upper"])):
            bound = np.broadcast_to(bound, x.shape).ravel()
            if (at := np.flatnonzero(np.isfinite(bound))).size:
                size = np.abs(bound[at]).max() or 1.0
                limits.append(sign * flat[at] / size <= sign * bound[at] / size)
        return limits
    if name == "L2Ball":
        return [0, cp.norm(flat / own["radius"]) <= 1]
    if name == "Simplex":
        return [0, x / own["total"] >= 0, cp.sum(x / own["total"]) == 1]
    if name == "SquaredL2":
        return [cp.sum_squares(cp.multiply(np.sqrt(own["weight"]), x)) / 2]
    if name == "GroupL2":
        scaled = cp.multiply(own.get("scales", 1), x)
        weights = np.broadcast_to(own["weight"], len(own["groups"]))
        parts = zip(weights, own["groups"], strict=True)
        return [sum(cp.norm(cp.vec(w * scaled[g], order="C")) for w, g in parts if len(g))]
    weighted = cp.multiply(own["weight"], x)
    if name == "TotalVariation":
        steps = cp.vstack([cp.vec(s, order="C") for s in _differences(weighted, own["shape"], cp)])
        return [cp.sum(cp.norm(steps, axis=0) if own["isotropic"] else cp.abs(steps))]
    if name == "Nuclear":
        return [cp.normNuc(cp.reshape(weighted, own["shape"], order="C"))]
    return [cp.sum(cp.abs(weighted))]
