"""The page of a fitted table. It needs no other file: what it offers to save is inside it."""

import base64
import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from isqa.datasets.readers.contents import listed
from isqa.estimators._plot import path_figure
from isqa.report.latex import as_latex
from isqa.report.page import templates
from isqa.report.picture import Picture
from isqa.report.table import DASH, Cell, Table
from isqa.runtime.files import write_text
from isqa.runtime.version import __version__
from isqa.tabular.fitting import TableFit
from isqa.tabular.forest import forest
from isqa.tabular.label import BINOMIAL, COX, GAUSSIAN
from isqa.tabular.summary import (
    FEW_ROWS,
    SCORES,
    interval,
    p_value,
    plain,
    quantity,
    quoted,
    sentences,
)

_TYPES = {"csv": "text/csv", "tex": "text/x-tex", "svg": "image/svg+xml", "pdf": "application/pdf"}
_MOST_QUOTED = 25  # Rows of the first table. The others are folded away.


def write_report(path: Path, fit: TableFit, source: str) -> None:
    estimates, files = quoted(fit), dict[str, dict[str, bytes]]()
    first, others = estimates[:_MOST_QUOTED], estimates[_MOST_QUOTED:]
    pictures = {"forest": forest(first, fit.model.family, fit.model.label), "path": _path(fit)}

    def link(item: Table | Picture, suffix: str) -> str:
        if item.stem not in files:
            files[item.stem] = item.files() if isinstance(item, Picture) else _files_of(item)
        return f"data:{_TYPES[suffix]};base64,{base64.b64encode(files[item.stem][suffix]).decode()}"

    about = f"A model of {fit.model.label} in {source}."
    parts: dict[str, Any] = {
        "quoted": len(first) and _estimates("estimates", first, fit, about),
        "further": len(others) and _estimates("further-estimates", others, fit, about),
        "scores": _scores(fit, about),
        "classes": fit.model.classes and _classes(fit, about),
        "coefficients": list(_coefficients(fit, about)),
        "columns": _columns(fit, about),
    }
    parts |= {"link": link, "embedded": partial(link, suffix="svg"), "kinds": {}, **pictures}
    page = templates("isqa.tabular").get_template("fit.html")
    write_text(
        path, page.render(fit=fit, said=sentences(fit), source=source, version=__version__, **parts)
    )


def _files_of(table: Table) -> dict[str, bytes]:
    return {"csv": table.csv().encode(), "tex": as_latex(table).encode()}


def _number(value: float, digits: int = 3) -> Cell:
    return Cell(
        plain(value, digits) or DASH,
        is_number=True,
        exact=None if math.isnan(value) else float(value),
    )


def _count(value: Any) -> Cell:
    return (
        Cell("", is_number=True)
        if pd.isna(value)
        else Cell(f"{value:,.0f}", is_number=True, exact=int(value))
    )


def _share(value: float) -> Cell:
    return Cell(DASH if math.isnan(value) else f"{value:.0%}", is_number=True)


def _estimates(stem: str, table: pd.DataFrame, fit: TableFit, about: str) -> Table:
    family, rows = fit.model.family, []
    name = quantity(family).capitalize()
    for column, own in table.iterrows():
        texts = zip(("estimate", "low", "high"), interval(own), strict=True)
        value, low, high = (_number(own[key])._replace(text=text or DASH) for key, text in texts)
        p = _number(own["p"])._replace(text=p_value(own["p"]) or DASH)
        row = {
            "Column": str(column),
            "Compares": own["reason"].capitalize() if own["reason"] else own["compares"],
        }
        row |= {"Rows": _count(own["rows"]), name: value, "95% from": low, "95% to": high, "p": p}
        rows.append(row | {"Selected": _share(own["selected"])})
    notes = {
        about: True,
        f"The odds are those of {listed(fit.model.classes[1:])}.": family == BINOMIAL,
        "Each estimate holds the other columns fixed, and is not shrunk.": True,
        f"{'A difference of 0' if family == GAUSSIAN else 'A ratio of 1'} means no association.": True,
        "The p-values are not adjusted for the number of columns.": True,
        "Selected is the share of random halves of the rows on which the lasso uses the column.": True,
        f"Categories of under {FEW_ROWS} rows come last.": table["is_rare"].any(),
    }
    title = {GAUSSIAN: f"Differences in {fit.model.label}"}.get(
        family, name.replace("atio", "atios")
    )
    return Table.of(stem, title, rows, " ".join(note for note, applies in notes.items() if applies))


