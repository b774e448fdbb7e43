"""Pickles of each release open in a new process, and compute what they did."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

PICKLES = Path(__file__).parent / "pickles"
VERSIONS = sorted(PICKLES.glob("[0-9]*"))


def python(*arguments):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda path: path.name)
def test_released_pickles_predict_and_solve_as_before(folder):
    expected = json.loads((folder / "expected.json").read_text("utf-8"))
    found = json.loads(python(PICKLES / "samples.py", "read", folder))
    assert found.keys() == expected.keys()
    for name, numbers in expected.items():
        for key, values in numbers.items():
            tolerance = 1e-12 if key in ("x", "trace", "weights", "predicted", "score") else 1e-4
            np.testing.assert_allclose(found[name][key], values, atol=tolerance, err_msg=name)


@pytest.mark.parametrize("name", ["Result", "Path", "Method"])
def test_a_pickle_of_a_moved_class_opens_before_isqa_is_imported(name):
    code = "import pickle, sys; print(type(pickle.load(open(sys.argv[1], 'rb'))).__name__)"
    assert python("-c", code, PICKLES / "1" / f"{name}.pkl").strip() == name
