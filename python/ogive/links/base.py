"""What every link offers."""

from __future__ import annotations

import functools
import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ogive import _core
from ogive._machine import resolve_threads
from ogive._types import Floats

_NO_SHAPE = np.empty(0)
_compiled = functools.cache(_core.Link)


class Link:
    """A curve from the linear predictor eta to the mean.

    For the links of binary models the curve is a distribution function, and the methods are named
    for that case. Each takes a number or an array and returns the same.
    """

    name: ClassVar[str]
    #: The file of ``cpp/links`` that computes it.
    _kernel: ClassVar[str]
    #: False for the links that are not distribution functions, such as the logarithm.
    is_distribution: ClassVar[bool] = True
    #: The values of eta that give a positive mean, for a link that is not a distribution function.
    _positive_range: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    #: A value of eta well inside a distribution's support.
    _centre = 0.0

    @property
    def _is_log_concave(self) -> bool:
        """Whether the density is, at every shape allowed. A binary or ordinal likelihood is then
        concave in the coefficients, and its search needs only one start.
        """
        return False

    def cdf(self, eta: ArrayLike) -> Any:
        """The mean at eta: the inverse of the link function."""
        return self._column("cdf", eta)

    def sf(self, eta: ArrayLike) -> Any:
        """One minus the mean, without cancellation."""
        return self._column("sf", eta)

    def logcdf(self, eta: ArrayLike) -> Any:
        """The logarithm of `cdf`, accurate far into both tails."""
        return self._column("log_cdf", eta)

    def logsf(self, eta: ArrayLike) -> Any:
        """The logarithm of `sf`, accurate far into both tails."""
        return self._column("log_sf", eta)

    def density(self, eta: ArrayLike) -> Any:
        """The derivative of the mean in eta."""
        return self._column("density", eta)

    def quantile(self, p: ArrayLike) -> Any:
        """The link function itself: the eta at which the mean is p. NaN if there is none."""
        values = np.asarray(p, dtype=np.float64)
        eta = self._invert(values.ravel())
        if self.is_distribution:
            eta[(values.ravel() < 0) | (values.ravel() > 1)] = np.nan
        return eta.reshape(values.shape)[()]

    def pdf(self, eta: ArrayLike) -> Any:
        """`density`, under scipy's name."""
        return self.density(eta)

    def ppf(self, p: ArrayLike) -> Any:
        """`quantile`, under scipy's name."""
        return self.quantile(p)

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def __str__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(type(self))

    @property
    def _core_link(self) -> _core.Link:
        return _compiled(self._kernel)

    @property
    def _shape(self) -> Floats:
        """The shape as the core takes it."""
        return _NO_SHAPE

    def _invert(self, p: Floats) -> Floats:
        return self._core_link.quantile(p, self._shape, resolve_threads(None))

    def _column(self, column: str, eta: ArrayLike) -> Any:
        values = np.asarray(eta, dtype=np.float64)
        flat = values.ravel()
        if len(flat) == 1 and math.isfinite(flat[0]):  # what follows would cost more than the curve
            return self._core_link.evaluate(flat, self._shape, [column])[0].reshape(values.shape)[
                ()
            ]
        (result,) = self._core_link.evaluate(flat, self._shape, [column], resolve_threads(None))
        if self.is_distribution and not np.isfinite(flat).all():
            below, above = _LIMITS[column]
            result[flat == -np.inf], result[flat == np.inf] = below, above
        result[np.isnan(flat)] = np.nan
        return result.reshape(values.shape)[()]


_LIMITS = {
    "cdf": (0.0, 1.0),
    "sf": (1.0, 0.0),
    "log_cdf": (-math.inf, 0.0),
    "log_sf": (0.0, -math.inf),
    "density": (0.0, 0.0),
}
