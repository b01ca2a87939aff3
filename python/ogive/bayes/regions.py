"""Joint regions of highest posterior density, from a kernel estimate."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ogive._arguments import confidence_level
from ogive._types import Floats
from ogive.errors import DataError
from ogive.formula.messages import describe_values

_CELLS_IN_BANDWIDTH = 4
_REACH = 5  # bandwidths, beyond which the kernel is taken for zero
_MOST_CELLS = 500  # on either side of the centre


class KernelDensity:
    """A binned estimate, whose normal kernel has the draws' covariance scaled by Scott's rule."""

    def __init__(self, draws: Floats) -> None:
        from scipy.ndimage import gaussian_filter

        if not np.isfinite(draws).all():
            raise DataError("A joint region needs finite draws. Choose other parameters.")
        if len(np.unique(draws, axis=0)) < 20 or not np.ptp(draws, axis=0).all():
            raise DataError("There are too few distinct draws for a joint region. Raise draws=.")
        self._centre = np.median(draws, axis=0)
        bandwidth = len(draws) ** (-1 / 6)
        #: From cells, in which the kernel is round, to the parameters.
        self._root = np.linalg.cholesky(np.cov(draws.T)).T * bandwidth / _CELLS_IN_BANDWIDTH
        cells, margin = self._cells(draws), _REACH * _CELLS_IN_BANDWIDTH
        self._first = np.floor(np.maximum(cells.min(axis=0), -_MOST_CELLS)) - margin
        last = np.ceil(np.minimum(cells.max(axis=0), _MOST_CELLS)) + margin
        edges = [np.arange(a - 0.5, b + 1) for a, b in zip(self._first, last, strict=True)]
        counts = np.histogramdd(cells, edges)[0]
        self.heights = gaussian_filter(counts, _CELLS_IN_BANDWIDTH, truncate=_REACH)
        # A draw's own kernel would raise the density at the draws above that at a new point.
        self._at_draws = np.maximum(self(draws) - 1 / (2 * np.pi * _CELLS_IN_BANDWIDTH**2), 0)

    def _cells(self, points: Floats) -> Floats:
        return np.asarray((points - self._centre) @ np.linalg.inv(self._root))

    def __call__(self, points: Floats) -> Floats:
        """Draws per cell at each row."""
        from scipy.ndimage import map_coordinates

        return np.asarray(
            map_coordinates(self.heights, (self._cells(points) - self._first).T, order=1)
        )

    def threshold(self, level: float) -> float:
        """The height above which lies this share of the posterior (Hyndman 1996)."""
        return float(np.quantile(self._at_draws, 1 - confidence_level(level)))

    def mesh(self) -> Floats:
        """The two parameters at each of `heights`."""
        cells = np.moveaxis(np.indices(self.heights.shape), 0, -1) + self._first
        return np.moveaxis(cells @ self._root + self._centre, -1, 0)


class CredibleRegion:
    """The smallest region that holds a share `level` of the posterior of two `parameters`."""

    def __init__(self, parameters: tuple[str, str], draws: Floats, level: float) -> None:
        self.parameters, self.level = parameters, confidence_level(level)
        self._draws, self._density = draws, KernelDensity(draws)

    def contains(self, /, **values: ArrayLike) -> Any:
        """Whether a point lies inside, as in ``contains(alpha=0, delta=0)``. Arrays broadcast."""
        if set(values) != set(self.parameters):
            raise TypeError(f"contains takes {describe_values(self.parameters)}, both by name.")
        pair = np.broadcast_arrays(*(np.asarray(values[k], dtype=float) for k in self.parameters))
        points = np.stack(pair, axis=-1)
        if not np.isfinite(points).all():
            raise ValueError(f"{describe_values(self.parameters)} must be finite numbers.")
        inside = self._density(points.reshape(-1, 2)) > self._density.threshold(self.level)
        return inside.reshape(pair[0].shape) if pair[0].ndim else bool(inside[0])

    def __repr__(self) -> str:
        return f"<{100 * self.level:g}% credible region for {describe_values(self.parameters)}>"
