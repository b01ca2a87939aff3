"""Summaries of one expression's values that can be added across batches."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ogive._types import Floats


@dataclass(frozen=True, eq=False)
class Moments:
    """Values, replaced by `size` weighted points with the same moments up to ``2 * size - 1``.

    The points are those of Gaussian quadrature. Unlike sums of powers they lose no digits, and
    the polynomials that are orthogonal on them are orthogonal on the values.
    """

    count: int
    total: float
    lowest: float
    highest: float
    #: The points are ``origin + points``. Few enough distinct values are kept as they are.
    origin: float
    points: Floats
    weights: Floats
    size: int

    @classmethod
    def of(cls, x: Floats, size: int) -> Moments:
        rule = _quadrature(0.0, x, np.ones(len(x)), size)
        return cls(len(x), float(x.sum()), float(x.min()), float(x.max()), *rule, size)

    def __add__(self, other: Moments) -> Moments:
        origin = self.origin or other.origin
        points = np.concatenate([part.about(origin) for part in (self, other)])
        return Moments(
            self.count + other.count,
            self.total + other.total,
            min(self.lowest, other.lowest),
            max(self.highest, other.highest),
            *_quadrature(origin, points, np.r_[self.weights, other.weights], self.size),
            self.size,
        )

    def about(self, center: float) -> Floats:
        """The points less `center`."""
        return self.points + (self.origin - center)


def _quadrature(origin: float, x: Floats, weights: Floats, size: int) -> tuple[float, Floats, Any]:
    """By Lanczos's method: the points are the eigenvalues of x on the first few polynomials."""
    if len(np.unique(x[:1000])) <= size and len(distinct := np.unique(x)) <= size:
        return origin, distinct, np.bincount(np.searchsorted(distinct, x), weights)
    total = weights.sum()
    center = origin + float((weights / total * x).sum())
    x = x - (center - origin)
    scale = np.abs(x).max()
    x, vectors = x / scale, [np.sqrt(weights / total)]
    jacobi = np.zeros((size, size))
    for k in range(size):
        following = x * vectors[k]
        jacobi[k, k] = (following * vectors[k]).sum()
        if k + 1 < size:
            for vector in (*vectors[::-1], *vectors):
                following -= (following * vector).sum() * vector
            jacobi[k + 1, k] = length = math.sqrt(np.square(following).sum())
            vectors.append(following / (length or 1.0))
    points, directions = np.linalg.eigh(jacobi)
    return center, points * scale, total * directions[0] ** 2


@dataclass(frozen=True, eq=False)
class Tally:
    """The values in a range: how many lie below each edge, and each with its count while few."""

    below: Floats
    values: Floats | None
    counts: Floats
    limit: int

    @classmethod
    def of(cls, ascending: Floats, edges: Floats, limit: int) -> Tally:
        """The range is from the first edge up to, but without, the last."""
        positions = np.searchsorted(ascending, edges)
        values, counts = np.unique(ascending[positions[0] : positions[-1]], return_counts=True)
        few = len(values) <= limit
        below = (positions - positions[0]).astype(np.float64)
        return cls(below, values if few else None, counts[: few * limit].astype(float), limit)

    def __add__(self, other: Tally) -> Tally:
        below = self.below + other.below
        if self.values is not None and other.values is not None:
            values, codes = np.unique(np.r_[self.values, other.values], return_inverse=True)
            if len(values) <= self.limit:
                counts = np.bincount(codes, np.r_[self.counts, other.counts]).astype(np.float64)
                return Tally(below, values, counts, self.limit)
        return Tally(below, None, np.empty(0), self.limit)


def edges_between(low: float, high: float, count: int) -> Floats:
    """Edges evenly spaced in value, and evenly among the floating-point numbers.

    The first suit most data. The second narrow any range in a few steps, however it is skewed.
    """
    fractions = np.linspace(0, 1, count)[1:-1]
    ends = np.array([low, high])
    # The bits of a positive number count the numbers below it.
    first, last = (np.abs(ends).view(np.int64) * np.sign(ends).astype(np.int64)).tolist()
    ranks = np.array([first + (last - first) * k // count for k in range(4, count, 4)])
    with np.errstate(all="ignore"):
        inner = np.r_[
            low * (1 - fractions) + high * fractions,
            np.abs(ranks).view(np.float64) * np.sign(ranks),
        ]
    return np.unique(np.r_[low, inner[(inner > low) & (inner < high)], high])
