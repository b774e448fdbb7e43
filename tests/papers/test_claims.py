"""Each claim's rule, on runs made to agree with the paper and on runs changed in one respect."""

import numpy as np
import pandas as pd
import pytest

from isqa.datasets.sources.catalogue import CATALOGUE
from isqa.papers import completed
from isqa.papers.lee_wright.grid import ALGORITHMS, PAPER_T
from isqa.problems.named import DUAL, PRIMAL
from isqa.study.results.verdicts import verdicts

SAYS = {
    key: claim["says"]
    for key, claim in completed({"datasets": {"toy": {"bundled": "digits"}}})["claims"].items()
}
AGREEING = {
    **{
        (PRIMAL, name, T): {"length": length, "adjusted": [1] * (T >= 20)}
        for name in ALGORITHMS
        for T, length in zip(PAPER_T, [800, 600, 400, 350, 320, 300], strict=True)
    },
    (PRIMAL, "line-search", "exact"): {"length": 250, "seconds": 3},
    (PRIMAL, "line-search", "increasing"): {"length": 290},
    (DUAL, "block-diagonal", 10): {"length": 500},
    (DUAL, "block-diagonal", "increasing"): {"length": 480, "seconds": 4},
}
EXACT, INCREASING = (PRIMAL, "line-search", "exact"), (PRIMAL, "line-search", "increasing")
BREAKING = [
    (SAYS["iterations-fall"], (PRIMAL, "variant-2", 25), {"length": 360}),
    (SAYS["modest-loss"], (PRIMAL, "variant-1", 15), {"length": 601}),
    (SAYS["faster-early"], (PRIMAL, "variant-1", 5), {"shape": "steady"}),
    (SAYS["unit-steps"], (PRIMAL, "line-search", 15), {"adjusted": [1, 1]}),
    (SAYS["unchanged-curvature"], (PRIMAL, "variant-2", 15), {"adjusted": [1] * 4}),
    (SAYS["more-adjustments"], (PRIMAL, "variant-1", 5), {"adjusted": [4] * 4}),
    (SAYS["few-adjustments"], (PRIMAL, "variant-2", 5), {"adjusted": [5]}),
    (SAYS["exact-fewest"], INCREASING, {"length": 250}),
    (SAYS["modestly-more"], EXACT, {"length": 199}),
    (SAYS["inexact-faster"], EXACT, {"seconds": 0.8}),
    (SAYS["increasing-near-exact"], INCREASING, {"length": 376}),
    (SAYS["increasing-competitive"], INCREASING, {"seconds": 1.8}),
    (SAYS["dual-saves-few"], (DUAL, "block-diagonal", "increasing"), {"length": 374}),
    (SAYS["dual-fixed-faster"], (DUAL, "block-diagonal", "increasing"), {"seconds": 1.01}),
    (SAYS["dual-faster-early"], (DUAL, "block-diagonal", 10), {"shape": "steady"}),
]
A9A = CATALOGUE["a9a"].files["a9a"]


def trace(length, adjusted=(), seconds=1, shape="two rates", end=1e-6, **_):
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
        for (problem, method, rule), run in own.items():
            keys = {
                "dataset": dataset,
                "problem": problem,
                "C": 1.0,
                "replicate": replicate,
                "repeat": 0,
            }
            keys |= {"method": method, "variant": f"T = {rule}" if isinstance(rule, int) else rule}
            iterations.append(trace(**run).assign(**keys))
            runs.append(
                keys
                | {
                    "status": run.get("status", "converged"),
                    "disturbed": run.get("disturbed", False),
                }
            )
    facts = {"threads": 2, "ranks": 1, "rows": 1, "columns": 1, "nonzeros": 1, "C_multiple": np.nan}
    runs = pd.DataFrame(runs).assign(
        **facts, data_sha256=checksum, origin=origin, optimum_kind="proven"
    )
    design = completed({"datasets": {dataset: {"bundled": "digits"}}})
    table = verdicts(
        runs, pd.concat(iterations), {"datasets": {dataset: ["1", "2", "3"]}}, design, None
    )["claims"]
    assert set(table.loc[table["dataset"] != dataset, "verdict"]) == {"not run"}
    return table[table["dataset"] == dataset].set_index("claim")


def changed(key, change):
    return AGREEING | {key: AGREEING[key] | change}


