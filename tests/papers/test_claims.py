"""Each claim's rule, on runs made to agree with the paper and on runs changed in one respect."""

import numpy as np
import pandas as pd
import pytest

from isqa.datasets.sources.catalogue import CATALOGUE
from isqa.papers.lee_wright import claims, verdicts
from isqa.papers.lee_wright.evidence import RATIO, Measure
from isqa.papers.lee_wright.grid import ALGORITHMS, PAPER_T
from isqa.problems.named import DUAL, PRIMAL

AGREEING = {
    **{
        (PRIMAL, name, T): {"length": length, "adjusted": [1] * (T >= 20)}
        for name in ALGORITHMS
        for T, length in zip(PAPER_T, [800, 600, 400, 350, 320, 300], strict=True)
    },
    (PRIMAL, "line-search", "exact"): {"length": 250, "seconds": 3},
    (PRIMAL, "line-search", "increasing"): {"length": 290},
    (DUAL, "line-search", 10): {"length": 500},
    (DUAL, "line-search", "increasing"): {"length": 480, "seconds": 4},
}
EXACT, INCREASING = (PRIMAL, "line-search", "exact"), (PRIMAL, "line-search", "increasing")
BREAKING = [
    (claims.iterations_fall, (PRIMAL, "variant-2", 25), {"length": 360}),
    (claims.modest_loss, (PRIMAL, "variant-1", 15), {"length": 601}),
    (claims.faster_early, (PRIMAL, "variant-1", 5), {"shape": "steady"}),
    (claims.unit_steps, (PRIMAL, "line-search", 15), {"adjusted": [1, 1]}),
    (claims.unchanged_curvature, (PRIMAL, "variant-2", 15), {"adjusted": [1] * 4}),
    (claims.more_adjustments, (PRIMAL, "variant-1", 5), {"adjusted": [4] * 4}),
    (claims.few_adjustments, (PRIMAL, "variant-2", 5), {"adjusted": [5]}),
    (claims.exact_fewest, INCREASING, {"length": 250}),
    (claims.modestly_more, EXACT, {"length": 199}),
    (claims.inexact_faster, EXACT, {"seconds": 0.8}),
    (claims.increasing_near_exact, INCREASING, {"length": 376}),
    (claims.increasing_competitive, INCREASING, {"seconds": 1.8}),
    (claims.dual_saves_few, (DUAL, "line-search", "increasing"), {"length": 374}),
    (claims.dual_fixed_faster, (DUAL, "line-search", "increasing"), {"seconds": 1.01}),
    (claims.dual_faster_early, (DUAL, "line-search", 10), {"shape": "steady"}),
]
A9A = CATALOGUE["a9a"].files["a9a"]


def trace(length, adjusted=(), seconds=1, shape="two rates", end=1e-6, status=None):
    k = np.arange(length + 1)
    errors = {
        "two rates": end ** np.interp(k / length, [0, 0.1, 1], [0, 0.4, 1]),
        "steady": end ** (k / length),
        "1/k": end * (length + 1) / (k + 1),
    }
    adjustments = [0, *adjusted] + [0] * (length - len(adjusted))
    columns = {"relative_error": 0.9999 * errors[shape], "adjustments": adjustments}
    return pd.DataFrame({"iteration": k, "seconds": seconds * k / length, **columns})


def judged(*replicates, dataset="toy", checksum="0", origin="toy.svm"):
    iterations, runs = [], []
    for replicate, own in enumerate(replicates):
        for (problem, algorithm, rule), run in own.items():
            keys = {"dataset": dataset, "problem": problem, "algorithm": algorithm, "repeat": 0}
            keys |= (
                {"T": rule, "strategy": "fixed"} if isinstance(rule, int) else {"strategy": rule}
            )
            iterations.append(trace(**run).assign(**keys, replicate=replicate))
            runs.append(keys | {"replicate": replicate, "status": run.get("status", "converged")})
    facts = {"threads": 2, "ranks": 1, "rows": 1, "columns": 1, "nonzeros": 1}
    runs = pd.DataFrame(runs).assign(**facts, data_sha256=checksum, origin=origin)
    study = {"paper_grid": True, "datasets": {dataset: [1, 2, 3]}}
    table = verdicts.judge_claims(pd.concat(iterations), runs, study)["claims"]
    assert set(table.loc[table["dataset"] != dataset, "verdict"]) == {"not run"}
    return table[table["dataset"] == dataset].set_index("claim")


def changed(key, change):
    return AGREEING | {key: AGREEING[key] | change}


