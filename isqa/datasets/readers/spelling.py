"""Which names and words are the same, and which stand for a gap."""

import re
import unicodedata
from collections import defaultdict

# Among numbers, flags and dates. Among words, only an empty cell is a gap.
MISSING = {"", "na", "n/a", "n.a.", "nan", "nat", "null", "<na>", "\\n", "?", ".", "..", "-", "--"}
MISSING |= {"–", "—", "#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#null!"}
_STRAY = 0.02  # The share of a short code's cells up to which another letter case is a slip.


def casefolded(text: str) -> str:
    """Without letter case, Unicode form or runs of spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def unstopped(word: str) -> str:
    """Without a full stop or a comma at its end."""
    return re.sub(r"(?<=\w)[.,;]$", "", word)


def key(name: str) -> str:
    """A column's name without its style. Signs such as % and + stay."""
    return re.sub(r"[ _.]", "", casefolded(name)) or name


def words_of(name: str) -> str:
    """Such as "patient id" for PatientID."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def is_styled(word: str) -> bool:
    """Whether its letter case is a mere style, as it is not in mW or AaBb."""
    is_plain = word in (word.lower(), word.upper(), word.title(), word.capitalize())
    return is_plain and len(set(word.lower())) > 1 and sum(map(str.isalpha, word)) > 2


def spellings(counts: dict[str, int]) -> dict[str, str]:
    """For each cell, the commonest spelling of its word."""
    groups, usual = defaultdict[str, dict[str, int]](dict), dict[str, str]()
    tidy = {cell: " ".join(unicodedata.normalize("NFC", cell).split()) for cell in counts}
    stems = {casefolded(word) for word in tidy.values()}
    tidy |= {c: unstopped(word) for c, word in tidy.items() if casefolded(unstopped(word)) in stems}
    for cell, count in counts.items():
        group = groups[casefolded(tidy[cell])]
        group[tidy[cell]] = group.get(tidy[cell], 0) + count
    # Where long words come in several styles, short ones such as "no" do too.
    careless = any(len(group) > 1 and all(map(is_styled, group)) for group in groups.values())
    for group in groups.values():
        first, *others = sorted(group, key=lambda word: (-group[word], word))
        is_slip = len(others) == 1 and group[others[0]] <= max(
            _STRAY * group[first], group[first] > 9
        )
        usual |= {word: first if careless or is_slip else word for word in group}
    return {cell: usual[word] for cell, word in tidy.items()}