def claim_row(claim, *replicates, **data):
    return judged(*replicates, **data).loc[claim]


def test_every_claim_holds_on_runs_that_agree_with_the_paper():
    table = judged(*[AGREEING] * 3)
    assert table["verdict"].tolist() == ["holds"] * 15
    assert set(table["replicates"]) == set(table["agreeing"]) == {3}
    assert [claim for claim, _, _ in BREAKING] == list(SAYS.values())


@pytest.mark.parametrize(("claim", "key", "change"), BREAKING)
def test_a_claim_differs_on_runs_that_break_it(claim, key, change):
    found = claim_row(claim, *[changed(key, change)] * 3)
    assert (found["verdict"], found["agreeing"]) == ("differs", 0)


def test_an_error_of_one_over_k_is_no_linear_rate():
    table = judged(*[{key: run | {"shape": "1/k"} for key, run in AGREEING.items()}] * 3)
    assert set(table["verdict"][[SAYS["faster-early"], SAYS["dual-faster-early"]]]) == {"differs"}


def test_replicates_that_disagree_are_inconclusive_and_show_their_range():
    found = claim_row(SAYS["modestly-more"], *[AGREEING, changed(EXACT, {"length": 150})] * 2)
    assert found[["verdict", "replicates", "agreeing"]].tolist() == ["inconclusive", 4, 2]
    assert "range 1.2 to 2" in found["measured"]


def test_a_time_needs_a_margin_even_without_noise():
    found = claim_row(SAYS["inexact-faster"], *[changed(EXACT, {"seconds": 1.05})] * 3)
    assert (found["verdict"], found["agreeing"]) == ("inconclusive", 3)


@pytest.mark.parametrize("count", [1, 2])
def test_too_few_replicates_decide_nothing(count):
    assert set(judged(*[AGREEING] * count)["verdict"]) == {"inconclusive"}


def test_slow_runs_are_compared_at_the_least_error_that_both_reach():
    slow = {
        key: run | {"end": 2e-2, "length": 500} for key, run in AGREEING.items() if key[0] == DUAL
    }
    # This one goes on to half of that error, which it had passed after about two thirds of its time.
    slow[DUAL, "block-diagonal", 10] |= {"end": 1e-2, "seconds": 4}
    found = claim_row(SAYS["dual-fixed-faster"], *[AGREEING | slow] * 3)
    share = np.interp(np.log(2e-2) / np.log(1e-2), [0, 0.4, 1], [0, 0.1, 1])
    assert float(found["measured"].split(": ")[1].split("×")[0]) == pytest.approx(share, abs=0.005)
    assert "compared at a relative error of 2.0e-02" in found["note"]


def test_a_disturbed_run_decides_claims_on_iterations_but_not_on_time():
    table = judged(*[changed(EXACT, {"disturbed": True})] * 3)
    assert table.index[table["verdict"] != "holds"].tolist() == [SAYS["inexact-faster"]]
    assert "3 of 3 replicates had a run that was disturbed" in table["note"][SAYS["inexact-faster"]]


@pytest.mark.parametrize("status", ["below-bound", "crashed", "hung"])
def test_a_faulty_run_is_no_evidence(status):
    faulty = changed(EXACT, {"length": 20, "status": status})
    assert claim_row(SAYS["modestly-more"], *[faulty] * 3)["verdict"] == "inconclusive"
    found = claim_row(SAYS["modestly-more"], faulty, *[AGREEING] * 3)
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
    assert claim_row(SAYS["few-adjustments"], *[runs] * 3, **data)["verdict"] == verdict


def test_a_claim_without_its_runs_is_not_run():
    runs = {key: run for key, run in AGREEING.items() if key != EXACT}
    assert claim_row(SAYS["exact-fewest"], *[runs] * 3)["verdict"] == "not run"


def test_a_verdict_states_both_setups_and_the_kind_of_data():
    table = judged(*[AGREEING] * 3, checksum=A9A)
    assert "1 node" in table["paper"][SAYS["inexact-faster"]]
    assert "16 nodes" in table["paper"][SAYS["dual-fixed-faster"]]
    assert "1 node with 2 threads" in table["measured"][SAYS["dual-fixed-faster"]]
    assert set(table["data_kind"]) == {"real"}
    assert set(judged(AGREEING, origin="synthetic: toy()")["data_kind"]) == {"synthetic"}
