"""The tables as LaTeX. They need the packages booktabs and longtable, and the T1 encoding."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
from pylatexenc.latexencode import UnicodeToLatexEncoder

from isqa.runtime.files import write_text
from isqa.study.config.layout import CASE, RUN
from isqa.study.results.storage import Tables

# Of a wide table, a page has room for these columns.
_SHOWN = {
    "runs": [*RUN, "repeat", "status", "iterations", "seconds", "relative_error"],
    "acceptance": [*RUN, "iterations", "first_try_share", "max_adjustments"],
    "accuracy": [*RUN, "level", "reached", "seconds", "fastest", "slowest"],
    "claims": ["claim", "dataset", "paper", "measured", "replicates", "agreeing", "verdict"],
    "measures": ["dataset", "measure", "unit", "relation", "bound", "mean", "least", "most"],
    "race": [*CASE, "solver", "status", "seconds", "ratio"],
}
_PROSE = ("claim", "paper", "measured", "measure")
_ENCODER = UnicodeToLatexEncoder(replacement_latex_protection="braces-all")
# Any other letter would need a font or a package of its own, so it is given by its code point.
_IN_EVERY_FONT = "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿČčŁłŐőŘřŠšŽž"
_MATHEMATICS = "αβγδεζηθκλμνξπρστφχψωΓΔΘΛΠΣΦΨΩℓ≤≥×±−–—…"


def write_latex(tables: Tables, folder: Path) -> None:
    shown = _SHOWN | {"runs": _SHOWN["runs"] + tables.study["metrics"]}
    if len(tables.runs) and (tables.runs["optimum_kind"] != "proven").any():
        shown["runs"].append("optimum_kind")
    for name, table in tables.small.items():
        if (
            name == "claims" and not tables.study["paper_grid"]
        ):  # The first release stored it anyway.
            continue
        table = table.reindex(columns=shown.get(name))
        if "replicate" in table and not table["replicate"].any():
            table = table.drop(columns="replicate")
        write_text(folder / f"{name}.tex", _longtable(table))


def _longtable(table: pd.DataFrame) -> str:
    def alignment(name: str) -> str:
        if pd.api.types.is_numeric_dtype(table[name]):
            return "r"
        return r"p{0.22\linewidth}" if name in _PROSE else "l"

    def line(cells: Any) -> str:
        return latex_row(map(as_latex, cells))

    head = [rf"\begin{{longtable}}{{{''.join(map(alignment, table))}}}", r"\toprule", line(table)]
    rows = map(line, table.itertuples(index=False, name=None))
    return "\n".join([*head, r"\midrule", r"\endhead", *rows, r"\bottomrule", "\\end{longtable}\n"])


def latex_row(cells: Iterable[str]) -> str:
    # The braces keep a leading [ or * from being read as part of the line break before it.
    return " & ".join(f"{{{cell}}}" for cell in cells) + r" \\"


def latex_number(printed: str) -> str:
    mantissa, _, power = printed.partition("e")
    return rf"${mantissa} \cdot 10^{{{int(power)}}}$" if power else f"${mantissa}$"


def as_latex(value: Any) -> str:
    if pd.isna(value):
        return "--"
    if isinstance(value, float):
        whole = value.is_integer() and abs(value) < 1e9
        return latex_number(f"{value:.0f}" if whole else f"{value:.4g}")
    return "".join(map(_letter, " ".join(str(value).split())))


@cache
def _letter(letter: str) -> str:
    if not (" " <= letter <= "~" or letter in _IN_EVERY_FONT + _MATHEMATICS):
        return f"[U+{ord(letter):04X}]"
    # The empty group stops a ligature such as -- or ''.
    return f"{letter}{{}}" if letter in "-'`," else str(_ENCODER.unicode_to_latex(letter))
