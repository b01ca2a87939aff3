"""Which functions of the coefficients the data determine, when some columns are aliased."""

from __future__ import annotations

import numpy as np

from ogive._types import Bools, Floats
from ogive.formula.layout import INTERCEPT
from ogive.inference.model import Index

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

    def broken_by(self, gradients: Floats) -> Bools:
        """Whether each gradient, along the last axis, has a part in any of the directions."""
        return np.asarray(self.each_broken_by(gradients).any(axis=-1))

    def each_broken_by(self, gradients: Floats) -> Bools:
        """The same for each direction, which replaces the last axis."""
        scaled = gradients / self.lengths
        size = np.abs(scaled).max(axis=-1, keepdims=True)
        return np.asarray(np.abs(scaled @ self.directions) > _TOLERANCE * size)
