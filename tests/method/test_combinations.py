from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from combinations import CHOICES, PROBLEMS, method_with, page
from support import ROOT

import isqa

PAIRS = [
    {first: one, second: other}
    for first, second in combinations(CHOICES, 2)
    for one, other in product(CHOICES[first], CHOICES[second])
]
HESSIANS = {isqa.Newton, isqa.BlockDiagonal}
SEPARABLE = {isqa.RPCD, isqa.ActiveSet, isqa.WorkingSet, isqa.Polished, isqa.Extrapolating}
ON_DATA = {isqa.LazyNewton}
# What each problem rules out, stated apart from the code.
RULED_OUT = {
    "quadratic f": {isqa.BCD, isqa.PrimalDual},
    "the dual": {*ON_DATA, isqa.BCD, isqa.PrimalDual},
    "convex f": {isqa.BCD, isqa.PrimalDual, isqa.ExactLineSearch},
    "nonconvex f": {*ON_DATA, isqa.BCD, isqa.PrimalDual, isqa.ExactLineSearch},
    "no Hessian": {*ON_DATA, isqa.BCD, isqa.PrimalDual, isqa.ExactLineSearch, *HESSIANS},
    "groups": {*SEPARABLE, isqa.PrimalDual},
    "other prox": {*SEPARABLE, isqa.BCD, isqa.PrimalDual},
    "no cheap prox": {*SEPARABLE, isqa.BCD, isqa.SpaRSA, isqa.FISTA},
}


@cache
def optimum(name):
    return isqa.solve(PROBLEMS[name], tol=1e-8).objective


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_pair_of_choices_converges_or_is_refused_with_its_reason(name):
    problem = PROBLEMS[name]
    for pair in PAIRS:
        method, kinds = method_with(problem, **pair), set(map(type, pair.values()))
        culprits = kinds & RULED_OUT[name]
        if name == "nonconvex f" and isqa.DampH not in kinds:
            culprits |= kinds & HESSIANS
        if culprits:
            names = "|".join(kind.__name__ for kind in culprits)
            with pytest.raises(ValueError, match=rf"cannot solve this problem: ({names}) \w+ "):
                isqa.solve(problem, method)
        else:
            result = isqa.solve(problem, method, tol=1e-6, max_iter=2000)
            assert result.status == "converged", method
            assert result.objective == pytest.approx(optimum(name), rel=1.1e-6), method


def test_the_table_in_the_docs_is_current():
    assert (ROOT / "docs/combinations.md").read_text(encoding="utf-8") == page()


@pytest.mark.parametrize("eta", [0.9, 0.5, 0.1, 0.01])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_measured_eta_never_exceeds_the_one_asked_for(name, eta):
    problem, checked = PROBLEMS[name], 0
    for curvature, inner in product(CHOICES["curvature"], CHOICES["inner"]):
        method = method_with(problem, curvature=curvature, inner=inner, accuracy=isqa.Eta(eta))
        if not method.refusal(problem):
            trace = isqa.solve(problem, method, measure_eta=True, max_iter=15).trace
            counts = -trace["model_value"] / (1 - trace["eta"]) > 1e-10 * trace["objective"].abs()
            assert (trace["eta"][counts] <= eta).all(), method
            checked += np.count_nonzero(counts)
    assert checked >= 10
