"""Which terms of a formula are kept sparse, and their compressed rows."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ogive._types import Floats, Ints
from ogive.formula.memory import fits_in_memory, too_large_error
from ogive.formula.messages import quote
from ogive.formula.sparse import SparseDesign
from ogive.formula.values import Factor, Rows, numbers_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from ogive.formula.layout import Part

#: A sparse entry costs about as much as this many dense columns.
COLUMNS_AN_ENTRY = 8
#: With fewer sparse columns than the first, or cells than the second, a dense design is as good.
FEWEST_COLUMNS = 64
FEWEST_CELLS = 1 << 17


def _entries_a_row(part: Part) -> int:
    """About how many of a part's columns are nonzero in a row."""
    contrast = part.coding.contrast
    if contrast is None or (part.contrasted and contrast.scheme in ("helmert", "poly", "matrix")):
        return part.coding.width(part.contrasted)
    return 2 if part.contrasted and contrast.scheme == "sum" else 1


def sparse_terms(
    terms: Sequence[Sequence[Part]], widths: Sequence[int], n_rows: int
) -> dict[int, int]:
    """The terms to keep sparse, by position, each with the entries of an average row."""
    if (total := sum(widths)) < FEWEST_COLUMNS or n_rows * total < FEWEST_CELLS:
        return {}
    entries = (math.prod(map(_entries_a_row, parts)) for parts in terms)
    chosen = {k: count for k, count in enumerate(entries) if widths[k] >= COLUMNS_AN_ENTRY * count}
    return chosen if sum(widths[k] for k in chosen) >= FEWEST_COLUMNS else {}


def stored_cells(terms: Sequence[Sequence[Part]], widths: Sequence[int], n_rows: int) -> int:
    """The room that a matrix of these terms takes, in float64 values."""
    chosen = sparse_terms(terms, widths, n_rows)
    return n_rows * (sum(widths) + sum(4 * count - widths[k] for k, count in chosen.items()))


def _by_level(part: Part) -> csr_array[Any]:
    """A factor's columns, with a row for each level."""
    from scipy.sparse import csr_array, eye_array, vstack

    levels, contrast = part.coding.levels, part.coding.contrast
    assert contrast is not None
    count, identity = len(levels), eye_array(len(levels), format="csr")
    if not part.contrasted:
        return identity
    if (baseline := contrast.baseline(levels)) is not None:
        return identity[:, np.delete(np.arange(count), baseline)]
    if contrast.scheme == "sum":
        return csr_array(vstack([identity[:-1, :-1], csr_array(-np.ones((1, count - 1)))]))
    return csr_array(contrast.matrix(count))


def _check_entries(part: Part, count: int) -> None:
    if not fits_in_memory(cells := 6 * count):
        what = f"A term in {quote(part.label)}, with {count:,} nonzero values,"
        raise too_large_error(what, cells, "Treatment contrasts have the fewest.")


def _part_rows(part: Part, value: Rows, rows: Ints | None) -> csr_array[Any]:
    from scipy.sparse import csr_array

    if isinstance(value, Factor):
        table, codes = _by_level(part), value.codes if rows is None else value.codes[rows]
        if (counts := np.diff(table.indptr)).max() > 1:
            _check_entries(part, int(counts[codes].sum()))
        return table[codes]
    # Zeros are stored too, so that the pattern depends on the factors alone.
    numbers = np.asarray(numbers_of(value if rows is None else value[rows]), dtype=np.float64)
    n_rows, width = len(numbers), part.coding.width(False)
    indices = np.tile(np.arange(width, dtype=np.int32), n_rows)
    return csr_array((numbers.ravel(), indices, width * np.arange(n_rows + 1)), (n_rows, width))


def _term_rows(
    parts: Sequence[Part], values: Mapping[str, Rows], rows: Ints | None
) -> csr_array[Any]:
    """The Kronecker product of the parts, row by row, with the first varying fastest."""
    fast = _part_rows(parts[0], values[parts[0].label], rows)
    for part in parts[1:]:
        slow = _part_rows(part, values[part.label], rows)
        inner, outer = np.diff(fast.indptr).astype(np.int64), np.diff(slow.indptr)
        starts = np.r_[0, np.cumsum(inner * outer)]
        _check_entries(part, int(starts[-1]))
        # Each entry of the slow part takes a copy of its row of the fast one.
        copies = fast[np.arange(len(outer)).repeat(outer)]
        lengths = inner.repeat(outer)
        indices = copies.indices + fast.shape[1] * slow.indices.repeat(lengths)
        shape = len(outer), fast.shape[1] * slow.shape[1]
        fast = type(fast)((copies.data * slow.data.repeat(lengths), indices, starts), shape)
    return fast


def with_sparse_terms(
    dense: Floats,
    terms: Sequence[Sequence[Part]],
    widths: Sequence[int],
    chosen: Mapping[int, int],
    values: Mapping[str, Rows],
    rows: Ints | None,
) -> SparseDesign:
    """The design of all the terms. `dense` has any intercept, and the terms not `chosen`."""
    from scipy.sparse import csr_array, hstack

    intercept = dense.shape[1] - sum(width for k, width in enumerate(widths) if k not in chosen)
    is_dense = np.repeat(
        [True, *(k not in chosen for k in range(len(terms)))], [intercept, *widths]
    )
    starts, blocks, end = np.cumsum([intercept, *widths]).tolist(), [], 0
    for k in chosen:
        # A block is widened on its left over the dense columns before it.
        block = _term_rows(terms[k], values, rows)
        block.indices += starts[k] - end
        stop = starts[k + 1] if k < max(chosen) else len(is_dense)
        blocks.append(
            csr_array((block.data, block.indices, block.indptr), (len(dense), stop - end))
        )
        end = stop
    sparse = blocks[0] if len(blocks) == 1 else csr_array(hstack(blocks, format="csr"))
    return SparseDesign(dense, np.flatnonzero(is_dense), sparse)
