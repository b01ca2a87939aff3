"""Decides from the data alone whether the likelihood rises for ever in some direction.

Each row has a side: +1 if raising its linear predictor without limit only helps, -1 if lowering
it does, and 0 if either would be ruinous. The data are separated if some direction moves at least
one row to its side, none against it, and no row whose side is 0. That is a linear program, which
is solved only after a fit has failed to converge, so a healthy fit pays nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ogive._types import Bools, Floats
from ogive.solvers.linear_programs import RowProgram

# In units of the root mean square of an orthonormal column, and far above the solver's tolerance.
_STRICT = 1e-7
_MOST_COLUMNS_TO_PRUNE = 12


class Separation(NamedTuple):
    """The rows that can be predicted perfectly, and a smallest set of columns that does it."""

    rows: Bools
    columns: list[int]
    complete: bool


def find_separation(
    X: Floats,
    sides: Floats,
    columns: Sequence[int],
    direction: Floats,
    threads: int,
    intercepts: Sequence[int] | None = None,
) -> Separation | None:
    """The separation in the data, if there is any.

    Parameters
    ----------
    sides : ndarray
        +1, -1 or 0 for each row, and NaN for a row to ignore.
    columns : sequence of int
        The independent columns of X.
    direction : ndarray
        The diverging coefficients. They only decide which of several sufficient sets is named.
    intercepts : sequence of int, optional
        The columns that are always available and never to blame; by default the constant ones.
    """
    separated = _separated_rows(X, sides, columns, threads)
    if not separated.any():
        return None
    spread = {j: float(np.std(X[:, j])) for j in columns}
    constant = (
        [j for j in columns if np.ptp(X[:, j]) == 0] if intercepts is None else list(intercepts)
    )
    involved = _undetermined(X, ~separated & ~np.isnan(sides), columns)
    ranked = sorted(set(involved) - set(constant), key=lambda j: -abs(direction[j]) * spread[j])

    def suffices(subset: list[int]) -> bool:
        found = _separated_rows(X, sides, constant + subset, threads)
        return bool(found.sum() >= separated.sum())

    low, high = 0, len(ranked)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if suffices(ranked[:middle]) else (middle, high)
    needed = ranked[:high]
    if len(needed) <= _MOST_COLUMNS_TO_PRUNE:
        for column in needed[-2::-1]:
            if suffices(rest := [j for j in needed if j != column]):
                needed = rest
    complete = bool(separated[~np.isnan(sides)].all())
    return Separation(separated, sorted(needed) or constant, complete)


def _separated_rows(X: Floats, sides: Floats, columns: Sequence[int], threads: int) -> Bools:
    """Every row that some separating direction moves."""
    separated = np.zeros(len(X), dtype=bool)
    if not columns:
        return separated
    program = RowProgram(X, np.eye(X.shape[1])[:, list(columns)], threads)
    while True:
        # A large multiple of the directions found so far keeps their rows on the right side,
        # whatever is added to it, so those rows no longer constrain anything.
        open_sides = np.where(separated, np.nan, sides)
        pull = np.nan_to_num(open_sides)
        gain = program.total(pull)
        if not gain.any():
            return separated
        lower = np.where(open_sides >= 0, 0.0, -np.inf)
        upper = np.where(open_sides <= 0, 0.0, np.inf)
        found = program.maximize(gain / np.abs(gain).max(), lower, upper, box=1.0)
        if found is None or not (moved := pull * found[1] > _STRICT).any():
            return separated
        separated |= moved


def _undetermined(X: Floats, rows: Bools, columns: Sequence[int]) -> list[int]:
    """The columns whose coefficients the given rows do not pin down."""
    positions = np.flatnonzero(rows)
    triangle: Floats = np.zeros((len(columns), len(columns)))
    for start in range(0, len(positions), 8192):
        block = X[positions[start : start + 8192]][:, list(columns)]
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), mode="r"))
    lengths = np.linalg.norm(triangle, axis=0)
    _, singular, directions = np.linalg.svd(triangle / np.where(lengths > 0, lengths, 1))
    free = np.abs(directions[singular <= 1e-8]).max(axis=0, initial=0) > 1e-7
    return [j for j, loose in zip(columns, free, strict=True) if loose or not free.any()]
