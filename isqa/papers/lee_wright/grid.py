"""The runs of the paper's three figures."""

from typing import Any

from isqa.problems.named import DUAL, PRIMAL
from isqa.study.config.grid import Task

PAPER_T = (5, 10, 15, 20, 25, 30)
ALGORITHM_TITLES = {
    "line-search": "Algorithm 1",
    "variant-1": "Algorithm 2, Variant 1",
    "variant-2": "Algorithm 2, Variant 2",
}
ALGORITHMS = tuple(ALGORITHM_TITLES)
# What the report calls each preset.
TITLES = ALGORITHM_TITLES | {
    "block-diagonal": "Algorithm 1 with 16 blocks",
    "restricted": "Algorithm 1, restricted",
}


def paper_tasks(figures: set[int], study: dict[str, Any]) -> list[Task]:
    """The runs of the paper's figures. Figures 1 and 2 share one, which is made once."""
    wanted: list[tuple[str, str, int | str]] = []
    if 1 in figures:
        wanted += [(PRIMAL, algorithm, T) for algorithm in ALGORITHMS for T in PAPER_T]
    if 2 in figures:
        wanted += [(PRIMAL, "line-search", accuracy) for accuracy in (30, "increasing", "exact")]
        wanted += [(PRIMAL, "restricted", 30)] * study.get("restricted", False)
    if 3 in figures:
        wanted += [(DUAL, "block-diagonal", accuracy) for accuracy in (10, "increasing")]
    return [_paper_task(*run) for run in dict.fromkeys(wanted)]


def _paper_task(problem: str, preset: str, rule: int | str) -> Task:
    variant, accuracy = (rule, rule) if isinstance(rule, str) else (f"T = {rule}", {"fixed": rule})
    return Task(
        {"name": problem, "C": 1.0}, preset, variant, {"preset": preset, "accuracy": accuracy}
    )
