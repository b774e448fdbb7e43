"""Builds the page's grid of verdicts, by claim and data set, and the evidence for each verdict."""

import math
from typing import Any, NamedTuple

import pandas as pd

from isqa.report.rows import Rows
from isqa.report.table import DASH, SHOWN, Cell, Table
from isqa.study.config.design import belongs
from isqa.study.results.pooling import amount

Row = dict[str, Any]


class Evidence(NamedTuple):
    """The evidence for one claim on one data set.

    `row` comes from the stored table `claims`, and `table` lists its measures. `anchor` is its id on the
    page, and `figure` names the figure that illustrates it.
    """

    anchor: str
    row: Row
    table: Table | None
    figure: str | None


class ClaimSummary(NamedTuple):
    """The `grid` of verdicts, and the `evidence` for each claim.

    For each data set, `tally` lists its verdicts, and `papers` gives its name in the paper, if any.
    """

    grid: Table
    evidence: list[list[Evidence]]
    tally: dict[str, list[str]]
    papers: dict[str, str]


def claim_summary(rows: Rows) -> ClaimSummary | None:
    """Collect a study's verdicts and their evidence, or return None if it has no claims."""
    tables, datasets = rows.tables, list(rows.tables.study["datasets"])
    designed = {claim["says"]: claim for claim in rows.design.get("claims", {}).values()}
    if not designed or "claims" not in tables.extras:
        return None
    claims = tables.extras["claims"]
    # Results of the first release lack the columns about replicates, and the table `measures`.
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
            table = (
                None
                if table is None
                else _measures_table(anchor, f"{says}: {row['dataset']}", table)
            )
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
    return ClaimSummary(grid, evidence, judged.agg(list).to_dict(), papers)


def _verdict(found: Evidence | None, claim: Row, in_the_paper: list[str] | None) -> Cell:
    """Return a cell of the grid: the verdict, a dash if the paper has no such experiment, or "not run"."""
    if found:
        return Cell(found.row["verdict"], style=found.row["verdict"], link=f"#{found.anchor}")
    if in_the_paper is not None and not belongs(claim, in_the_paper):
        return Cell(DASH)
    return Cell("not run", style="not run")


def _measures_table(name: str, title: str, measures: pd.DataFrame) -> Table:
    body = [
        {
            "Measure": m.measure,
            "Needs": Cell(f"{m.relation} {amount(m.bound, m.unit)}", is_number=True),
            "Mean": Cell(amount(m.mean, m.unit), is_number=True),
            "Range": _interval(m.least, m.most, m.unit),
            "Interval of the mean": _interval(m.low, m.high, m.unit),
            "Verdict": Cell(m.verdict, style=m.verdict),
        }
        for m in measures.itertuples()
    ]
    return Table.of(name, title, body)


def _interval(low: float, high: float, unit: str) -> Cell:
    """Format an interval, either end of which may be infinite or unknown."""
    texts = {
        (True, True): f"{low:.4g} to {amount(high, unit)}",
        (True, False): f"from {amount(low, unit)}",
        (False, True): f"up to {amount(high, unit)}",
    }
    return Cell(texts.get((math.isfinite(low), math.isfinite(high)), DASH), is_number=True)
