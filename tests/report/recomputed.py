"""Every number of a report's tables, from runs.csv and iterations.parquet. It imports nothing of isqa."""

import json
import re

import numpy as np
import pandas as pd
from scipy import stats

CASE, NUMBER = ["dataset", "problem", "case"], r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
TITLES = {
    "line-search": "Algorithm 1",
    "variant-1": "Algorithm 2, Variant 1",
    "variant-2": "Algorithm 2, Variant 2",
    "block-diagonal": "Algorithm 1 with 16 blocks",
    "restricted": "Algorithm 1, restricted",
}
ALGORITHMS, EACH_T = list(TITLES)[:3], [5, 10, 15, 20, 25, 30]


def shows(text, *expected):
    """Whether the numbers in a cell are these, to the digits that it has. A dash stands for none."""
    found, expected = (
        re.findall(NUMBER, text.replace("1,000", "")),
        [v for v in expected if np.isfinite(v)],
    )
    for printed, value in zip(found, expected, strict=False):
        mantissa, _, power = printed.partition("e")
        if abs(float(printed) - value) > 0.5001 * 10.0 ** (
            int(power or 0) - len(mantissa.partition(".")[2])
        ):
            return False
        if float(printed) != 0 != value and abs(np.log10(abs(float(printed) / value))) > 0.2:
            return False
    return len(found) == len(expected)


