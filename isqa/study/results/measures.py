"""Measuring a claim on one replicate, from a column of `runs` or from the claim's own rule."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from isqa.study.config.design import BOUNDS
from isqa.study.config.schema import unknown
from isqa.study.results.selection import paired, per_run, selected
from isqa.study.results.statistics import ENDED_WELL

Claim = dict[str, Any]  # An entry of a study's `claims`.
Rule = Callable[[pd.DataFrame, pd.DataFrame], Any]
RATIO = "×"
_MEASURE_KEYS = ("value", "unit", "error", *BOUNDS)


class Measure(NamedTuple):
    """A measured value, for which a claim requires `value relation bound`.

    `error` is the relative error at which it was taken, if known. If a run ended before reaching the
    required accuracy, the value is censored: the true one is larger if `side` is +1, and smaller if it is
    −1.
    """

    name: str
    value: float
    unit: str
    relation: str
    bound: float
    error: float = math.nan
    side: int = 0


class UndecidedError(Exception):
    """A replicate cannot be measured. Dropping it would bias the rest, so the claim is inconclusive."""


def scope(claim: Claim, runs: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of one replicate's `runs` that the claim depends on."""
    runs = selected(runs, claim.get("where", {}))
    picked = [selected(runs, claim[key]).index for key in ("of", "over") if key in claim]
    return runs[runs.index.isin(np.concatenate(picked))] if "of" in claim else runs


def is_sound(runs: pd.DataFrame) -> bool:
    """Return whether every run ended normally: converged, stalled or out of budget."""
    return bool(runs["status"].isin(ENDED_WELL).all())


def is_timed(claim: Claim, rule: Rule | None, runs: pd.DataFrame, iterations: pd.DataFrame) -> bool:
    """Return whether the claim depends on time. A rule does if it fails or differs without the seconds."""
    if rule is None:
        return "seconds" in claim["value"]
    answer = repr(rule(runs.copy(), iterations.copy()))
    try:
        timeless = (t.drop(columns=[c for c in t if "seconds" in c]) for t in (runs, iterations))
        return repr(rule(*timeless)) != answer
    except Exception:
        return True


def by_column(claim: Claim, runs: pd.DataFrame) -> list[Measure]:
    """Return the measures of the column `value` for each run that `of` selects.

    With `over`, they are ratios: one for each run that it is compared with.
    """
    column, table = claim["value"], per_run(runs)
    if column not in table.select_dtypes("number"):
        raise ValueError(unknown("column", column, table.select_dtypes("number")))
    of, is_ratio, measures = claim.get("of", {}), "over" in claim, list[Measure]()
    pairs = paired(table, of, claim["over"]) if is_ratio else selected(table, of)
    for pair in pairs.to_dict("records"):
        (value, side), name = _cost(pair, column), _name(pair, table)
        if is_ratio:
            other = {
                key.removesuffix(" over"): v for key, v in pair.items() if key.endswith(" over")
            }
            if (under := _name(other, table)) == name:
                continue
            divisor, other_side = _cost(other, column)
            if (side and other_side) or not divisor:
                cause = (
                    "is 0"
                    if divisor == 0
                    else f"is unknown, as is that of {name}: both ended too soon"
                )
                raise UndecidedError(f"the {column} of {under} {cause}")
            value, side, name = value / divisor, side - other_side, f"{name} over {under}"
        title = f"{column.replace('_', ' ')} of {name}"
        measures += _bounded(
            title[0].upper() + title[1:], value, RATIO * is_ratio, claim, side=side
        )
    return measures


def _cost(run: dict[str, Any], column: str) -> tuple[float, int]:
    """Return the run's value of `column`, and its `side`.

    If the run never reached that accuracy, its total cost is returned as a lower bound, with the side +1.
    """
    spent = column.partition("_to_")[0]
    for value, side in ((run[column], 0), (run.get(spent, math.nan), 1)):
        if math.isfinite(value):
            return value, side
    raise UndecidedError(f"{run['solver']} has no {column}")


def _name(run: dict[str, Any], runs: pd.DataFrame) -> str:
    """Name a run alike in every replicate: by `C_multiple` if that is given, since C then varies."""
    key = "C" if pd.isna(run["C_multiple"]) else "C_multiple"
    where = [run["problem"]] * (runs["problem"].nunique() > 1)
    where += [f"{key} = {run[key]:g}"] * (runs["C"].nunique() > 1)
    return str(run["solver"]) + f" ({', '.join(where)})" * bool(where)


def by_rule(claim: Claim, answer: Any) -> list[Measure]:
    """Convert a rule's answer to measures.

    A rule returns a number, numbers by name, None if its runs are absent, or a text on why it cannot
    decide. A number may also be a mapping with its `value`, and any `unit`, `error` and bounds.
    """
    if isinstance(answer, str):
        raise UndecidedError(answer)
    if answer is None:
        return []
    answer = answer.to_dict() if isinstance(answer, pd.Series) else answer
    is_named = isinstance(answer, Mapping) and "value" not in answer
    measures: list[Measure] = []
    for name, given in answer.items() if is_named else [(claim["says"], answer)]:
        own = dict(given) if isinstance(given, Mapping) else {"value": given}
        for key in own.keys() - _MEASURE_KEYS:
            raise ValueError(unknown("key of a measure", key, _MEASURE_KEYS))
        if not isinstance(value := own.get("value"), Real | np.bool_):
            raise TypeError(
                f"it must return a number, or numbers by name, not {type(value).__name__}"
            )
        if not math.isfinite(value):
            raise UndecidedError(f"its rule gave {value} for “{name}”")
        bounds = own if own.keys() & BOUNDS else claim
        if bounds.keys().isdisjoint(BOUNDS):
            raise ValueError(
                f"“{name}” has no bound: give it or its claim one of {', '.join(BOUNDS)}"
            )
        error = own.get("error", math.nan)
        measures += _bounded(str(name), float(value), own.get("unit", ""), bounds, error=error)
    return measures


def _bounded(name: str, value: float, unit: str, bounds: Claim, **more: Any) -> Iterator[Measure]:
    for key in (key for key in BOUNDS if key in bounds):
        yield Measure(name, value, unit, BOUNDS[key], float(bounds[key]), **more)


def in_words(claim: Claim, rule: Rule | None) -> str:
    """Describe the claim's test in a sentence, from its `rule` text, its rule's docstring or its keys."""

    def runs(key: str, before: str) -> str:
        picks = (f"{k} {' or '.join(map(str, np.atleast_1d(v)))}" for k, v in claim[key].items())
        return f"{before} {' and '.join(picks)}" if claim.get(key) else ""

    bounds = " and ".join(
        f"{key.replace('_', ' ')} {claim[key]:g}" for key in BOUNDS if key in claim
    )
    if text := claim.get("rule") or (rule and inspect.getdoc(rule)):
        return " ".join(text.split()) + f" It must be {bounds}." * bool(bounds)
    parts = [
        runs(*each)
        for each in (("of", " of"), ("over", ", over that of"), ("where", ", for"))
        if each[0] in claim
    ]
    subject = f"What {claim['use']} returns" if rule else f"The {claim['value']}"
    return f"{subject}{''.join(parts)}{',' * (len(parts) > 1)} must be {bounds or 'within its bounds'}."
