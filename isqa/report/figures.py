"""Decides which figures a study gets, and writes their files."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from isqa.report.charts import Chart
from isqa.report.curves import AXES, case_title
from isqa.report.picture import Picture, Section
from isqa.report.plots import plot
from isqa.report.profiles import COSTS, profile_picture
from isqa.report.rows import Rows, View, groups_of, naming_view
from isqa.study.config.design import Complete, datasets_in, design_of, is_curated
from isqa.study.config.layout import CASE, file_key
from isqa.study.results.storage import Tables

MOST_CASES = 8  # Only this many problems get default figures, since each takes half a second.


def pictures(rows: Rows) -> Iterator[Picture]:
    """Yield the figures that the study describes, and then the default ones unless it is curated."""
    tables = rows.tables
    if tables.runs.empty:
        return
    for name, view in rows.design.get("figures", {}).items():
        with naming_view("figures", name):
            picture = view["use"](rows) if "use" in view else _chart_picture(name, name, rows, view)
        datasets = (
            tuple(datasets_in(tables.study, view)) if "experiment" in view else picture.datasets
        )
        missing = [name for name in datasets or () if name in tables.study["missing"]]
        caption = picture.caption + f" Left out, since it is missing: {', '.join(missing)}." * bool(
            missing
        )
        drawn = datasets and tuple(name for name in datasets if name not in missing)
        yield picture._replace(
            stem=name, title=view.get("heading", name), datasets=drawn, caption=caption
        )
    if not is_curated(rows.design):
        yield from _default_pictures(rows)


def _default_pictures(rows: Rows) -> Iterator[Picture]:
    """Yield the profiles, and the convergence plots of the first `MOST_CASES` problems."""
    views = [(against, "relative_error") for against in AXES]
    views += [
        ("seconds", y) for y in dict.fromkeys([*rows.tables.study["metrics"], "stationarity"])
    ]
    profiles = (profile_picture(rows, kind) for kind in COSTS)
    yield from (profile for profile in profiles if len(profile.points))
    for case, runs in islice(groups_of(rows.iterations, CASE).items(), MOST_CASES):
        for x, y in views:
            if y in runs and len(runs.dropna(subset=[x, y])):
                name = f"{case[0][:16]} C{case[2]:.3g} {x if y == 'relative_error' else y}"
                stem = file_key(name, [*case, x, y])
                yield _chart_picture(stem, case_title(*case), rows.narrowed(runs), {"x": x, "y": y})


def _chart_picture(stem: str, title: str, rows: Rows, view: View) -> Picture:
    chart = Chart(rows, view)
    datasets = tuple(chart.table["dataset"].unique())
    return Picture(stem, title, chart.caption, chart.points, partial(plot, chart), datasets)


def appendix(rows: Rows) -> Section | None:
    return rows.design["appendix"](rows) if "appendix" in rows.design else None


def save_figures(tables: Tables, folder: Path, complete: Complete) -> None:
    """Write every figure of a study, including those of its appendix, to `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = Rows(tables, design_of(tables.study, complete))
    section = appendix(rows)
    for picture in (*pictures(rows), *(section.pictures if section else ())):
        with naming_view("figures", picture.stem):
            picture.write(folder)
