"""Derivatives of the terms of a formula, which may call any function, by adaptive differences."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ogive._types import Bools, Floats, Ints
from ogive.formula.sparse import SparseDesign

# Not powers of two, which would land on the period or the pole of a term with round constants.
_FIRST_STEP, _SHRINK = 0.00097, 15.7
_ROUNDS = 40
# Extrapolating two quotients that agree this well leaves an error of about its square.
_AGREEMENT = 1e-6


@np.errstate(all="ignore")
def differentiate(
    function: Callable[[Floats, Ints | slice], Floats], x: Floats, spread: float, typical: Floats
) -> Floats:
    """The derivative of each column in each row; NaN where there is no finite one.

    `function(x, rows)` gives the columns on some of the rows, and NaN outside their domain.
    `spread` is the scale of x, and `typical` that of each column's slope. Each row's step shrinks
    until two quotients agree, so neither the units nor a nearby pole or knot matter. At a kink the
    result is the mean of the two slopes, and at the edge of the domain it is one-sided.
    """
    step = np.maximum(_FIRST_STEP * spread, 1e-9 * np.abs(x))
    slopes, settled = _attempt(function, x, slice(None), step, typical, first=True)
    if settled.all():
        return slopes
    slopes[~settled] = np.nan
    rows = np.flatnonzero(~settled.all(axis=1))
    for _ in range(_ROUNDS):
        step[rows] /= _SHRINK
        rows = rows[x[rows] + step[rows] > x[rows]]
        if not len(rows):
            break
        found, settled = _attempt(function, x[rows], rows, step[rows], typical, first=False)
        known = slopes[rows]
        slopes[rows] = known = np.where(np.isnan(known) & settled, found, known)
        rows = rows[np.isnan(known).any(axis=1)]
    return slopes


def differentiate_sparse(
    function: Callable[[Floats, Ints | slice], Floats],
    here: SparseDesign,
    x: Floats,
    spread: float,
    typical: Floats,
) -> SparseDesign:
    """The same for the values that are stored in `here`, the columns at x. The others stay zero."""
    starts, width = here.sparse.indptr, here.dense.shape[1]
    dense, data, counts = np.empty(here.dense.shape), np.empty(here.sparse.nnz), np.diff(starts)

    def on_rows(own: Ints, columns: Ints) -> Floats:
        def stored(values: Floats, rows: Ints | slice) -> Floats:
            return np.asarray(
                function(values, own[rows])[np.arange(len(values))[:, None], columns[rows]]
            )

        return differentiate(stored, x[own], spread, typical[columns].mean(axis=0))

    for count in np.unique(counts[counts + width > 0]):
        own = np.flatnonzero(counts == count)
        entries = starts[own, None] + np.arange(count)
        columns = np.c_[np.tile(here.dense_columns, (len(own), 1)), here.sparse.indices[entries]]
        dense[own], data[entries] = np.split(on_rows(own, columns), [width], axis=1)
    return here.with_values(dense, data)


def _attempt(
    function: Callable[[Floats, Ints | slice], Floats],
    x: Floats,
    rows: Ints | slice,
    step: Floats,
    typical: Floats,
    *,
    first: bool,
) -> tuple[Floats, Bools]:
    """Richardson's estimate from steps of h and 2h, and where it can be trusted."""
    points = [x + k * step for k in (-2, -1, 1, 2)]
    values = [function(point, rows) for point in points]
    near = (values[2] - values[1]) / (points[2] - points[1])[:, None]
    far = (values[3] - values[0]) / (points[3] - points[0])[:, None]
    gap, size = near - far, np.abs(values[2])
    estimate = near + gap / 3
    if np.isnan(gap).any():
        centre = function(x, rows)
        for inner, outer in ((2, 3), (1, 0)):
            near, far = ((values[k] - centre) / (points[k] - x)[:, None] for k in (inner, outer))
            edge = np.isnan(gap)
            gap, estimate = (
                np.where(edge, near - far, gap),
                np.where(edge, 2 * near - far, estimate),
            )
            size = np.where(edge, np.abs(values[inner]), size)
    noise, magnitude = size * (1e-15 / step)[:, None], np.abs(estimate)
    settled = np.abs(gap) <= _AGREEMENT * magnitude + 1e-9 * typical + noise
    if not first:
        # Once rounding swamps the differences, the quotients agree whatever the function does.
        settled &= noise <= 1e-4 * (magnitude + typical)
    return estimate, settled & np.isfinite(estimate)
