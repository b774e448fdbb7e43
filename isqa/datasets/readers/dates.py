"""Parsing dates in common written forms. No result depends on today's date or on the locale."""

import math
import re
from datetime import date
from typing import NamedTuple

import numpy as np

from isqa.datasets.readers.contents import AmbiguityError, quoted

ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
_NAMES = "january february march april may june july august september october november december"
_MONTHS = [name[:3] for name in _NAMES.split()]
_NAME = rf"(?P<m>{'|'.join([*_NAMES.split(), *_MONTHS, 'sept'])})\.?"
_WEEKDAY = "(?:mon|tues?|wed|wednes|thu|thurs?|fri|sat|satur|sun)(?:day)?"
_YEAR = r"(?P<y>\d{4}|\d\d)"
_DAY, _FULL = r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?", r"(?P<y>[12]\d{3})"
_TIME = (
    r"(?:[ ,t]+(?P<h>\d\d?):?(?P<min>\d\d)(?::?(?P<s>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt)? ?(?:(?P<zone>[-+]\d\d?):?(?P<rest>\d\d)?)?)?"
)
_PATTERNS = [
    re.compile(rf"(?:{_WEEKDAY},? )?{pattern}{_TIME}")
    for pattern in (
        rf"{_FULL}(?P<by>[-/.])(?P<m>\d\d?)(?P=by)(?P<d>\d\d?)",
        rf"(?P<a>\d\d?)(?P<by>[-/.])(?P<b>\d\d?)(?P=by){_YEAR}",
        rf"{_DAY}[ /-]?{_NAME},?[ /-]?{_YEAR}",
        rf"{_NAME}[ /-]{_DAY}[ ,/-]+{_YEAR}",
        rf"{_NAME}[ ,/-]+{_FULL}",
        rf"{_NAME}-(?P<y>\d\d)$",
        r"(?P<m>0[1-9]|1[0-2])[-/.](?P<y>19\d\d|20\d\d)",
        rf"{_FULL}[-/m](?P<m>0[1-9]|1[0-2])",
        r"(?P<y>19\d\d|20\d\d)(?P<m>\d\d)(?P<d>\d\d)",
    )
]
_LATEST = 2039  # Two-digit years are placed so that the last of them is no later than this year.
# It takes this many dates to overrule a known order, since fewer may be typos.
_LEAST_CONTRADICTIONS = 3
# The century is inferred only if two-digit years leave an interval of this length unused.
_LEAST_ABSENT_YEARS = 10

Parts = dict[str, str]


class Calendar(NamedTuple):
    """How to read ambiguous dates.

    `order` is the order of the fields in 01/02/03. Two-digit years lie in the hundred years that begin
    with the year `century`.
    """

    order: str | None = None
    century: int | None = None


def parts_of(cell: str) -> Parts | None:
    """Split a date into its named fields, or return None if the cell is not a date.

    The fields "a" and "b" are the first two numbers of a date such as 01/02/03, whose order is still
    unknown.
    """
    text = " ".join(cell.lower().split())
    found = next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS)), None)
    return found and {k: v for k, v in found.groupdict().items() if v} | {"cell": cell}


def calendar_of(dates: list[Parts], known: Calendar) -> Calendar:
    """Infer a column's calendar from its distinct `dates`, with `known` as the default.

    Unless it is known, the century begins in the middle of the longest run of unused two-digit years.
    """
    numeric = [parts for parts in dates if "a" in parts]
    order = _order(numeric, known.order) if numeric else known.order
    years = [_fields(parts, order)[0] for parts in dates]
    short = np.unique([int(year) for year in years if len(year) <= 2])
    if known.century or not short.size:
        return Calendar(order, known.century)
    intervals = np.diff(short, append=short[0] + 100)
    parts = next(parts for parts, year in zip(dates, years, strict=True) if len(year) <= 2)
    # In Jan-28, the number may be a day and not a year.
    may_be_days = len(parts) == 3 and short.size > 20 and set(short) <= set(range(1, 32))
    if (
        intervals.max() < _LEAST_ABSENT_YEARS
        or np.count_nonzero(intervals > 0.8 * intervals.max()) > 1
        or may_be_days
    ):
        cause = f"the year of {quoted(parts['cell'])} is unclear"
        raise AmbiguityError(f"{cause}; say --century FIRST_YEAR, or --categories", parts["cell"])
    last = _LATEST - (_LATEST - int(short[intervals.argmax()])) % 100
    return Calendar(order, last + int(intervals.max()) // 2 - 99)


def days(parts: Parts, calendar: Calendar) -> float:
    """Return the days since 1 January 1970, or NaN if the date does not exist."""
    (year, month, day), first = _fields(parts, calendar.order), calendar.century or 0
    try:
        full = first + (int(year) - first) % 100 if len(year) <= 2 else int(year)
        whole = date(
            full, int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1, int(day)
        )
    except ValueError:
        return math.nan
    hours, minutes, seconds, rest = (float(parts.get(k, 0)) for k in ("h", "min", "s", "rest"))
    hours = hours % 12 + 12 * (parts["half"] == "pm") if "half" in parts else hours
    zone = float(parts.get("zone", 0))
    hours += minutes / 60 + seconds / 3600 - zone - math.copysign(rest / 60, zone)
    return (whole - date(1970, 1, 1)).days + hours / 24


def _fields(parts: Parts, order: str | None) -> list[str]:
    """Return the year, month and day as text."""
    if "a" not in parts:
        return [parts["y"], parts["m"], parts.get("d", "1")]
    return [parts["aby"[k]] for k in ORDERS[order or "day-first"]]


def _order(dates: list[Parts], known: str | None) -> str | None:
    """Return the field order under which the most dates are valid, or raise `AmbiguityError`.

    In a tie, dates written with full stops have the day first. None means that the order makes no
    difference.
    """
    a, b, y = ({parts[k].lstrip("0") for parts in dates} for k in "aby")
    counts = {o: sum(days(p, Calendar(o, 1900)) > -math.inf for p in dates) for o in ORDERS}
    orders = [order for order in ORDERS if counts[order] == max(counts.values())]
    if len(orders) > 1 and known != "year-first" and len(y) <= max(len(a), 15):
        orders = [order for order in orders if order != "year-first"]
    if known and 0 < counts[orders[0]] - counts[known] < min(
        _LEAST_CONTRADICTIONS, counts[known] + 1
    ):
        cell = next(p["cell"] for p in dates if math.isnan(days(p, Calendar(known, 1900))))
        raise AmbiguityError(
            f"{quoted(cell)} is not {known}; correct it, or say --dates {orders[0]}", cell
        )
    if len(orders) == 1 or known in orders:
        return orders[0] if len(orders) == 1 else known
    if "year-first" not in orders:
        monthly = len(y) > 1 and {"1"} in (a, b) and len(a | b) > 3
        if monthly or dates[0]["by"] == ".":
            return "month-first" if monthly and b == {"1"} else "day-first"
        dates = [parts for parts in dates if int(parts["a"]) != int(parts["b"])]
    for cell in (parts["cell"] for parts in dates):
        cause = f"{quoted(cell)} may have the {' or the '.join(o[:-6] for o in orders)} first"
        raise AmbiguityError(f"{cause}; say --dates {' or --dates '.join(orders)}", cell)
    return None
