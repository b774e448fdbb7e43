"""A cross-validated lasso on a table."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn import model_selection

from isqa.datasets.readers.cells import Cells
from isqa.datasets.readers.columns import BOOLEAN, CATEGORICAL, EMPTY, Column, Values
from isqa.datasets.readers.contents import Options, ReadError
from isqa.datasets.readers.spelling import words_of
from isqa.datasets.readers.table import COUNTER, REPEATING_ID, Table
from isqa.estimators import (
    LassoCV,
    SparseCoxRegressionCV,
    SparseLogisticRegressionCV,
    SparsePoissonRegressionCV,
    SparseTweedieRegressionCV,
)
from isqa.estimators._poisson import best_intercept
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.tabular.design import Found, design, features_of, filled, treatment
from isqa.tabular.features import Feature, described, reference_of
from isqa.tabular.label import (
    BINOMIAL,
    COX,
    GAMMA,
    GAUSSIAN,
    LOGARITHMIC,
    MULTINOMIAL,
    POISSON,
    TWEEDIE,
    Label,
    label_of,
)
from isqa.tabular.model import Model
from isqa.tabular.prediction import means, offsets
from isqa.tabular.scores import leaking_columns, scores_of
from isqa.tabular.survival import (
    concordance,
    event_of,
    require_a_clear_event,
    times_of,
    without_event,
)

_FOLDS, _FEWEST_ROWS, _TOL, _LEVEL = 10, 5, 1e-6, 0.95
_GRID_SIZE = 100
_ROLES = ("weights", "offset", "exposure", "groups", "time", "start", "strata")


class Request(NamedTuple):
    """The options of `isqa fit`. Those after `power` name the column that has this role."""

    family: str | None = None
    categories: Sequence[str | int] = ()
    event: Sequence[str] = ()
    power: float | None = None
    weights: str | int | None = None
    offset: str | int | None = None
    exposure: str | int | None = None
    groups: str | int | None = None
    time: str | int | None = None
    start: str | int | None = None
    strata: str | int | None = None

    def settled(self) -> "Request":
        """Check the options, and fill in the family that a time or a power implies."""
        family = self.family or (COX if self.time is not None else self.power and TWEEDIE) or None
        if (family == COX) != (self.time is not None):
            raise ReadError("the family cox needs --time, and no other takes it")
        if family != COX and (self.event or (self.start, self.strata) != (None, None)):
            raise ReadError("--event, --start and --strata need --time")
        if self.power is not None and not (family == TWEEDIE and 1 <= self.power <= 2):
            raise ReadError("--power must be from 1 to 2, and only the family tweedie takes it")
        return self._replace(
            family=family, power=self.power or {GAMMA: 2, TWEEDIE: 1.5}.get(family or "", 1)
        )


class TableFit(NamedTuple):
    """`estimator` has the path and the proof. `notes` are about the label and the rows.

    `inference` and `features` have an entry for each column of X. The first is empty for over two classes.
    """

    model: Model
    estimator: Any
    notes: list[str]
    inference: pd.DataFrame
    features: dict[str, Feature]


def fit_table(cells: Cells, options: Options, request: Request) -> TableFit:
    """Decide what each column is, cross-validate the lasso, and estimate each column without a penalty."""
    request = request.settled()
    names, at = cells.titles, cells.place(options.label or 0, "label")
    roles = {r: cells.place(k, r) for r in _ROLES if (k := getattr(request, r)) is not None}
    drop, keep = ({cells.place(k, o) for k in getattr(options, o)} for o in ("drop", "keep"))
    if at in (*drop, *roles.values()):
        raise ReadError(f"the label {names[at]!r} is also dropped, or has another role")
    coded = [cells.place(key, "categories") for key in request.categories]
    table = Table(cells, options)
    amounts = {j for role, j in roles.items() if role not in ("groups", "strata")}
    amounts |= {at} if request.family not in (None, BINOMIAL, MULTINOMIAL) else set()
    table.coded = {*coded, *filter(table.is_code, set(range(len(names))) - amounts - keep)}
    wanted = {j: name for j, name in enumerate(names) if j not in drop - {*roles.values()}}
    found = table.without_totals(wanted)
    for role, j in {"label": at, "time": roles.get("time")}.items():
        if j is None:
            continue
        if j == at and request.family == COX:
            lacking = without_event(table, j, request.event)
        else:
            lacking = table.unlabelled(j, *found[j], strict=j == at)
        if lacking.any():
            table.cells = table.cells.without(lacking, f"rows without a {role}")
            found = {j: table.decided(j, name) for j, name in wanted.items()}
    if (rows := len(table.cells.lines)) < _FEWEST_ROWS:
        raise ReadError(f"cross-validation needs {_FEWEST_ROWS} rows with a label, not {rows}")
    label = (
        event_of(table, at, request.event)
        if "time" in roles
        else label_of(table, at, *found[at], request.family)
    )
    left_out = {j: f"it has the {role}" for role, j in roles.items()}
    left_out |= dict.fromkeys(drop, "as asked")
    features = {j: each for j, each in found.items() if j != at and j not in left_out}
    used = _features(table, features, {*keep, *coded}, left_out)
    _require_a_clear_offset(request, label, found.get(roles.get("offset", -1)))
    given, offset, exposure = _roles(table, roles, found, label)
    if label.family == COX and not request.event:
        require_a_clear_event(table, at, label.y, roles)
    estimator, sample, facts = _cross_validated(
        list(used.values()), label, given, request.power or 1
    )
    texts = {
        j: table.cells.text(j) if c.kind == BOOLEAN else np.empty(0) for j, (c, _) in used.items()
    }
    inference, about = _inference(estimator, sample, given.get("groups"), used, texts)
    facts["missing"] = {names[j]: _missing(*each) for j, each in used.items()}
    said = {j: treatment(*each, texts[j]) for j, each in used.items()} | {
        j: f"left out: {why}" for j, why in left_out.items()
    }
    facts |= {"rows": rows, "left_out": table.cells.left_out, "header": names}
    facts["rows_read"] = rows + sum(map(len, table.cells.left_out.values()))
    facts["treatments"] = {names[j]: said[j] for j in sorted(said)}
    facts["roles"] = {role: names[j] for role, j in roles.items()}
    facts |= {"event": list(request.event)} if request.event else {}
    facts["telling"] = leaking_columns(list(used.values()), label.y, len(label.classes))
    if "time" in roles:
        facts["telling"] += leaking_columns(list(used.values()), found[roles["time"]][1].numbers, 0)
    summary, intercept = estimator.summary(), np.ravel(estimator.intercept_).tolist()
    spreads = dict(zip(estimator.feature_names_in_, estimator._spreads, strict=True))
    coefficients = dict(zip(summary.index, summary.to_numpy().tolist(), strict=True))
    facts["effects"] = {
        name: [c * spreads[name] for c in row] for name, row in coefficients.items()
    }
    columns, own = [column for column, _ in used.values()], found[at][0]
    parts = label.classes, columns, coefficients, intercept, facts, offset, exposure
    model = Model(label.family, own.name, own.kind, *parts, own.mark, own.unit)
    return TableFit(model, estimator, [label.about, *table.notes()], inference, about)


def _missing(column: Column, values: Values) -> int:
    if column.kind == CATEGORICAL:
        return int(np.count_nonzero(values.places == 0)) * (EMPTY in column.levels)
    return int(np.isnan(values.numbers).sum())


def _inference(
    estimator: Any,
    sample: Any,
    groups: Array | None,
    used: dict[int, tuple[Column, Values]],
    texts: dict[int, Array],
) -> tuple[pd.DataFrame, dict[str, Feature]]:
    """The estimates and the features. A categorical column's reference is left out of the refit."""
    names, features, references = estimator.feature_names_in_, dict[str, Feature](), []
    coefficients = dict(zip(names, np.atleast_2d(estimator.coef_)[0], strict=True))
    for j, (column, values) in used.items():
        reference = reference_of(column, values, coefficients)
        features |= described(column, values, texts[j], reference)
        references += [f"{column.name}={reference}"] * (reference is not None)
    if np.size(estimator.intercept_) > 1:
        return pd.DataFrame(
            columns=["selected", "estimate", "low", "high", "p", "reason"], dtype=float
        ), features
    table = estimator._inference(sample, groups, _LEVEL, np.flatnonzero(np.isin(names, references)))
    table.loc[references, "reason"] = "it is the reference"
    return table, features


