"""A scipy sparse matrix as a design."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.errors import DataError
from ogive.formula import sparse_terms
from ogive.formula.columns import library_of
from ogive.formula.memory import fits_in_memory, too_large_error
from ogive.formula.sparse import SparseDesign

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: A column with more than this share of nonzeros is smaller, and faster, when dense.
_DENSE_SHARE = 0.3


def _checked_rows(X: Any) -> csr_array[Any]:
    """scipy's conversions trust the indices, so those are checked first. X is not changed."""
    from scipy import sparse

    if X.format in ("csr", "csc", "bsr"):
        if X.indices.dtype.kind != "i" or X.indptr.dtype.kind != "i":
            raise ValueError("its indices are not integers")
        if (X.indptr[1:] < X.indptr[:-1]).any():
            raise ValueError("indptr must not decrease")
        X = getattr(sparse, f"{X.format}_array")((X.data, X.indices, X.indptr), X.shape)
        X.check_format(full_check=True)
    elif X.format == "coo":
        X = sparse.coo_array((X.data, tuple(getattr(X, "coords", None) or (X.row, X.col))), X.shape)
    elif X.format == "dia":
        X = sparse.dia_array((X.data, X.offsets), X.shape)
    elif X.format == "lil":
        if len(X.rows) != X.shape[0] or list(map(len, X.rows)) != list(map(len, X.data)):
            raise ValueError("its rows and data differ in length")
        return _checked_rows(X.tocsr())
    else:
        return _checked_rows(X.tocoo())
    # Duplicates are to be added up as floats, which do not wrap around.
    X.data = X.data.astype(np.float64, copy=False)
    rows: csr_array[Any] = sparse.csr_array(X if X.ndim == 2 else X.reshape((-1, 1)))
    return rows


def is_sparse(X: object) -> bool:
    """Whether X is one of scipy's sparse matrices, or a design that is sparse already."""
    return isinstance(X, SparseDesign) or library_of(X) == "scipy"


def read_sparse(X: Any) -> Floats:
    """A copy of X in which the well-filled columns are dense; wholly dense if that is tiny."""
    if isinstance(X, SparseDesign):
        return X
    if len(X.shape) > 2:
        raise DataError(f"X must have one or two dimensions, but has shape {X.shape}.")
    if X.dtype.kind not in "fiub":
        raise DataError(f"X must hold real numbers, but is a sparse matrix of {X.dtype}.")
    if not fits_in_memory(cells := 4 * max(X.shape)):
        what = f"A sparse X of shape {X.shape}"
        raise too_large_error(what, cells, "Use fewer rows or columns.")
    try:
        rows = _checked_rows(X)
    except (ValueError, TypeError, IndexError, OverflowError) as error:
        raise DataError(f"X is not a valid sparse matrix: {error}. Build it again.") from None
    n_rows, width = rows.shape
    if n_rows * width < sparse_terms.FEWEST_CELLS:
        return np.asarray(rows.toarray())
    dense, columns, values, indices, starts = _core.split_columns(
        rows.indptr, rows.indices, rows.data, width, _DENSE_SHARE
    )
    if len(columns) == width:
        return dense
    others = type(rows)((values, indices, starts.astype(rows.indptr.dtype)), rows.shape)
    others.sum_duplicates()
    return SparseDesign(dense, np.array(columns, dtype=np.intp), others)
