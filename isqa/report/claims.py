"""The grid of claims by data sets, and the evidence behind each verdict."""

import math
from typing import Any, NamedTuple

import pandas as pd

from isqa.report.rows import Rows
from isqa.report.table import DASH, SHOWN, Cell, Table
from isqa.study.config.design import belongs
from isqa.study.results.pooling import amount

Row = dict[str, Any]


class Evidence(NamedTuple):
    """A `row` of the table `claims`, with its place on the page and the `figure` that shows it."""

    anchor: str
    row: Row
    table: Table | None
    figure: str | None


class Findings(NamedTuple):
    """`tally` has the verdicts of each data set, and `papers` the paper's name for it, if any."""

    grid: Table
    evidence: list[list[Evidence]]
    tally: dict[str, list[str]]
    papers: dict[str, str]


def findings(rows: Rows) -> Findings | None:
    """The first release stored no `measures`, and no column about replicates."""
    tables, datasets = rows.tables, list(rows.tables.study["datasets"])
    designed = {claim["says"]: claim for claim in rows.design.get("claims", {}).values()}
    if not designed or "claims" not in tables.extras:
        return None
    claims = tables.extras["claims"]
    claims = claims.reindex(
        columns=claims.columns.union(["replicates", "note", "paper_data"], sort=False)
    )
    claims = claims[claims["dataset"].isin(datasets)].fillna(
        dict.fromkeys(["paper_data", "note", "measured"], "")
    )
    measures = tables.extras.get("measures", pd.DataFrame(columns=["claim", "dataset"]))
    measured = dict(iter(measures.groupby(["claim", "dataset"])))
    papers = dict(zip(claims["dataset"], claims["paper_data"], strict=True))
    body, evidence = [], []
    for number, (says, own) in enumerate(claims.groupby("claim", sort=False), start=1):
        claim, found = designed.get(says, {}), {}
        for row in own.to_dict("records"):
            anchor = f"claim-{number}-{datasets.index(row['dataset']) + 1}"
            table = measured.get((says, row["dataset"]))
            table = None if table is None else _measures(anchor, f"{says}: {row['dataset']}", table)
            found[row["dataset"]] = Evidence(anchor, row, table, claim.get("figure"))
        cells = [
            _verdict(found.get(n), claim, rows.design.get("paper_data", {}).get(papers.get(n) or n))
            for n in datasets
        ]
        body.append([Cell(says, link=f"#claim-{number}"), *cells])
        evidence.append(list(found.values()))
    header = [
        Cell("Claim"),
        *(Cell(n, rows.kinds.get(n, ""), style=rows.kinds.get(n, "")) for n in datasets),
    ]
    has_dash = any(cell.text == DASH for row in body for cell in row[1:])
    caption = f"{DASH}: the paper has no such experiment on that data set." * has_dash
    judged = claims[claims["verdict"] != "not run"].groupby("dataset", sort=False)["verdict"]
    grid = Table(f"{SHOWN}/claims", "Claims", header, body, caption)
    return Findings(grid, evidence, judged.agg(list).to_dict(), papers)


def _verdict(found: Evidence | None, claim: Row, in_the_paper: list[str] | None) -> Cell:
    if found:
        return Cell(found.row["verdict"], style=found.row["verdict"], link=f"#{found.anchor}")
    if in_the_paper is not None and not belongs(claim, in_the_paper):
        return Cell(DASH)
    return Cell("not run", style="not run")


def _measures(name: str, title: str, measures: pd.DataFrame) -> Table:
    body = [
        {
            "Measure": m.measure,
            "Needs": Cell(f"{m.relation} {amount(m.bound, m.unit)}", is_number=True),
            "Mean": Cell(amount(m.mean, m.unit), is_number=True),
            "Range": _span(m.least, m.most, m.unit),
            "Interval of the mean": _span(m.low, m.high, m.unit),
            "Verdict": Cell(m.verdict, style=m.verdict),
        }
        for m in measures.itertuples()
    ]
    return Table.of(name, title, body)


def _span(low: float, high: float, unit: str) -> Cell:
    texts = {
        (True, True): f"{low:.4g} to {amount(high, unit)}",
        (True, False): f"from {amount(low, unit)}",
        (False, True): f"up to {amount(high, unit)}",
    }
    return Cell(texts.get((math.isfinite(low), math.isfinite(high)), DASH), is_number=True)