def _features(
    table: Table,
    found: dict[int, tuple[Column, Values]],
    wanted: set[int],
    left_out: dict[int, str],
) -> dict[int, tuple[Column, Values]]:
    """The columns to use. Each of the others gets its reason in `left_out`."""
    used, names = {}, table.cells.titles
    for j, (column, values) in found.items():
        known = values.numbers[~np.isnan(values.numbers)]
        if np.ptp(values.places) == 0 and (not known.size or np.ptp(known) == 0):
            if not 0 < known.size < len(values.places):
                is_empty = not (known.size or any(column.categories))
                left_out[j] = "it is empty" if is_empty else "it is constant"
                continue
            table.coded.add(j)  # One value beside blanks is a tick box.
            column, values = table.decided(j, column.name)
        why, _ = (j not in wanted and table.why_an_id(j, column, values)) or ("", True)
        if why == REPEATING_ID:
            raise ReadError(
                f"{names[j]!r} is in doubt, since {why}; say --drop, --keep or --groups"
            )
        if why and not (why == COUNTER and len(found) == 1):
            left_out[j] = f"{why}; --keep or --categories uses it"
        else:
            used[j] = filled(column, values), values
    if not used:
        whys = "".join(f"; {names[j]!r}: {why}" for j, why in list(left_out.items())[:5])
        raise ReadError(f"no column is left beside the label{whys}")
    return used


