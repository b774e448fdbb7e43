import json
from pathlib import Path

import pytest

import isqa

RELEASED = json.loads(Path(__file__).with_name("released_iterates.json").read_text("utf-8"))


@pytest.mark.parametrize("name", RELEASED)
def test_a_preset_has_the_first_releases_objectives_on_a9a(a9a, name):
    problem = (isqa.squared_hinge_dual if name == "block-diagonal" else isqa.l1_logistic)(*a9a)
    trace = isqa.solve(problem, name, max_iter=6).trace
    assert trace["objective"].tolist() == pytest.approx(RELEASED[name], rel=1e-9)
