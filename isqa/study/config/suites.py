"""Benchmark suites. A suite is a study file with data sets and problems, but no methods."""

from typing import Any

from isqa.study.config.layout import WORKFLOWS
from isqa.study.config.schema import read_yaml


def with_suite(content: dict[str, Any]) -> dict[str, Any]:
    """Merge the suite that a study names into the study's content.

    The study's data sets and problems are added to the suite's, and its other keys override the suite's.
    `suite` is replaced by the suite's title, which includes its version.
    """
    if "suite" not in content:
        return content
    suite = read_yaml(WORKFLOWS / "suites" / f"{content['suite']}.yaml")
    for name in suite["datasets"].keys() & content.get("datasets", {}):
        raise ValueError(f"datasets: the suite has one called {name!r} already")
    joined = {
        "suite": suite.pop("title"),
        "datasets": suite["datasets"] | content.get("datasets", {}),
        "problems": suite["problems"] + content.get("problems", []),
        "budget": suite["budget"] | content.get("budget", {}),
    }
    return dict(suite | content | joined)
