import numpy as np
import pytest

from isqa.papers.lee_wright.bound_figures import PANELS
from isqa.papers.lee_wright.bounds import theory_table


@pytest.fixture(scope="module")
def table():
    return theory_table()


@pytest.mark.parametrize("check", PANELS)
def test_a_printed_bound_holds_along_its_runs(table, check):
    rows = table[table["check"] == check]
    lower, upper = ("bound", "measured") if "delta" in check else ("measured", "bound")
    assert len(rows) >= 10
    assert np.isfinite(rows["bound"]).all()
    assert (rows[lower] <= rows[upper] * (1 + 1e-9)).all()
    assert rows["holds"].all()


def test_the_runs_are_hard_enough_to_need_the_bounds(table):
    assert table.query("check == 'lemma:delta_d, α'")["measured"].min() < 1
    assert (table.query("check == 'lemma:Hbound'").groupby("run")["measured"].nunique() > 1).all()


def test_outer_iterations_grow_in_proportion_to_the_inverse_of_one_minus_eta(table):
    rows = table.query("run == 'η exactly' and x >= 4")
    assert 0.9 < np.polyfit(np.log(rows["x"]), np.log(rows["measured"]), 1)[0] < 1.2
