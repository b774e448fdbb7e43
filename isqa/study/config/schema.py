"""Reading YAML, and checking it against the workflow's schemas."""

import copy
import difflib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import jsonschema
import yaml

from isqa.study.config.layout import WORKFLOWS

_MOST_BYTES = 1_000_000
_LONGEST_VALUE = 10_000


class _Extent(NamedTuple):
    """The size of a part of a YAML file, with its aliases expanded."""

    levels: int
    values: int
    characters: int


_MOST = _Extent(levels=32, values=50_000, characters=_MOST_BYTES)


class _Loader(yaml.SafeLoader):
    """A YAML loader that reads 1e-6 as a number, keeps every key as text, and refuses duplicate keys.

    It tracks the size of the file while parsing, so that it refuses a huge one before using much time or
    memory.
    """

    def __init__(self, stream: bytes) -> None:
        super().__init__(stream)
        self._extents: dict[yaml.Node, _Extent] = {}
        self._level = self._values = self._characters = self._deepest = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        if isinstance(event, yaml.AliasEvent):
            node: Any = super().compose_node(parent, index)
            if node not in self._extents:
                _refuse(
                    f"*{event.anchor} contains itself, beyond the limit of {_MOST.levels} levels",
                    event,
                )
            self._count(self._extents[node], event)
            return node
        if len(text := getattr(event, "value", "")) > _LONGEST_VALUE:
            _refuse(f"a value exceeds the limit of {_LONGEST_VALUE:,} characters", event)
        deepest, values, characters = self._deepest, self._values, self._characters
        self._deepest = 0
        self._count(_Extent(1, 1, len(text)), event)
        self._level += 1
        node = super().compose_node(parent, index)
        self._level -= 1
        self._extents[node] = _Extent(
            self._deepest - self._level, self._values - values, self._characters - characters
        )
        self._deepest = max(self._deepest, deepest)
        return node

    def _count(self, part: _Extent, event: Any) -> None:
        self._deepest = max(self._deepest, self._level + part.levels)
        self._values += part.values
        self._characters += part.characters
        so_far = self._deepest, self._values, self._characters
        for unit, found, most in zip(_Extent._fields, so_far, _MOST, strict=True):
            if found > most:
                _refuse(f"it exceeds the limit of {most:,} {unit}, aliases included", event)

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


def _refuse(problem: str, event: Any) -> NoReturn:
    raise yaml.MarkedYAMLError(None, None, problem, event.start_mark)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


def read_yaml(path: Path) -> Any:
    """Parse a YAML file. Raise ValueError if it is malformed or too large."""
    with path.open("rb") as file:
        text = file.read(_MOST_BYTES + 1)
    if len(text) > _MOST_BYTES:
        raise ValueError(f"it exceeds the limit of {_MOST_BYTES:,} bytes")
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise ValueError(f"{line}{error.problem}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"it is not YAML in UTF-8 or UTF-16: {error}") from None


def schema_of(name: str) -> Any:
    """Return a copy of a schema, which the caller may extend."""
    return copy.deepcopy(_read_once(WORKFLOWS / f"{name}.schema.yaml"))


_read_once = cache(read_yaml)


def validate(content: Any, schema: Any) -> None:
    """Raise ValueError, with the path of the faulty key, if `content` does not match `schema`."""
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
    """Return an error message for the unknown name `given`, which suggests the nearest `known` name."""
    names = list(dict.fromkeys(map(str, known)))
    nearest = difflib.get_close_matches(str(given).lower(), names, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    return f"unknown {kind} {given!r}; {hint}choose from {', '.join(names) or 'none'}"