def _scores(fit: TableFit, about: str) -> Table:
    facts = fit.model.facts
    rows = [
        {
            "On held-out rows": SCORES[name],
            "This model": _number(score),
            "No columns": _number(facts["without_columns"][name]),
        }
        for name, score in facts["held_out"].items()
    ]
    scale = {
        "auc": "An AUC of 0.5 is chance, and 1 is a perfect ranking.",
        "concordance": "A concordance of 0.5 is chance, and 1 orders all events rightly.",
        "r2": "Errors are in the label's units. R² is the share of its variance that is explained.",
    }[[*facts["held_out"]][-1]]
    folds = f"Each row was predicted by a fit to the other {facts['folds'] - 1} of {facts['folds']} folds."
    return Table.of("scores", "How well it predicts", rows, f"{about} {folds} {scale}")


def _classes(fit: TableFit, about: str) -> Table:
    rows = [
        {"Class": name, "Rows": _count(own["rows"]), "Hit rate": _share(own["hit_rate"])}
        for name, own in fit.model.facts["by_class"].items()
    ]
    note = (
        "The hit rate is the share of a class's held-out rows for which it was the likeliest class."
    )
    return Table.of("classes", "The classes", rows, f"{about} {note}")


def _coefficients(fit: TableFit, about: str) -> Iterator[Table]:
    """A table for each class, if there are over two."""
    model, effects = fit.model, fit.model.facts["effects"]
    note = (
        "The largest effects come first. The lasso shrinks coefficients towards zero, "
        "and of similar columns it may choose any."
    )
    for k, intercept in enumerate(model.intercept):
        names = sorted(
            (n for n, row in model.coefficients.items() if row[k]),
            key=lambda n: -abs(effects[n][k]),
        )
        rows: list[Any] = [("(intercept)", None, math.nan, intercept)] * (model.family != COX)
        rows += [(n, fit.features[n].rows, effects[n][k], model.coefficients[n][k]) for n in names]
        cells = [
            {
                "Column": name,
                "Rows": _count(count),
                "Effect": _number(effect),
                "Coefficient": _number(value, 5),
            }
            for name, count, effect, value in rows
        ]
        title = "The lasso's coefficients"
        if len(model.intercept) > 1:
            own = model.facts["by_class"][model.classes[k]]
            title = f"For {model.classes[k]}: {own['rows']:,} rows, hit rate {own['hit_rate']:.0%}"
        if cells:
            yield Table.of(f"coefficients-{k + 1}", title, cells, f"{about} {note}")


def _columns(fit: TableFit, about: str) -> Table:
    facts = fit.model.facts
    rows = [
        {"Column": name, "Missing": _count(facts["missing"].get(name)), "Treatment": text}
        for name, text in facts["treatments"].items()
    ]
    note = "Each fold filled the missing values and standardized the columns from its own training rows."
    return Table.of("columns", "What was done to each column", rows, f"{about} {note}")


def _path(fit: TableFit) -> Picture:
    caption = (
        "α is the strength of the penalty. As it falls, more columns enter the model. The chosen α is the "
        f"largest whose {fit.model.facts['measure']} is within one standard error of the best."
    )
    estimator, used = fit.estimator, sorted(set(fit.estimator._path.coefs.indices))
    lines = estimator._path.coefs[:, used].toarray() * estimator._spreads[used]
    outputs = [f" ({name})" for name in fit.model.classes] if len(fit.model.intercept) > 1 else [""]
    names = [f"effect of {name}{output}" for output in outputs for name in estimator._names(used)]
    paths = pd.DataFrame(lines.reshape(len(estimator.path_), len(names)), columns=names)
    points = pd.concat([estimator.path_.drop(columns="C"), paths], axis=1)
    return Picture(
        "path",
        "The path and the cross-validation curve",
        caption,
        points,
        partial(path_figure, estimator, True),
    )
