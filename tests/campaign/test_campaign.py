"""A slice of `make campaign`, and proof that its judge can fail."""

from dataclasses import replace

import campaign
import paths
import pytest
from cases import draw

import isqa

ONCE_WRONG = [842, 981, 1328, 2566]
ONCE_WRONG_PATHS = [69, 142, 203]  # Groups beside a large mean.


def test_no_converged_is_false_and_the_default_proves_nearly_all(monkeypatch):
    monkeypatch.setattr(campaign, "SECONDS", 60)  # A test does not measure time.
    outcomes = [campaign.outcome(seed) for seed in [*range(80), *ONCE_WRONG]]
    assert [each for each in outcomes if each.status in ("false", "crashed")] == []
    default = [each for each in outcomes if each.by_default]
    assert sum(each.confirmed for each in default) >= 0.9 * len(default)


@pytest.mark.parametrize("seed", range(6))
def test_cvxpy_alone_exposes_a_run_that_ended_too_soon(seed):
    case = replace(draw(seed), terms=[("L1", {"weight": 0.0})])
    forged = replace(isqa.solve(case.problem(), max_iter=0), status="converged")
    assert campaign._judged(case, forged, finer=forged).status == "false"


@pytest.mark.parametrize("kind", ["paths", "estimators"])
def test_no_point_of_a_path_or_an_estimator_is_false(kind):
    outcomes = [campaign.KINDS[kind][0](seed) for seed in [*range(27), *ONCE_WRONG_PATHS]]
    assert [each for each in outcomes if each.status in ("false", "crashed")] == []
    assert sum(each.confirmed for each in outcomes) >= 20


@pytest.mark.parametrize("kind", list(campaign.KINDS)[3:])
def test_nor_is_one_of_the_other_models(kind, monkeypatch):
    monkeypatch.setattr(campaign, "SECONDS", 5)
    outcomes = [campaign.KINDS[kind][0](seed) for seed in range(12)]
    assert [each for each in outcomes if each.status in ("false", "crashed")] == []
    assert sum(each.confirmed for each in outcomes) >= 3


@pytest.mark.parametrize(
    ("kind", "seed"),
    [("own", 700103)]
    + [("own-without-bound", seed) for seed in (110, 300, 418, 700107, 700489, 700782, 700942)],
)
def test_a_users_f_does_not_end_too_soon_on_odd_scales(kind, seed):
    assert campaign.KINDS[kind][0](seed).status not in ("false", "crashed")


def test_the_judge_exposes_an_intercept_that_was_mapped_wrongly():
    def forged(*arguments):
        return [p._replace(intercept=p.intercept + 1) for p in paths.of_a_path(*arguments)]

    assert campaign.outcome_of_points(forged, 0).status == "false"
