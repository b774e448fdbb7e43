"""Studies of other problems than the paper's."""

import re

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from driver import run
from scipy.special import softmax
from sklearn import metrics

import isqa
from isqa.datasets.readers.cache import open_stored
from isqa.papers import completed
from isqa.study.config.grid import expand, grid_size
from isqa.study.config.metrics import auc, log_loss
from isqa.study.results.merge import merge

CODE = """
import numpy as np
import isqa

def counts(rows, seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, 6)) + [0, 0, 0, 0, 0, 50]
    return X, rng.poisson(np.exp(X[:, 0] / 2)).clip(max=2)

def signs(seed):
    X, y = counts(80, seed)
    return X[:, :5], np.where(y > 0, "yes", "no")

def heavy(X, y):
    return 1.0 + (X[:, 0] > 0)

def wells(start):
    value, gradient = lambda x: sum((x**2 - 1) ** 2 + x / 2 + 2), lambda x: 4 * x * (x**2 - 1) + 0.5
    return isqa.Problem(isqa.Smooth(value, gradient, convex=False)), [start]

def ista(problem, x0, step, jump=0):
    x = x0 + jump
    while True:
        x = problem.prox(x - step * problem.gradient(x), step)
        yield x

def restarted(problem, x0, tol):
    return isqa.solve(problem, tol=tol)

def spoilt_path(problem, weights, tol):
    points = [np.append(r.x, r.intercept) for r in isqa.path(problem, weights, tol=1e-10).results]
    points[2] = points[1]
    return points
"""


def solutions(tables):
    for _, row in tables.runs.merge(tables.solutions).iterrows():
        x = np.zeros(row["size"])
        x[row["index"]] = row["value"]
        yield row, x


def test_every_loss_and_regularizer_has_cvxpys_optimum(tmp_path):
    study = """
datasets: {mine: {use: "mine.py:counts", rows: 40}}
problems:
  - {name: poisson, regularizer: {group-l2: {size: 4}}, intercept: true, C: 2}
  - {name: huber, delta: 0.5, regularizer: {sum: [{l1: 2}, {box: {lower: 0}}]}, x0: 3}
  - {name: least-squares, regularizer: {nuclear: {shape: [2, 3]}}, weights: "mine.py:heavy", C: 3}
  - {name: multinomial, regularizer: {group-l2: {groups: [[0, 1], [1, 2, 3, 4, 5]]}}, x0: random}
  - {name: least-squares, regularizer: total-variation, intercept: true, weights: balanced}
  - {name: least-squares, regularizer: none}
methods: {tuned: default, outside: {use: "mine.py:restarted"}}
repeats: 1
"""
    runs = run(tmp_path, study, CODE).runs
    X, y = open_stored(next(tmp_path.glob("data/cache/*")))
    x, b, W = cp.Variable(6), cp.Variable(), cp.Variable((6, 3))
    z, balanced = X @ x + b, 40 / 3 / np.bincount(y.astype(int))[y.astype(int)]
    objectives = [
        2 * cp.sum(cp.exp(z) - cp.multiply(y, z)) + cp.norm(x[:4]) + cp.norm(x[4:]),
        cp.sum(cp.huber(X @ x - y, 0.5)) / 2 + 2 * cp.sum(x) + cp.transforms.indicator([x >= 0]),
        1.5 * (1 + (X[:, 0] > 0)) @ (X @ x - y) ** 2 + cp.normNuc(cp.reshape(x, (2, 3), "C")),
        cp.sum(cp.log_sum_exp(X @ W, 1) - (X @ W)[range(40), y.astype(int)])
        + cp.norm(W[:2], "fro")
        + cp.norm(W[1:], "fro"),
        balanced @ (z - y) ** 2 / 2 + cp.tv(x),
        cp.sum_squares(X @ x - y) / 2,
    ]
    problems = [cp.Problem(cp.Minimize(objective)) for objective in objectives]
    for problem in problems:
        problem.solve(cp.CLARABEL)
    expected = np.repeat([problem.solution.opt_val for problem in problems], 2)
    assert runs["status"].tolist() == ["converged"] * 12
    assert runs["objective"].tolist() == pytest.approx(expected, rel=1e-5)
    assert runs["problem"].nunique() == 6


@pytest.fixture(scope="module")
def seeded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seeded")
    study = """
datasets: {mine: {use: "mine.py:signs", test: 0.4}}
problems: [{name: logistic, intercept: true, C_multiple: [0.999, 5]}]
methods: {tuned: default, ista: {use: "mine.py:ista", step: 0.01}}
peers: [scikit-learn]
metrics: {a: accuracy, l: log-loss, u: auc, s: support-size}
seeds: 3
seed: 4
repeats: 1
tables: {areas: {value: u, rows: C_multiple, columns: method}}
"""
    return folder, run(folder, study, CODE)


