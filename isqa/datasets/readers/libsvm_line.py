"""The slow reference parser for one line of LIBSVM text. It defines the format and its error messages."""

import math
import re

from isqa.datasets.readers.contents import ReadError, quoted

NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
MINUS_SIGNS = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{FULLWIDTH HYPHEN-MINUS}", "-")
)


def parse_line(line: str, max_index: int) -> tuple[float, list[int], list[float]] | None:
    """Return the label, indices and values of a line, or None if it is blank or a comment."""
    text = line.partition("#")[0].lstrip("\ufeff").translate(MINUS_SIGNS)
    tokens = re.sub(r":\s+", ":", text).split()
    if not tokens:
        return None
    label, indices, values = _label(tokens[0]), [], []
    for token in tokens[1:]:
        index, colon, value = token.partition(":")
        if index.lower() == "qid" and re.fullmatch("[0-9]+", value):
            continue
        if ":" in value:
            raise ReadError(f"two pairs have no space between them in {quoted(token)}")
        if not colon:
            raise ReadError(f"expected index:value after the label, but found {quoted(token)}")
        indices.append(_index(index, max_index))
        values.append(finite_number(value, f"the value of index {index}"))
    return label, indices, values


def finite_number(text: str, what: str) -> float:
    """Parse a finite number. `what` names it in the error message."""
    if re.fullmatch(NUMBER, text):
        if math.isfinite(number := float(text)):
            return number
        raise ReadError(f"{what}, {quoted(text)}, is too large to be a finite number")
    if re.fullmatch(r"[+-]?[0-9]*,[0-9]+(?:[eE][+-]?[0-9]+)?", text):
        raise ReadError(f"{what}, {quoted(text)}, has a decimal comma; write a point")
    raise ReadError(f"{what}, {quoted(text)}, is not a finite number")


def _label(token: str) -> float:
    if ":" in token:
        raise ReadError(f"the row has no label: it begins with {quoted(token)}")
    if re.fullmatch(f"{NUMBER}(?:,{NUMBER})+,?", token):
        raise ReadError(f"the row has more than one label, or a decimal comma, in {quoted(token)}")
    return finite_number(token, "the label")


def _index(text: str, max_index: int) -> int:
    if not re.fullmatch("[0-9]+", text):
        raise ReadError(f"the index {quoted(text)} is not a whole number of 0 or more")
    digits = text.lstrip("0") or "0"
    if len(digits) > 18 or int(digits) > max_index:
        raise ReadError(f"the index {quoted(text)} is too large: max_index is {max_index:,}")
    return int(digits)
