"""What the harness needs from a paper. The report's needs are in `isqa.report.figures`."""

from pathlib import Path
from typing import Any, Protocol

from isqa.study.config.grid import Task


class Paper(Protocol):
    figures: frozenset[int]  # The numbers of its figures.

    def tasks(self, figures: set[int], study: dict[str, Any]) -> list[Task]:
        """The runs that these figures need on one data set, given the study file's content."""

    def claims(self, iterations: Any, runs: Any, study: dict[str, Any]) -> dict[str, Any]:
        """The tables `claims` and `measures`, from the tables of a study of its `tasks`."""

    def theory(self, data: Path | None) -> dict[str, Any]:
        """The columns of the tables that check its theory, with a data set's cache if one is named."""