def finding(claim, *replicates, **data):
    return judged(*replicates, **data).loc[claim.text]


def test_every_claim_holds_on_runs_that_agree_with_the_paper():
    table = judged(*[AGREEING] * 3)
    assert table["verdict"].tolist() == ["holds"] * len(claims.CLAIMS)
    assert set(table["replicates"]) == set(table["agreeing"]) == {3}
    assert [claim for claim, _, _ in BREAKING] == claims.CLAIMS


@pytest.mark.parametrize(("claim", "key", "change"), BREAKING)
def test_a_claim_differs_on_runs_that_break_it(claim, key, change):
    found = finding(claim, *[changed(key, change)] * 3)
    assert (found["verdict"], found["agreeing"]) == ("differs", 0)


def test_an_error_of_one_over_k_is_no_linear_rate():
    table = judged(*[{key: run | {"shape": "1/k"} for key, run in AGREEING.items()}] * 3)
    assert set(table["verdict"][[claims.faster_early.text, claims.dual_faster_early.text]]) == {
        "differs"
    }


def test_replicates_that_disagree_are_inconclusive_and_show_their_range():
    found = finding(claims.modestly_more, *[AGREEING, changed(EXACT, {"length": 150})] * 2)
    assert found[["verdict", "replicates", "agreeing"]].tolist() == ["inconclusive", 4, 2]
    assert "range 1.2 to 2" in found["measured"]


def test_a_time_needs_a_margin_even_without_noise():
    found = finding(claims.inexact_faster, *[changed(EXACT, {"seconds": 1.05})] * 3)
    assert (found["verdict"], found["agreeing"]) == ("inconclusive", 3)


@pytest.mark.parametrize("count", [1, 2])
def test_too_few_replicates_decide_nothing(count):
    assert set(judged(*[AGREEING] * count)["verdict"]) == {"inconclusive"}


def test_a_run_that_ends_far_from_the_optimum_decides_nothing():
    table = judged(*[AGREEING] * 3, changed((DUAL, "line-search", 10), {"end": 2e-2}))
    assert ((table["verdict"] == "inconclusive") == (table["figure"] == 3)).all()
    assert "2.0e-02" in table["measured"][claims.dual_saves_few.text]


@pytest.mark.parametrize("status", ["below-bound", "crashed", "hung"])
def test_a_faulty_run_is_no_evidence(status):
    faulty = changed(EXACT, {"length": 20, "status": status})
    assert finding(claims.modestly_more, *[faulty] * 3)["verdict"] == "inconclusive"
    found = finding(claims.modestly_more, faulty, *[AGREEING] * 3)
    assert (found["verdict"], found["replicates"]) == ("holds", 3)


@pytest.mark.parametrize(
    ("data", "verdict"),
    [
        ({"dataset": "adult", "checksum": A9A}, "holds"),
        ({"dataset": "a9a"}, "differs"),
        ({"dataset": "a9a", "checksum": A9A, "origin": "a9a; odd labels against even"}, "differs"),
    ],
)
def test_the_papers_exception_goes_by_checksum_and_not_by_name(data, verdict):
    runs = changed((PRIMAL, "variant-1", 5), {"adjusted": [8]})
    assert finding(claims.few_adjustments, *[runs] * 3, **data)["verdict"] == verdict


def test_a_claim_without_its_runs_is_not_run():
    runs = {key: run for key, run in AGREEING.items() if key != EXACT}
    assert finding(claims.exact_fewest, *[runs] * 3)["verdict"] == "not run"


def test_a_verdict_states_both_setups_and_the_kind_of_data():
    table = judged(*[AGREEING] * 3, checksum=A9A)
    assert "1 node" in table["paper"][claims.inexact_faster.text]
    assert "16 nodes" in table["paper"][claims.dual_fixed_faster.text]
    assert "1 node with 2 threads" in table["measured"][claims.dual_fixed_faster.text]
    assert set(table["data_kind"]) == {"real"}
    assert set(judged(AGREEING, origin="synthetic: toy()")["data_kind"]) == {"synthetic"}


def test_a_measure_that_lies_on_its_bound_is_seldom_decided():
    samples = np.exp(np.random.default_rng(0).normal(0, 0.2, (1000, 5)))
    found = [
        verdicts.pooled([Measure("", v, RATIO, "<", 1) for v in own]).verdict for own in samples
    ]
    assert 30 < found.count("holds") < 70
    assert 30 < found.count("differs") < 70
