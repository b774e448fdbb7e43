"""A fitted table as JSON, and as a summary of one screen."""

from typing import Any

import pandas as pd

from isqa.tabular.fitting import TableFit
from isqa.tabular.label import COX
from isqa.tabular.summary import SCORES, interval, p_value, plain, quantity, quoted, sentences

_MOST_TREATMENTS, _MOST_ROWS = 10, 12
_LONGEST_NAME, _MOST_CLASSES = 28, 6
_MORE = "--json or --report has them all"


def as_json(fit: TableFit) -> dict[str, Any]:
    """The object of `--json`. With over two classes, each column has its nonzero values by class."""
    model, said = fit.model, sentences(fit)

    def shown(row: list[float]) -> Any:
        by_class = {c: v for c, v in zip(model.classes, row, strict=False) if v}
        return row[0] if len(row) == 1 else by_class

    tables = {"coefficients": model.coefficients, "effects": model.facts["effects"]}
    found: dict[str, Any] = {
        key: {name: shown(row) for name, row in rows.items()} for key, rows in tables.items()
    }
    notes = [
        *fit.notes,
        *filter(None, (said[key] for key in ("offset", "leaks", "seldom", "signs"))),
    ]
    found |= {"intercept": shown(model.intercept), "classes": model.classes, "notes": notes}
    return {
        "family": model.family,
        **model.facts,
        **found,
        "inference": fit.inference.to_dict("index"),
    }


def as_text(fit: TableFit) -> str:
    facts, said = fit.model.facts, sentences(fit)
    scores = pd.DataFrame({"this model": facts["held_out"], "no columns": facts["without_columns"]})
    scores = scores.rename(SCORES).rename_axis(columns="On held-out rows")
    paragraphs = [
        [*fit.notes, said["rows"], said["offset"]],
        _treatments(facts["treatments"]),
        _coefficients(fit),
        [said["signs"], said["quote"], said["choice"]],
        scores.to_string(float_format=plain).splitlines(),
        [said["seldom"], said["leaks"], said["proof"]],
    ]
    return "\n\n".join("\n".join(line.rstrip() for line in lines if line) for lines in paragraphs)


def _treatments(treatments: dict[str, str]) -> list[str]:
    """A line for each column. Of many, those left out come first, and plain numbers are only counted."""
    rows = [(_printable(name), text) for name, text in treatments.items()]
    if len(rows) > _MOST_TREATMENTS:
        others = sorted(
            (r for r in rows if r[1] != "numbers"), key=lambda r: not r[1].startswith("left out")
        )
        rest = len(rows) - len(shown := others[: _MOST_TREATMENTS - 1])
        rows = [*shown, (f"{rest:,} others", "numbers" if shown == others else _MORE)]
    width = max(len(name) for name, _ in rows)
    return [f"  {name:<{width}}  {text}" for name, text in rows]


def _coefficients(fit: TableFit) -> list[str]:
    """The lines of the table of coefficients: the lasso's columns first, and then the others."""
    model, table = fit.model, quoted(fit)
    names = [
        *model.coefficients,
        *table.index[table["p"].notna()].difference([*model.coefficients], sort=False),
    ]
    rows = {} if model.family == COX else {"(intercept)": [plain(c, 5) for c in model.intercept]}
    for name in names[:_MOST_ROWS]:
        row = [plain(c, 5) for c in model.coefficients.get(name, [0])]
        if len(table):
            own = table.loc[name]
            value, low, high = interval(own)
            row += [plain(model.facts["effects"].get(name, [0])[0]), value]
            row += [f"{low} to {high}" if value else own["reason"], p_value(own["p"])]
        rows[name] = row
    heads = (
        ["coefficient", "effect", quantity(model.family), "95% interval", "p"]
        if len(table)
        else model.classes
    )
    cells = [row + [""] * (len(heads) - len(row)) for row in rows.values()]
    frame = pd.DataFrame(cells, list(map(_printable, rows)), list(map(_printable, heads)))
    more = len(names) - _MOST_ROWS
    return [
        *frame.to_string(max_cols=_MOST_CLASSES).splitlines(),
        f"and {more:,} more: {_MORE}" * (more > 0),
    ]


def _printable(name: str) -> str:
    """A name that is short, and has no control characters that could steer the terminal."""
    name = name if name.isprintable() else repr(name)
    return (
        name
        if len(name) <= _LONGEST_NAME
        else f"{name[: _LONGEST_NAME // 2 - 1]}…{name[-_LONGEST_NAME // 2 :]}"
    )