def test_each_seed_has_its_own_data_and_its_own_threshold(seeded):
    runs = seeded[1].runs
    assert sorted(set(runs["seed"])) == [4, 5, 6]
    assert runs["data_sha256"].nunique() == 3
    assert set(runs.query("C_multiple > 1 or method == 'ista'")["status"]) == {"converged"}
    ours = runs[runs["method"] == "tuned"]
    assert ((ours["s"] == 0) == (ours["C_multiple"] < 1)).all()


def test_the_built_in_metrics_are_scikit_learns(seeded):
    folder, tables = seeded
    caches = {
        re.search(r"seed=(\d)", path.read_text())[1]: path.parent
        for path in folder.glob("data/cache/*/facts.json")
    }
    for row, x in solutions(tables):
        X, y = open_stored(caches[str(row["seed"])] / "test")
        scores, truth = X @ x[:5] + x[5], y == "yes"
        assert row["a"] == pytest.approx(metrics.accuracy_score(truth, scores > 0))
        assert row["u"] == pytest.approx(metrics.roc_auc_score(truth, scores))
        assert row["l"] == pytest.approx(metrics.log_loss(truth, 1 / (1 + np.exp(-scores))))


@pytest.mark.parametrize("unseen", [-1, 1, 5])
def test_a_class_that_training_lacks_is_not_taken_for_its_neighbour(unseen):
    rng = np.random.default_rng(0)
    X, w, y = rng.standard_normal((40, 3)), rng.standard_normal((3, 3)), np.tile([0, 2, 4, 4], 10)
    problem = isqa.Problem(isqa.MultinomialLogistic(X, y), isqa.L1())
    y = np.r_[[unseen] * 6, y[6:]]
    shares = softmax(X @ w, axis=1)
    areas = [metrics.roc_auc_score(y == c, shares[:, k]) for k, c in enumerate([0, 2, 4])]
    assert auc(w, X, y, 0.0, problem) == pytest.approx(np.mean(areas))
    assert log_loss(w, X, y, 0.0, problem) == np.inf


def test_a_table_has_the_mean_and_the_deviation_over_seeds(seeded):
    from isqa.report.rows import Rows
    from isqa.report.summaries import summaries

    (summary,) = summaries(Rows(seeded[1], completed(seeded[1].study["content"])))
    areas = seeded[1].runs.query("C_multiple == 5 and method == 'ista'")["u"]
    header, _, row = (list(map(str, row)) for row in (summary.header, *summary.rows))
    assert row[header.index("ista")] == f"{areas.mean():.3g} ± {np.std(areas, ddof=1):.3g}"


def test_an_optimum_without_a_proof_is_the_best_value_of_any_run_so_far(tmp_path):
    study = {"problems": [{"use": "mine.py:wells", "start": 1.0}], "repeats": 1}
    first = run(
        tmp_path, study | {"methods": {"near": {"use": "mine.py:ista", "step": 0.05}}}, CODE
    )
    far = {"far": {"use": "mine.py:ista", "step": 0.05, "jump": -2}}
    second = run(tmp_path, study | {"methods": far})
    lower, _, upper = np.sort(np.roots([4, 0, -4, 0.5]))
    high, low = ((x**2 - 1) ** 2 + x / 2 + 2 for x in (upper, lower))
    assert first.runs[["optimum", "optimum_kind"]].values.tolist() == [
        [pytest.approx(high), "best-found"]
    ]
    assert first.runs["seconds_to_target"].notna().all()
    both = merge({"a": first, "b": second}, completed)
    assert both.runs["optimum"].tolist() == pytest.approx([low, low])
    assert both.runs["relative_error"].tolist() == pytest.approx([high / low - 1, 0], abs=1e-6)
    assert both.runs["seconds_to_target"].isna().tolist() == [True, False]
    assert (both.runs["stationarity"] < 1e-3).all()


def test_a_path_is_judged_at_its_worst_point(tmp_path):
    study = """
datasets: {mine: {use: "mine.py:signs"}}
problems: [{name: logistic, intercept: true, path: {count: 4, ratio: 0.1}}]
methods:
  tuned: default
  each-point: {use: "mine.py:restarted"}
  outdated: {use: "mine.py:spoilt_path"}
  yields: {use: "mine.py:ista", step: 0.01}
peers: [scikit-learn]
repeats: 1
"""
    runs = run(tmp_path, study, CODE).runs
    assert runs["status"].tolist() == ["converged", "converged", "stalled", "refused", "converged"]
    X, y = open_stored(next(tmp_path.glob("data/cache/*")))
    f = isqa.Logistic(X, y, intercept=True)
    whole = isqa.path(isqa.Problem(f, isqa.L1()), count=4, ratio=0.1, tol=1e-10)
    wrong = isqa.Problem(f, isqa.L1(whole.weights[2])).objective(whole.x[1], whole.intercept[1])
    assert runs["relative_error"][2] == pytest.approx(wrong / whole.results[2].objective - 1, 1e-4)


