"""What a study file leaves to a paper. The harness knows none: it is given `completed`."""

from typing import Any

from isqa.papers import lee_wright
from isqa.study.config.design import Design
from isqa.study.config.schema import schema_of, validate
from isqa.study.config.suites import with_suite


def completed(content: dict[str, Any]) -> Design:
    """Check a study file's content. If it names no solver, it is Lee and Wright's study on its data."""
    schema = schema_of("study")
    lee_wright.add_keys(schema)
    validate(content, schema)
    return lee_wright.completed(with_suite(content))