class Results:
    def __init__(self, reports):
        self.folder = reports / "tables"
        self.content = json.loads((self.folder / "study.json").read_text("utf-8"))["content"]
        runs = pd.read_csv(self.folder / "runs.csv", dtype={"variant": str}).fillna({"variant": ""})
        self.is_paper = "methods" not in self.content
        names = runs["method"].map(TITLES) + "," if self.is_paper else runs["method"]
        runs = runs.assign(
            case=runs["C_multiple"].fillna(runs["C"]),
            name=(names + " " + runs["variant"]).str.strip(),
        )
        iterations = pd.read_parquet(self.folder / "iterations.parquet")
        keys = ["dataset", "problem", "replicate", "method", "variant", "repeat", "C"]
        traces = iterations.assign(C=iterations["C"].round(9)).groupby(keys)
        of = lambda run: tuple(np.round(run[k], 9) if k == "C" else run[k] for k in keys)  # noqa: E731
        self.runs = runs.assign(
            trace=pd.Series(
                [traces.get_group(of(r)) for r in runs.to_dict("records")], dtype=object
            )
        )

    def cases(self):
        return [own for _, own in self.runs.groupby(CASE, sort=False)]

    def to(self, runs, level, column="seconds"):
        """What each run had spent when it had that error soonest. It is infinite if it never did."""
        costs = [trace.loc[trace["relative_error"] <= level, column] for trace in runs["trace"]]
        return np.array([each.min() if len(each) else np.inf for each in costs], float)

    def last(self, runs, column):
        """For a solver that is restarted, it is that of the best restart."""
        ends = [
            trace[1:].sort_values("relative_error", kind="stable")[:1] if is_ladder else trace[-1:]
            for trace, is_ladder in zip(runs["trace"], runs["strategy"] == "ladder", strict=True)
        ]
        return np.array([end[column].item() for end in ends], float)

    def times(self, runs, rows):
        assert [row["Method"] for row in rows] == runs["name"].unique().tolist()
        assert float(list(rows[0])[-1].split()[-1]) == runs["target"].max()
        for row in rows:
            own = runs[runs["name"] == row["Method"]]
            counts = (
                np.nan
                if own["strategy"].iloc[0] == "ladder"
                else np.median(self.last(own, "iteration"))
            )
            yield row["Iterations"], counts
            yield row["Last error"], np.median(self.last(own, "relative_error"))
            ends = own["status"].value_counts(sort=False)
            yield row["Ended on"], *(ends if len(ends) > 1 else ())
            yield from (
                (row[name], np.median(self.last(own, name)))
                for name in self.content.get("metrics", ())
            )
            for heading in (heading for heading in row if heading.startswith("Seconds")):
                seconds = self.to(own, float(heading.split()[-1]))
                got = seconds[np.isfinite(seconds)]
                span = [got.min(), got.max()] if len(got) > 1 else []
                yield (
                    row[heading],
                    np.median(seconds),
                    *span,
                    *[len(got), len(own)] * (0 < len(got) < len(own)),
                )

    def steps(self, runs, rows):
        for row in rows:
            own = runs[(runs["name"] == row["Method"]) & (runs["repeat"] == 0)]
            made = np.concatenate(
                [trace["adjustments"].to_numpy(int)[1:] for trace in own["trace"]]
            )
            yield row["Iterations"], len(made)
            yield row["First try accepted"], 100 * np.mean(made == 0)
            yield row["Most adjustments"], made.max()
            yield (
                row["Iterations, by their adjustments"],
                *np.ravel(np.unique(made, return_counts=True)[::-1], "F"),
            )

    def league(self, rows):
        instances = [own for _, own in self.runs.groupby([*CASE, "replicate"])]
        for row in rows:
            own = [runs[runs["name"] == row["Solver"]] for runs in instances]
            times = np.array(
                [
                    np.median(self.to(runs, self.runs["target"].max())) if len(runs) else np.inf
                    for runs in own
                ]
            )
            spent = np.where(times < np.inf, times, [runs["max_time"].max() for runs in instances])
            yield row["Solved"].partition("(")[0], 100 * np.mean(times < np.inf)
            yield row["Seconds"], np.exp(np.log(spent + 0.01).mean()) - 0.01

    def winners(self, rows):
        for runs, row in zip(self.cases(), rows, strict=True):
            target = runs["target"].max()
            for level in [target, *(v for v in (1e-8, 1e-6, 1e-4, 1e-2, 1e-1) if v > target)]:
                times = pd.Series(
                    {
                        name: np.median(self.to(own, level))
                        for name, own in runs.groupby("name", sort=False)
                    }
                )
                if len(times := times[np.isfinite(times)].sort_values(kind="stable")):
                    break
            assert [row["Fastest"], row["Runner-up"]][: len(times)] == times.index[:2].tolist()
            yield row["Relative error"], level
            yield row["Seconds"], times.iloc[0]
            yield row["Times as long"], *(times.iloc[1:2] / times.iloc[0])

    def data(self, rows):
        for (_, own), row in zip(self.runs.groupby("dataset", sort=False), rows, strict=True):
            yield from (
                (row[key.title()], own[key].iloc[0]) for key in ("rows", "columns", "nonzeros")
            )
            yield row["Replicates"], own["replicate"].nunique()

    def optima(self, rows):
        own = self.runs.drop_duplicates(["dataset", "problem", "C", "optimum"]).to_dict("records")
        for run, row in zip(own, rows, strict=True):
            yield from (
                (row[h], run[key]) for h, key in {"C": "C", "Seed": "seed", "F*": "optimum"}.items()
            )
            yield (
                row["Relative duality gap"],
                *[run["optimum_gap"]] * (run["optimum_kind"] == "proven"),
            )

    def column(self, runs, name):
        cost, _, level = name.partition("_to_")
        cost = "iteration" if cost == "iterations" else cost
        level = runs["target"].max() if level == "target" else level
        values = self.to(runs, float(level), cost) if level else self.last(runs, cost)
        return pd.Series(values, runs["replicate"]).groupby(level=0).median()

    def own_table(self, name, rows):
        """Those of our studies have a row for each problem, and a column for each method."""
        view = self.content.get("tables", {}).get(name, {"value": "seconds_to_target"})
        for runs, row in zip(self.cases(), rows, strict=True):
            for method in runs["name"].unique() if "where" not in view else view["where"].values():
                values = self.column(runs[runs["name"] == method], view["value"])
                if "over" in view:
                    values /= self.column(
                        runs[runs["name"] == view["over"]["method"]], view["value"]
                    )
                got = values[np.isfinite(values)]
                yield (
                    row[method],
                    got.mean(),
                    *[got.std()] * bool(got.std() > 0),
                    *[len(got), len(values)] * (0 < len(got) < len(values)),
                )

    def evidence(self, claim, dataset, rows, verdict, sentence):
        """The rows of one claim on one data set, the verdict above them, and how many replicates agree."""
        timed, verdicts, met = bool(re.search("Time|[sS]econd[s,]", rows[0]["Measure"])), [], []
        for k, row in enumerate(rows):
            values = self.measured(
                claim, self.runs[self.runs["dataset"] == dataset], row["Measure"], k, timed
            )
            relation, bound = row["Needs"].split()[0], float(re.search(NUMBER, row["Needs"])[0])
            meets = {"<": np.less, "≤": np.less_equal, ">": np.greater, "≥": np.greater_equal}[
                relation
            ]
            there, back = (np.log, np.exp) if "×" in row["Mean"] else (np.asarray, np.asarray)
            sample, ends = there(values), np.full(2, np.nan)
            if len(values) >= 3:
                half = stats.t.ppf(0.95, len(values) - 1) * stats.sem(sample) + timed * np.log(1.1)
                ends = back(sample.mean() + np.array([-half, half])).round(11)
            verdicts.append(
                ["differs", "inconclusive", "holds"][
                    meets(ends, bound).sum() if len(values) >= 3 else 1
                ]
            )
            met.append(meets(values, bound))
            assert row["Verdict"] == verdicts[-1]
            yield row["Mean"], back(sample.mean())
            yield row["Range"], values.min(), values.max()
            yield row["Interval of the mean"], *ends
        share = np.all(met, axis=0).mean()
        is_against = "differs" in verdicts and share < 0.5
        assert verdict == (
            "holds"
            if {*verdicts} == {"holds"} and share > 0.5
            else "differs"
            if is_against
            else "inconclusive"
        )
        yield sentence, np.all(met, axis=0).sum(), len(values)

    def measured(self, claim, runs, name, place, timed):
        if self.is_paper:
            runs = runs[(runs["method"] == "block-diagonal") == ("dual" in claim)]
            found = [_of_the_paper(self, own, name, timed) for _, own in runs.groupby("replicate")]
            return np.array([value for value in found if value is not None])
        (given,) = (own for own in self.content["claims"].values() if own["says"] == claim)
        methods = [given[key]["method"] for key in ("of", "over", "where") if key in given]
        runs = runs[runs["method"].isin(methods)]
        runs = runs[~(timed & runs.groupby("replicate")["disturbed"].transform("any"))]
        if "settles" in name:
            return (self.column(runs, "iterations") / self.column(runs, "settled")).to_numpy()
        if "Digits" in name:
            early, whole = (self.column(runs, f"seconds_to_{level}") for level in ("1e-6", "1e-10"))
            return ((4 / (whole - early)) / (6 / early)).to_numpy()
        runs = runs[runs["case"] == runs["case"].unique()[place]]
        first, second = (
            self.column(runs[runs["method"] == method], given["value"]) for method in methods
        )
        return (first / second).to_numpy()