MISTAKES = {
    "data": ("def data():\n    return 1 / 0", "mine.py, line 2: ZeroDivisionError"),
    "one array": ("def data():\n    return [1, 2, 3]", r"mine.py, line 1: .*must return \(X, y\)"),
    "lengths": ("def data():\n    return [[1.0]], [1, 2]", "mine.py, line 1: .*y has shape"),
    "syntax": ("def data():\n    return (", "mine.py, line 2: SyntaxError"),
    "exit": ("\nraise SystemExit(3)", "mine.py, line 2: SystemExit"),
    "no problem": ("def problem(X, y):\n    pass", "mine.py, line 1: .*must return a Problem"),
    "setting": ("def problem(X, y, weight):\n    pass", "mine.py, line 1: .*'weight'"),
    "gradient": (
        "import isqa\ndef problem(X, y):\n  return isqa.Problem(isqa.Smooth(sum,\n lambda x: x.g)), [1]",
        "mine.py, line 4: AttributeError",
    ),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_in_a_users_file_gets_its_name_and_line(tmp_path, name):
    code, message = MISTAKES[name]
    own = "def problem" in code
    study = {"datasets": {"d": {"bundled": "digits"} if own else {"use": "mine.py:data"}}}
    study |= {"problems": [{"use": "mine.py:problem"}]} if own else {}
    with pytest.raises(ValueError, match=message) as caught:
        run(tmp_path, study | {"methods": {"tuned": "default"}}, code)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("problems: [{name: poisson}]\nmetrics: {a: accuracy}", "accuracy does not suit poisson"),
        ("problems: [{name: least-squares}]\nmetrics: {a: auc}", "metric auc does not suit"),
        ("problems: [{name: poisson, nu: 2}]", "`nu` is a setting of student-t"),
        ("problems: [{name: poison}]", "did you mean 'poisson'"),
        ("problems: [{name: huber, regularizer: group-l2}]", "`groups` or `size`"),
        ("figures: {f: {x: secs}}", "figures.f: .*did you mean 'seconds'"),
        ("tables: {t: {value: status}}", "status is no number"),
        ("tables: {t: {where: {method: tunde}}}", "did you mean 'tuned'"),
        ("figures: {f: {title: '$\\unheard{x}$'}}", "figures.f: matplotlib cannot typeset"),
        ("tables: {runs: {}}", "'runs' is taken"),
        ("figures: {../f: {}}", "cannot be a file's name"),
        ("seeds: 1000000", "limit of 100,000 runs"),
    ],
)
def test_a_study_that_makes_no_sense_is_refused(tmp_path, text, message):
    start = 'datasets: {d: {use: "mine.py:counts", rows: 30}}\nmethods: {tuned: default}\n'
    with pytest.raises(ValueError, match=message):
        run(tmp_path, start + text, CODE)


def test_groups_shapes_and_sums_are_no_axes_but_may_hold_some():
    terms = [{"l1": [1, 2]}, {"group-l2": {"groups": [[0], [1]]}}, {"nuclear": {"shape": [1, 2]}}]
    entry = {"regularizer": [{"sum": terms}, {"use": "mine.py:Own", "shape": [3, 4]}]}
    picks = [pick["regularizer"] for pick, _ in expand(entry)]
    assert picks[:2] == [{"sum": [{"l1": lam}, *terms[1:]]} for lam in (1, 2)]
    assert len(picks) == grid_size(entry) == 4


def test_run_study_gives_the_tables_and_names_each_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(CODE)
    study = {
        "datasets": {"d": {"use": "mine.py:signs"}},
        "methods": {"a": "default", "b": "variant-1"},
    }
    results = isqa.run_study(study | {"repeats": np.int64(1)}, "out", offline=True)
    pd.testing.assert_series_equal(
        results.iterations.groupby("method")["iteration"].max(),
        results.runs.set_index("method")["iterations"],
        check_names=False,
    )
    assert results.report == tmp_path / "out/reports/index.html"
    assert re.search(
        r"run 2 of 2: b on d, l1-logistic, C = 1 \(about .* left", capsys.readouterr().err
    )
    (tmp_path / "mine.py").write_text("def signs():\n    return 1 / 0")
    with pytest.raises(ValueError, match=r"^mine.py, line 2: ZeroDivisionError: division by zero$"):
        isqa.run_study(study, "out", offline=True)
    assert capsys.readouterr().err == ""
