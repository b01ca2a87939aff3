"""Designs given as X and y."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from ogive.errors import DataError
from ogive.formula import design_from_arrays, drop_incomplete

COLUMNS = {"one": [1.0] * 4, "k": [3, 1, 4, 1], "b": [True, False, False, True]}
X = np.column_stack(list(COLUMNS.values()))
Y = np.array([0.0, 1, 1, 0])


@pytest.mark.parametrize("matrix", [X, np.asfortranarray(X), X[::-1, ::2], X[:, 1]])
def test_float64_is_not_copied(matrix):
    design = design_from_arrays(matrix, Y)
    assert np.shares_memory(design.X, matrix)
    assert design.response.values is Y
    assert design.names == ("x1", "x2", "x3")[: design.X.shape[1]]
    assert drop_incomplete(design) is design


def test_nothing_the_size_of_y_is_allocated():
    matrix, y = np.ones((200_000, 5)), np.ones(200_000)
    tracemalloc.start()
    design_from_arrays(matrix, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < y.nbytes / 4


@pytest.mark.parametrize("matrix", [X.astype("i1"), X.astype(">f8"), X.astype(object), X.tolist()])
def test_other_types_are_widened(matrix):
    design = design_from_arrays(matrix, None)
    assert (design.X.dtype, design.response) == (np.float64, None)
    assert_array_equal(design.X, X)


@pytest.mark.parametrize("table", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_tables_give_names_and_are_matched_by_them(table):
    design = design_from_arrays(table(COLUMNS), Y)
    assert design.names == ("one", "k", "b")
    assert_array_equal(design.X, X)
    for new in (table(dict(reversed(COLUMNS.items()))), X, design.variables):
        assert_array_equal(design.spec.matrix(new)[0], X)
    with pytest.raises(DataError, match="no column 'k'"):
        design.spec.matrix(table({"one": [1], "K": [1], "b": [1]}))


@pytest.mark.parametrize(
    ("y", "kind", "levels"),
    [
        ([0, 1, 1, 0], "numeric", None),
        (Y[:, None], "numeric", None),
        (pd.DataFrame({"y": Y}), "numeric", None),
        (Y > 0, "bool", ("FALSE", "TRUE")),
        (np.array(["no", "yes", "yes", "no"]), "text", ("no", "yes")),
        ([["no"], ["yes"], ["yes"], ["no"]], "text", ("no", "yes")),
        (pl.Series(["no", "yes", "yes", "no"]), "text", ("no", "yes")),
        (pd.Categorical(list("baab"), list("cba")), "category", ("b", "a")),
    ],
)
def test_responses(y, kind, levels):
    design = design_from_arrays(X, y)
    assert (design.response.kind, design.response.levels) == (kind, levels)
    assert_array_equal(design.response.values, Y)
    assert_array_equal(design.spec.response(y), Y)


def test_two_column_responses():
    counts = np.array([[1, 2], [3, 4], [5, 6], [7, 8]])
    for y in (counts, counts.tolist(), pd.DataFrame(counts), pl.DataFrame(counts)):
        assert_array_equal(design_from_arrays(X, y).response.values, counts)


def test_one_mask_drops_incomplete_rows():
    matrix = pd.DataFrame({"c": [np.nan, 2, 2, 2], "x": [np.inf, 1, 2, 3]}, index=list("pqrs"))
    y = ["gone", "a", "b", "a"]
    assert design_from_arrays(matrix, y).n_dropped == 0
    for design, labels in (
        (drop_incomplete(design_from_arrays(matrix, y, extras={"offset": [1, 2, 3, 4]})), "qrs"),
        (design_from_arrays(matrix, y, extras={"offset": [1, 2, 3, None]}), "qr"),
    ):
        assert list(design.row_labels()) == list(labels)
        assert design.n_dropped == 4 - len(labels)
        assert (design.response.levels, design.response.unused_levels) == (("a", "b"), ("gone",))
        assert_array_equal(design.offset[:2], [2, 3])
        assert design.spec.has_intercept
        assert design.spec.needs_offset


@pytest.mark.parametrize(
    ("matrix", "y", "extras", "message"),
    [
        (np.where(X == 4, np.inf, X), Y, {}, "'x2' of X is infinite in row 2"),
        (X, [0, 1, np.inf, 0], {}, "y is infinite in row 2"),
        (X, Y, {"weights": [1, -1, 1, 1]}, "weights is negative in row 1"),
        (X, Y, {"weights": "w"}, "must be an array"),
        (X, Y[:3], {}, "y has length 3, but the data have 4 rows"),
        (X, np.ones((3, 2)), {}, "y has length 3"),
        (X, 1.0, {}, "y must have one value a row"),
        (X, Y * np.nan, {}, "No rows are left"),
        (X[:0], Y[:0], {}, "no rows"),
        (X[:, :0], Y, {}, "no columns"),
        (X[None], Y, {}, "one or two dimensions"),
        (X + 1j, Y, {}, "complex"),
        (None, Y, {}, "must be an array"),
        ([[1, 2], [3]], Y, {}, "differ in length"),
        (X, sparse.csr_array(np.ones((4, 2))), {}, "y is a sparse matrix"),
        (pd.DataFrame({"g": list("abab")}), Y, {}, "'g' holds text.*formula"),
        (pd.DataFrame(X, columns=list("aab")), Y, {}, "several columns named 'a'"),
        (pd.DataFrame(X), pd.Series(Y)[::-1], {}, "y has a different index"),
    ],
)
def test_bad_arrays(matrix, y, extras, message):
    with pytest.raises(DataError, match=message):
        drop_incomplete(design_from_arrays(matrix, y, extras=extras))


def test_new_rows():
    spec = design_from_arrays(X, Y).spec
    new = np.array([[1, 2, 3], [4, np.nan, 6]])
    assert_array_equal(spec.matrix(new)[0], [[1, 2, 3], [np.nan] * 3])
    assert new[1, 0] == 4
    assert_array_equal(spec.matrix([1, 2, 3])[0], [[1, 2, 3]])
    assert_array_equal(spec.matrix(new, terms=[2])[0], [[3], [6]])
    with pytest.raises(DataError, match="has 2 columns, but the model was fitted with 3"):
        spec.matrix(new[:, :2])


def test_an_intercept_is_a_constant_column_that_is_not_zero():
    late = np.ones((100, 1))
    late[-1] = 2
    for matrix, expected in ((X, True), (X[:, 1:], False), (0 * X, False), (late, False)):
        saved = pickle.dumps(design_from_arrays(matrix, None).spec)
        assert len(saved) < 400
        assert pickle.loads(saved).has_intercept is expected


def test_an_x_far_wider_than_long_is_refused_whatever_the_memory(monkeypatch):
    monkeypatch.setattr("ogive.formula.memory.available_memory", lambda: 1e15)
    with pytest.raises(DataError, match="15,000 coefficients to 100 rows is too large"):
        design_from_arrays(np.ones((100, 15_000)))