def _of_the_paper(results, runs, name, timed):
    """Lee and Wright's measures, read off their names."""

    def pick(variants, methods):
        return runs[runs["variant"].isin(variants) & runs["method"].isin(methods)]

    def floor(own):
        return max(1e-6, *(trace["relative_error"].min() for trace in own["trace"]))

    def adjustments(Ts, methods):
        return np.concatenate(
            [
                t["adjustments"].to_numpy(int)[1:]
                for t in pick([f"T = {T}" for T in Ts], methods)["trace"]
            ]
        )

    named = [method for method in ALGORITHMS if re.search(f"in {TITLES[method]}($|, T)", name)]
    Ts, grid = (
        list(map(int, re.findall(r"(?:T = |to )(\d+)", name))),
        pick([f"T = {T}" for T in EACH_T], ALGORITHMS),
    )
    if name.startswith("First tries"):
        return 100 * np.mean(adjustments(Ts, named) == 0)
    if name.startswith("Most in"):
        return adjustments(range(Ts[0], Ts[-1] + 1), named).max()
    if name.startswith("Adjustments"):
        return 1000 * (
            adjustments(EACH_T[3:], ALGORITHMS[1:]).mean()
            - adjustments(EACH_T[:3], ALGORITHMS[1:]).mean()
        )
    if name.startswith("Rate"):
        own, found = grid if len(grid) else runs, []
        for trace in own["trace"]:
            errors = trace["relative_error"].to_numpy()
            digits = -np.log10(
                np.maximum(errors[: np.argmax(errors <= floor(own)) + 1], floor(own))
            )
            a, b, c, d = np.interp([0, 0.1, 0.55, 1], np.linspace(0, 1, len(digits)), digits)
            found.append([((b - a) / 0.1) / ((d - b) / 0.9), (d - c) / (c - b)])
        return np.min(found, axis=0)[0] if "tenth" in name else np.median(found, axis=0)[1]
    if name.count("T = ") == 2:
        counts = results.to(grid, floor(grid), "iteration").reshape(3, 6)
        if name.startswith("Most iterations"):
            return (counts[:, 2:5].max(axis=1) / counts[:, 5])[ALGORITHMS.index(*named)]
        return (counts[:, EACH_T.index(Ts[0])] / counts[:, EACH_T.index(Ts[1])]).max()
    pair = [
        pick([variant], ["line-search", "block-diagonal"])
        for variant in re.split(" of | over ", name)[1:]
    ]
    if timed and pd.concat(pair)["disturbed"].any():
        return None
    first, second = (
        results.to(own, floor(pd.concat(pair)), "seconds" if timed else "iteration")[0]
        for own in pair
    )
    return first / second
