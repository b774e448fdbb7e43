import shutil
from collections import Counter

import pytest

from isqa.papers import completed
from isqa.study.workflow.plan import make_plan

OWN = """
datasets:
  mine: {path: mine.svm}
problems:
  - {name: l1-logistic, C: [1e-1, 1]}
methods:
  quasi-newton: {curvature: lbfgs, inner: sparsa, accuracy: {fixed: [5, 30]}, step: backtracking}
  tuned: default
"""


@pytest.fixture
def plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.svm").write_text("1 1:1\n")

    def make(text=None, **config):
        if text:
            (tmp_path / "own.yaml").write_text(text)
            config["study"] = "own.yaml"
        return make_plan({"offline": True, **config}, [tmp_path], completed)

    return make


def counts(plan):
    """The number of runs in each data set's first replicate."""
    return Counter(job["name"] for _, job in plan.runs if not job["task"].get("replicate"))


def test_the_paper_study_makes_only_the_runs_of_its_figures(plan):
    assert counts(plan(study="paper")) == {"a9a": 23, "rcv1": 23, "epsilon": 6}
    assert counts(plan(study="paper", figures=1)) == {"a9a": 18, "rcv1": 18}
    assert counts(plan(study="paper", figures="2,3", datasets="rcv1")) == {"rcv1": 6}


def test_only_a_long_study_announces_its_cost(plan):
    (notice,) = plan(study="paper").notices(threads=2)
    assert all(word in notice for word in ("hours", "disk", "memory"))
    assert plan(study="smoke").notices(threads=2) == []


def test_the_default_study_goes_on_without_a9a_and_picks_it_up_later(plan, shared):
    assert "a9a" not in counts(plan())
    assert "data/downloads/a9a" in plan().notices(threads=2)[0]
    shutil.copy(shared / "data/a9a", "data/downloads/a9a")
    assert counts(plan())["a9a"] == 23


def test_a_list_is_an_axis_of_the_grid(plan):
    tasks = [job["task"] for _, job in plan(OWN).runs]
    found = {(task["problem"]["C"], task["method"], task["variant"]) for task in tasks}
    methods = [("quasi-newton", "T = 5"), ("quasi-newton", "T = 30"), ("tuned", "")]
    assert found == {(C, *method) for C in (0.1, 1) for method in methods}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("methods", "methds", "did you mean 'methods'"),
        ("lbfgs", "lbgfs", "methods.quasi-newton: curvature: .* did you mean 'lbfgs'"),
        ("lbfgs", "{lbfgs: {memroy: 3}}", "did you mean 'memory'"),
        ("[5, 30]", "0", "T must be a whole number"),
        ("1e-1", "-1", r"problems\.0\.C"),
        ("{path: mine.svm}", "", "datasets.mine: it is empty"),
        ("mine.svm", "other.svm", "there is no file"),
        ("tuned", "quasi-newton", "line 8: 'quasi-newton' is"),
        ("mine: {path: mine.svm}", "rcv1: {generator: text_like, rows: 9}", "real data set's name"),
    ],
)
def test_a_fault_in_a_study_file_is_named(plan, old, new, message):
    with pytest.raises(ValueError, match=f"own.yaml: .*{message}"):
        plan(OWN.replace(old, new))


AXIS = list(range(1, 401))
ALIASES = ", ".join(f"&a{k} [{', '.join([f'*a{k - 1}'] * 9)}]" for k in range(1, 11))
CHAIN = ", ".join(f"&a{k} [*a{k - 1}]" for k in range(1, 99))
ABSURD = {
    "deep": ("seed: " + "[" * 5000 + "]" * 5000, "32 levels"),
    "deep by aliases": (f"seed: [&a0 [1], {CHAIN}]", "32 levels"),
    "cyclic": ("seed: &x {a: [*x]}", "32 levels"),
    "multiplied": (f"seed: [&a0 [1], {ALIASES}]", "50,000 values"),
    "multiplied text": (f"seed: [&a {'x' * 9000}{', *a' * 200}]", "1,000,000 characters"),
    "long value": ("seed: 1" + ":1" * 9000, "10,000 characters"),
    "huge": ("#" * 1_000_000, "1,000,000 bytes"),
    "grid": (f"methods: {{a: {{command: x, b: {AXIS}, c: {AXIS}, d: {AXIS}}}}}", "100,000 runs"),
}


@pytest.mark.parametrize("name", ABSURD)
def test_an_absurd_study_is_refused_with_its_limit(plan, name):
    text, limit = ABSURD[name]
    with pytest.raises(ValueError, match=f"own.yaml: .*the limit of {limit}"):
        plan("datasets: {mine: {path: mine.svm}}\n" + text)


def test_an_error_quotes_only_a_part_of_a_long_value(plan):
    with pytest.raises(ValueError, match=r"seed: \[1, 2, .{,600} is not of type"):
        plan(f"{OWN}seed: {AXIS}")


def test_aliases_and_merges_within_the_limits_work(plan):
    methods = "  a: &a {preset: line-search}\n  b: {<<: *a, inner: fista}\n"
    assert counts(plan(OWN + methods)) == {"mine": 10}


@pytest.mark.parametrize(
    "config", [{"miror": "x"}, {"figures": 4}, {"datasets": "a9"}, {"study": "papr"}]
)
def test_a_fault_in_the_config_is_named(plan, config):
    with pytest.raises(ValueError, match="unknown"):
        plan(**config)
