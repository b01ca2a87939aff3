"""Continuous responses.

As in R, each log-likelihood is taken at the dispersion that the deviance implies, which is not
the Pearson dispersion of the standard errors.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ogive._types import Floats
from ogive.families.base import Family, Means, Outcome, stirling_error
from ogive.links import Link


def _weighted_log_sum(outcome: Outcome) -> float:
    if outcome.weights is None:
        return float(np.log(outcome.y).sum())
    used = outcome.weights > 0
    return float(outcome.weights[used] @ np.log(outcome.y[used]))


def _row_dispersions(outcome: Outcome, dispersion: float) -> Floats | float:
    weights = outcome.weights
    return dispersion if weights is None else dispersion / np.where(weights > 0, weights, 1)


def _normal_loglik(deviance: float, count: float) -> float:
    if deviance <= 0:
        return math.inf
    return -0.5 * count * (math.log(2 * math.pi * deviance / count) + 1)


class Gaussian(Family):
    """Constant variance."""

    name = _kernel = "gaussian"
    default_link = "identity"
    _mean_range = (-math.inf, math.inf)
    _concave_links = ("identity",)

    def _variance(self, fitted: Means) -> Floats:
        return np.ones_like(fitted.mean)

    def _law(self, mean: Floats, outcome: Outcome, dispersion: float) -> tuple[Any, Floats | float]:
        from scipy.stats import norm

        spread = _row_dispersions(outcome, dispersion)
        return norm(mean, np.sqrt(spread)), 1.0

    def _loglik(self, outcome: Outcome, row_loglik: Floats, fitted: Means) -> float:
        weights = outcome.weights
        precision = 0.0 if weights is None else float(np.log(weights[weights > 0]).sum())
        return _normal_loglik(-2 * row_loglik.sum(), outcome.nobs) + 0.5 * precision


class Gamma(Family):
    """Positive responses whose standard deviation is proportional to their mean."""

    name = _kernel = "gamma"
    default_link = "inverse"
    _concave_links = ("inverse", "log")

    def _reaches_edge(self, link: Link) -> bool:
        """A skewed response can be zero but for rounding, and its row is best at such a mean."""
        return link.name == "identity"

    def _variance(self, fitted: Means) -> Floats:
        return fitted.bounded**2

    def _law(self, mean: Floats, outcome: Outcome, dispersion: float) -> tuple[Any, Floats | float]:
        from scipy.stats import gamma

        spread = _row_dispersions(outcome, dispersion)
        return gamma(1 / spread, scale=mean * spread), 1.0

    def _loglik(self, outcome: Outcome, row_loglik: Floats, fitted: Means) -> float:
        deviance = -2 * float(row_loglik.sum())
        if deviance <= 0:
            return math.inf
        a = outcome.total_weight / deviance
        # This is a log a - a - log Gamma(a), which as written would cancel for large a.
        constant = 0.5 * math.log(a / (2 * math.pi)) - float(stirling_error(a))
        return outcome.total_weight * (constant - 0.5) - _weighted_log_sum(outcome)


class InverseGaussian(Family):
    """Positive responses whose variance is proportional to the cube of their mean."""

    name = _kernel = "inverse_gaussian"
    default_link = "inverse_squared"
    _concave_links = ("inverse_squared", "inverse")

    def _reaches_edge(self, link: Link) -> bool:
        """The log-likelihood is a parabola in 1 / mean, so an infinite mean is not far."""
        return link.name == "inverse"

    def _variance(self, fitted: Means) -> Floats:
        return fitted.bounded**3

    def _law(self, mean: Floats, outcome: Outcome, dispersion: float) -> tuple[Any, Floats | float]:
        from scipy.stats import invgauss

        spread = _row_dispersions(outcome, dispersion)
        return invgauss(mean * spread, scale=1 / spread), 1.0

    def _loglik(self, outcome: Outcome, row_loglik: Floats, fitted: Means) -> float:
        kernel = _normal_loglik(-2 * row_loglik.sum(), outcome.total_weight)
        return kernel - 1.5 * _weighted_log_sum(outcome)
