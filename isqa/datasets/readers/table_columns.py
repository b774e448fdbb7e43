"""Which of a table's columns is the label, which are features, and which are left out."""

from typing import Any, NamedTuple

from isqa.datasets.readers.contents import Options, ReadError, quoted
from isqa.datasets.readers.table_layout import Layout, folded


class Columns(NamedTuple):
    label: int | None  # None only in new rows for a model.
    features: list[int]
    dropped: list[int]
    empty: list[int]  # Left out because the first rows have nothing there. Later rows must agree.
    doubts: list[str]


def columns_of(layout: Layout, options: Options) -> Columns:
    names, doubts = layout.names, []
    # pandas and R write row numbers in a first column that has no name.
    is_numbered = bool(names and not names[0] and options.label != 0)
    if options.label is None and options.model and options.model.get("label") == 0:
        is_numbered = False
    dropped = {j for key in options.drop for j in _required(layout, key, "drop")}
    dropped |= _dropped_in_training(layout, options.model or {})
    kept = [j for j in range(is_numbered, layout.width) if j not in dropped]
    filled = [j for j in kept if j not in layout.empty]
    if options.model is None or options.label is not None:
        label = _label(layout, options.label, filled)
    else:
        label = _label_for_model(layout, options.model, filled)
        if label is None and not names:
            doubts.append(
                "it is as wide as the model, so no column is the label; --label names one"
            )
    if label is not None and label not in kept:
        cause = f"the label, {layout.place(label)}, is also dropped, or holds row numbers"
        raise ReadError(cause, layout.header_line)
    features = [j for j in filled if j != label]
    if names and options.model:  # A column that the model lacks may hold anything.
        known = set(options.model.get("names", ()))
        features = [j for j in features if names[j] in known] or features
    if not features:
        raise ReadError("the table has no column beside the label", layout.first_line)
    empty = [j for j in kept if j in layout.empty and j != label]
    doubts += [f"{layout.place(j)} is empty, and left out" for j in empty if not names or names[j]]
    return Columns(label, features, sorted(dropped), empty, doubts)


def _label(layout: Layout, wanted: str | int | None, filled: list[int]) -> int | None:
    if wanted in (None, ""):
        places = _places(layout, "label") or filled[:1] or [0]
    else:
        places = _required(layout, wanted, "label")
    if len(places) > 1:
        cause = f"{len(places)} columns are named {wanted or 'label'!r}"
        raise ReadError(cause, layout.header_line)
    return places[0]


def _label_for_model(layout: Layout, model: dict[str, Any], filled: list[int]) -> int | None:
    """The training file's label, unless the names or the width show that this table lacks it."""
    wanted = model.get("label")
    if layout.names and isinstance(wanted, str):
        if not _places(layout, wanted):
            return None
    elif not isinstance(wanted, str) and len(filled) == model.get("width"):
        return next(iter(_places(layout, "label")), None)
    return _label(layout, wanted, filled)


def _dropped_in_training(layout: Layout, model: dict[str, Any]) -> set[int]:
    """New rows may lack these columns. Where they lack the label, later places move up by one."""
    keys, label = model.get("drop", []), model.get("label")
    if keys and not layout.names and all(isinstance(key, int) for key in (label, *keys)):
        spare = layout.width - len(layout.empty - set(keys)) - model.get("width", 0)
        if spare == 0:
            return set()
        if spare == len(keys):
            keys = [j - (j > label) for j in keys]
    elif "names" in model:  # Its columns may be in another order.
        keys = [key for key in keys if isinstance(key, str)]
    return {j for key in keys for j in _places(layout, key)}


def _places(layout: Layout, key: str | int) -> list[int]:
    """An exact name comes before one that differs in letter case."""
    if not isinstance(key, str):
        return [key] if key < layout.width else []
    named = list(enumerate(layout.names or []))
    exact = [j for j, name in named if name == key]
    return exact or [j for j, name in named if folded(name) == folded(key)]


def _required(layout: Layout, key: Any, option: str) -> list[int]:
    if places := _places(layout, key):
        return places
    if isinstance(key, str):
        header = layout.names and f"the header is {quoted(', '.join(layout.names))}"
        cause = f"no column is named {key!r}: {header or 'there is no header'}"
    else:
        cause = f"{option}={key} is none of its columns 0 to {layout.width - 1}"
    raise ReadError(cause, layout.header_line)
