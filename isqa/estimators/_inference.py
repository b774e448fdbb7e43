"""How sure each coefficient of a cross-validated model is."""

import copy
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import t as student
from sklearn.base import clone

from isqa.estimators._fits import Sample
from isqa.estimators._folds import Fold, WithFolds
from isqa.inference.estimates import Estimates, Reason, estimates
from isqa.inference.splitting import halves, pooled, separates
from isqa.runtime import checks
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.threads import limited_to

REASONS = {
    Reason.NONE: "",
    Reason.CONSTANT: "it is constant",
    Reason.COLLINEAR: "it is collinear with other columns",
    Reason.SEPARATES: "it separates some outcomes from the others",
    Reason.FEW_ROWS: "there are too few rows or events",
    Reason.LEFT_OUT: "it is left out of the model",
}
_SPLITS = 16
_WORK = 10**7  # Of refitting, in rows times columns. Large fits vary little, and get fewer splits.
# That an unpenalised fit needs (Vittinghoff and McCulloch, 2007). Below twice that, it is biased.
_EVENTS_PER_COLUMN = 5
_ROWS_PER_COLUMN = 2  # That least squares needs. Its intervals are exact, so fewer will do.
_LOOSER = (
    0.5  # Columns are screened at this share of the best α. To miss a real one would bias others.
)
_FEWEST_EVENTS = 5  # In a half.
_STEP, _TOL = (
    0.6,
    1e-4,
)  # Of the paths of the halves: the factor between two values of α, and the gap.


