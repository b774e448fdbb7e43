"""Typesets a table as LaTeX that fits a plain article. A table that is too wide is split by columns."""

import re
from collections.abc import Iterator
from functools import cache

from pylatexenc.latexencode import UnicodeToLatexEncoder

from isqa.report.table import Cell, Table

# Widths are in ems of the table's font. An article's text is 39 to 43 ems wide.
_TEXT_WIDTH, _COLUMN_SEP = 38.0, 0.8
_UNWRAPPED_WIDTH = 11.0  # A cell up to this wide is not wrapped.
_LONGEST_WORD = 14  # A word with more letters than this may be broken anywhere.
_LETTER_WIDTHS = {**dict.fromkeys("fijlrt .,:;()'!|", 0.43), **dict.fromkeys("mw%@&+<>=#", 0.89)}
# A table with more lines than this needs longtable, which cannot float or be set in a column.
_ONE_PAGE = 36
_NUMBER = re.compile(r"((?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
_ENCODER = UnicodeToLatexEncoder(replacement_latex_protection="braces-all")
# A non-ASCII character outside these two sets needs a font or package, so its code point is printed.
_IN_EVERY_FONT = "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿČčŁłŐőŘřŠšŽž"
_MATHEMATICS = "αβγδεζηθκλμνξπρστφχψωΓΔΘΛΠΣΦΨΩℓ≤≥×±−–—…†√‖′⁰₀₁₂²½≻⌊⌋·“”∞"


def as_latex(table: Table) -> str:
    """Return the LaTeX source of `table`. Its first line is a comment that names the packages it needs."""
    columns = [
        _Column([row[k] for row in (table.header, *table.rows)]) for k in range(len(table.header))
    ]
    parts = list(_split_columns(columns[: table.keys], columns[table.keys :]))
    lines = sum(map(_height, parts))
    kind = (
        "longtable" if lines > _ONE_PAGE and (len(table.rows) > 8 or len(parts) == 1) else "tabular"
    )
    packages = "booktabs" + ",longtable" * (kind == "longtable")
    note = f"{table.title}. {table.caption}".strip()
    bodies = [_environment(kind, part, note * (part is parts[-1])) for part in parts]
    return "\n".join(
        [
            rf"% It needs \usepackage{{{packages}}} and \usepackage[T1]{{fontenc}}.",
            rf"{{\footnotesize\setlength{{\tabcolsep}}{{{_COLUMN_SEP / 2:g}em}}%",
            "\n\\par\\medskip\n".join(bodies) + "\\par}\n",
        ]
    )


class _Column:
    """A column of cells, heading first. It is `natural` wide unwrapped, and can be wrapped to `least`."""

    def __init__(self, cells: list[Cell]) -> None:
        self.cells, self.widths = cells, [_width(str(cell), cell.is_best) for cell in cells]
        self.natural = max(self.widths)
        words = {(word, cell.is_best) for cell in cells for word in _unbreakable_pieces(cell)}
        longest = max((_width(*word) for word in words), default=0)
        self.least = max(
            longest,
            min(max(self.widths[1:], default=0), _UNWRAPPED_WIDTH if not cells[0].is_number else 0),
            min(self.natural, 4),
        )


def _unbreakable_pieces(cell: Cell) -> list[str]:
    """List the pieces of a cell that must stay on one line: its short words and its numbers."""
    words = [word for word in str(cell).split() if len(word) <= _LONGEST_WORD]
    return words + [f"({number})," for number in _NUMBER.findall(str(cell)) if cell.is_number]


def _width(text: str, bold: bool = False) -> float:
    """Estimate the width of `text` from above, in ems of Computer Modern."""

    def letter_width(letter: str) -> float:
        if not letter.isascii():
            return 1.1 if letter in _IN_EVERY_FONT + _MATHEMATICS else 5.5
        return _LETTER_WIDTHS.get(
            letter, 1.1 if letter in "MW" else 0.84 if letter.isupper() else 0.57
        )

    powers = len(re.findall(r"\de[-+]?\d", text))
    return (sum(map(letter_width, text)) + 0.8 * powers + 0.3 * text.count("-")) * (
        1.16 if bold else 1
    )


def _split_columns(keys: list[_Column], others: list[_Column]) -> Iterator[list[_Column]]:
    """Split the columns into tables that fit the page, each of which starts with the key columns.

    If the keys would take most of the width, only the first is repeated.
    """
    if sum(column.least + _COLUMN_SEP for column in keys) > 0.65 * _TEXT_WIDTH:
        keys, others = keys[:1], keys[1:] + others
    part = list(keys)
    for column in others:
        if (
            len(part) > len(keys)
            and sum(c.least + _COLUMN_SEP for c in (*part, column)) > _TEXT_WIDTH
        ):
            yield part
            part = list(keys)
        part.append(column)
    yield part


def _widths(part: list[_Column]) -> list[float]:
    """Give each column its least width, and share the rest in proportion to what each still lacks."""
    spare = _TEXT_WIDTH - sum(column.least + _COLUMN_SEP for column in part)
    wanted = [max(column.natural - column.least, 0) for column in part]
    share = max(min(spare / (sum(wanted) or 1), 1), 0)
    return [column.least + share * more for column, more in zip(part, wanted, strict=True)]


def _height(part: list[_Column]) -> int:
    """Estimate how many lines a table takes once its cells are wrapped."""
    lines = ([-(-w // room) for w in c.widths] for c, room in zip(part, _widths(part), strict=True))
    return int(sum(map(max, zip(*lines, strict=True)))) + 2


def _environment(kind: str, part: list[_Column], caption: str) -> str:
    """Return one "tabular" or "longtable" environment, with `caption` as its last row."""
    widths, column_spec, cells = _widths(part), "", []
    for column, width in zip(part, widths, strict=True):
        wraps, is_number = width < column.natural - 1e-9, column.cells[0].is_number
        column_spec += f"p{{{width:.2f}em}}" if wraps else "r" if is_number else "l"
        before = (r"\raggedleft" if is_number else r"\raggedright") * wraps
        # The braces keep a leading [ or * from being read as part of the line break before it.
        cells.append(
            [
                f"{before}{{{_cell(c, wraps, c.is_number and k > 0)}}}"
                for k, c in enumerate(column.cells)
            ]
        )
    head, *rows = (" & ".join(row) + r" \tabularnewline" for row in zip(*cells, strict=True))
    room = max(sum(widths) + _COLUMN_SEP * (len(part) - 1), _TEXT_WIDTH / 2)
    note = (
        rf"\multicolumn{{{len(part)}}}{{p{{{room:.2f}em}}}}{{\raggedright {_text(caption, True)}}}"
    )
    start = r"\noindent" * (kind == "tabular") + rf"\begin{{{kind}}}{{{column_spec}}}"
    lines = [start, r"\toprule", head, r"\midrule" + r"\endhead" * (kind == "longtable"), *rows]
    return "\n".join([*lines, r"\bottomrule", *[note] * bool(caption), rf"\end{{{kind}}}"])


def _cell(cell: Cell, wraps: bool, is_number: bool) -> str:
    is_range = wraps and is_number
    pattern = _NUMBER if is_number else r"(\$[^$]+\$)" if cell.mathematics else "(^$)"
    parts = re.split(pattern, " ".join(str(cell).split()))
    special = _number if is_number else str
    text = "".join(special(p) if k % 2 else _text(p, wraps) for k, p in enumerate(parts))
    text = text.replace(_letter("–"), _letter("–") + r"\hspace{0pt}") if is_range else text
    return rf"\textbf{{\boldmath {text}}}" if cell.is_best else text


def _number(printed: str) -> str:
    mantissa, _, power = printed.partition("e")
    return rf"${{{mantissa} \cdot 10^{{{int(power)}}}}}$" if power else f"${mantissa}$"


def _text(text: str, wraps: bool) -> str:
    """Escape `text` for LaTeX. If the column `wraps`, a long word may break after any letter."""

    def word(letters: str) -> str:
        is_long = wraps and len(letters) > _LONGEST_WORD
        return (r"\hspace{0pt}" * is_long).join(map(_letter, re.findall(".\u0303?", letters)))

    return " ".join(map(word, text.split(" ")))


@cache
def _letter(letter: str) -> str:
    if len(letter) > 1:  # The second character is a combining tilde.
        return rf"\~{{{_letter(letter[0])}}}"
    if not (" " <= letter <= "~" or letter in _IN_EVERY_FONT + _MATHEMATICS):
        return f"[U+{ord(letter):04X}]"
    # The empty group stops a ligature such as -- or ''.
    return f"{letter}{{}}" if letter in "-'`," else str(_ENCODER.unicode_to_latex(letter))
