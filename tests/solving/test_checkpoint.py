import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from support import classification, soft_threshold

import isqa
from isqa.solving.checkpoint import Checkpoint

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


X, Y = classification()
NUDGED = X.copy()
NUDGED[7, 3] = np.nextafter(X[7, 3], 9)


def huber(X=X, y=Y, delta=1, psi=isqa.Box(-5, 5), **options):  # noqa: B008
    return isqa.Problem(isqa.Huber(X, y, delta, **options), psi)


class Scaled(isqa.Regularizer):
    def __init__(self, lam):
        self.value = lambda x: lam * np.abs(x).sum()
        self.prox = lambda v, step: soft_threshold(v, lam * step)

    value = prox = None


OTHERS = {
    "one entry": (huber(), huber(NUDGED)),
    "order of columns": (huber(), huber(X[:, ::-1])),
    "labels": (huber(), huber(y=-Y)),
    "shift of y": (huber(y=Y + 1e6, intercept=True), huber(y=Y + 2e6, intercept=True)),
    "shift of X": (huber(X + 1e6, intercept=True), huber(X + 2e6, intercept=True)),
    "row weights": (huber(), huber(weights=1 + 1e-12 * np.arange(60))),
    "delta": (huber(delta=50), huber(delta=60)),
    "bounds": (huber(), huber(psi=isqa.Box(-6, 5))),
    "radius": (huber(psi=isqa.L2Ball(50)), huber(psi=isqa.L2Ball(60))),
    "groups": (huber(psi=isqa.GroupL2([[0, 1]])), huber(psi=isqa.GroupL2([[0, 2]]))),
    "image": tuple(huber(psi=isqa.TotalVariation(1, shape)) for shape in [(2, 4), (4, 2)]),
    "own regularizer": (huber(psi=Scaled(1)), huber(psi=Scaled(2))),
    "C of the dual": (isqa.squared_hinge_dual(X, Y, 0.01), isqa.squared_hinge_dual(X, Y, 1)),
}


@pytest.mark.parametrize("difference", OTHERS)
def test_any_difference_makes_it_another_problem(difference, tmp_path):
    saved, other = OTHERS[difference]
    isqa.solve(saved, max_iter=1, checkpoint=tmp_path / "run.npz")
    with pytest.raises(ValueError, match=r"run\.npz is of another problem"):
        isqa.solve(other, checkpoint=tmp_path / "run.npz")
    assert isqa.solve(saved, checkpoint=tmp_path / "run.npz").status == "converged"


def test_a_users_f_is_told_apart_at_the_saved_x(tmp_path):
    def solve(power, **options):
        f = isqa.Smooth(lambda x: (x**power - x).sum(), lambda x: power * x ** (power - 1) - 1)
        return isqa.solve(isqa.Problem(f), x0=[0.0], checkpoint=tmp_path / "run.npz", **options)

    solve(2)
    with pytest.raises(ValueError, match="another problem"):
        solve(4)


def test_sparse_and_dense_copies_are_one_problem_and_a_proven_run_stays_so(tmp_path):
    first = isqa.solve(huber(), checkpoint=tmp_path / "run.npz")
    again = isqa.solve(huber(sp.csr_array(X)), checkpoint=tmp_path / "run.npz")
    assert (again.status, again.seconds) == ("converged", first.seconds)


@given(st.floats(0, 1, exclude_max=True), st.integers(1, 300), st.booleans())
def test_damage_is_refused_by_name_or_does_no_harm(tmp_path_factory, place, length, cut):
    file = tmp_path_factory.mktemp("damage") / "run.npz"
    isqa.solve(huber(), max_iter=1, checkpoint=file)
    content = bytearray(file.read_bytes())
    start = int(place * len(content))
    content[start : None if cut else start + length] = b"" if cut else b"\xaa" * length
    file.write_bytes(content)
    try:
        outcome = isqa.solve(huber(), checkpoint=file).objective
    except ValueError as error:
        outcome = "run.npz" in str(error)
    assert outcome is True or outcome == pytest.approx(isqa.solve(huber()).objective)
