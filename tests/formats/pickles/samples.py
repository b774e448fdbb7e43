"""Pickles as a release wrote them, each with what it then computed. They must never be rewritten.

With a release on the path, `python samples.py write FOLDER` makes a new numbered folder.
`python samples.py read FOLDER` prints what the pickles in one compute now.
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np

X = np.sin(np.arange(1, 97).reshape(24, 4) ** 2)
TARGET = X @ [2, -1, 0, 0] + 0.3 * np.cos(np.arange(24) ** 2) + 0.5
LABELS = np.where(TARGET + np.sin(3 * np.arange(24)) > 0.5, "yes", "no")


def made():
    import isqa
    from isqa import estimators

    problem, exact = isqa.l1_logistic(X, LABELS, C=2), {"tol": 1e-10}
    result, inner = isqa.solve(problem), isqa.WorkingSet(isqa.Polished(isqa.RPCD()))
    classifier = estimators.SparseLogisticRegression(C=2, **exact)
    search = estimators.SparseLogisticRegressionCV(Cs=[0.1, 2], cv=2, **exact)
    return {
        "Lasso": estimators.Lasso(0.1, **exact).fit(X, TARGET),
        "ElasticNet": estimators.ElasticNet(0.1, **exact).fit(X, TARGET),
        "GroupLasso": estimators.GroupLasso(2, 0.1, **exact).fit(X, TARGET),
        "SparseLogisticRegression": classifier.fit(X, LABELS),
        "SparseLogisticRegressionCV": search.fit(X, LABELS),
        "Result": result,
        "Path": isqa.path(problem, count=3),
        "Method": isqa.Method(isqa.LazyNewton(), inner, isqa.Adaptive(), isqa.Extrapolating()),
    }


def computed(name, sample):
    """The numbers that a user would get from a sample."""
    from sklearn.base import clone

    import isqa

    def solved(method, **options):
        return isqa.solve(isqa.l1_logistic(X, LABELS, C=2), method, tol=1e-10, **options).x

    if name == "Method":
        return {"solved": solved(sample)}
    if name == "Result":
        resumed = solved(sample.method, x0=sample)
        return {"x": sample.x, "trace": sample.trace["objective"], "resumed": resumed}
    if name == "Path":
        return {
            "x": sample.x,
            "weights": sample.weights,
            "solved": solved(sample.results[1].method),
        }
    y, predict = (LABELS, "predict_proba") if "Logistic" in name else (TARGET, "predict")
    return {
        "predicted": getattr(sample, predict)(X),
        "score": sample.score(X, y),
        "cloned": clone(sample).fit(X, y).coef_,
        "refitted": sample.fit(X, y).coef_,
    }


def report(folder):
    # Every file is opened before anything else imports isqa, as in a user's new process.
    samples = {file.stem: pickle.loads(file.read_bytes()) for file in sorted(folder.glob("*.pkl"))}
    numbers = {name: computed(name, sample) for name, sample in samples.items()}
    return json.dumps(numbers, default=lambda array: array.tolist())


if __name__ == "__main__":
    action, folder = sys.argv[1], Path(sys.argv[2])
    if action == "write":
        folder.mkdir()
        for name, sample in made().items():
            (folder / f"{name}.pkl").write_bytes(pickle.dumps(sample, protocol=5))
        (folder / "expected.json").write_text(report(folder) + "\n")
    else:
        print(report(folder))
