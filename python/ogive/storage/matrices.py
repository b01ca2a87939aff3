"""A design matrix: dense, or some dense columns beside compressed rows."""

from __future__ import annotations

import numpy as np

from ogive._types import Floats
from ogive.formula.sparse import SparseDesign
from ogive.storage.fields import Field, Record


def write_matrix(X: Floats) -> Floats | Record:
    if not isinstance(X, SparseDesign):
        return X
    return {
        "dense": X.dense,
        "dense_columns": X.dense_columns,
        "starts": X.sparse.indptr,
        "columns": X.sparse.indices,
        "values": X.sparse.data,
    }


def read_matrix(field: Field, count: int, width: int) -> Floats:
    if not (isinstance(field.value, dict) and "dense" in field.value):
        return field.finite(count, width)
    from scipy.sparse import csr_array

    stored, values = field["dense_columns"].codes(None, 0, width), field["values"].finite(None)
    columns = field["columns"].codes(len(values), 0, width)
    starts = field["starts"].codes(count + 1, 0, len(values) + 1)
    rising = starts[0] == 0 and starts[-1] == len(values) and (np.diff(starts) >= 0).all()
    field["starts"].require(rising, "must rise from 0 to the number of values")
    uses = np.bincount(stored, minlength=width)
    field["dense_columns"].require(
        uses.max() <= 1 and not uses[columns].any(), "has a column twice"
    )
    narrow = np.int32 if max(width, len(values)) < 2**31 else np.intp
    sparse = csr_array((values, columns.astype(narrow), starts.astype(narrow)), (count, width))
    field["columns"].require(sparse.has_canonical_format, "must rise within each row")
    return SparseDesign(field["dense"].finite(count, len(stored)), stored, sparse)
