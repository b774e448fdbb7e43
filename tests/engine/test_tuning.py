from dataclasses import fields

import numpy as np
import pytest
from driver import run
from hypothesis import given, settings
from hypothesis import strategies as st

import isqa
from isqa.datasets.sources.synthetic import genes_like, text_like

NAMES = [field.name for field in fields(isqa.Tuning)]
WIDE = isqa.l1_logistic(*genes_like(60, 0, 900), intercept=True)
TEXT = isqa.l1_logistic(*text_like(500, vocabulary=900), C=8)


def test_it_holds_for_one_call():
    few = isqa.Tuning(factorised_up_to=1000)
    assert isqa.solve(WIDE, tuning=few).method.inner == isqa.WorkingSet(isqa.ActiveSet())
    assert isqa.solve(WIDE).method.inner == isqa.WorkingSet(isqa.Polished())


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.dictionaries(st.sampled_from(NAMES), st.sampled_from([0.1, 0.5, 1.3]), min_size=5))
def test_it_never_changes_what_is_proven(factors):
    usual = vars(isqa.Tuning())
    changed = {name: type(usual[name])(usual[name] * k) or 1 for name, k in factors.items()}
    for problem in (WIDE, TEXT):
        best = isqa.solve(problem, tol=1e-9).objective
        fit = isqa.solve(problem, tuning=isqa.Tuning(**changed))
        path = isqa.path(problem, np.geomspace(3, 1, 6), tuning=isqa.Tuning(**changed))
        assert [fit.objective, path.results[-1].objective] == pytest.approx([best] * 2, rel=1e-6)


@pytest.mark.parametrize("bad", [{"rank": 0}, {"rank": 1.5}, {"growth": -1}])
def test_a_bad_value_is_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} must"):
        isqa.Tuning(**bad)


def test_a_study_runs_the_default_with_each_value(tmp_path):
    study = {
        "datasets": {"toy": {"generator": "genes_like", "rows": 40, "features": 60}},
        "methods": {"tuned": {"tuning": {"factorised_up_to": [10, 100]}}},
        "repeats": 1,
    }
    runs = run(tmp_path, study).runs.set_index("variant")
    assert set(runs["status"]) == {"converged"}
    assert "ActiveSet" in runs["choices"]["factorised_up_to = 100"]
    assert "Polished" in runs["choices"]["factorised_up_to = 10"]
