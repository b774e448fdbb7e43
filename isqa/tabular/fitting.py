"""A cross-validated lasso on a table."""

import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold, StratifiedKFold

from isqa._types import Indices
from isqa.datasets.readers import values
from isqa.datasets.readers.cells import Cells
from isqa.datasets.readers.contents import ReadError
from isqa.estimators import LassoCV, SparseLogisticRegressionCV, SparsePoissonRegressionCV
from isqa.tabular.columns import Column, design, is_named_id, parsed, why_an_id
from isqa.tabular.label import GAUSSIAN, POISSON, Label, label_of
from isqa.tabular.model import TableModel

_FOLDS = 10
_FEWEST_ROWS = 5
_TOL = 1e-6


class Request(NamedTuple):
    """Columns to `keep` are used even if they look like ids. `dates` is the order of day and month."""

    label: str
    family: str | None = None
    drop: Sequence[str] = ()
    keep: Sequence[str] = ()
    dates: str | None = None


class TableFit(NamedTuple):
    """`estimator` has the path and the proof. `notes` are about the label and the rows."""

    model: TableModel
    estimator: Any
    notes: list[str]

    def sentences(self) -> list[str]:
        facts, count = self.model.facts, sum(len(column.features) for column in self.model.columns)
        return [
            f"The one-standard-error rule chose alpha = {facts['alpha']:.4g}, "
            f"with {len(self.model.coefficients)} of {count} columns.",
            f"Its {facts['measure']} over {facts['folds']} folds is {facts['score']:.4g} "
            f"± {facts['se']:.3g}, against {facts['null_score']:.4g} at the largest alpha.",
            f"Every fit on every fold is proven to a relative error of {facts['gap']:.1e}.",
        ]


def fit_table(cells: Cells, request: Request) -> TableFit:
    name, frame, notes = cells.required(request.label), cells.frame, list(cells.notes)
    drop, keep = (set(map(cells.required, names)) for names in (request.drop, request.keep))
    if name in drop:
        raise ReadError(f"the label {name!r} is also dropped")
    left_out = {n: "it is an id" for n in frame if n not in {name, *keep} and is_named_id(frame[n])}
    left_out |= dict.fromkeys(drop, "as asked")
    kinds = {n: values.kind_of(frame[n]) for n in frame if n not in left_out}
    found, orders = parsed(frame, kinds, dict.fromkeys(kinds, request.dates))
    if (unlabelled := frame.index[found[name].isna()]).size:
        notes.append(
            f"Rows without a label are left out: {unlabelled.size}, the first in line {unlabelled[0]}."
        )
        frame, found = frame.drop(unlabelled), {n: own.drop(unlabelled) for n, own in found.items()}
    label = label_of(frame[name], label_kind := kinds.pop(name), found[name], request.family)
    if len(frame) < _FEWEST_ROWS:
        raise ReadError(
            f"cross-validation needs {_FEWEST_ROWS} rows with a label, not {len(frame)}"
        )
    for n, kind in kinds.items():
        if found[n].nunique() < 2:
            left_out[n] = "it is constant" if found[n].count() else "it is empty"
        elif n not in keep and (why := why_an_id(kind, found[n].rename(n))):
            left_out[n] = why
    columns = [
        Column.of(frame[n], k, found[n], orders.get(n))
        for n, k in kinds.items()
        if n not in left_out
    ]
    if not columns:
        whys = "".join(f"; {n!r}: {why}" for n, why in list(left_out.items())[:5])
        raise ReadError(f"no column is left beside the label{whys}")
    treatments = {column.name: column.treatment(found[column.name]) for column in columns}
    treatments |= {n: f"left out: {why}" for n, why in left_out.items()}
    estimator = _cross_validated(columns, found, label)
    chosen = estimator.path_.iloc[estimator._weight_place]
    facts = {
        "alpha": estimator.alpha_,
        "measure": estimator._error_name,
        "folds": estimator.cv.n_splits,
    }
    facts |= {"score": chosen["mean"], "se": chosen["se"], "null_score": estimator.path_["mean"][0]}
    facts |= {"gap": estimator.gap_, "rows": len(frame)}
    facts |= {"treatments": {n: treatments[n] for n in frame if n != name}}
    summary, intercept = estimator.summary(), np.ravel(estimator.intercept_).tolist()
    coefficients = dict(zip(summary.index, summary.to_numpy().tolist(), strict=True))
    model = TableModel(
        label.family, name, label_kind, label.classes, columns, coefficients, intercept, facts
    )
    return TableFit(model, estimator, [_about(name, label), *notes])


def _about(name: str, label: Label) -> str:
    sentence = f"The family for {name!r} is {label.family}, {label.reason}."
    sentence += " --family chooses another." * label.doubtful
    return sentence + (
        f" A positive coefficient favours {label.classes[1]!r}." if len(label.classes) == 2 else ""
    )


def _cross_validated(columns: list[Column], found: dict[str, pd.Series], label: Label) -> Any:
    """Each fold fills the gaps from its own rows. A category that it lacks is a column of zeros there."""
    X, names = design(columns, found), [name for column in columns for name in column.features]
    for name in (name for name, count in Counter(names).items() if count > 1):
        raise ReadError(f"{name!r} would name both a column and a category; rename the column")

    def of_fold(train: Indices) -> Any:
        return design([c.filled_from(found[c.name].iloc[train]) for c in columns], found)

    most = int(np.bincount(label.y).max()) if label.classes else len(label.y)
    cv = (StratifiedKFold if label.classes else KFold)(
        min(_FOLDS, most), shuffle=True, random_state=0
    )
    kind = {GAUSSIAN: LassoCV, POISSON: SparsePoissonRegressionCV}.get(
        label.family, SparseLogisticRegressionCV
    )
    # With more columns than rows, the end of a longer path only fits noise.
    eps = 1e-2 if X.shape[0] < X.shape[1] else 1e-3
    estimator = kind(alphas=100, eps=eps, cv=cv, rule="1se", standardize=True, tol=_TOL)
    estimator._X_of_fold = of_fold if any(found[c.name].hasnans for c in columns) else None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class|Constant columns")
        estimator.fit(X, label.y)
    estimator.feature_names_in_ = np.array(names, object)
    if label.classes:
        estimator.classes_ = np.array(label.classes, object)
    return estimator
