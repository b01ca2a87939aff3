"""A vector for each row of the data, such as its score, without an n x k array to hold them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ogive._types import Floats
from ogive.inference.covariance import Covariance

_CELLS_IN_CHUNK = 1 << 16


class Band(NamedTuple):
    """Adjacent entries of every row's vector: ``multiplier[:, None] * (matrix @ basis)``."""

    matrix: Floats
    multiplier: Floats | None = None
    basis: Floats | None = None

    @property
    def width(self) -> int:
        return int((self.matrix if self.basis is None else self.basis).shape[1])

    def dense(self, rows: slice) -> Floats:
        block = self.matrix[rows] if self.basis is None else self.matrix[rows] @ self.basis
        return block if self.multiplier is None else block * self.multiplier[rows, None]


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
            blocks = [band.dense(rows) for band in self.bands]
            yield rows, blocks[0] if len(blocks) == 1 else np.hstack(blocks)

    def errors(self, covariance: Covariance) -> Floats:
        """The standard error of each row's quantity, if the vectors are their derivatives."""
        errors = np.empty(self.n_rows)
        for rows, block in self.chunks():
            errors[rows] = covariance.errors(block)
        return errors
