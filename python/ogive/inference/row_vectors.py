"""A vector for each row of the data, such as its score, without an n x k array to hold them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ogive import _core
from ogive._types import Floats, Ints
from ogive.inference.covariance import Covariance

_CELLS_IN_CHUNK = 1 << 16
_CELLS_OF_SUMS = 1 << 21


class Band(NamedTuple):
    """Adjacent entries of every row's vector: ``multiplier[:, None] * (matrix @ basis)``."""

    matrix: Floats
    multiplier: Floats | None = None
    basis: Floats | None = None

    @property
    def width(self) -> int:
        return int((self.matrix if self.basis is None else self.basis).shape[1])

    def dense(self, rows: slice | Ints) -> Floats:
        block = self.matrix[rows] if self.basis is None else self.matrix[rows] @ self.basis
        return block if self.multiplier is None else block * self.multiplier[rows, None]

    def group_sums(self, codes: Ints, first: int, count: int) -> Floats:
        sums = _core.group_sums(self.matrix, self.multiplier, codes, first, count)
        return sums if self.basis is None else sums @ self.basis


class RowVectors:
    """Bands side by side. In a GLM the first is the design itself, times a number for each row."""

    def __init__(self, bands: Sequence[Band]) -> None:
        self.bands = tuple(bands)
        self.n_rows = len(self.bands[0].matrix)
        self.width = sum(band.width for band in self.bands)

    def chunks(self) -> Iterator[tuple[slice, Floats]]:
        """The vectors of a few rows at a time."""
        step = max(_CELLS_IN_CHUNK // max(self.width, 1), 256)
        for start in range(0, self.n_rows, step):
            rows = slice(start, start + step)
            yield rows, self.dense(rows)

    def dense(self, rows: slice | Ints) -> Floats:
        """The vectors of some rows."""
        return _side_by_side([band.dense(rows) for band in self.bands])

    def leading(self, width: int) -> RowVectors:
        """The first `width` entries of each vector, which must end where a band does."""
        ends = np.cumsum([band.width for band in self.bands])
        return RowVectors([b for b, end in zip(self.bands, ends, strict=True) if end <= width])

    def gram(self, weights: Floats | None, threads: int) -> Floats:
        """The weighted sum of the vectors' outer products."""
        matrix, multiplier, basis = self.bands[0]
        if len(self.bands) == 1 and multiplier is not None:
            squares = np.square(multiplier)
            if weights is not None:
                squares *= weights
            return _core.weighted_products(matrix, None, squares, basis, threads).information.copy()
        total = np.zeros((self.width, self.width))
        for rows, block in self.chunks():
            total += block.T @ (block if weights is None else block * weights[rows, None])
        return total

    def gram_of_sums(self, codes: Ints, n_groups: int) -> Floats:
        """The sum of the outer products of each group's sum. The code -1 is in no group."""
        total = np.zeros((self.width, self.width))
        step = max(_CELLS_OF_SUMS // max(self.width, 1), n_groups // 16, 1)
        for first in range(0, n_groups, step):
            count = min(step, n_groups - first)
            sums = _side_by_side([band.group_sums(codes, first, count) for band in self.bands])
            total += sums.T @ sums
        return total

    def squared_lengths(self, root: Floats, threads: int) -> Floats:
        """Of each vector times `root`."""
        matrix, multiplier, basis = self.bands[0]
        if len(self.bands) == 1 and multiplier is None:
            return _core.squared_row_lengths(
                matrix, root if basis is None else basis @ root, threads
            )
        return np.concatenate([np.square(block @ root).sum(axis=1) for _, block in self.chunks()])

    def errors(self, covariance: Covariance) -> Floats:
        """The standard error of each row's quantity, if the vectors are their derivatives."""
        errors = np.empty(self.n_rows)
        for rows, block in self.chunks():
            errors[rows] = covariance.errors(block)
        return errors


def _side_by_side(blocks: Sequence[Floats]) -> Floats:
    return blocks[0] if len(blocks) == 1 else np.hstack(blocks)
