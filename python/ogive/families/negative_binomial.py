"""Overdispersed counts."""

from __future__ import annotations

import math
import numbers
from typing import Any

from ogive._types import Floats
from ogive.families.base import Means, Outcome
from ogive.families.poisson import Poisson, count_loglik


class NegativeBinomial(Poisson):
    """Counts with the variance ``mean + mean**2 / theta``.

    Parameters
    ----------
    theta : float, optional
        Positive; infinity is the Poisson. None estimates it, as R's ``MASS::glm.nb``.
    """

    name = _kernel = "negative_binomial"
    _concave_links = ("log",)

    def __init__(self, theta: float | None = None) -> None:
        if theta is not None and not (isinstance(theta, numbers.Real) and float(theta) > 0):
            raise ValueError(
                f"theta must be a positive number, or None to estimate it, not {theta!r}."
            )
        self._theta = None if theta is None else float(theta)

    @property
    def theta(self) -> float | None:
        """The shape; None if it is to be estimated."""
        return self._theta

    def __repr__(self) -> str:
        return f"NegativeBinomial(theta={self.theta!r})"

    @property
    def _parameter(self) -> float:
        # At 1e30 the family is the Poisson to the last digit.
        return min(self.theta or math.inf, 1e30)

    def _variance(self, fitted: Means) -> Floats:
        return fitted.bounded * (1 + fitted.bounded / self._parameter)

    def _loglik(self, outcome: Outcome, row_loglik: Floats, fitted: Means) -> float:
        return count_loglik(outcome, row_loglik, self.theta or math.inf)

    def _law(self, mean: Floats, outcome: Outcome, dispersion: float) -> tuple[Any, Floats | float]:
        if self.theta == math.inf:
            return super()._law(mean, outcome, dispersion)
        from scipy.stats import nbinom

        return nbinom(self._parameter, self._parameter / (self._parameter + mean)), 1.0
