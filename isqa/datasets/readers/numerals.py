"""Numbers as people write them: with either decimal mark, in groups, and with a unit."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from isqa.datasets.readers.contents import DoubtError, quoted
from isqa.datasets.readers.libsvm_line import MINUS_SIGNS, NUMBER

_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}'’"
_OTHER = {".": ",", ",": "."}
_PLAIN = MINUS_SIGNS | {0xFEE0 + code: code for code in range(0x21, 0x7F)}  # From full width.
_ENOUGH = 3  # Distinct cells such as 1,234, from which their form is no chance.


def _form(mark: str) -> re.Pattern[str]:
    """Digits come in threes, or in India's twos before the last three."""
    gap = f"[{_OTHER[mark]}{_SPACES}]"
    groups = rf"[1-9]\d{{0,2}}(?:{gap}\d{{3}})+|[1-9]\d?(?:{gap}\d{{2}})+{gap}\d{{3}}"
    plain = NUMBER.replace(r"\.", f"[{mark}]")
    return re.compile(rf"{plain}|[+-]?(?:{groups})(?:[{mark}]\d+)?", re.ASCII)


_FORMS = {mark: _form(mark).fullmatch for mark in ".,"}
_AS_PYTHON = {mark: str.maketrans(mark, ".", other + _SPACES) for mark, other in _OTHER.items()}
_AMOUNT = re.compile(
    r"(?P<owed>\()?(?P<sign>[-+]?)(?P<before>[A-Z]{0,2}[$¢-¥₠-⃀]|USD|EUR|GBP|CHF|INR|Rs\.?|\?)?\s*"
    rf"(?P<digits>[-+]?[.,]?[0-9](?:[0-9.,{_SPACES}]*[0-9])?\.?(?:[eE][-+]?[0-9]+)?)"
    # A unit begins with a letter or its sign. A price may be per something, and a length squared.
    r"\s*(?P<after>(?:[^\W\d_]|[%‰°'\"$¢-¥₠-⃀]|(?(before)/|(?!)))[^\d)]{0,15}(?:(?<=[mtn])[23])?)?"
    r"(?(owed)\))"
)
_SCALED = re.compile(r"([$¢-¥₠-⃀]?)([kKMB]|bn|(?<=.)m)")
_POWERS = {"": 0, "k": 1, "m": 2, "b": 3, "bn": 3}
_NOTHING = re.compile(r"[$¢-¥₠-⃀]\s*-")
_METRIC = {"mg": 1e-3, "g": 1, "kg": 1e3}, {"mm": 1, "cm": 10, "m": 1e3, "km": 1e6}
HOURS = "h:mm"  # The unit of any duration.
_SPAN = re.compile(r"-?(?:\d+(?:\.\d+)? ?[a-z]+,? ?){2,6}|-?\d+ days?,? \+?[\d:.]+|PT[\d.HMS]+")
_CLOCK = re.compile(r"(\d+):([0-5]\d(?:\.\d+)?)(?::([0-5]\d(?:\.\d+)?))?")


class Marks(NamedTuple):
    """What settles a cell such as 1,234 if its column does not, from the strongest to the weakest."""

    asked: str | None
    of_the_file: str | None
    remembered: str | None
    separator: str
    has_points: bool  # Whether some number of the file can only have a decimal point.


def amount(cell: str) -> tuple[str, str] | None:
    """A number's text and its unit, such as $ or kg. A time such as 8:30 is in units of its first part."""
    if clock := _CLOCK.fullmatch(cell):
        parts = [float(part or 0) / 60**k for k, part in enumerate(clock.groups())]
        return _without_a_mark(sum(parts)), HOURS
    if _SPAN.fullmatch(cell) and (hours := _hours(cell)) is not None:
        return _without_a_mark(hours), HOURS
    if cell.endswith("-"):  # Accountants write $ - for nothing, and 5- for −5.
        cell = f"{cell[:-1]}0" if _NOTHING.fullmatch(cell) else f"-{cell[:-1]}"
    if found := _AMOUNT.fullmatch(cell.translate(_PLAIN)):
        text = ("-" if found["owed"] else found["sign"]) + found["digits"]
        if _FORMS["."](text) or _FORMS[","](text):
            return text, singular((found["before"] or "").strip() + (found["after"] or ""))
    return None


def _without_a_mark(number: float) -> str:
    """So that it says nothing about the file's decimal mark."""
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
    """Such as 0.001 from $K into $M. Beside 2M or 15%, a bare number may be on any scale."""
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
    return re.sub(r"(?<=[a-z]{3})s\b", "", unit)


def value(text: str, mark: str) -> float:
    """NaN if it has the other mark, or is too large."""
    number = float(text.translate(_AS_PYTHON[mark])) if _FORMS[mark](text) else math.nan
    return number if abs(number) < math.inf else math.nan


def sure_marks(texts: Iterable[str]) -> Counter[str]:
    """How many numbers can have only the one decimal mark, and how many only the other."""
    return Counter(m for text in texts for m in ".," if not _FORMS[_OTHER[m]](text))


def decimal_mark(texts: list[str], marks: Marks) -> str | None:
    """That of a column with these distinct numbers. It is None if nothing shows it."""
    if marks.asked or (sure := sure_marks(texts)):
        return marks.asked or sure.most_common(1)[0][0]
    unsure = [text for text in texts if "," in text or "." in text]
    seen = {mark for mark in ".," if any(mark in text for text in unsure)}
    known = marks.of_the_file or marks.remembered
    if not seen or seen == {known}:
        return known
    # Decimals that have lost their zeros, as 950 would have, come in other lengths too.
    mixed, many = len(unsure) < len(texts), len(unsure) >= _ENOUGH
    if len(seen) == 1 and known and (many or known == marks.remembered):
        return known
    # Beside 400, the cell 1.200 is likely to be the larger.
    is_odd = (
        any(t.endswith("0") for t in unsure) or min(map(len, {*texts} - {*unsure}), default=0) > 2
    )
    if (
        seen == {"."}
        and not known
        and not (mixed and (is_odd or (many and marks.separator == ";")))
    ):
        return "."
    if seen == {","} and many and (mixed or marks.separator in (",", ";")):
        return "," if marks.separator == ";" and not mixed else "."
    cause = f"the mark in {quoted(unsure[0])} may be for decimals or thousands"
    raise DoubtError(f"{cause}; say --decimal . or --decimal ,", unsure[0])
