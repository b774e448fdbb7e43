"""Parsing formatted numbers, which may have a decimal point or comma, thousands separators and a unit."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from isqa.datasets.readers.contents import AmbiguityError, quoted
from isqa.datasets.readers.libsvm_line import MINUS_SIGNS, NUMBER

_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}'’"
_OTHER = {".": ",", ",": "."}
# This table converts minus signs and full-width characters.
_TO_ASCII = MINUS_SIGNS | {0xFEE0 + code: code for code in range(0x21, 0x7F)}
# From this many distinct cells such as 1,234 on, their common form is taken as evidence.
_LEAST_AMBIGUOUS = 3


def _form(mark: str) -> re.Pattern[str]:
    """Compile the pattern of a number with this decimal `mark`.

    Digits may be grouped in threes, or in twos before the last three, as in India.
    """
    separator = f"[{_OTHER[mark]}{_SPACES}]"
    groups = (
        rf"[1-9]\d{{0,2}}(?:{separator}\d{{3}})+|[1-9]\d?(?:{separator}\d{{2}})+{separator}\d{{3}}"
    )
    plain = NUMBER.replace(r"\.", f"[{mark}]")
    return re.compile(rf"{plain}|[+-]?(?:{groups})(?:[{mark}]\d+)?", re.ASCII)


_FORMS = {mark: _form(mark).fullmatch for mark in ".,"}
_AS_PYTHON = {mark: str.maketrans(mark, ".", other + _SPACES) for mark, other in _OTHER.items()}
_AMOUNT = re.compile(
    r"(?P<owed>\()?(?P<sign>[-+]?)(?P<before>[A-Z]{0,2}[$¢-¥₠-⃀]|USD|EUR|GBP|CHF|INR|Rs\.?|\?)?\s*"
    rf"(?P<digits>[-+]?[.,]?[0-9](?:[0-9.,{_SPACES}]*[0-9])?\.?(?:[eE][-+]?[0-9]+)?)"
    # A unit begins with a letter or its sign. A price may end in /kg, and a length unit in 2 or 3.
    r"\s*(?P<after>(?:[^\W\d_]|[%‰°'\"$¢-¥₠-⃀]|(?(before)/|(?!)))[^\d)]{0,15}(?:(?<=[mtn])[23])?)?"
    r"(?(owed)\))"
)
_SCALED = re.compile(r"([$¢-¥₠-⃀]?)([kKMB]|bn|(?<=.)m)")
_POWERS = {"": 0, "k": 1, "m": 2, "b": 3, "bn": 3}
_ACCOUNTING_ZERO = re.compile(r"[$¢-¥₠-⃀]\s*-")
_METRIC = {"mg": 1e-3, "g": 1, "kg": 1e3}, {"mm": 1, "cm": 10, "m": 1e3, "km": 1e6}
HOURS = "h:mm"  # The unit of any duration.
_DURATION = re.compile(r"-?(?:\d+(?:\.\d+)? ?[a-z]+,? ?){2,6}|-?\d+ days?,? \+?[\d:.]+|PT[\d.HMS]+")
_CLOCK = re.compile(r"(\d+):([0-5]\d(?:\.\d+)?)(?::([0-5]\d(?:\.\d+)?))?")


class Marks(NamedTuple):
    """Evidence for the decimal mark in a cell such as 1,234, from the strongest to the weakest.

    `asked` is the user's option, `of_the_file` the mark of the file's unambiguous numbers, and
    `remembered` that of the training data or the currency. `separator` is the file's field separator.
    """

    asked: str | None
    of_the_file: str | None
    remembered: str | None
    separator: str
    has_points: bool  # Whether some number of the file can only have a decimal point.


def amount(cell: str) -> tuple[str, str] | None:
    """Split a cell into a number's text and its unit, such as $ or kg.

    Return None if it is not a number. A time such as 8:30 is converted to units of its first part.
    """
    if clock := _CLOCK.fullmatch(cell):
        parts = [float(part or 0) / 60**k for k, part in enumerate(clock.groups())]
        return _without_a_mark(sum(parts)), HOURS
    if _DURATION.fullmatch(cell) and (hours := _hours(cell)) is not None:
        return _without_a_mark(hours), HOURS
    if cell.endswith("-"):  # Accountants write $ - for zero, and 5- for −5.
        cell = f"{cell[:-1]}0" if _ACCOUNTING_ZERO.fullmatch(cell) else f"-{cell[:-1]}"
    if found := _AMOUNT.fullmatch(cell.translate(_TO_ASCII)):
        text = ("-" if found["owed"] else found["sign"]) + found["digits"]
        if _FORMS["."](text) or _FORMS[","](text):
            return text, singular((found["before"] or "").strip() + (found["after"] or ""))
    return None


def _without_a_mark(number: float) -> str:
    """Format a number without a decimal mark, so that it is no evidence for the file's mark."""
    return f"{number * 1e12:.0f}e-12"


