"""Saved models of earlier formats, in the layout of the newest."""

from typing import Any

_OF_FORMAT_1 = ("classes", "columns", "coefficients", "intercept", "reading")


def migrated(stored: dict[str, Any]) -> dict[str, Any]:
    if "family" not in stored:
        return _of_solve(stored)
    offset = stored.get("offset")
    return stored | {
        "columns": list(map(_column, stored["columns"])),
        "offset": offset and _column(offset),
    }


def _of_solve(stored: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had a list of places and a list of coefficients, and its facts beside them."""
    classes, places, values, intercept, reading = (stored[key] for key in _OF_FORMAT_1)
    if len({*places}) < len(places) or not all(type(place) is int for place in places):
        raise ValueError("its columns are no distinct whole numbers")
    return {
        "family": "binomial",
        "label": reading.get("label"),
        "label_kind": "word" if isinstance(classes[0], str) else "number",
        "classes": classes,
        "columns": [],
        "coefficients": {str(j): [value] for j, value in zip(places, values, strict=True)},
        "intercept": [intercept],
        "facts": {key: value for key, value in stored.items() if key not in _OF_FORMAT_1},
        "reading": reading,
    }


def _column(stored: dict[str, Any]) -> dict[str, Any]:
    """Format 2 took a missing or new category for the commonest one, and ignored a unit's letter case."""
    if "exact" in stored:
        return stored
    fill = (
        {stored["categories"][stored["fill"]]: 1.0}
        if stored["kind"] == "word"
        else stored.get("fill")
    )
    return stored | {"exact": False, "century": 1969, "fill": fill}
