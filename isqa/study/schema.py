"""Reading YAML, and checking it against the workflow's schemas."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from isqa.study.layout import WORKFLOWS


class _Loader(yaml.SafeLoader):
    """Reads 1e-6 as a number, keeps every key as text, and refuses a key that is given twice."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        None, None, f"{key.value!r} is twice", key.start_mark
                    )
                seen.add(key.value)
                key.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


def read_yaml(path: Path) -> Any:
    try:
        return yaml.load(path.read_bytes(), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise ValueError(f"{line}{error.problem}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"it is not YAML in UTF-8 or UTF-16: {error}") from None


def validate(content: Any, schema_name: str) -> None:
    schema = read_yaml(WORKFLOWS / f"{schema_name}.schema.yaml")
    errors = list(jsonschema.Draft202012Validator(schema).iter_errors(content))
    if not errors:
        return
    # A misspelt key also leaves a required one missing; the misspelling is the cause.
    error: Any = min(errors, key=lambda error: error.validator != "additionalProperties")
    message = error.message
    if error.validator == "additionalProperties":
        known = error.schema["properties"]
        message = unknown("key", next(key for key in error.instance if key not in known), known)
    elif error.validator == "enum":
        message = unknown("value", error.instance, error.validator_value)
    elif error.instance is None:
        message = "it is empty"
    place = ".".join(map(str, error.absolute_path))
    raise ValueError(f"{place}: {message}" if place else message)


def unknown(kind: str, given: Any, known: Iterable[Any]) -> str:
    """A message that names what was given, and the nearest of the valid names."""
    names = list(dict.fromkeys(map(str, known)))
    nearest = difflib.get_close_matches(str(given).lower(), names, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    return f"unknown {kind} {given!r}; {hint}choose from {', '.join(names) or 'none'}"
