"""A design of dense columns and a sparse part, which stands in for a matrix."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ogive import _core
from ogive._lazy import cached_property
from ogive._types import Bools, Floats, Ints
from ogive.errors import DataWarning, warn
from ogive.formula.memory import fits_in_memory, too_large_error

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    # Code that is written for arrays takes this class as it is, so it is typed as one.
    _Array = np.ndarray[tuple[Any, ...], np.dtype[np.float64]]
else:
    from numpy.lib.mixins import NDArrayOperatorsMixin as _Array

#: A dense copy of more cells than this is not made in silence.
HARMLESS_CELLS = 1 << 25


class SparseDesign(_Array):
    """An immutable matrix, of which only `dense_columns` are stored in full.

    Indexing, ``@``, ``numpy.hstack`` and the core's passes keep it sparse. Whatever else is asked
    of an array is done on a dense copy, which is announced if large and refused if too large.

    Attributes
    ----------
    dense : ndarray
    dense_columns : ndarray
        The position in the matrix of each column of `dense`.
    sparse : csr_array
        As wide as the matrix, without entries in the dense columns.
    """

    def __init__(self, dense: Floats, dense_columns: Ints, sparse: csr_array[Any]) -> None:
        self.dense, self.dense_columns = dense, dense_columns
        self.sparse = sparse if sparse.has_sorted_indices else sparse.sorted_indices()

    def __reduce__(self) -> tuple[Any, ...]:
        return SparseDesign, (self.dense, self.dense_columns, self.sparse)

    def __repr__(self) -> str:
        return f"<SparseDesign: {len(self):,} rows, {self.shape[1]:,} columns>"

    def __len__(self) -> int:
        return len(self.dense)

    if not TYPE_CHECKING:
        ndim, dtype = 2, np.dtype(np.float64)
        shape = property(lambda self: self.sparse.shape)
        size = property(lambda self: len(self) * self.shape[1])

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or not hasattr(np.ndarray, name):
                raise AttributeError(f"A sparse design has no attribute {name!r}")
            return getattr(self.toarray(), name)

    @cached_property
    def checked_rows(self) -> _core.SparseRows:
        """The sparse part as the core reads it."""
        x = self.sparse
        return _core.SparseRows(x.indptr, x.indices, x.data, x.shape[1], self.dense_columns)

    @cached_property
    def places(self) -> Ints:
        """Each column's position in `dense`; -1 for a sparse one."""
        places = np.full(self.shape[1], -1)
        places[self.dense_columns] = np.arange(len(self.dense_columns))
        return places

    def toarray(self) -> Floats:
        """The whole matrix, in Fortran order."""
        what = f"A dense copy of a sparse design, {len(self):,} by {self.shape[1]:,},"
        remedy = "Only glm, lm and ordinal work on it as it is; see the manual on sparse designs."
        if not fits_in_memory(self.size):
            raise too_large_error(what, self.size, remedy)
        if self.size > HARMLESS_CELLS:
            warn(f"{what} takes {8e-9 * self.size:,.1f} GB. {remedy}", DataWarning)
        matrix: Floats = self.sparse.toarray(order="F")
        matrix[:, self.dense_columns] = self.dense
        return matrix

    def mapped(self, function: Callable[..., Any], *per_row: Floats) -> SparseDesign:
        """``function(values, *per_row)`` of every stored value. It must take zero to zero."""
        counts = np.diff(self.sparse.indptr)
        entries = function(self.sparse.data, *(values.repeat(counts) for values in per_row))
        dense = function(self.dense, *(values[:, None] for values in per_row))
        return self.with_values(dense, entries)

    def with_values(self, dense: Floats, entries: Floats) -> SparseDesign:
        """Other values in the same places."""
        x = self.sparse
        return SparseDesign(
            dense, self.dense_columns, type(x)((entries, x.indices, x.indptr), x.shape)
        )

    def __getitem__(self, key: Any) -> Any:
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        if isinstance(rows, int | np.integer):
            return self[[rows]].toarray()[0, columns]
        if np.ndim(rows) and np.ndim(columns):
            return self._cells(*np.broadcast_arrays(rows, columns))
        part = self
        if not _is_whole(rows):
            rows = rows if isinstance(rows, slice) else np.asarray(rows)
            part = SparseDesign(self.dense[rows], self.dense_columns, self.sparse[rows])
        return part if _is_whole(columns) else part._columns(columns)

    def _cells(self, rows: Ints, columns: Ints) -> Floats:
        values: Floats = self.sparse[rows.ravel(), columns.ravel()].reshape(rows.shape)
        stored = self.places[columns] >= 0
        values[stored] = self.dense[rows[stored], self.places[columns[stored]]]
        return values

    def _columns(self, key: Any) -> Floats:
        chosen = np.arange(self.shape[1])[key]
        places = self.places[chosen]
        if np.all(places >= 0):
            return self.dense[:, places if np.ndim(places) else int(places)]
        if not np.ndim(chosen):
            return np.asarray(self.sparse[:, [chosen]].toarray()[:, 0])
        stored = np.flatnonzero(places >= 0)
        used = places[stored]
        in_order = len(used) and (np.diff(used) == 1).all()
        dense = self.dense[:, used[0] : used[-1] + 1] if in_order else self.dense[:, used]
        return SparseDesign(dense, stored, self.sparse[:, chosen])

    def _times(self, right: Floats) -> Floats:
        if right.ndim > 2:
            return np.array([self._times(matrix) for matrix in right])
        product: Floats = self.sparse @ right
        product += self.dense @ right[self.dense_columns]
        return product

    def _after(self, left: Floats) -> Floats:
        flat = left.reshape(-1, len(self))
        product: Floats = flat @ self.sparse
        product[:, self.dense_columns] = flat @ self.dense
        return product.reshape(*left.shape[:-1], -1)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.asarray(self.toarray(), dtype=dtype)

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        if ufunc is np.matmul and method == "__call__" and not options:
            left, right = inputs
            return self._times(np.asarray(right)) if left is self else self._after(np.asarray(left))
        # An operator such as -= makes its result the output.
        if any(out is self for out in options.get("out", ())):
            del options["out"]
        return getattr(ufunc, method)(*_densified(inputs), **options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.hstack:
            return side_by_side(args[0])
        if function is np.broadcast_to and args[1] == self.shape:
            return self
        if function in (np.shape, np.ndim):
            return getattr(self, function.__name__)
        if function is np.tensordot and args[1] is self and args[2:] == ((0, 0),):
            return self._after(np.moveaxis(args[0], 0, -1))
        if function is np.ptp and options == {"axis": 0}:
            ranges = (self.sparse.max(axis=0) - self.sparse.min(axis=0)).toarray().ravel()
            ranges[self.dense_columns] = np.ptp(self.dense, axis=0)
            return ranges
        return function(*_densified(args), **{k: _densified(v) for k, v in options.items()})


def _is_whole(key: Any) -> bool:
    return isinstance(key, slice) and key == slice(None)


def _densified(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_densified, value))
    return value.toarray() if isinstance(value, SparseDesign) else value


