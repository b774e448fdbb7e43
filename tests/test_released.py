"""A later version may add to the surface in `released.json`, but not remove, reorder or change."""

import json
import re
from pathlib import Path

import pytest
from surface import surface

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text("utf-8"))

# "auto" fits the same model as the released default did.
for _name in ("SparseLogisticRegression", "SparseLogisticRegressionCV"):
    _parameters = RELEASED["signatures"][f"isqa.estimators.{_name}"]
    _parameters[:] = [p.replace("penalty='l1'", "penalty='auto'") for p in _parameters]
# Student's t has no conjugate. It had inherited these two as stubs.
for _name in ("conjugate", "nearest_slopes"):
    RELEASED["sets"]["isqa.StudentT"].remove(_name)
    del RELEASED["signatures"][f"isqa.StudentT.{_name}"]
# No manual has shown this.
RELEASED["sets"]["isqa.MultinomialLogistic"].remove("scores")
del RELEASED["signatures"]["isqa.MultinomialLogistic.scores"]
# The folder has become optional.
RELEASED["signatures"]["isqa init"] = ["DIR Store, nargs=?, default=None"]


@pytest.fixture(scope="module")
def present():
    return surface()


def keeps(old, new):
    """Whether every call of the old parameters means the same. Keywords have no order."""
    positional = [p for p in old if not p.startswith("*")]
    added = [p for p in new if p not in old]
    return (
        new[: len(positional)] == positional
        and set(old) <= set(new)
        and all("=" in p or re.fullmatch(r"\*+\w+", p) for p in added)
    )


def test_every_released_name_flag_key_and_choice_is_still_there(present):
    lost = {
        place: sorted(set(names) - set(present["sets"].get(place, [])))
        for place, names in RELEASED["sets"].items()
    }
    assert {place: names for place, names in lost.items() if names} == {}


def test_every_released_function_and_command_takes_its_arguments_as_before(present):
    changed = {
        place: (old, new)
        for place, old in RELEASED["signatures"].items()
        if (new := present["signatures"].get(place)) is None or not keeps(old, new)
    }
    assert changed == {}


@pytest.mark.parametrize(
    ("new", "is_kept"),
    [
        (["x", "y=1", "z=0", "* a=2", "* c=0", "* b=3", "**more"], True),
        (["x", "z=0", "y=1", "* a=2", "* b=3"], False),
        (["x", "y=2", "* a=2", "* b=3"], False),
        (["x", "* y=1", "* a=2", "* b=3"], False),
        (["x", "y=1", "* b=3", "* a=2"], True),
        (["x", "y=1", "* a=2"], False),
        (["x", "y=1", "* a=2", "* b=3", "* required"], False),
    ],
)
def test_only_an_optional_addition_keeps_a_signature(new, is_kept):
    assert keeps(["x", "y=1", "* a=2", "* b=3"], new) == is_kept
