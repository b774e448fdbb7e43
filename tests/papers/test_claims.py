"""Each claim's rule, on runs made to agree with the paper and on runs changed in one respect."""

import numpy as np
import pandas as pd
import pytest

from isqa.papers.lee_wright import claims
from isqa.papers.lee_wright.grid import ALGORITHMS, PAPER_T
from isqa.problems.named import DUAL, PRIMAL

AGREEING = {
    **{
        (PRIMAL, name, T): {"length": length, "adjusted": [1] * (T >= 20)}
        for name in ALGORITHMS
        for T, length in zip(PAPER_T, [800, 600, 400, 350, 320, 300], strict=True)
    },
    (PRIMAL, "line-search", "exact"): {"length": 250, "seconds": [3, 3.1]},
    (PRIMAL, "line-search", "increasing"): {"length": 290},
    (DUAL, "line-search", 10): {"length": 500},
    (DUAL, "line-search", "increasing"): {"length": 480, "seconds": [4, 5]},
}
BREAKING = [
    (claims.iterations_fall, (PRIMAL, "variant-2", 25), {"length": 360}),
    (claims.modest_loss, (PRIMAL, "variant-1", 15), {"length": 601}),
    (claims.faster_early, (PRIMAL, "variant-1", 5), {"shape": 2}),
    (claims.unit_steps, (PRIMAL, "line-search", 15), {"adjusted": [1, 1]}),
    (claims.unchanged_curvature, (PRIMAL, "variant-2", 15), {"adjusted": [1] * 4}),
    (claims.more_adjustments, (PRIMAL, "variant-1", 5), {"adjusted": [4] * 4}),
    (claims.few_adjustments, (PRIMAL, "variant-2", 5), {"adjusted": [5]}),
    (claims.exact_fewest, (PRIMAL, "line-search", "increasing"), {"length": 250}),
    (claims.modestly_more, (PRIMAL, "line-search", "exact"), {"length": 199}),
    (claims.inexact_faster, (PRIMAL, "line-search", "exact"), {"seconds": [1.05, 9]}),
    (claims.increasing_near_exact, (PRIMAL, "line-search", "increasing"), {"length": 376}),
    (claims.increasing_competitive, (PRIMAL, "line-search", "increasing"), {"seconds": [1.6, 1.7]}),
    (claims.dual_saves_few, (DUAL, "line-search", "increasing"), {"length": 374}),
    (claims.dual_fixed_faster, (DUAL, "line-search", 10), {"seconds": [1, 4.1]}),
    (claims.dual_faster_early, (DUAL, "line-search", 10), {"shape": 2}),
]


def trace(problem, algorithm, rule, length, adjusted=(), seconds=(1, 1.1), shape=0.5):
    progress = np.linspace(0, 1, length + 1)
    keys = {"problem": problem, "algorithm": algorithm, "iteration": np.arange(length + 1)}
    keys |= {"T": rule, "strategy": "fixed"} if isinstance(rule, int) else {"strategy": rule}
    keys["relative_error"] = 0.9999 * 1e-6 ** (progress**shape)
    keys["adjustments"] = [0, *adjusted] + [0] * (length - len(adjusted))
    return pd.concat(
        pd.DataFrame({**keys, "repeat": k, "seconds": total * progress})
        for k, total in enumerate(seconds)
    )


def judged(runs, dataset="toy"):
    iterations = pd.concat(trace(*key, **run) for key, run in runs.items()).assign(dataset=dataset)
    summary = pd.DataFrame({"dataset": [dataset], "threads": [2], "ranks": [1]})
    table = claims.judge_claims(
        iterations, summary, {"paper_grid": True, "datasets": {dataset: [1, 2, 3]}}
    )
    assert set(table.loc[table["dataset"] != dataset, "verdict"]) == {"not run"}
    return table[table["dataset"] == dataset].set_index("claim")


def changed(key, change):
    return AGREEING | {key: AGREEING[key] | change}


def test_every_claim_holds_on_runs_that_agree_with_the_paper():
    assert judged(AGREEING)["verdict"].tolist() == ["holds"] * len(claims.CLAIMS)
    assert [claim for claim, _, _ in BREAKING] == claims.CLAIMS


@pytest.mark.parametrize(("claim", "key", "change"), BREAKING)
def test_a_claim_differs_on_runs_that_break_it(claim, key, change):
    assert judged(changed(key, change))["verdict"][claim.text] == "differs"


@pytest.mark.parametrize(("dataset", "verdict"), [("a9a", "holds"), ("rcv1", "differs")])
def test_eight_adjustments_are_allowed_only_in_the_papers_exception(dataset, verdict):
    runs = changed((PRIMAL, "variant-1", 5), {"adjusted": [8]})
    assert judged(runs, dataset)["verdict"][claims.few_adjustments.text] == verdict


def test_a_claim_without_its_runs_or_without_a_spread_is_not_run():
    runs = changed((DUAL, "line-search", 10), {"seconds": [1]})
    del runs[PRIMAL, "line-search", "exact"]
    verdicts = judged(runs)["verdict"]
    assert (
        verdicts[claims.exact_fewest.text] == verdicts[claims.dual_fixed_faster.text] == "not run"
    )


def test_a_verdict_on_time_states_both_setups():
    table = judged(AGREEING, "a9a")
    assert "1 node" in table["paper"][claims.inexact_faster.text]
    assert "16 nodes" in table["paper"][claims.dual_fixed_faster.text]
    assert "1 node with 2 threads" in table["measured"][claims.dual_fixed_faster.text]
