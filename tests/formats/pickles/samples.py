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
TARGETS = {
    "Logistic": LABELS,
    "Poisson": np.round(np.exp(TARGET / 2)),
    "Tweedie": np.exp(TARGET / 2),
    "Cox": np.column_stack([np.arange(24) % 4 > 0, np.exp(np.cos(np.arange(24) ** 3) - TARGET)]),
    "MultiTask": np.column_stack([TARGET, TARGET**2]),
}


def target_of(name):
    return next((y for word, y in TARGETS.items() if word in name), TARGET)


def made():
    import isqa
    from isqa import estimators

    problem, exact = isqa.l1_logistic(X, LABELS, C=2), {"tol": 1e-10}
    result, inner = isqa.solve(problem), isqa.WorkingSet(isqa.Polished(isqa.RPCD()))
    models = {name: getattr(estimators, name)(**exact) for name in estimators.__all__}
    for name, model in models.items():
        grid = {"Cs": [0.1, 2]} if "Logistic" in name else {"alphas": [0.3, 0.1]}
        folds = {"cv": [(np.arange(k, 24, 2), np.arange(1 - k, 24, 2)) for k in (0, 1)]}
        scoring = {"scoring": "accuracy"} if "Logistic" in name else {}
        model.set_params(**(grid | folds | scoring if name.endswith("CV") else {"alpha": 0.1}))
    kept = isqa.Method(isqa.Newton(), isqa.ActiveSet(), isqa.Adaptive(), isqa.Backtracking())
    classes = isqa.MultinomialLogistic(X, np.round(TARGET).clip(0, 2), intercept=True)
    return {
        **{name: model.fit(X, target_of(name)) for name, model in models.items()},
        "Problem": problem,
        "Problem-dual": isqa.squared_hinge_dual(X, LABELS),
        "Problem-groups": isqa.Problem(problem.f, isqa.GroupL2([[0, 1], [2, 3]]) + isqa.L1()),
        "Problem-mcp": isqa.Problem(isqa.LeastSquares(X, TARGET), isqa.MCP(3.0, 30)),
        "Problem-cox": isqa.Problem(isqa.Cox(X, *TARGETS["Cox"].T[::-1]), isqa.L1()),
        "Problem-classes": isqa.Problem(classes, isqa.Nuclear()),
        "Problem-graph": isqa.graphical_lasso(X.T @ X / 24, 0.05),
        "Tuning": isqa.Tuning(explicit_up_to=500),
        "Method-kept": kept,
        "Path-groups": isqa.path(isqa.Problem(problem.f, isqa.GroupL2([[0, 1], [2, 3]])), count=3),
        "Path-classes": isqa.path(isqa.Problem(classes, isqa.L1()), count=3),
        "Path-mcp": isqa.path(isqa.Problem(isqa.LeastSquares(X, TARGET), isqa.MCP()), count=3),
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

    if name == "Tuning":
        return {"solved": solved(None, tuning=sample), "x": sample.explicit_up_to}
    if name.startswith("Problem"):
        return {"solved": isqa.solve(sample, tol=1e-10).x}
    if name.startswith("Path-"):
        return {"x": sample.x, "trace": sample.results[-1].trace["objective"]}
    if name.startswith("Graphical"):
        return {"x": sample.precision_, "refitted": sample.fit(X).precision_}
    if name.startswith("Method"):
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
    y, predict = target_of(name), "predict_proba" if "Logistic" in name else "predict"
    paths = sample.plot().axes[0].lines if hasattr(sample, "path_") else []
    return {
        "x": [line.get_ydata() for line in paths],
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
