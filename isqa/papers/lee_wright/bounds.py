"""The paper's bounds, evaluated along runs on small problems whose constants are known.

Constants and checks have the paper's names and labels.
γ is 1/2 here, not 1e-4, since at that value most bounds say almost nothing.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from isqa.datasets.readers.cache import open_stored
from isqa.method.accuracy import Eta, Fixed
from isqa.method.presets import preset
from isqa.papers.lee_wright.bound_runs import (
    BETA,
    ETA,
    GAMMA,
    STEPS,
    Case,
    JustAccurateEnough,
    convex_case,
    nonconvex_case,
    strongly_convex_case,
)
from isqa.papers.lee_wright.grid import PAPER_T
from isqa.problems.problem import l1_logistic
from isqa.solving.solve import solve

_ROUNDING = 1e-9
_ACCURACY = 1e-6  # Of the error, relative to the first, in the count of outer iterations.
_ETAS = (0.01, 0.25, 0.5, 0.75, 0.875, 0.9375)


class Comparison(NamedTuple):
    """`measured` against `bound` at the abscissas `x`. The bound is `above` it or below."""

    check: str
    run: str
    x: Any
    measured: Any
    bound: Any
    above: bool = True


def largest_H(case: Case, algorithm: str) -> float:
    """M for Algorithm 1, and the bounds M̃₁(η) and M̃₂(η) for Algorithm 2."""
    enough: float = case.L * (1 + ETA**0.5) / (2 - GAMMA * (1 - ETA**0.5))
    return {
        "line-search": case.M0,
        "variant-1": case.M0 * max(1, enough / (BETA * case.m0)),
        "variant-2": case.M0 + max(1, (enough - case.m0) / BETA),
    }[algorithm]


def least_step(case: Case, algorithm: str = "line-search") -> float:
    if algorithm != "line-search":
        return 1.0
    return float(min(1, 2 * BETA * (1 - GAMMA) * case.m0 / (case.L * (1 + ETA**0.5))))


def step_sizes(case: Case) -> Iterator[Comparison]:
    run, root, sigma = case.run("line-search"), ETA**0.5, case.m0 + case.psi_modulus
    descent = ((1 - root) / (1 + root) * sigma * run["d2"] + run["dHd"]) / 2
    least = BETA * (1 - GAMMA) * ((1 - root) * sigma + (1 + root) * case.m0) / (case.L * (1 + root))
    for check, measured, bound in [
        ("lemma:delta_d, Δ", -run["delta"], descent),
        ("lemma:delta_d, α", run["alpha"], min(1, least)),
        ("lemma:delta_d2, Δ", -run["delta"], run["dHd"] / (1 + root)),
        ("lemma:delta_d2, α", run["alpha"], least_step(case)),
    ]:
        yield Comparison(check, "line-search", run.index, measured, bound, above=False)


def curvature_norms(case: Case) -> Iterator[Comparison]:
    for name in ("variant-1", "variant-2"):
        run = case.run(name)
        yield Comparison("lemma:Hbound", name, run.index, run["norm"], largest_H(case, name))


def convex_rates(case: Case) -> Iterator[Comparison]:
    for name in STEPS:
        run = case.run(name)
        early = run[run["error"] >= run["distance_H"]]
        bound = 1 - (1 - ETA) * GAMMA * early["alpha"] / 2
        yield Comparison("thm:sublinear0, early", name, early.index, early["contraction"], bound)
        A = largest_H(case, name) * case.R0**2
        late = run[run["error"] < A]
        bound = 2 * A / (GAMMA * (1 - ETA) * (late["alpha"].cumsum() - late["alpha"]) + 2)
        yield Comparison("thm:sublinear0, late", name, late.index, late["error"], bound)


def linear_rates(case: Case) -> Iterator[Comparison]:
    for name in STEPS:
        run = case.run(name)
        bound = 1 - run["alpha"] * GAMMA * (1 - ETA) * case.mu / (case.mu + run["norm"])
        check = "th:7" if name == "line-search" else "th:8"
        yield Comparison(check, name, run.index, run["contraction"], bound)


def nonconvex_rates(case: Case) -> Iterator[Comparison]:
    for name in STEPS:
        run, M, sigma = case.run(name), largest_H(case, name), case.m0
        factor = (M * (1 + 1 / sigma + np.sqrt(1 - 2 / M + 1 / sigma**2))) ** 2
        # The proof sums the decreases, so the run's last F may stand for the unknown F*.
        bound = run["decrease"].sum() / (GAMMA * (run.index + 1)) * factor
        bound = bound / (2 * (1 - ETA) * sigma * run["alpha"].cummin())
        yield Comparison("cor:Gk", name, run.index, run["G2"].cummin(), bound)


def cost_of_inexactness(case: Case) -> Iterator[Comparison]:
    """With H = ∇²f on a quadratic f every step is 1, so the bound of `th:7` depends on η alone."""
    etas, case = np.array(_ETAS), case.with_hessian()
    rate = GAMMA * (1 - etas) * case.mu / (case.mu + case.M0)
    bound = np.ceil(np.log(_ACCURACY) / np.log1p(-rate))
    for name in ("η exactly", "SpaRSA with Eta(η)"):
        counts = []
        for eta in _ETAS:
            choice = {"inner": JustAccurateEnough(eta)} if name == "η exactly" else {}
            run = case.run("line-search", accuracy=Eta(eta + _ROUNDING), **choice)
            counts.append((run["error"] > _ACCURACY * run["error"][0]).sum())
        yield Comparison("1/(1 − η)", name, 1 / (1 - etas), counts, bound)


def eta_table(data: Path | None) -> pd.DataFrame:
    """The η of every iteration of Algorithm 1, for each T of the paper, on a cached data set."""
    if data is None:
        return pd.DataFrame(columns=["iteration", "eta", "T"])
    problem = l1_logistic(*open_stored(data))
    runs = {T: solve(problem, preset("line-search", Fixed(T)), measure_eta=True) for T in PAPER_T}
    return pd.concat(
        run.trace[["iteration", "eta"]][1:].assign(T=T) for T, run in runs.items()
    ).dropna()


def theory_table() -> pd.DataFrame:
    """One row for each point of each comparison, with whether the bound `holds` there."""
    strong = strongly_convex_case()
    comparisons = [
        *step_sizes(strong),
        *curvature_norms(strong),
        *convex_rates(convex_case()),
        *linear_rates(strong),
        *nonconvex_rates(nonconvex_case()),
        *cost_of_inexactness(strong),
    ]
    table = pd.concat(pd.DataFrame(comparison._asdict()) for comparison in comparisons)
    margin = np.where(table.pop("above"), 1, -1) * (table["bound"] - table["measured"])
    return table.assign(holds=margin >= -_ROUNDING * table["bound"].abs()).reset_index(drop=True)


def tables(data: Path | None) -> dict[str, Any]:
    return {"theory": theory_table().to_dict("list"), "eta": eta_table(data).to_dict("list")}
