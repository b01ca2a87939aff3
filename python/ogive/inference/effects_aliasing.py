"""Which functions of the coefficients the data determine, when some columns are aliased."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ogive._types import Bools, Floats
from ogive.formula.layout import INTERCEPT
from ogive.formula.sparse import SparseDesign, side_by_side
from ogive.inference.model import Index
from ogive.solvers.rank import null_space

_TOLERANCE = 1e-6
_ROWS_IN_CHUNK = 4096


class Dependences:
    """The directions in which the coefficients of an index can move without changing the fit.

    A constant follows the design's columns, since another index may hold the intercept.
    """

    def __init__(self, index: Index, weights: Floats) -> None:
        X, names = index.design.X, index.design.names
        estimated = np.asarray(index.jacobian.any(axis=(0, 2)))
        kept = np.flatnonzero(estimated).tolist()
        aliased = [j for j in np.flatnonzero(~estimated) if names[j] != INTERCEPT]
        #: The aliased column of each direction.
        self.names = [names[j] for j in aliased]
        width = X.shape[1] + 1
        self.directions, self.lengths = np.zeros((width, len(aliased))), np.ones(width)
        if not aliased:
            return
        if isinstance(X, SparseDesign):
            self._from_sums(X, weights, kept, aliased)
            return
        triangle, used = np.zeros((0, width)), np.flatnonzero(weights)
        for start in range(0, len(used), _ROWS_IN_CHUNK):
            block = X[used[start : start + _ROWS_IN_CHUNK]]
            stacked = np.vstack([triangle, np.c_[block, np.ones(len(block))]])
            triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
        # A column of zeros gets a tiny length, so that any gradient in it counts.
        self.lengths = np.maximum(np.linalg.norm(triangle, axis=0), 1e-100)
        triangle = triangle / self.lengths
        for direction, j in zip(self.directions.T, aliased, strict=True):
            for others in (kept, [*kept, width - 1]):
                relation = np.linalg.lstsq(triangle[:, others], triangle[:, j])[0]
                if np.linalg.norm(triangle[:, others] @ relation - triangle[:, j]) < _TOLERANCE:
                    direction[others], direction[j] = -relation, 1
                    direction /= np.linalg.norm(direction)
                    break

    def _from_sums(
        self, X: SparseDesign, weights: Floats, kept: list[int], aliased: Sequence[int]
    ) -> None:
        """The same from Gram matrices, with each aliased column after all that may explain it."""
        order = np.array([*kept, X.shape[1], *aliased])
        whole = side_by_side([X, np.ones((len(X), 1))])[:, order]
        dependent, directions, lengths = null_space(whole, (weights > 0).astype(float), 1)
        self.lengths[order] = np.maximum(lengths, 1e-100)
        position = dependent - len(kept) - 1
        scaled = directions[:, position >= 0] * self.lengths[order, None]
        scaled /= np.abs(scaled).max(axis=0)
        self.directions[np.ix_(order, position[position >= 0])] = scaled / np.linalg.norm(
            scaled, axis=0
        )

    def broken_in(self, X: Floats) -> tuple[Bools, Bools]:
        """The rows of a design that have a part in some direction, and those directions."""
        rows, directions = np.zeros(len(X), dtype=bool), np.zeros(len(self.names), dtype=bool)
        for start in range(0, len(X) if self.names else 0, _ROWS_IN_CHUNK):
            block = X[start : start + _ROWS_IN_CHUNK]
            if isinstance(block, SparseDesign):
                whole = side_by_side([block, np.ones((len(block), 1))])
                sizes = whole.mapped(np.abs) @ (1 / self.lengths)
                parts = whole @ (self.directions / self.lengths[:, None])
                broken = np.abs(parts) > _TOLERANCE * sizes[:, None]
            else:
                broken = self.each_broken_by(np.c_[block, np.ones(len(block))])
            rows[start : start + _ROWS_IN_CHUNK] = broken.any(axis=1)
            directions |= broken.any(axis=0)
        return rows, directions

    def broken_by(self, gradients: Floats) -> Bools:
        """Whether each gradient, along the last axis, has a part in any of the directions."""
        return np.asarray(self.each_broken_by(gradients).any(axis=-1))

    def each_broken_by(self, gradients: Floats) -> Bools:
        """The same for each direction, which replaces the last axis."""
        scaled = gradients / self.lengths
        size = np.abs(scaled).max(axis=-1, keepdims=True)
        return np.asarray(np.abs(scaled @ self.directions) > _TOLERANCE * size)
