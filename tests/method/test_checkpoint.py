import numpy as np
import pytest
from support import classification

import isqa
from isqa.method.checkpoint import Checkpoint

DATA = classification(rows=200, columns=30)


class KilledError(Exception):
    pass


def kill_at_7(progress):
    if progress.iteration == 7:
        raise KilledError


@pytest.mark.parametrize("name", ["line-search", "variant-1", "variant-2", "block-diagonal"])
def test_a_killed_run_resumes_with_the_same_iterates_and_its_clock(name, tmp_path, monkeypatch):
    monkeypatch.setattr(Checkpoint, "every", 0)
    problem = (isqa.squared_hinge_dual if name == "block-diagonal" else isqa.l1_logistic)(*DATA)
    options, seen = {"tol": 0, "max_iter": 15}, []
    with pytest.raises(KilledError):
        isqa.solve(problem, name, checkpoint=tmp_path / "state", callback=kill_at_7, **options)
    resumed = isqa.solve(
        problem, name, checkpoint=tmp_path / "state", callback=seen.append, **options
    )
    straight = isqa.solve(problem, name, **options)
    assert seen[0].iteration == 8
    assert np.array_equal(resumed.x, straight.x)
    assert resumed.trace["objective"].equals(straight.trace["objective"])
    assert resumed.trace["seconds"].is_monotonic_increasing


@pytest.mark.parametrize("make", [isqa.l1_logistic, isqa.squared_hinge_dual])
def test_the_default_goes_on_to_a_tighter_tolerance(make, tmp_path):
    first = isqa.solve(make(*DATA), max_iter=2, checkpoint=tmp_path / "state")
    second = isqa.solve(make(*DATA), tol=1e-10, checkpoint=tmp_path / "state")
    assert second.trace["seconds"][2] == first.seconds
    assert second.objective == pytest.approx(isqa.solve(make(*DATA), tol=1e-10).objective, 2e-10)


@pytest.mark.parametrize("other", [{"C": 2}, {"method": "variant-1"}, {"seed": 1}], ids=str)
def test_the_state_of_another_run_is_refused_and_kept(other, tmp_path):
    def solve(C=1, method="line-search", seed=0):
        problem = isqa.l1_logistic(*DATA, C)
        isqa.solve(problem, method, seed=seed, max_iter=2, checkpoint=tmp_path / "state")

    solve()
    saved = (tmp_path / "state").read_bytes()
    with pytest.raises(ValueError, match="another problem, method, seed"):
        solve(**other)
    assert (tmp_path / "state").read_bytes() == saved
