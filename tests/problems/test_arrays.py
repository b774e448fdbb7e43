"""Arrays as people hold them give one answer and are not changed; bad ones are refused by name."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from support import classification

import isqa

X, y = classification()
X = np.round(2 * X)
ROWS, COLUMNS = X.shape


def optimum(X, y, **options):
    return isqa.solve(isqa.l1_logistic(X, y, **options), tol=1e-10).objective


def with_wide_indices(X):
    X = sp.csr_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


def unsorted_and_repeated(X):
    columns = np.tile(np.arange(COLUMNS)[::-1], 2)
    parts = (X[:, columns] / 2).ravel(), np.tile(columns, ROWS), np.arange(ROWS + 1) * columns.size
    return sp.csr_matrix(parts, X.shape)


FORMS = {
    **{kind.__name__: kind for kind in (np.float32, np.float16, np.int8, np.int64, np.longdouble)},
    **{kind: lambda X, kind=kind: sp.coo_array(X).asformat(kind) for kind in ("csr", "csc", "coo")},
    **{kind: lambda X, kind=kind: sp.coo_matrix(X).asformat(kind) for kind in ("lil", "dok")},
    "bsr": sp.bsr_matrix,
    "dia": sp.dia_matrix,
    "sparse int8": lambda X: sp.csr_array(X.astype(np.int8)),
    "sparse float32": lambda X: sp.csr_array(X.astype(np.float32)),
    "wide indices": with_wide_indices,
    "unsorted and repeated": unsorted_and_repeated,
    "big-endian": lambda X: X.astype(">f8"),
    "fortran": np.asfortranarray,
    "view": lambda X: np.repeat(X[::-1], 2, axis=1)[::-1, ::2],
    "list": np.ndarray.tolist,
    "frame": pd.DataFrame,
    "nullable frame": lambda X: pd.DataFrame(X).convert_dtypes(),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_a_matrix_gives_the_same_answer_and_is_left_alone(form):
    given = FORMS[form](X)
    before = pickle.dumps(copy.deepcopy(given))
    assert optimum(given, y) == pytest.approx(optimum(X, y), rel=1e-9)
    assert pickle.dumps(copy.deepcopy(given)) == before


def test_booleans_and_read_only_memory_maps(tmp_path):
    np.save(tmp_path / "X.npy", 1.0 * (X > 0))
    mapped = optimum(np.load(tmp_path / "X.npy", mmap_mode="r"), y)
    assert [optimum(X > 0, y), optimum(sp.csr_array(X > 0), y)] == pytest.approx([mapped] * 2)


@pytest.mark.parametrize(
    "labels",
    [y > 0, np.uint8(y + 1), y[:, None], pd.Series(np.where(y > 0, "yes", "no"), dtype="category")],
)
def test_any_two_labels_give_the_same_model(labels):
    found, expected = (isqa.solve(isqa.l1_logistic(X, each)).x for each in (labels, y))
    assert (found == expected).all()


def test_a_zero_weight_removes_its_row():
    kept = np.arange(ROWS) % 3 > 0
    assert optimum(X, y, weights=kept) == pytest.approx(optimum(X[kept], y[kept]), rel=1e-9)


def changed(array, place, value):
    array = array.copy()
    array[place] = value
    return array


def with_index(kind, index):
    matrix = sp.coo_array(np.ones_like(X)).asformat(kind)
    (matrix.col if kind == "coo" else matrix.indices)[COLUMNS] = index
    return matrix


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": changed(X, (3, 2), np.nan)}, r"X\[3, 2\] is NaN"),
        ({"X": sp.csc_array(changed(X, (3, 2), np.inf))}, r"X\[3, 2\] is inf"),
        ({"X": np.ma.masked_array(X, changed(X * 0, (3, 2), 1))}, r"X\[3, 2\] is NaN"),
        ({"X": X + 0j}, "X must be a matrix of real numbers"),
        ({"X": X[:0], "y": y[:0]}, "X has no rows"),
        ({"X": with_index("csr", COLUMNS)}, "X has column index 8 in row 1"),
        ({"X": with_index("csr", -1)}, "X has column index -1 in row 1"),
        ({"X": with_index("csc", 10**6)}, "X is not a valid CSC"),
        ({"X": with_index("coo", 10**6)}, "X is not a valid COO"),
        ({"y": changed(y, 5, np.nan)}, r"y\[5\] is NaN"),
        ({"y": changed(y.astype(object), 5, None)}, r"y\[5\] is None"),
        ({"y": changed(y, 5, 2)}, "y must have two classes .* has 3"),
        ({"y": y[1:]}, r"y has shape \(59,\), but X has 60 rows"),
        ({"weights": changed(abs(y), 4, -1)}, r"weights\[4\] is -1"),
        *(({"C": C}, "C must be a finite positive") for C in (0, -1, np.nan, np.inf, "1")),
    ],
)
def test_bad_data_is_refused_with_its_argument_and_place(arguments, message):
    with pytest.raises(ValueError, match=message):
        isqa.l1_logistic(**{"X": X, "y": y, **arguments})


def test_a_start_outside_the_domain_is_refused():
    with pytest.raises(ValueError, match=r"x0\[2\] is -1.0, which is outside"):
        isqa.solve(isqa.squared_hinge_dual(X, y), x0=changed(np.zeros(ROWS), 2, -1))


@pytest.mark.parametrize("start", [0.0, 3.0])
def test_a_gradient_that_returns_nan_is_named_at_the_start_or_later(start):
    f = isqa.Smooth(lambda x: x @ x / 2, lambda x: np.where([False, x[1] < 1], np.nan, x))
    with pytest.raises(ValueError, match=r"gradient.*\[1\] is NaN"):
        isqa.solve(isqa.Problem(f), x0=np.full(2, start))
