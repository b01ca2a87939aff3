"""The sparse design as a matrix, scipy's formats, and the core's algebra, against numpy."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import ogive as og
from ogive import _core
from ogive.formula import build_design
from ogive.formula.sparse import SparseDesign, side_by_side, with_columns
from ogive.formula.sparse_columns import columns_of, from_columns
from tests.sparse.designs import always_sparse, both, is_sparse, never_sparse, panel

SEEDS = st.integers(0, 2**32 - 1)


def random_design(rng, n=None):
    n, width = n or rng.integers(1, 400), rng.integers(1, 30)
    dense_columns = rng.permutation(width)[: rng.integers(0, min(width, 12) + 1)]
    values = rng.normal(size=(n, width))
    entries = values * (rng.random((n, width)) < rng.choice([0.0, 0.05, 0.4]))
    entries[:, dense_columns] = 0
    design = SparseDesign(values[:, dense_columns], dense_columns, sparse.csr_array(entries))
    entries[:, dense_columns] = values[:, dense_columns]
    return design, entries


@settings(max_examples=30)
@given(SEEDS)
def test_it_indexes_and_multiplies_as_its_dense_copy(seed):
    rng = np.random.default_rng(seed)
    X, A = random_design(rng)
    n, width = A.shape
    rows, columns = rng.integers(n, size=7), rng.integers(width, size=5)
    keys = [rows, A[:, 0] > 0, np.s_[1:9], -1, (rows[:, None], columns)]
    for key in [*keys, np.s_[:, columns], np.s_[:, 1:], np.s_[:, -1], np.s_[rows, 0]]:
        assert_array_equal(np.asarray(X[key]), A[key])
    right, left = rng.normal(size=(2, width, 3)), rng.normal(size=(2, n))
    assert_allclose(X @ right, A @ right, atol=1e-12)
    assert_allclose(left @ X, left @ A, atol=1e-12)
    assert_array_equal(np.ptp(X, axis=0), np.ptp(A, axis=0))
    assert_array_equal(side_by_side([X, A, X]).toarray(), np.hstack([A, A, A]))
    assert_array_equal(from_columns(columns_of(X)).toarray(), A)
    assert_array_equal([column[rows] for column in columns_of(X)], A[rows].T)
    assert_array_equal(pickle.loads(pickle.dumps(X)).toarray(), A)
    assert_array_equal(with_columns(X, np.array([0]), np.array([[3.0]]))[:, 0], np.full(n, 3))
    assert_array_equal((X - 1).sum(axis=0), (np.asfortranarray(A) - 1).sum(axis=0))


@settings(max_examples=40)
@given(SEEDS, st.sampled_from(["none", "selection", "mixed", "full"]))
def test_the_passes_equal_numpy(seed, kind):
    rng = np.random.default_rng(seed)
    X, A = random_design(rng)
    n, width = A.shape
    v, w, coef = rng.normal(size=n), rng.random(n), rng.normal(size=width)
    basis = np.eye(width)[:, rng.integers(width, size=width) if kind != "none" else slice(None)]
    changed = rng.random(width) < {"mixed": 0.3, "full": 1}.get(kind, 0)
    basis[:, changed] = rng.normal(size=(width, changed.sum()))
    Z = A @ basis
    sums = _core.weighted_products(X, v, w, None if kind == "none" else basis, 1)
    assert_allclose(sums.score, v @ Z, atol=1e-10)
    assert_allclose(sums.information, (Z.T * w) @ Z, atol=1e-9)
    assert_allclose(_core.linear_predictor(X, coef, v, 1), A @ coef + v, atol=1e-12)
    assert_allclose(_core.squared_row_lengths(X, basis, 1), (Z**2).sum(axis=1), atol=1e-10)


@pytest.mark.parametrize("right", ["x + g", "x * g", "g + firm", "all"])
def test_the_large_factorisation_equals_numpy(right):
    data = panel(3000, 170).assign(firm=lambda d: (d.firm % 90).astype("category"))
    if right == "all":
        X = np.random.default_rng(0).normal(size=(500, 331))
    else:
        X = build_design(f"~ {right}", data).X.toarray()
    gram = X.T @ X
    root = _core.inverse_root(gram)
    assert_allclose(root.T @ gram @ root, np.eye(len(gram)), atol=1e-10)
    X[:, -1] = X[:, 1] - X[:, 5]
    assert _core.inverse_root(X.T @ X - 1e-9 * np.eye(len(gram))) is None


@pytest.mark.parametrize(
    "right",
    [
        "x + g",
        "0 + g + x",
        "g * x + k",
        "k * g",
        "g:k + z",
        "poly(x, 2):g + h",
        "x:g:d",
        "C(g, sum) * x + C(h, sas)",
        "C(k, helmert):g + ordered(k):C(h, sum)",
        "relevel(factor(g), ref = 'g007') + factor(year) + (x > 0):g",
    ],
)
def test_a_formula_gives_the_same_matrix(right):
    data = panel(200)
    data.loc[[3, 50], "x"], data.loc[7, "g"] = np.nan, None
    ours, dense = both(lambda: build_design(f"~ {right}", data))
    assert isinstance(ours.X, SparseDesign)
    assert ours.names == dense.names
    assert_allclose(ours.X.toarray(), dense.X, rtol=1e-15)
    new, expected = both(lambda: ours.spec.matrix(data)[0])
    missing = np.isnan(expected).any(axis=1)
    assert_array_equal(np.isnan(new @ np.zeros(new.shape[1])), missing)
    assert_allclose(new.toarray()[~missing], expected[~missing], rtol=1e-15)


def test_only_wide_factors_in_large_data_are_sparse():
    def kind(right, n):
        return type(build_design(f"~ {right}", panel(n, 100)).X)

    assert kind("x + g", 2000) is SparseDesign
    assert (
        kind("x + g", 500) is kind("x + h * k", 9000) is kind("C(g, helmert)", 2000) is np.ndarray
    )


@pytest.fixture(scope="module")
def arrays():
    data = panel(400, 10)
    with never_sparse():
        X = build_design("~ x + g + d", data).X
    return X, data.y.to_numpy(), og.glm(X=X, y=data.y.to_numpy())


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("format", ["csr", "csc", "coo", "bsr", "lil", "dok", "dia"])
def test_every_format(arrays, format, kind):
    X, y, dense = arrays
    matrix = getattr(sparse, f"{format}_{kind}")(X)
    with always_sparse():
        fit = og.glm(X=matrix, y=y)
        assert is_sparse(fit)
        assert_allclose(fit.predict(matrix), dense.fitted, rtol=1e-10)
    assert_allclose([fit.coef, fit.se], [dense.coef, dense.se], rtol=1e-9)
    assert_allclose(fit.null_deviance, dense.null_deviance)
    assert_allclose(fit.predict(matrix), dense.fitted, rtol=1e-10)


@pytest.mark.parametrize("format", ["csr", "coo"])
def test_duplicates_are_summed_and_the_matrix_is_left_alone(format):
    values = np.array([100, 1, 100, *[1] * 9], dtype=np.int8)
    indices, starts = np.array([1, 0, 1, *[0] * 9]), np.r_[0, 3:13]
    matrix = sparse.csr_array((values.copy(), indices.copy(), starts), (10, 2)).asformat(format)
    with always_sparse():
        fit = og.lm(X=matrix, y=[201.0, *[1] * 9])
    assert is_sparse(fit)
    assert_allclose(fit.coef, [1, 1])
    assert_array_equal([matrix.data, matrix.tocoo().col], [values, indices])
    assert matrix.dtype == np.int8


@pytest.mark.parametrize("value", [-1, 2**30])
@pytest.mark.parametrize(
    ("format", "part"),
    [(f, part) for f in ("csr", "csc", "bsr") for part in ("indices", "indptr")]
    + [("coo", "row"), ("coo", "col"), ("lil", "rows")],
)
def test_a_bad_index_is_an_error(arrays, format, part, value):
    X, y, _ = arrays
    matrix = sparse.csr_array(X).asformat(format)
    (matrix.rows[2] if format == "lil" else getattr(matrix, part))[1] = value
    with pytest.raises(og.DataError, match="not a valid sparse matrix"):
        og.glm(X=matrix, y=y)


@pytest.mark.parametrize(
    ("starts", "indices", "dense"),
    [
        ([0, 2], [0, 3], []),
        ([0, 2], [-1, 1], []),
        ([0, 2], [1, 1], []),
        ([0, 3], [0, 1], []),
        ([1, 2], [0, 1], []),
        ([0, 2, 1], [0, 1], []),
        ([0, 2], [0, 1], [1]),
        ([0, 2], [0, 1], [3]),
        ([], [0, 1], []),
    ],
)
def test_the_core_checks_for_itself(starts, indices, dense):
    with pytest.raises(ValueError, match=r"sparse|dense"):
        _core.SparseRows(np.array(starts), np.array(indices), np.ones(2), 3, dense)


def test_missing_and_unusable_values(arrays):
    X, y, _ = arrays
    X = X.copy()
    X[5, 4] = X[9, 1] = np.nan
    with always_sparse():
        fit = og.glm(X=sparse.csc_array(X), y=y)
        assert is_sparse(fit)
        assert fit.n_dropped == 2
        assert_allclose(fit.coef, og.glm(X=X, y=y).coef, rtol=1e-9)
        table = fit.predict(sparse.csr_array(X), interval=True)
        assert list(np.flatnonzero(table.isna().all(axis=1))) == [5, 9]
        X[5, 4] = np.inf
        with pytest.raises(og.DataError, match=r"'x5' of X is infinite in row 5"):
            og.glm(X=sparse.csr_array(X), y=y)
    with pytest.raises(og.DataError, match="real numbers"):
        og.glm(X=sparse.csr_array(X, dtype=complex), y=y)
    with pytest.raises(og.DataError, match="1,000,000 coefficients is too large"):
        og.glm(X=sparse.csr_array((400, 10**6)), y=y)


def test_a_large_dense_copy_is_announced_or_refused(monkeypatch):
    X = SparseDesign(np.ones((40_000, 0)), np.empty(0, dtype=int), sparse.csr_array((40_000, 1000)))
    with pytest.raises(og.DataWarning, match=r"dense copy.*0\.3 GB"):
        np.asarray(X)
    monkeypatch.setattr("ogive.formula.memory.available_memory", lambda: 1e8)
    with pytest.raises(og.DataError, match=r"dense copy.*too large"):
        np.asarray(X)
