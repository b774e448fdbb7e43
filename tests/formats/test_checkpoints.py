import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import isqa

FOLDER = Path(__file__).with_name("checkpoints")
RUNS = runpy.run_path(FOLDER / "runs.py")["RUNS"]
STORED = sorted(FOLDER.glob("*/*.npz"))
each = pytest.mark.parametrize("stored", STORED, ids=lambda p: f"{p.parent.name}-{p.stem}")


@each
def test_a_stored_checkpoint_goes_on_to_the_optimum(stored, tmp_path):
    (problem, method), seen = RUNS[stored.stem], []
    file = shutil.copy(stored, tmp_path)
    resumed = isqa.solve(problem, method, checkpoint=file, callback=seen.append)
    assert seen[0].iteration == 3
    assert resumed.objective == pytest.approx(isqa.solve(problem, tol=1e-9).objective, rel=1e-6)


@each
def test_a_stored_bound_is_not_believed(stored, tmp_path):
    problem, method = RUNS[stored.stem]
    arrays = dict(np.load(stored))
    arrays |= {
        f"0/certificate/{name}": np.array(1.0) for name in ("bound", "objective", "residual")
    }
    np.savez(tmp_path / "forged.npz", **arrays)
    resumed = isqa.solve(problem, method, checkpoint=tmp_path / "forged.npz")
    assert resumed.objective == pytest.approx(isqa.solve(problem, tol=1e-9).objective, rel=1e-6)


@each
def test_a_stored_checkpoint_is_refused_by_every_other_run(stored, tmp_path):
    file = shutil.copy(stored, tmp_path)
    for name in RUNS.keys() - {stored.stem}:
        with pytest.raises(ValueError, match=stored.name):
            isqa.solve(*RUNS[name], checkpoint=file)


@pytest.mark.parametrize("stored", sorted(FOLDER.glob("*/paths/*.npz")), ids=lambda p: p.stem)
def test_a_stored_path_is_proven_again_without_a_step(stored, tmp_path):
    problem, seen = RUNS[stored.stem][0], []
    options = {"count": 5, "ratio": 0.2, "checkpoint": shutil.copy(stored, tmp_path)}
    found = isqa.path(problem, tol=1e-2, callback=seen.append, **options)
    assert not seen
    assert [result.status for result in found.results] == ["converged"] * 5
    with pytest.raises(ValueError, match="another problem"):
        isqa.path(RUNS["student"][0], **options)