def _hours(duration: str) -> float | None:
    import pandas as pd

    # pandas takes `D` and `min`, where people write `d` and `mins`.
    text = re.sub(r"(?<![a-z])d(?![a-z])", "D", singular(duration).replace("hrs", "hr"))
    try:
        return float(pd.Timedelta(text) / pd.Timedelta(hours=1))
    except (ValueError, OverflowError):
        return None


def factor(unit: str, into: str) -> float | None:
    """Return the factor from `unit` to `into`, such as 0.001 from $K to $M, or None if there is none.

    A bare number is taken to be in the unit `into`, except beside 2M or 15%, where its scale is unknown.
    """
    if unit == into or not (unit or _SCALED.fullmatch(into) or "%" in into):
        return 1.0
    if into == HOURS:
        return _hours(f"1{unit}") if unit.isalpha() and unit.islower() else None
    for sizes in (sizes for sizes in _METRIC if {unit, into} <= sizes.keys()):
        return sizes[unit] / sizes[into]
    one, other = (_SCALED.fullmatch(each) for each in (unit, into))
    signs = {found[1] if found else each for found, each in ((one, unit), (other, into))}
    if len(signs) > 1 or not ((one and other) or signs != {""} or "k" in (unit, into)):
        return None
    return 1000.0 ** (
        _POWERS[one[2].lower() if one else ""] - _POWERS[other[2].lower() if other else ""]
    )


def singular(unit: str) -> str:
    """Remove a plural s that follows three or more lower-case letters."""
    return re.sub(r"(?<=[a-z]{3})s\b", "", unit)


def value(text: str, mark: str) -> float:
    """Parse a number with this decimal `mark`. Return NaN if it has the other mark, or overflows."""
    number = float(text.translate(_AS_PYTHON[mark])) if _FORMS[mark](text) else math.nan
    return number if abs(number) < math.inf else math.nan


def sure_marks(texts: Iterable[str]) -> Counter[str]:
    """Count, for each decimal mark, the numbers that are valid only with that mark."""
    return Counter(m for text in texts for m in ".," if not _FORMS[_OTHER[m]](text))


def decimal_mark(texts: list[str], marks: Marks) -> str | None:
    """Infer a column's decimal mark from its distinct numbers `texts`, and then from `marks`.

    Return None if no number has a mark and none is known. Raise `AmbiguityError` if the mark is ambiguous.
    """
    if marks.asked or (sure := sure_marks(texts)):
        return marks.asked or sure.most_common(1)[0][0]
    ambiguous = [text for text in texts if "," in text or "." in text]
    seen = {mark for mark in ".," if any(mark in text for text in ambiguous)}
    known = marks.of_the_file or marks.remembered
    if not seen or seen == {known}:
        return known
    # A mix of 950 and 1,234 suggests thousands: decimals without trailing zeros would vary in length.
    mixed, many = len(ambiguous) < len(texts), len(ambiguous) >= _LEAST_AMBIGUOUS
    if len(seen) == 1 and known and (many or known == marks.remembered):
        return known
    # Beside 400, the cell 1.200 probably means 1200.
    suggests_thousands = (
        any(t.endswith("0") for t in ambiguous)
        or min(map(len, {*texts} - {*ambiguous}), default=0) > 2
    )
    if (
        seen == {"."}
        and not known
        and not (mixed and (suggests_thousands or (many and marks.separator == ";")))
    ):
        return "."
    if seen == {","} and many and (mixed or marks.separator in (",", ";")):
        return "," if marks.separator == ";" and not mixed else "."
    cause = f"the mark in {quoted(ambiguous[0])} may be for decimals or thousands"
    raise AmbiguityError(f"{cause}; say --decimal . or --decimal ,", ambiguous[0])
