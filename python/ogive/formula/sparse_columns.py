"""The columns of a design one by one, without a dense copy of each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ogive._types import Floats
from ogive.formula.sparse import SparseDesign


@dataclass(frozen=True, slots=True, eq=False)
class SparseColumn:
    """Its nonzero `entries`, in rising `rows`. Like any column it is subset with ``[rows]``."""

    rows: NDArray[np.signedinteger[Any]]
    entries: Floats
    length: int

    def __len__(self) -> int:
        return self.length

    @property
    def values(self) -> Floats:
        return self[:]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.asarray(self.values, dtype=dtype)

    def __getitem__(self, key: Any) -> Floats:
        if isinstance(key, slice) and key.step is None:
            start, stop, _ = key.indices(self.length)
            values, inside = np.zeros(stop - start), slice(*self.rows.searchsorted([start, stop]))
            values[self.rows[inside] - start] = self.entries[inside]
            return values
        if isinstance(key, np.ndarray) and key.dtype.kind == "i" and len(self.rows):
            found = self.rows.searchsorted(key).clip(max=len(self.rows) - 1)
            return np.where(self.rows[found] == key, self.entries[found], 0.0)
        return cast("Floats", self.values[key])


def columns_of(X: Floats) -> list[Floats]:
    """Views of the dense columns, and for the others what converts to an array when it must."""
    if not isinstance(X, SparseDesign):
        return list(X.T)
    x = X.sparse.tocsc()
    x.eliminate_zeros()
    return [
        X.dense[:, place]
        if place >= 0
        else cast("Floats", SparseColumn(x.indices[start:stop], x.data[start:stop], len(X)))
        for place, start, stop in zip(X.places, x.indptr[:-1], x.indptr[1:], strict=True)
    ]


def same_column(a: object, b: object) -> bool:
    """Whether two columns of either kind are equal, or both None."""
    if isinstance(a, SparseColumn) and isinstance(b, SparseColumn):
        return np.array_equal(a.rows, b.rows) and np.array_equal(a.entries, b.entries)
    return np.array_equal(np.asarray(a), np.asarray(b))


def from_columns(columns: Sequence[Any]) -> SparseDesign:
    """The inverse of `columns_of`."""
    from scipy.sparse import csc_array

    n_rows = len(columns[0])
    empty = SparseColumn(np.empty(0, dtype=np.int32), np.empty(0), n_rows)
    parts = [column if isinstance(column, SparseColumn) else empty for column in columns]
    stored = np.flatnonzero([part is empty for part in parts])
    entries, rows = (np.concatenate([getattr(x, k) for x in parts]) for k in ("entries", "rows"))
    starts = np.cumsum([0, *(len(part.rows) for part in parts)])
    sparse = csc_array((entries, rows, starts), (n_rows, len(parts))).tocsr()
    return SparseDesign(np.reshape([columns[j] for j in stored], (-1, n_rows)).T, stored, sparse)
