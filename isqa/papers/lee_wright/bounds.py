"""Evaluates the paper's bounds along runs on small problems whose constants are known.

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
_ACCURACY = (
    1e-6  # Outer iterations are counted until F − F* falls to this share of its first value.
)
_ETAS = (0.01, 0.25, 0.5, 0.75, 0.875, 0.9375)


class Comparison(NamedTuple):
    """The `measured` values and the `bound` at the abscissas `x`. It is an upper bound if `above`."""

    check: str
    run: str
    x: Any
    measured: Any
    bound: Any
    above: bool = True


def largest_H(case: Case, algorithm: str) -> float:
    """Return the bound on ‖H‖: M for Algorithm 1, and M̃₁(η) or M̃₂(η) of Lemma 4 for Algorithm 2."""
    sufficient: float = case.L * (1 + ETA**0.5) / (2 - GAMMA * (1 - ETA**0.5))
    return {
        "line-search": case.M0,
        "variant-1": case.M0 * max(1, sufficient / (BETA * case.m0)),
        "variant-2": case.M0 + max(1, (sufficient - case.m0) / BETA),
    }[algorithm]


def least_step(case: Case, algorithm: str = "line-search") -> float:
    """Return Corollary 1's lower bound on α, min(1, 2β(1 − γ)σ/(L(1 + √η))), or 1 for Algorithm 2."""
    if algorithm != "line-search":
        return 1.0
    return float(min(1, 2 * BETA * (1 - GAMMA) * case.m0 / (case.L * (1 + ETA**0.5))))


def step_sizes(case: Case) -> Iterator[Comparison]:
    """Compare −Δ and α in Algorithm 1 with the lower bounds of Lemma 3 and Corollary 1."""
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
    """Compare the final ‖H‖ of each iteration of Algorithm 2 with the bounds of Lemma 4."""
    for name in ("variant-1", "variant-2"):
        run = case.run(name)
        yield Comparison("lemma:Hbound", name, run.index, run["norm"], largest_H(case, name))


def convex_rates(case: Case) -> Iterator[Comparison]:
    """Compare the errors on a convex problem with Theorem 1's early linear rate and later 1/k rate."""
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
    """Compare each error ratio with 1 − αγ(1 − η)μ/(μ + ‖H‖), the rate of Theorems 2 and 3."""
    for name in STEPS:
        run = case.run(name)
        bound = 1 - run["alpha"] * GAMMA * (1 - ETA) * case.mu / (case.mu + run["norm"])
        check = "th:7" if name == "line-search" else "th:8"
        yield Comparison(check, name, run.index, run["contraction"], bound)


def nonconvex_rates(case: Case) -> Iterator[Comparison]:
    """Compare the least ‖G‖² so far with Corollary 3's 1/k bound. G is the proximal gradient step."""
    for name in STEPS:
        run, M, sigma = case.run(name), largest_H(case, name), case.m0
        factor = (M * (1 + 1 / sigma + np.sqrt(1 - 2 / M + 1 / sigma**2))) ** 2
        # The proof sums the decreases, so the run's last F may stand for the unknown F*.
        bound = run["decrease"].sum() / (GAMMA * (run.index + 1)) * factor
        bound = bound / (2 * (1 - ETA) * sigma * run["alpha"].cummin())
        yield Comparison("cor:Gk", name, run.index, run["G2"].cummin(), bound)


def cost_of_inexactness(case: Case) -> Iterator[Comparison]:
    """Compare the number of outer iterations at each η with the number that Theorem 2 allows.

    With H = ∇²f on a quadratic f, every step size is 1, so the bound depends on η alone.
    """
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
    """Measure η at every iteration of Algorithm 1, for each T of the paper, on the cached `data`."""
    if data is None:
        return pd.DataFrame(columns=["iteration", "eta", "T"])
    problem = l1_logistic(*open_stored(data))
    runs = {T: solve(problem, preset("line-search", Fixed(T)), measure_eta=True) for T in PAPER_T}
    return pd.concat(
        run.trace[["iteration", "eta"]][1:].assign(T=T) for T, run in runs.items()
    ).dropna()


def theory_table() -> pd.DataFrame:
    """Return one row for each point of each comparison, with whether the bound `holds` there."""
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
    """Compute the tables "theory" and "eta", which a study stores if it has the key `theory`."""
    return {"theory": theory_table().to_dict("list"), "eta": eta_table(data).to_dict("list")}
