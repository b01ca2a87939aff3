"""Separation in a sparse design, where a linear program in every coefficient would take hours.

A level whose responses are all alike is found from the data alone. For anything else the fit
itself is the witness: its coefficients, confined to the directions that move only the rows that it
fits perfectly, must move none of those against its side. So whatever is reported has been verified.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ogive._types import Bools, Floats
from ogive.formula.sparse import SparseDesign
from ogive.solvers.rank import null_space
from ogive.solvers.separation import Separation, find_separation

#: A search that has gone flat leaves a separated row's mean far closer than this to its response.
NEAR_LIMIT = 1e-6
_ROUNDS = 20


def find_sparse_separation(
    X: SparseDesign,
    sides: Floats,
    columns: Sequence[int],
    coef: Floats,
    near_limit: Bools,
    threads: int,
    intercepts: Sequence[int] | None = None,
) -> Separation | None:
    """As `find_separation`. `coef` is where the search stopped, with `near_limit` rows fitted."""
    if len(columns) < X.shape[1]:
        X, coef = X[:, list(columns)], coef[list(columns)]
    if not isinstance(X, SparseDesign):
        found = find_separation(X, sides, range(len(columns)), coef, threads, intercepts)
        return found and found._replace(columns=[columns[j] for j in found.columns])
    constant = X.dense_columns[np.ptp(X.dense, axis=0) == 0] if intercepts is None else intercepts
    separated, blamed = _by_single_columns(X, sides)
    open_sides = np.where(separated, np.nan, sides)
    moved, involved = _by_the_fit(X, open_sides, coef, near_limit, threads)
    involved[list(constant)] = False
    if len(constant) and abs(np.nansum(open_sides)) == np.isfinite(open_sides).sum():
        involved[:] = False  # the rows that remain all pull one way, which an intercept can follow
    if involved[X.dense_columns].any() and involved.sum() > involved[X.dense_columns].sum():
        # Where a covariate separates, the levels run off with it but are not to blame.
        own, ones = coef[X.dense_columns], X.places[list(constant)].tolist()
        alone = find_separation(X.dense, open_sides, range(len(own)), own, threads, ones)
        if alone is not None and alone.rows.sum() >= moved.sum():
            moved, involved = alone.rows, np.isin(X.places, alone.columns)
            involved[list(constant)] = False
    separated |= moved
    if not separated.any():
        return None
    named = np.flatnonzero(blamed | involved).tolist() or list(constant)
    complete = bool(separated[~np.isnan(sides)].all())
    return Separation(separated, [columns[j] for j in named], complete)


def _by_single_columns(X: SparseDesign, sides: Floats) -> tuple[Bools, Bools]:
    """The rows of sparse columns whose entries all pull one way, and those columns."""
    x, width = X.sparse, X.shape[1]
    rows = np.arange(len(X)).repeat(np.diff(x.indptr))
    pull = np.where(x.data == 0, np.nan, np.sign(x.data) * sides[rows])
    separated, blamed = np.zeros(len(X), dtype=bool), np.zeros(width, dtype=bool)
    # Rows that are separated constrain nothing, which may free further columns.
    for _ in range(_ROUNDS):
        may_rise = np.bincount(x.indices[pull <= 0], minlength=width) == 0
        may_fall = np.bincount(x.indices[pull >= 0], minlength=width) == 0
        if not (free := may_rise != may_fall).any():
            break
        blamed |= free
        separated[rows[free[x.indices] & ~np.isnan(pull)]] = True
        pull[separated[rows]] = np.nan
    return separated, blamed


def _by_the_fit(
    X: SparseDesign, sides: Floats, coef: Floats, near_limit: Bools, threads: int
) -> tuple[Bools, Bools]:
    """The rows that the diverging part of `coef` separates, and the columns of that part."""
    suspects, moved = near_limit & (np.abs(sides) == 1), np.zeros(len(X), dtype=bool)
    for _ in range(_ROUNDS):
        if not suspects.any():
            break
        ordinary = ~np.isnan(sides) & ~suspects
        dependent, directions, lengths = null_space(X, ordinary.astype(float), threads)
        direction, rows = directions @ coef[dependent], np.flatnonzero(suspects)
        some = X[rows]
        sizes = some.mapped(np.abs)
        margin, noise = sides[rows] * (some @ direction), 1e-7 * (sizes @ np.abs(direction))
        if (against := margin < -noise).any():
            suspects[rows[against]] = False
            continue
        moved[rows] = margin > noise
        used = (lengths > 0) | (moved[rows].astype(float) @ sizes > 0)
        return moved, (direction != 0) & used & moved.any()
    return moved, np.zeros(X.shape[1], dtype=bool)
