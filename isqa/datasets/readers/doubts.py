"""Warnings about data that can be read, but may not mean what its owner thinks."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from isqa._types import Array
from isqa.datasets.readers.contents import quoted
from isqa.datasets.readers.table_columns import Columns
from isqa.datasets.readers.table_layout import Layout, folded

_LABEL_NAME = re.compile(r"y|(.* )?(label|class|target|outcome|response|diagnosis)(e?s)?( .*)?")
ID_NAME = re.compile(r"(.* )?(id|uid|uuid)|id .*|(row|user|case|sample|patient|customer)id")
SERIAL_NAME = re.compile(r"(.* )?(index|idx|key|no|nr|number|row|serial)|unnamed 0|")
TOTAL = re.compile(r"(grand |sub ?)?(totals?|sum|summe|gesamt)")
_FEWEST_ROWS = 8  # In fewer, a pattern is too likely to be chance.
_MOST_CLASSES = 30
_ROUNDING = 5e-3  # How far a total that is shown with few digits may lie from the true one.


def label_warnings(X: Array, y: Array, layout: Layout, columns: Columns) -> Iterator[str]:
    """Where the first column is the label only because no column is named so."""
    assert columns.label is not None
    names = [words_of(name) for name in layout.names or [""] * layout.width]
    if _LABEL_NAME.fullmatch(names[columns.label]):
        return
    rivals = [j for j in columns.features if _LABEL_NAME.fullmatch(names[j])]
    classes = np.unique(y).size
    is_measured = y.dtype.kind == "f" and classes > min(_MOST_CLASSES, len(y) / 2)
    # Labels are often last, but the last of many binary features is no sign of that.
    if len(y) >= _FEWEST_ROWS and y.dtype.kind == "f" and (layout.names or is_measured):
        is_binary = np.unique(X[:, -1]).size == 2
        is_few = np.unique(X[:, -1]).size <= min(_MOST_CLASSES, len(y) / 4) and is_measured
        if is_few or (is_binary and (is_measured or np.unique(X[:100]).size > 2)):
            rivals.append(columns.features[-1])
    taken = f"the label is {layout.place(columns.label)} because it comes first"
    if rivals:
        advice = f"say label={layout.key(rivals[0])!r}, or --label"
        yield f"{taken}, but {layout.place(rivals[0])} looks like one; to choose, {advice}"
    elif _is_id(y, names[columns.label] if layout.names else None):
        yield f"{taken}, but it looks like an id; to choose, say label= or --label"


def feature_warnings(X: Array, layout: Layout, columns: Columns) -> Iterator[str]:
    for values, j in zip(X.T, columns.features, strict=True):
        if _is_id(values, words_of(layout.names[j]) if layout.names else None):
            advice = f"to leave it out, say drop={layout.key(j)!r}, or --drop"
            yield f"{layout.place(j)} looks like an id, but is a feature; {advice}"


def total_warnings(X: Array, y: Array, line: int) -> Iterator[str]:
    """The last row is named as a total, or is the sum of the others in half of the columns."""
    is_named = bool(TOTAL.fullmatch(words_of(str(y[-1])))) and y[-1] not in y[:-1]
    if is_named or (len(X) > 3 and 2 * _sums(X[:-1], X[-1]).sum() >= X.shape[1]):
        yield f"line {line} looks like a row of totals, but is read as data; delete it if it is one"


def spelling_warnings(classes: list[str]) -> Iterator[str]:
    spellings = defaultdict(list)
    for label in classes:
        spellings[folded(label)].append(quoted(label))
    if alike := [" and ".join(group) for group in spellings.values() if len(group) > 1]:
        listed = "; ".join(alike[:3])
        yield f"labels that differ only in letter case or style are separate classes: {listed}"


def words_of(name: str) -> str:
    """Such as "patient id" for PatientID."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def _is_id(values: Array, name: str | None) -> bool:
    """By its name, or because it numbers the rows."""
    if name is not None and ID_NAME.fullmatch(name):
        return True
    if len(values) < _FEWEST_ROWS or values.dtype.kind != "f" or (values[:100] % 1).any():
        return False
    if name is not None and SERIAL_NAME.fullmatch(name):
        return np.unique(values).size == len(values)
    return all(values[:-1][:100] + 1 == values[1:101]) and bool((values[:-1] < values[1:]).all())


def _sums(rows: Array, last: Array) -> Array:
    with np.errstate(all="ignore"):
        # Small whole numbers, such as ±1, match a sum by chance.
        is_telling = (last > rows.max(axis=0)) | (last < rows.min(axis=0)) | (last % 1 != 0)
        return np.asarray(is_telling & np.isclose(last, rows.sum(axis=0), _ROUNDING, atol=0))
