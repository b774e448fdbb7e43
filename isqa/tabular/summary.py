"""What is said of a fitted table, both on the terminal and on its page."""

import math
from typing import Any

import numpy as np
import pandas as pd

from isqa.datasets.readers.contents import listed
from isqa.tabular.fitting import TableFit
from isqa.tabular.label import BINOMIAL, COX, GAUSSIAN, LOGARITHMIC, MULTINOMIAL, POISSON

SCORES = {"rmse": "root mean squared error", "mae": "mean absolute error", "r2": "R²"}
SCORES |= {"accuracy": "accuracy", "auc": "AUC", "concordance": "concordance"}
_QUOTED = {
    GAUSSIAN: "difference",
    BINOMIAL: "odds ratio",
    POISSON: "rate ratio",
    COX: "hazard ratio",
}
FEW_ROWS = 10  # A category with fewer is listed last, since a few odd rows decide its estimate.
_SELDOM = 0.2  # A class with a lower hit rate is named.


def quantity(family: str) -> str:
    """The field's name for what one unit of a column does."""
    return _QUOTED.get(family, "ratio of means")


def quoted(fit: TableFit) -> pd.DataFrame:
    """The unpenalised estimates as ratios, or as differences for a gaussian label. The surest come first."""
    features = pd.DataFrame(fit.features.values(), list(fit.features))
    table = fit.inference.join(features.astype({"rows": float, "spread": float}))
    table["is_rare"] = (table["rows"] < FEW_ROWS) & (fit.model.facts["rows"] / 10 > FEW_ROWS)
    if fit.model.family != GAUSSIAN:
        with np.errstate(over="ignore"):
            table[["estimate", "low", "high"]] = np.exp(table[["estimate", "low", "high"]])
    return table.assign(lacks=table["p"].isna()).sort_values(
        ["lacks", "is_rare", "p"], kind="stable"
    )


def plain(value: float, digits: int = 3) -> str:
    """A number with so many significant digits, and without an exponent unless it is extreme."""
    if not math.isfinite(value) or not 1e-5 <= abs(value) < 1e12:
        return "" if math.isnan(value) else f"{value:.{digits}g}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.{max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)}f}"


def interval(row: Any) -> list[str]:
    """An estimate and its two ends, with enough decimals for the ends to differ in two digits."""
    values, width = [row[key] for key in ("estimate", "low", "high")], row["high"] - row["low"]
    if not 0 < width < math.inf:
        return list(map(plain, values))
    decimals = 1 - math.floor(math.log10(width))
    return [
        plain(
            v, min(max(decimals + math.floor(math.log10(abs(v) or 1)) + 1, 2 + (abs(v) >= 1)), 12)
        )
        for v in values
    ]


def p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else plain(p, 2 if p >= 0.01 else 1)


def sentences(fit: TableFit) -> dict[str, str]:
    model, facts = fit.model, fit.model.facts
    raises = {
        GAUSSIAN: f"raises {model.label!r} by that much",
        **dict.fromkeys(
            LOGARITHMIC, f"raises the logarithm of the expected {model.label!r} by that much"
        ),
        COX: "raises the logarithm of the hazard by that much",
        BINOMIAL: f"raises the log-odds of {listed(model.classes[1:])} by that much",
        MULTINOMIAL: "favours the class that it stands under, beside the others",
    }
    events = f" They have {facts['events']:,} events." if "events" in facts else ""
    seldom = [name for name, own in facts.get("by_class", {}).items() if own["hit_rate"] < _SELDOM]
    return {
        "rows": f"Of {facts['rows_read']:,} rows, {facts['rows']:,} are used.{events}",
        "offset": f"Each score has {'the logarithm of ' * model.exposure}{model.offset.name!r} added."
        if model.offset
        else "",
        "leaks": f"Check {listed(facts['telling'])}: such a column alone all but gives the label away. "
        "If it is not known beforehand, --drop it." * bool(facts["telling"]),
        "seldom": f"The model seldom predicts {listed(seldom)}: it finds under {_SELDOM:.0%} of such rows."
        * bool(seldom),
        "signs": f"A positive coefficient {raises[model.family]}. It is for one unit of its column, "
        "and an effect is for one standard deviation.",
        "quote": f"Both are shrunk, so quote the {quantity(model.family)} and its 95% interval instead."
        if len(fit.inference)
        else "Both are shrunk. With over two classes, they have no intervals.",
        "choice": f"The one-standard-error rule chose alpha = {facts['alpha']:.4g}, with "
        f"{len(model.coefficients)} of {fit.estimator.n_features_in_} columns.",
        "proof": f"Every fit on every fold is proven to a relative error of {facts['gap']:.1e}.",
    }