def _require_a_clear_offset(
    request: Request, label: Label, offset: tuple[Column, Values] | None
) -> None:
    """Ask if --offset names a column called "exposure", whose logarithm is probably meant."""
    is_named = "exposure" in words_of(str(request.offset)).split()[:1]
    if offset and is_named and label.family in LOGARITHMIC and (offset[1].numbers > 0).all():
        raise ReadError(
            f"--offset adds {request.offset!r} as it is; to add its logarithm, say --exposure, "
            "and if it is a logarithm already, give --offset its place from 0"
        )


def _roles(
    table: Table, roles: dict[str, int], found: dict[int, tuple[Column, Values]], label: Label
) -> tuple[dict[str, Array], Column | None, bool]:
    """The arguments of `fit`, the offset's column, and whether that is an exposure."""
    given: dict[str, Array] = {"sample_weight": np.ones(len(label.y))}
    if (j := roles.get("weights")) is not None:
        given["sample_weight"] = weights = found[j][1].numbers
        table.refuse(j, ~(weights >= 0), "is no weight, which must be 0 or more")
    if (j := roles.get("groups")) is not None:
        table.refuse(j, table.cells.text(j) == "", "names no group")
        given["groups"] = np.unique(table.cells.text(j), return_inverse=True)[1]
    given |= times_of(table, roles) if "time" in roles else {}
    if (j := roles.get("exposure", roles.get("offset"))) is None:
        return given, None, False
    column, exposure = found[j][0], "exposure" in roles
    if label.classes or label.family == COX or (exposure and label.family == GAUSSIAN):
        raise ReadError(
            f"the family {label.family} takes no {'exposure' if exposure else 'offset'}"
        )
    return (
        given | {"offset": offsets(table, j, found[j][1], exposure)},
        replace(column, categories={}),
        exposure,
    )


