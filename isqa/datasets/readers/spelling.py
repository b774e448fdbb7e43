"""Normalising the spelling of column names and categories, and the markers of missing values."""

import re
import unicodedata
from collections import defaultdict

# These mark a missing value in a numeric, boolean or date column. In a categorical column they may be
# categories, so `columns.decided` applies a stricter rule there.
MISSING = {"", "na", "n/a", "n.a.", "nan", "nat", "null", "<na>", "\\n", "?", ".", "..", "-", "--"}
MISSING |= {"–", "—", "#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#null!"}
# A spelling in another letter case is a typo if it is at most this frequent, relative to the usual one.
_TYPO_SHARE = 0.02


def casefolded(text: str) -> str:
    """Normalise letter case, Unicode form and runs of whitespace."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def unstopped(word: str) -> str:
    """Remove a trailing full stop, comma or semicolon."""
    return re.sub(r"(?<=\w)[.,;]$", "", word)


def key(name: str) -> str:
    """Normalise a column's name for matching.

    Letter case, spaces, underscores and full stops are ignored, but signs such as % and + stay.
    """
    return re.sub(r"[ _.]", "", casefolded(name)) or name


def words_of(name: str) -> str:
    """Split a name into lower-case words, so that PatientID becomes "patient id"."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def is_styled(word: str) -> bool:
    """Test whether a word's letter case is only a style. In mW or AaBb, by contrast, it has meaning."""
    is_plain = word in (word.lower(), word.upper(), word.title(), word.capitalize())
    return is_plain and len(set(word.lower())) > 1 and sum(map(str.isalpha, word)) > 2


def spellings(counts: dict[str, int]) -> dict[str, str]:
    """Map each distinct cell to the commonest spelling of its category, given the cells' `counts`.

    Spellings that differ in letter case are merged only if one is rare, or the column's case is
    inconsistent.
    """
    groups, usual = defaultdict[str, dict[str, int]](dict), dict[str, str]()
    tidy = {cell: " ".join(unicodedata.normalize("NFC", cell).split()) for cell in counts}
    stems = {casefolded(word) for word in tidy.values()}
    tidy |= {c: unstopped(word) for c, word in tidy.items() if casefolded(unstopped(word)) in stems}
    for cell, count in counts.items():
        group = groups[casefolded(tidy[cell])]
        group[tidy[cell]] = group.get(tidy[cell], 0) + count
    # If long words vary in letter case, then case is taken to mean nothing in short ones such as "no" either.
    is_inconsistent = any(
        len(group) > 1 and all(map(is_styled, group)) for group in groups.values()
    )
    for group in groups.values():
        first, *others = sorted(group, key=lambda word: (-group[word], word))
        is_typo = len(others) == 1 and group[others[0]] <= max(
            _TYPO_SHARE * group[first], group[first] > 9
        )
        usual |= {word: first if is_inconsistent or is_typo else word for word in group}
    return {cell: usual[word] for cell, word in tidy.items()}
