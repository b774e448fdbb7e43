"""A random table in a random dialect gives the model of its clean form, or is refused."""

import csv
import io
import json
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, event, given, settings
from hypothesis import strategies as st

LEVELS = ["north", "South East", "none", "a,b", "x;y", 'the "big" one', "é|ü", "#3", "NA ltd", "AA"]
CLEAN = {"separator": ",", "mark": ".", "grouped": False, "day": "%Y-%m-%d", "gap": ""}
CLEAN |= {"flags": ("false", "true"), "quoting": csv.QUOTE_MINIMAL, "end": "\n", "unit": ""}
CLEAN |= {"encoding": "utf-8", "above": [], "below": [], "numbered": False, "spaced": False}
DIALECTS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "mark": st.sampled_from(".,"),
        "grouped": st.booleans(),
        "day": st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%b %d, %Y"]),
        "gap": st.sampled_from(["", "NA", "n/a", "?", "#N/A"]),
        "flags": st.sampled_from([("false", "true"), ("No", "Yes"), ("N", "Y"), ("0", "1")]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "end": st.sampled_from(["\n", "\r\n", "\r"]),
        "unit": st.sampled_from(["", " kg", "%", " €"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "above": st.sampled_from([[], [["A survey"], []], [["Made in", "2024"], [], []]]),
        "below": st.sampled_from([[], [[], []], [[], ["Source: our own"]]]),
        "numbered": st.booleans(),
        "spaced": st.booleans(),
    }
)
KINDS = st.lists(
    st.sampled_from(["number", "whole", "word", "flag", "day"]), min_size=1, max_size=4
)


def drawn(kinds, rows, seed):
    """Columns of Python values, with the label among them."""
    rng, columns, y = np.random.default_rng(seed), {}, np.zeros(rows)
    for k, kind in enumerate(kinds):
        z, scale, digits = rng.normal(size=rows), 10.0 ** rng.integers(5), rng.integers(1, 5)
        levels = rng.choice(LEVELS, 3, replace=False)
        values = {
            "number": (scale * z).round(digits).tolist(),
            "whole": (10 * scale * (z + 1)).astype(int).tolist(),
            "word": levels[np.digitize(z, [-0.5, 0.5])].tolist(),
            "flag": (z > 0).tolist(),
            "day": [date(2001, 1, 1) + timedelta(int(400 * each)) for each in z],
        }[kind]
        missing = rng.random(rows) < (0 if kind == "flag" else rng.choice([0, 0.1]))
        columns[f"{kind} {k}"] = [
            None if is_missing else v for v, is_missing in zip(values, missing, strict=True)
        ]
        y += z
    items = list(columns.items())
    items.insert(rng.integers(len(items) + 1), ("y", (y + rng.normal(size=rows) / 3).round(2)))
    return dict(items)


def cell(value, dialect):
    if value is None or isinstance(value, str):
        return dialect["gap"] if value is None else value
    if isinstance(value, bool | date):
        return (
            value.strftime(dialect["day"]) if isinstance(value, date) else dialect["flags"][value]
        )
    text = f"{value:,}" if dialect["grouped"] else str(value)
    text = text.translate(str.maketrans(",.", ".,")) if dialect["mark"] == "," else text
    return text + dialect["unit"]


def written(columns, dialect):
    rows = [[cell(v, dialect) for v in row] for row in zip(*columns.values(), strict=True)]
    rows = [list(columns), *rows]
    if dialect["numbered"]:
        rows = [[str(k or ""), *row] for k, row in enumerate(rows)]
    if dialect["spaced"]:
        rows.insert(len(rows) // 2, [""] * len(rows[0]))
    form = {"quoting": dialect["quoting"], "lineterminator": dialect["end"]}
    writer = csv.writer(text := io.StringIO(), delimiter=dialect["separator"], **form)
    writer.writerows([*dialect["above"], *rows, *dialect["below"]])
    return text.getvalue().encode(dialect["encoding"])


@settings(max_examples=40, suppress_health_check=list(HealthCheck))
@given(KINDS, st.integers(20, 60), st.integers(0, 10**6), DIALECTS)
def test_a_dialect_changes_no_model_and_loses_no_row(run, kinds, rows, seed, dialect):
    columns, words = drawn(kinds, rows, seed), ("fit", "DATA", "--label", "y", "--json")
    clean = json.loads(run(written(columns, CLEAN), *words).out)
    printed = run(written(columns, dialect), *words, status=None)
    event("read" if printed.out else "refused")
    if not printed.out:
        assert "; say --" in printed.err
        return
    found = json.loads(printed.out)
    assert found["rows"] == clean["rows"] == rows
    assert found["coefficients"] == pytest.approx(clean["coefficients"], 1e-6)