def _cross_validated(
    found: Found, label: Label, given: dict[str, Array], power: float
) -> tuple[Any, Any, dict[str, Any]]:
    """The estimator, its sample, and facts about the fit.

    Each fold fills the missing values from its own rows. A category that it lacks is a column of zeros there.
    """
    y, weights, offset = (
        label.y,
        given["sample_weight"],
        given.get("offset", np.zeros(len(label.y))),
    )
    X, names = design(found, len(y)), [name for column, _ in found for name in features_of(column)]
    for name in (name for name, count in Counter(names).items() if count > 1):
        raise ReadError(f"{name!r} would name both a column and a category; rename the column")
    has_missing = [c.kind != CATEGORICAL and bool(np.isnan(v.numbers).any()) for c, v in found]

    def of_fold(train: Indices) -> Any:
        own = [
            (filled(c, v, train) if g else c, v)
            for (c, v), g in zip(found, has_missing, strict=True)
        ]
        return design(own, len(y))

    kinds: dict[str, Any] = {
        GAUSSIAN: LassoCV,
        POISSON: SparsePoissonRegressionCV,
        COX: SparseCoxRegressionCV,
    }
    kinds |= dict.fromkeys([GAMMA, TWEEDIE], partial(SparseTweedieRegressionCV, power=power))
    kind = kinds.get(label.family, SparseLogisticRegressionCV)
    folds = _folds(label, given.get("groups"))
    estimator = kind(alphas=_GRID_SIZE, cv=folds, rule="1se", standardize=True, tol=_TOL)
    # With more columns than rows, the end of a longer path seldom fits more than noise.
    estimator._usual_eps = 1e-2 if X.shape[0] < X.shape[1] else 1e-3
    estimator._X_of_fold, estimator._fold_models = of_fold if any(has_missing) else None, []
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Constant columns")
        warnings.filterwarnings("ignore", "The time itself")  # The summary names such a column.
        own = {key: value for key, value in given.items() if key != "groups"}
        target = np.column_stack([y, own.pop("time")]) if label.family == COX else y
        target = y - own.pop("offset", 0) if label.family == GAUSSIAN else target
        sample = estimator.fit(X, target, **own)._sample_of(X, target, **own)
    estimator.feature_names_in_ = np.array(names, object)
    if label.classes:
        estimator.classes_ = np.array(label.classes, object)
    scores, null = (
        np.empty((len(y), np.size(estimator.intercept_))),
        np.empty((len(y), len(label.classes)) if label.classes else len(y)),
    )
    for (train, test), fits in zip(folds, estimator._fold_models, strict=True):
        held_out = (of_fold(train) if any(has_missing) else X)[test]
        scores[test] = fits.scores_at(held_out, estimator._chosen) + offset[test, None]
        null[test] = _without_columns(label, weights, offset, train, test, power)
    tests, predicted = [test for _, test in folds], means(scores, label.family)
    if label.family == COX:
        within = [concordance(y, given, scores[:, 0], test) for test in tests]
        known = [each for each in within if not np.isnan(each)] or within
        held_out, plain = {"concordance": float(np.mean(known))}, {"concordance": 0.5}
        # A risk is then relative to that of the average row.
        estimator.intercept_ = 0 - float(np.average(X @ estimator.coef_, weights=weights))
    else:
        held_out, plain = (scores_of(y, each, weights, tests) for each in (predicted, null))
    chosen = estimator.path_.iloc[estimator._chosen]
    facts = {"alpha": estimator.alpha_, "measure": estimator._error_name, "folds": len(folds)}
    facts |= {"score": chosen["mean"], "se": chosen["se"], "null_score": estimator.path_["mean"][0]}
    facts |= {"held_out": held_out, "without_columns": plain, "gap": estimator.gap_}
    facts |= {"power": power} if label.family == TWEEDIE else {}
    facts |= {"events": int(y.sum())} if label.family == COX else {}
    if label.classes:
        hits = np.bincount(y, weights * (predicted.argmax(axis=1) == y)) / np.bincount(
            y, weights
        ).clip(1e-300)
        counts = zip(label.classes, np.bincount(y).tolist(), hits.tolist(), strict=True)
        facts["by_class"] = {name: {"rows": rows, "hit_rate": rate} for name, rows, rate in counts}
    return estimator, sample, facts


def _folds(label: Label, groups: Array | None) -> list[tuple[Indices, Indices]]:
    """Up to ten shuffled folds, stratified by class or event, that keep each group whole."""
    stratified = bool(label.classes) or label.family == COX
    most = int(np.bincount(label.y).max()) if stratified else len(label.y)
    if label.family == COX and label.y.sum() < 2:
        raise ReadError("cross-validation needs two events or more")
    count = min(_FOLDS, most, _FOLDS if groups is None else groups.max() + 1)
    if count < 2:
        raise ReadError("cross-validation needs two groups or more")
    name = "Stratified" * stratified + "Group" * (groups is not None) + "KFold"
    splitter = getattr(model_selection, name)(count, shuffle=True, random_state=0)
    with warnings.catch_warnings(action="ignore"):  # A rare class is no fault.
        return list(splitter.split(label.y, label.y, groups))


def _without_columns(
    label: Label, weights: Vector, offset: Vector, train: Indices, test: Indices, power: float
) -> Array:
    """What a model with only an intercept predicts for the `test` rows."""
    y, weights = label.y[train], weights[train] / weights[train].sum()
    if label.classes:
        return np.bincount(y, weights, len(label.classes))
    if label.family in LOGARITHMIC:
        return np.exp(offset[test] + best_intercept(y, weights, offset[train], power))
    return np.asarray(offset[test] + weights @ (y - offset[train]))
