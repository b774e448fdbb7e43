"""Completes a study file with a paper's experiments.

The harness imports no paper. Its callers pass it the function `completed`.
"""

from typing import Any

from isqa.papers import lee_wright
from isqa.study.config.design import Design
from isqa.study.config.schema import schema_of, validate
from isqa.study.config.suites import with_suite


def completed(content: dict[str, Any]) -> Design:
    """Validate a study file's content, and return its design.

    A file that names no solver becomes Lee and Wright's study on the data sets that it names.
    """
    schema = schema_of("study")
    lee_wright.add_keys(schema)
    validate(content, schema)
    return lee_wright.completed(with_suite(content))
