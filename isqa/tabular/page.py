"""What is said of a fitted table, on the terminal and on one page that needs no other file."""

import base64
import io
from pathlib import Path

from isqa._version import __version__
from isqa.datasets.readers.contents import listed
from isqa.runtime.files import write_text
from isqa.tabular.fitting import TableFit
from isqa.tabular.label import BINOMIAL, COX, GAUSSIAN, LOGARITHMIC, MULTINOMIAL

SCORES = {"rmse": "root mean squared error", "mae": "mean absolute error", "r2": "R²"}
SCORES |= {"accuracy": "accuracy", "auc": "AUC", "concordance": "concordance"}


def sentences(fit: TableFit) -> dict[str, str]:
    model, facts = fit.model, fit.model.facts
    raises = {
        GAUSSIAN: f"raises {model.label!r} by that much",
        **dict.fromkeys(
            LOGARITHMIC, f"raises the logarithm of the expected {model.label!r} by that much"
        ),
        COX: "raises the logarithm of the risk of the event by that much",
        BINOMIAL: f"raises the log-odds of {listed(model.classes[1:])} by that much",
        MULTINOMIAL: "favours the class that it stands under, beside the others",
    }
    return {
        "rows": f"Of {facts['rows_read']:,} rows, {facts['rows']:,} are used.",
        "offset": f"Each score has {'the logarithm of ' * model.exposure}{model.offset.name!r} added."
        if model.offset
        else "",
        "telling": f"Check {listed(facts['telling'])}: such a column alone all but gives the label away. "
        "If it is not known beforehand, --drop it." * bool(facts["telling"]),
        "signs": f"A positive number {raises[model.family]}. A coefficient is for one unit of its column, "
        "and an effect for one standard deviation.",
        "choice": f"The one-standard-error rule chose alpha = {facts['alpha']:.4g}, with "
        f"{len(model.coefficients)} of {fit.estimator.n_features_in_} columns.",
        "proof": f"Every fit on every fold is proven to a relative error of {facts['gap']:.1e}.",
    }


def write_report(path: Path, fit: TableFit, source: str) -> None:
    from isqa.estimators._plot import path_figure
    from isqa.report.page import templates
    from isqa.report.style import print_style

    pictures = []
    for stacked in (False, True):
        with print_style(), io.BytesIO() as picture:
            figure = path_figure(fit.estimator, stacked)
            figure.savefig(picture, format="svg", dpi=200, metadata={"Date": None})
            pictures.append(base64.b64encode(picture.getvalue()).decode())
    page = templates("isqa.tabular").get_template("fit.html")
    parts = {"said": sentences(fit), "scores": SCORES, "pictures": pictures, "version": __version__}
    write_text(path, page.render(fit=fit, source=source, **parts))
