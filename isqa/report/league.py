"""Formats the league table, which ranks the solvers over all instances, for the page."""

from isqa.report.rows import Rows
from isqa.report.table import DAGGER, DASH, DISTURBED, Cell, Table, number
from isqa.study.config.layout import NO_DATA, SHIFTS
from isqa.study.results.league import is_for_tuning, league
from isqa.study.results.statistics import labels


def league_table(rows: Rows) -> Table | None:
    """Return the ranking, with a caption on what it counts and omits, or None if there is no league."""
    runs = rows.tables.runs
    if (table := league(runs, rows.design)) is None:
        return None
    for_tuning = is_for_tuning(runs, rows.design)
    disturbed, count = (
        set(labels(runs[runs["disturbed"] & ~for_tuning])),
        int(table["instances"][0]),
    )
    body = [
        {
            "Solver": Cell(rows.name(row["solver"]), is_best=place == 0),
            "Solved": number(
                row["solved"], ".0%", f"{row['not_run']} not taken" * bool(row["not_run"])
            ),
            "Seconds": number(row["seconds"], mark=DAGGER * (row["solver"] in disturbed)),
            "Passes": number(row["passes"], ".0f" if row["passes"] >= 100 else ".3g"),
        }
        for place, row in enumerate(table.to_dict("records"))
    ]
    study, data = (
        rows.tables.study,
        runs.loc[~for_tuning & (runs["dataset"] != NO_DATA), "dataset"].unique(),
    )
    suites = dict.fromkeys(
        part["suite"] for part in study.get("merged", [study]) if "suite" in part
    )
    left_out = {
        "since the settings were chosen on it": runs.loc[for_tuning, "dataset"].unique(),
        "since it is missing": study["missing"],
        "since it is not installed": runs.loc[runs["status"] == "not-installed", "method"].unique(),
    }
    notes = [
        f"Over {count} instance{'s' * (count > 1)}"
        + f" of {', '.join(data)}" * bool(len(data))
        + ".",
        *(f"The suite is {suite}." for suite in suites),
        f"Costs to the target are geometric means, shifted by {SHIFTS['seconds']:g} seconds and "
        f"{SHIFTS['passes']:g} passes over the data.",
        "An instance that a solver did not solve, or could not take, counts as its whole budget.",
        *(f"Left out, {why}: {', '.join(names)}." for why, names in left_out.items() if len(names)),
        *[f"{DASH}: its passes cannot be counted."] * bool(table["passes"].isna().any()),
        *[DISTURBED] * bool(disturbed),
    ]
    return Table.of("league", "League", body, " ".join(notes))
