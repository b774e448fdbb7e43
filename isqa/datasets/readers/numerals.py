"""Numbers as spreadsheets write them: with either decimal mark, in groups, or as true and false."""

import re
from array import array
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from isqa._types import Vector
from isqa.datasets.readers.contents import ReadError, extend, quoted
from isqa.datasets.readers.libsvm_line import MINUS_SIGNS, NUMBER, finite_number

TRUTH = {"true": 1.0, "false": 0.0}
_GAPS = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}'’"
_OTHER = {".": ",", ",": "."}


def _form(mark: str) -> re.Pattern[str]:
    """Digits come in threes, or in India's twos before the last three."""
    gap = f"[{_OTHER[mark]}{_GAPS}]"
    groups = (
        rf"[1-9][0-9]{{0,2}}(?:{gap}[0-9]{{3}})+|[1-9][0-9]?(?:{gap}[0-9]{{2}})+{gap}[0-9]{{3}}"
    )
    plain = NUMBER.replace(r"\.", f"[{mark}]")
    return re.compile(rf"{plain}|[+-]?(?:{groups})(?:[{mark}][0-9]+)?")


_FORMS = {mark: _form(mark) for mark in ".,"}
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # Decimals, or thousands.
_IS_SURE = re.compile(rf"\s*+(?!{_AMBIGUOUS.pattern}\s*$){NUMBER}\s*").fullmatch
_AS_PYTHON = {mark: str.maketrans(mark, ".", other + _GAPS) for mark, other in _OTHER.items()}


def is_number(cell: str) -> bool:
    text = cell.strip().translate(MINUS_SIGNS)
    return bool(_FORMS["."].fullmatch(text) or _FORMS[","].fullmatch(text))


def is_truth(cell: str) -> bool:
    return cell.strip().lower() in TRUTH


class NumberParser:
    """Converts a file's cells, and sees to it that one decimal mark holds for all of them.

    A cell such as 1,234 is taken for decimals at first. It turns into thousands if another cell,
    such as 1,234.5, shows that the file groups digits with that mark.
    """

    def __init__(self) -> None:
        self._values = np.empty(0)
        self._sure: dict[str, tuple[int, str]] = {}  # The first line and cell to prove each mark.
        self._unsure: dict[str, tuple[int, str]] = {}
        self._unsure_at = {mark: array("q") for mark in ".,"}
        self._is_grouped = False

    def add(self, cells: list[str], place: Callable[[int], tuple[int, str]]) -> None:
        """`place` gives the line and the column of the cell at a position in `cells`."""
        text = "".join(cells)
        if "." not in self._sure and "." in text:  # One sure point opens the quick way.
            points = (k for k, cell in enumerate(cells) if "." in cell)
            if (at := next((k for k in points if _IS_SURE(cells[k])), None)) is not None:
                self._sure["."] = place(at)[0], cells[at]
        # Python's `float` also takes "nan", "1_0" and digits of other scripts.
        if text.isascii() and "_" not in text and ("." in self._sure or "." not in text):
            with suppress(ValueError):
                if np.isfinite(values := np.array(cells, np.float64)).all():
                    return extend(self._values, values)
        extend(self._values, np.array([self._one(*pair, place) for pair in enumerate(cells)]))

    def _one(self, at: int, cell: str, place: Callable[[int], tuple[int, str]]) -> float:
        text = (cell := cell.strip()).translate(MINUS_SIGNS)
        if either := _AMBIGUOUS.fullmatch(text):
            if (mark := either[1]) not in self._unsure:
                self._unsure[mark] = place(at)[0], cell
            if mark not in self._sure:
                self._unsure_at[mark].append(self._values.size + at)
            return float(text.replace(",", "."))
        for mark, form in _FORMS.items():
            if form.fullmatch(text):
                self._is_grouped |= _OTHER[mark] in text
                if mark not in self._sure and (mark in text or _OTHER[mark] in text):
                    self._sure[mark] = place(at)[0], cell
                if abs(number := float(text := text.translate(_AS_PYTHON[mark]))) < np.inf:
                    return number
                break
        if is_truth(text):
            return TRUTH[text.lower()]
        line, column = place(at)
        if not text:
            raise ReadError(f"empty field in {column}", line)
        try:
            return finite_number(text, f"the field in {column}")
        except ReadError as error:
            advice = "; if the column holds remarks, drop can leave it out"
            raise ReadError(error.cause + (advice if text[0].isalpha() else ""), line) from None

    @property
    def nbytes(self) -> int:
        return self._values.nbytes + 8 * sum(map(len, self._unsure_at.values()))

    def values(self) -> Vector:
        """Of every cell that was added, once the whole file has been seen."""
        other = "." if set(self._sure) == {","} else ","
        if unclear := self._sure.get(other) or (not self._is_grouped and self._unsure.get(other)):
            line, cell = unclear
            cause = f"the {other!r} in {quoted(cell)} may mark decimals or thousands"
            raise ReadError(f"{cause}; write decimal points, and no thousands separators", line)
        thousands = np.asarray(self._unsure_at[other])
        self._values[thousands] = np.rint(1000 * self._values[thousands])
        return self._values
