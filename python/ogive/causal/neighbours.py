"""Nearest neighbours on a line. Each set of them is a range, so ties never cost n squared."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ogive import _core
from ogive._types import Floats, Ints
from ogive.formula.memory import fits_in_memory, too_large_error

#: Distances that differ by this share of the numbers subtracted are equal but for rounding.
_ROUNDING = 8 * np.finfo(float).eps


class Neighbours(NamedTuple):
    """Row ``units[i]`` has the neighbours ``pool[first[i]:last[i]]``, and has at least one."""

    units: Ints
    first: Ints
    last: Ints
    pool: Ints

    @property
    def sizes(self) -> Ints:
        return self.last - self.first

    def means(self, values: Floats) -> Floats:
        """For each unit, the mean of its neighbours' values."""
        terms = values[self.pool]
        sums = np.concatenate([[0.0], np.cumsum(terms)])
        # Knuth's two-sum recovers what each addition lost, so a short range keeps all its digits.
        added = np.diff(sums)
        lost = (sums[:-1] - (sums[1:] - added)) + (terms - added)
        rest = np.concatenate([[0.0], np.cumsum(lost)])
        totals = (sums[self.last] - sums[self.first]) + (rest[self.last] - rest[self.first])
        return np.asarray(totals / self.sizes)

    def spread(self, amounts: Floats, n_rows: int) -> Floats:
        """For each row, the total amount of the units whose neighbour it is."""

        def running(weights: Floats | None) -> Floats:
            opened, closed = (
                np.bincount(ends, weights, len(self.pool) + 1) for ends in (self.first, self.last)
            )
            return np.cumsum(opened - closed, dtype=float)[:-1]

        # The count keeps rounding from leaving a trace on a row that is nobody's neighbour.
        totals = np.where(running(None) > 0, running(amounts), 0)
        return np.bincount(self.pool, totals, n_rows).astype(float, copy=False)

    def pairs(self) -> tuple[Ints, Ints, Floats]:
        """Each unit and neighbour, and the neighbour's share in that unit's mean."""
        sizes = self.sizes
        if not fits_in_memory(8 * (total := int(sizes.sum()))):
            remedy = "Use the weights, or match with ties=False."
            raise too_large_error(f"A table of {total:,} matches", 8 * total, remedy)
        positions = np.arange(total) + np.repeat(self.last - np.cumsum(sizes), sizes)
        return np.repeat(self.units, sizes), self.pool[positions], np.repeat(1 / sizes, sizes)


def with_ties(
    metric: Floats, units: Ints, pool: Ints, k: int, reach: float, tolerance: float
) -> Neighbours:
    """The `k` nearest of a pool that is in ascending order, and all that are as near as the last.

    Squared distances within `tolerance` are equal. A unit without `k` in `reach` is left out.
    """
    x, line = metric[units], metric[pool]
    # The window of k moves on from j for as long as x is past the middle of j and j + k.
    start = np.searchsorted(line[:-k] + line[k:], 2 * x)
    distance = np.maximum(x - line[start], line[start + k - 1] - x)
    if not (near := distance <= reach).all():
        units, x, distance = units[near], x[near], distance[near]
    radius = np.minimum(np.sqrt(distance**2 + tolerance), reach) if tolerance else distance
    radius = np.maximum(radius, distance) + _ROUNDING * (np.abs(x) + radius)
    first, last = np.searchsorted(line, x - radius), np.searchsorted(line, x + radius, "right")
    return Neighbours(units, first, last, pool)


def in_turn(
    metric: Floats, units: Ints, pool: Ints, k: int, reach: float, replace: bool
) -> Neighbours:
    """Exactly `k` for each unit, in the units' order. The order of the pool settles ties."""
    if not fits_in_memory(cells := 6 * k * len(units)):
        raise too_large_error(f"A table of {k * len(units):,} matches", cells, "Use a smaller k.")
    rank = np.argsort(metric[pool], kind="stable")
    pool = pool[rank]
    found = _core.match_in_turn(metric[units], metric[pool], rank, k, reach, replace)
    matched = found[:, 0] >= 0
    first = k * np.arange(np.count_nonzero(matched))
    return Neighbours(units[matched], first, first + k, pool[found[matched].ravel()])