def placed(pieces: Sequence[tuple[Floats, Ints]], width: int) -> SparseDesign:
    """Matrices of either kind, each with the positions of its columns. Other columns are zero."""
    from scipy.sparse import csr_array

    n_rows = len(pieces[0][0])
    blocks, positions, parts = [], [], []
    for matrix, columns in pieces:
        if isinstance(matrix, SparseDesign):
            x = matrix.sparse
            indices = columns.astype(x.indices.dtype)[x.indices]
            parts.append(csr_array((x.data, indices, x.indptr), (n_rows, width)))
            columns, matrix = columns[matrix.dense_columns], matrix.dense
        blocks.append(matrix)
        positions.append(columns)
    if len(parts) > 1:
        # A sum of the parts would drop the zeros that are stored.
        triplets = [(cells.data, cells.row, cells.col) for cells in (x.tocoo() for x in parts)]
        data, rows, indices = map(np.concatenate, zip(*triplets, strict=True))
        parts = [csr_array((data, (rows, indices)), (n_rows, width))]
    dense = blocks[0] if len(blocks) == 1 else np.concatenate([block.T for block in blocks]).T
    sparse = parts[0] if parts else csr_array((n_rows, width))
    return SparseDesign(dense, np.concatenate(positions), sparse)


def side_by_side(matrices: Sequence[Floats]) -> SparseDesign:
    """``numpy.hstack``, of matrices of either kind."""
    ends = np.cumsum([matrix.shape[1] for matrix in matrices])
    columns = np.split(np.arange(ends[-1]), ends[:-1])
    return placed(list(zip(matrices, columns, strict=True)), int(ends[-1]))


def with_columns(X: SparseDesign, columns: Ints, values: Floats) -> SparseDesign:
    """X with other values in some columns. A single row of them holds for all rows."""
    others = np.setdiff1d(np.arange(X.shape[1]), columns)
    if len(values) == 1:
        used = np.flatnonzero(values[0])
        values, columns = np.broadcast_to(values[0][used], (len(X), len(used))), columns[used]
    return placed([(X[:, others], others), (values, columns)], X.shape[1])


def with_missing_rows(X: Floats, rows: Bools) -> Floats:
    """X, which is changed if it is dense, with NaN in the marked rows."""
    if not isinstance(X, SparseDesign):
        X[rows] = np.nan
        return X
    if X.dense.shape[1]:
        return X.with_values(np.where(rows[:, None], np.nan, X.dense), X.sparse.data)
    return with_columns(X, np.array([0]), np.where(rows[:, None], np.nan, X[:, 0][:, None]))


def rows_with(X: Floats, test: Callable[[Floats], Bools]) -> Bools:
    """The rows in which some value passes a test, such as ``numpy.isnan``, that zero fails."""
    if not isinstance(X, SparseDesign):
        return np.asarray(test(X).any(axis=1))
    found = rows_with(X.dense, test)
    entries = np.flatnonzero(test(X.sparse.data))
    found[np.searchsorted(X.sparse.indptr, entries, "right") - 1] = True
    return found


def stored_width(X: Floats) -> int:
    """The values that are held for an average row."""
    if not isinstance(X, SparseDesign):
        return int(X.shape[1])
    return int(X.dense.shape[1] + X.sparse.nnz // max(len(X), 1) + 1)