class WithInference(WithFolds):
    def inference(self, X: Any, y: Any, level: float = 0.95, **fit_params: Any) -> pd.DataFrame:
        """For each column, how often it is selected, and an estimate that is not shrunk.

        It takes what `fit` takes, and leaves this estimator as it is. The table has these columns:

        - `selected` is the share of random halves of the rows on which the model uses the column.
        - `estimate` is its coefficient without a penalty. `low` and `high` bound that at this `level`.
        - `p` tests that the coefficient is zero.
        - `reason` says why a column has no estimate. It is empty for the others.
        """
        if not checks.positive("level", level) < 1:
            raise ValueError(f"level must be below 1, such as 0.95, not {level!r}")
        model, own = clone(self), {k: v for k, v in fit_params.items() if k != "groups"}
        sample = model._sample_of(X, y, **own)
        if (
            len(getattr(model, "classes_", ())) > 2
            or model.__sklearn_tags__().target_tags.multi_output
        ):
            raise ValueError(
                "inference needs one coefficient for each column, so two classes or one response"
            )
        table = model.fit(X, y, **fit_params)._inference(sample, fit_params.get("groups"), level)
        return table.set_axis(X.columns) if isinstance(X, pd.DataFrame) else table

    @np.errstate(all="ignore")
    def _inference(
        self, sample: Sample, groups: Any, level: float, left_out: Any = ()
    ) -> pd.DataFrame:
        """That of a fitted model. The columns `left_out` may be selected, but are never refitted."""
        rows, directions = np.flatnonzero(sample.weights), self._directions(sample)
        groups = (
            None if groups is None else pd.factorize(np.ravel(groups), use_na_sentinel=False)[0]
        )
        owners = np.arange(len(sample.y)) if groups is None else groups
        parts = halves(rows, owners, directions, _SPLITS, self._options().seed)
        width, needs = (
            sample.X.shape[1],
            _EVENTS_PER_COLUMN if directions.any() else _ROWS_PER_COLUMN,
        )
        columns = np.setdiff1d(np.flatnonzero(np.isfinite(self._penalty_factors)), left_out)
        X = sample.X if columns.size == width else sample.X[:, columns]

        def estimated(own: Indices, chosen: Indices) -> Estimates:
            # The loss is only asked about predictions, so one column will do for it.
            loss = self._loss(sample._replace(X=np.zeros((len(sample.y), 1))).of_rows(own))
            few_events = own is not rows or _events(directions[own]) < 2 * needs * chosen.size
            return estimates(
                loss, X[own], chosen, None if groups is None else groups[own], few_events
            )

        fewest = min(_events(directions[part]) for part in parts)
        selected, sizes = np.full(width, np.nan), None
        if fewest >= 1:
            selected, sizes = self._selections(sample, parts)
        if _events(directions[rows]) >= needs * (columns.size + 1):
            found = estimated(rows, np.arange(columns.size))
        elif sizes is not None and fewest >= _FEWEST_EVENTS:
            most = min(
                fewest // 2, rows.size // 8
            )  # Two events and four rows of a half for each column.
            chosen = [_largest(own[columns], most) for own in sizes]
            most = max(map(len, chosen)) + 1
            splits = np.clip(_WORK // (most * (rows.size + most * width // 100)), 2, _SPLITS)
            with limited_to(None):  # Parts k and k ^ 1 are the two halves of one split.
                found = pooled([estimated(parts[k], chosen[k ^ 1]) for k in range(2 * splits)])
        else:
            found = Estimates(
                (zeros := np.zeros(columns.size)), zeros, np.full(columns.size, Reason.FEW_ROWS), 1
            )
        found.reasons[separates(X[rows], directions[rows])] = Reason.SEPARATES
        table = _table(found, level).set_axis(columns).reindex(range(width))
        table.insert(0, "selected", selected)
        table = table.fillna({"reason": REASONS[Reason.LEFT_OUT]})
        return table.set_axis(pd.Index(self._names(np.arange(width)), name="column"))

    def _selections(self, sample: Sample, parts: list[Indices]) -> tuple[Vector, Array | None]:
        """The share of the `parts` that select each column, and by part how much each column matters.

        That is its coefficient for one standard deviation, at a smaller α.
        """
        alphas, errors = self.path_["alpha"].to_numpy(), self._sign * self.path_["mean"].to_numpy()
        chosen, best = self.alpha_, min(_LOOSER * alphas[np.nanargmin(errors)], self.alpha_)
        if not chosen:
            return np.ones(sample.X.shape[1]), None
        grid = (
            best / _STEP ** np.arange(np.log(best / alphas[0]) // np.log(_STEP) + 1) if best else []
        )
        grid = np.unique([*grid, chosen])[::-1]
        model, paths = copy.copy(self), [Fold(part, part[:0], keep=True) for part in parts]
        model.tol, ratio = max(self.tol, _TOL), np.ravel(self.l1_ratio_)[0]
        with limited_to(None):  # With the same C, half the rows would have twice the α.
            model._extend(sample, paths, ratio, grid / (1 if self._keeps_alpha else 2), int)
        coefs = np.array(
            [path.models.coefs[[grid.tolist().index(chosen), -1]].toarray() for path in paths]
        )
        sizes = np.where(self._penalty_factors == 0, np.inf, np.abs(coefs[:, 1]) * sample.spreads())
        return (coefs[:, 0] != 0).mean(axis=0), sizes


def _events(directions: Vector) -> int:
    """The rows, the events, or the rows of the rarer class: whichever limits what can be learnt."""
    return int(min((directions >= 0).sum(), (directions <= 0).sum()))


def _largest(sizes: Vector, most: int) -> Indices:
    return np.sort(np.argsort(-sizes, kind="stable")[: min(most, np.count_nonzero(sizes))])


def _table(found: Estimates, level: float) -> pd.DataFrame:
    value, error = (
        np.where(found.reasons, np.nan, v) for v in (found.values, found.variances**0.5)
    )
    reach = student.ppf((1 + level) / 2, found.freedom) * error
    p = 2 * student.sf(np.abs(value / error), found.freedom)
    columns = {"estimate": value, "low": value - reach, "high": value + reach, "p": p}
    return pd.DataFrame(
        columns | {"reason": [REASONS[reason] for reason in found.reasons.tolist()]}
    )
