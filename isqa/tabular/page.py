"""The report on a fitted table: one page that needs no other file."""

import base64
import io
from pathlib import Path

from isqa._version import __version__
from isqa.report.page import templates
from isqa.report.style import print_style
from isqa.runtime.files import write_text
from isqa.tabular.fitting import TableFit


def write_report(path: Path, fit: TableFit, source: str) -> None:
    with print_style(), io.BytesIO() as picture:
        fit.estimator.plot().savefig(picture, format="svg", dpi=200, metadata={"Date": None})
        svg = base64.b64encode(picture.getvalue()).decode()
    page = templates("isqa.tabular").get_template("fit.html")
    write_text(path, page.render(fit=fit, source=source, svg=svg, version=__version__))
