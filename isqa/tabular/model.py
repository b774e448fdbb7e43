"""A model of a table, with all that is needed to apply it to another one."""

from __future__ import annotations

import warnings
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from isqa import _checks
from isqa._saved_model import NEWEST
from isqa._types import Array
from isqa.datasets.readers import values
from isqa.datasets.readers.cells import Cells
from isqa.datasets.readers.checked_json import write_with_checksum
from isqa.datasets.readers.contents import ReadError, quoted
from isqa.runtime.files import naming_damage
from isqa.tabular.columns import Column, design, parsed
from isqa.tabular.label import BINOMIAL, FAMILIES, MULTINOMIAL, POISSON

_NAMED = 5  # Unseen categories of one column.


@dataclass(frozen=True)
class TableModel:
    """`coefficients` has the nonzero ones by name. Each is a list, with an entry for each `intercept`.

    `facts` are about the fit, and are not needed to predict.
    """

    family: str
    label: str
    label_kind: str
    classes: list[str]
    columns: list[Column]
    coefficients: dict[str, list[float]]
    intercept: list[float]
    facts: dict[str, Any]

    def save(self, path: Path) -> None:
        write_with_checksum(path, asdict(self), NEWEST)

    @classmethod
    def of(cls, stored: dict[str, Any], path: Path) -> TableModel:
        with naming_damage(path):
            model = replace(cls(**stored), columns=[Column(**each) for each in stored["columns"]])
            outputs = len(model.classes) if model.family == MULTINOMIAL else 1
            numbers = _checks.numbers(
                "coefficients", [model.intercept, *model.coefficients.values()]
            )
            names = {name for column in model.columns for name in column.features}
            for column in model.columns:
                _ = (
                    column.categories[column.fill]
                    if column.kind == values.WORD
                    else _checks.numbers("fill", column.fill)
                )
            if not (
                model.family in FAMILIES
                and numbers.shape[1:] == (outputs,)
                and (model.family == BINOMIAL) == (len(model.classes) == 2)
                and model.facts["treatments"].keys() >= {column.name for column in model.columns}
                and names >= model.coefficients.keys()
            ):
                raise ValueError("its parts do not fit together")
        return model

    def predict(self, cells: Cells, dates: str | None = None) -> pd.DataFrame:
        """A row for each of `cells`: the `prediction`, and for classes their probabilities."""
        scores = self._scores(cells, dates)
        if not self.classes:
            with np.errstate(over="ignore"):
                return pd.DataFrame(
                    {"prediction": np.exp(scores[:, 0]) if self.family == POISSON else scores[:, 0]}
                )
        shares = softmax(np.pad(scores, ((0, 0), (len(self.classes) - scores.shape[1], 0))), axis=1)
        table = pd.DataFrame(shares, columns=[f"probability of {name}" for name in self.classes])
        table.insert(0, "prediction", np.array(self.classes, object)[shares.argmax(axis=1)])
        return table

    def score(self, cells: Cells, predictions: pd.Series) -> dict[str, float]:
        """On the rows that have a label. It is empty if there is none that can be read."""
        if (name := cells.named(self.label)) is None:
            return {}
        try:
            truth, predicted = (
                (
                    parsed(own.to_frame(name), {name: self.label_kind}, {})[0][name].to_numpy()
                    for own in (cells.frame[name], predictions.astype(str))
                )
                if self.classes
                else (values.numbers(cells.frame[[name]])[name].to_numpy(), predictions.to_numpy())
            )
        except ReadError:
            return {}
        if not (known := pd.notna(truth)).any():
            return {}
        if self.classes:
            return {"accuracy": float(np.mean(truth[known] == predicted[known]))}
        return {"rmse": float(np.sqrt(np.mean((truth[known] - predicted[known]) ** 2)))}

    def _scores(self, cells: Cells, dates: str | None) -> Array:
        """A column that has no coefficient may be absent, and is read only to name unseen words."""
        used = [c for c in self.columns if not self.coefficients.keys().isdisjoint(c.features)]
        if missing := [repr(c.name) for c in used if cells.named(c.name) is None]:
            raise ReadError(
                f"the model needs the missing column{'s' * (len(missing) > 1)} {', '.join(missing)}"
            )
        present = [c for c in self.columns if c in used or (c.categories and cells.named(c.name))]
        here = [replace(c, name=cells.required(c.name)) for c in present]
        orders = {c.name: dates or c.order for c in here}
        kinds, units = {c.name: c.kind for c in here}, {c.name: c.unit for c in here}
        found, _ = parsed(cells.frame, kinds, orders, units)
        for column in (column for column in here if column.categories):
            found[column.name] = _known(column, found[column.name], cells.frame[column.name])
        if not here:
            return np.tile(self.intercept, (len(cells.frame), 1))
        zero = [0.0] * len(self.intercept)
        weights = [self.coefficients.get(name, zero) for c in present for name in c.features]
        return np.asarray(design(here, found) @ np.array(weights) + self.intercept)


def _known(column: Column, words: pd.Series, cells: pd.Series) -> pd.Series:
    unseen = words.notna() & ~words.isin(column.categories)
    if unseen.any():
        names = cells[unseen].drop_duplicates()
        listed = ", ".join(map(quoted, names[:_NAMED])) + ", …" * (len(names) > _NAMED)
        warnings.warn(
            f"line {names.index[0]}: column {column.name!r} has categories that the model never saw: "
            f"{listed}; they count as gaps, and so as {column.categories[column.fill]!r}",
            stacklevel=2,
        )
    return words.mask(unseen)
