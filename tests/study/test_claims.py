"""A user's claims: how they are measured, pooled and judged."""

import re

import numpy as np
import pandas as pd
import pytest
from driver import run
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from isqa.papers import completed
from isqa.study.results.measures import RATIO, Measure
from isqa.study.results.merge import merge
from isqa.study.results.pooling import advice, pooled, verdict_of

COUNTS = {"value": "iterations_to_target", "of": {"method": "tuned"}}
SAVING = COUNTS | {"over": {"method": "paper", "variant": "T = 3"}}
CLAIMS = {
    "saves": SAVING | {"at_most": 0.9},
    "wastes": SAVING | {"at_least": 1, "where": {"C_multiple": [10]}},
    "between": COUNTS | {"at_least": 1, "below": 1000},
    "each T": COUNTS | {"of": {"method": "paper"}, "over": {"method": "tuned"}, "above": 1},
    "cut short": COUNTS | {"over": {"method": "slow"}, "at_most": 0.9},
    "too short to tell": COUNTS | {"over": {"method": "slow"}, "at_most": 1e-3},
    "crashed": COUNTS | {"over": {"method": "broken"}, "at_most": 1},
    "one number": {"use": "mine.py:count", "where": {"method": "tuned"}, "at_least": 2},
    "several": {"use": "mine.py:several", "where": {"method": ["tuned", "paper"]}, "at_most": 9},
    "gives up": {"use": "mine.py:gives_up", "where": {"method": "tuned"}, "at_most": 9},
}
STUDY = {
    "datasets": {"toy": {"generator": "dense_like", "rows": 80, "features": 10}},
    "problems": [{"name": "l1-logistic", "C_multiple": [10, 30]}],
    "methods": {
        "tuned": "default",
        "paper": {"preset": "line-search", "accuracy": {"fixed": [1, 3]}},
        "slow": {"use": "mine.py:slow"},
        "broken": {"use": "mine.py:broken"},
    },
    "budget": {"iterations": 200},
    "seeds": 4,
    "repeats": 1,
    "claims": {name: claim | {"says": name} for name, claim in CLAIMS.items()},
    "tables": {
        "ratios": {
            "value": "iterations_to_target",
            "over": {"method": "tuned"},
            "columns": "solver",
        }
    },
}
CODE = """
def slow(problem, x0):
    while True:
        yield (x0 := problem.prox(x0 - 1e-6 * problem.gradient(x0), 1e-6))

def broken(X, y, tol):
    raise KeyError

def count(runs, iterations):
    "The tuned method has two runs."
    assert runs["replicate"].nunique() == 1 and len(iterations) == (runs["iterations"] + 1).sum()
    return len(runs)

def several(runs, iterations):
    return {"runs": len(runs), "methods": {"value": runs["method"].nunique(), "at_least": 3}}

def gives_up(runs, iterations):
    return "the moon is full" if runs["replicate"].iloc[0] == 2 else 1
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("claims")


@pytest.fixture(scope="module")
def tables(folder):
    return run(folder, STUDY, CODE, drawn=True, isolated=True)


def counts(tables, method, variant=""):
    runs = tables.runs.query("method == @method and variant == @variant")
    return runs.pivot(index="replicate", columns="C_multiple", values="iterations_to_target")


def test_each_claim_gets_its_verdict(tables):
    claims = tables.extras["claims"].set_index("claim")
    undecided = ["too short to tell", "crashed", "gives up"]
    expected = dict.fromkeys(CLAIMS, "holds") | dict.fromkeys(undecided, "inconclusive")
    assert claims["verdict"].to_dict() == expected | {"wastes": "differs", "several": "differs"}
    for claim, words in zip(
        undecided, ["a larger `budget`", "4 of 4 replicates had a faulty run", "moon"], strict=True
    ):
        assert words in claims["note"][claim]
    assert claims["rule"]["one number"] == "The tuned method has two runs. It must be at least 2."


def test_a_ratio_is_paired_by_replicate_and_problem_and_has_students_interval(tables):
    measures = tables.extras["measures"].query("claim == 'saves'")
    logs = np.log(counts(tables, "tuned") / counts(tables, "paper", "T = 3"))
    low, high = stats.t.interval(0.9, 3, logs.mean(), logs.sem())
    np.testing.assert_allclose(
        measures[["mean", "low", "high"]].T, np.exp([logs.mean(), low, high]), 1e-9
    )
    sizes = tables.extras["measures"].groupby("claim").size()
    assert sizes[["wastes", "between", "each T", "several"]].tolist() == [1, 4, 4, 2]


def test_a_run_that_ends_too_soon_bounds_a_ratio_on_one_side_only(tables):
    measures = tables.extras["measures"].query("claim == 'cut short'")
    assert measures["most"].tolist() == pytest.approx(
        (counts(tables, "tuned").max() / 200).tolist()
    )
    assert (measures["low"] == -np.inf).all()


def test_a_table_shows_ratios_between_methods(tables, folder):
    table = pd.read_csv(folder / "reports/tables/ratios.csv", dtype=str)
    ratios = counts(tables, "paper", "T = 3") / counts(tables, "tuned")
    assert table["tuned"].tolist() == ["1", "1"]
    assert table["paper T = 3"].tolist() == [
        f"{ratios[C].mean():.3g} ± {ratios[C].std():.3g}" for C in ratios
    ]


def test_merging_keeps_the_verdicts_of_a_rule_without_running_it(tables):
    merged = merge({"a": tables, "b": tables}, completed).extras["claims"]
    columns = ["claim", "verdict"]
    assert sorted(merged[columns].to_numpy().tolist()) == sorted(
        tables.extras["claims"][columns].to_numpy().tolist()
    )


@pytest.mark.parametrize(
    "data", [STUDY["datasets"]["toy"], {"bundled": "breast-cancer", "test": 0.5}]
)
def test_raising_seeds_runs_only_the_new_ones(tmp_path, data):
    study = {"datasets": {"toy": data}, "methods": {"tuned": "default"}, "repeats": 1}
    study["claims"] = {"few": COUNTS | {"says": "few", "at_most": 1000}}
    seen = {}
    for more, note in [
        ({}, "at least 2 more"),
        ({"seeds": 2}, "about 1 more"),
        ({"seeds": 3}, "^$"),
    ]:
        assert re.search(note, run(tmp_path, study | more).extras["claims"]["note"][0])
        records = {path: path.stat().st_mtime_ns for path in tmp_path.glob("data/runs/*/*/*.json")}
        assert seen.items() < records.items()
        assert len(seen := records) == more.get("seeds", 1)


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        (COUNTS, "it needs a bound"),
        ({"at_most": 1}, "either a `value`"),
        ({"value": "iteratons", "at_most": 1}, "did you mean 'iterations'"),
        ({"value": "status", "at_most": 1}, "status is no number"),
        (COUNTS | {"over": {"method": "tund"}, "at_most": 1}, "over: .* did you mean 'tuned'"),
        ({"use": "mine.py:cont"}, "did you mean 'count'"),
        ({"use": "mine.py:count"}, "has no bound"),
        ({"use": "mine.py:frame", "at_most": 1}, "must return a number"),
        ({"use": "mine.py:fails", "at_most": 1}, r"mine.py, line \d+: KeyError: 'nope'"),
    ],
)
def test_a_fault_in_a_claim_is_named(tmp_path, claim, message):
    study = {"datasets": STUDY["datasets"], "methods": {"tuned": "default"}, "repeats": 1}
    code = CODE + "frame = lambda runs, _: runs[['status']]\nfails = lambda runs, _: runs['nope']\n"
    with pytest.raises(ValueError, match=f"claims.mine: .*{message}"):
        run(tmp_path, study | {"claims": {"mine": claim | {"says": "So"}}}, code)


def test_experiments_share_runs_and_scope_their_claims(tmp_path):
    data = STUDY["datasets"]["toy"]
    both = {"tuned": "default", "paper": "line-search"}
    study = {"datasets": {"a": data, "b": data | {"seeds": 2}}, "seeds": 3, "repeats": 1}
    study["experiments"] = {
        "one": {"methods": {"tuned": "default"}},
        "two": {"methods": both, "datasets": ["a"], "seeds": {"a": 2}},
    }
    study["claims"] = {
        name: {"says": name, "experiment": name, "value": "iterations", "at_least": 1}
        for name in ("one", "two")
    }
    tables = run(tmp_path, study)
    assert tables.runs.groupby(["dataset", "method"]).size().tolist() == [2, 3, 2]
    assert tables.extras["claims"][["claim", "dataset"]].sum(axis=1).tolist() == [
        "onea",
        "oneb",
        "twoa",
    ]


def ratios(values, bound=1):
    return [[Measure("", value, RATIO, "<", bound)] for value in values]


def test_a_measure_that_lies_on_its_bound_is_seldom_decided():
    samples = np.exp(np.random.default_rng(0).normal(0, 0.2, (1000, 5)))
    found = [pooled([m for (m,) in ratios(own)], timed=False).verdict for own in samples]
    assert 30 < found.count("holds") < 70
    assert 30 < found.count("differs") < 70


@given(st.integers(0, 10**6), st.floats(0.02, 0.1))
def test_the_advised_replicates_are_the_fewest_that_decide_at_this_mean_and_spread(seed, effect):
    def sample(count):
        noise = stats.norm.ppf((np.arange(count) + 0.5) / count) + 1e-3 * np.random.default_rng(
            seed
        ).random(count)
        return ratios(np.exp(stats.zscore(noise, ddof=1) * 0.2 - effect))

    more = int(re.search(r"about (\d+) more", advice(sample(5), timed=False))[1])
    assert verdict_of(sample(5 + more), timed=False) == "holds"
    assert verdict_of(sample(4 + more), timed=False) == "inconclusive"
