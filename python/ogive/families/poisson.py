"""Counts."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np

from ogive._types import Floats
from ogive.errors import DataWarning, warn
from ogive.families.base import (
    Family,
    Means,
    Outcome,
    range_error,
    required_response,
    stirling_error,
)
from ogive.formula import Design
from ogive.formula.messages import quote


def saturated_loglik(y: Floats, theta: Floats | float) -> Floats:
    """The log-probability of a count at a mean equal to it; the Poisson's if theta is infinite.

    With Stirling's formula taken out of each gamma function, nothing large is left to cancel.
    """
    count = np.where(y > 0, y, 1)
    errors = stirling_error(count + theta) - stirling_error(theta) - stirling_error(count)
    return np.where(y > 0, errors - 0.5 * np.log(2 * math.pi * count * (1 + count / theta)), 0.0)


def count_loglik(outcome: Outcome, row_loglik: Floats, theta: float) -> float:
    """The log-likelihood of counts, given the core's terms, which are minus half the deviances."""
    y, weights = outcome[:2]
    y = y if weights is None else np.where(weights > 0, y, 0)
    if outcome.whole and y.max() < len(y):
        totals = np.bincount(np.rint(y).astype(np.intp), weights)
        y, weights = np.arange(len(totals), dtype=float), totals.astype(float)
    saturated = saturated_loglik(y, theta)
    return float(row_loglik.sum() + (saturated if weights is None else saturated * weights).sum())


class Poisson(Family):
    """Counts whose variance equals their mean."""

    name: ClassVar[str] = "poisson"
    default_link = "log"
    _kernel = "poisson"
    estimates_dispersion = False
    _concave_links: ClassVar[tuple[str, ...]] = ("log", "identity", "sqrt")
    _is_discrete = True

    def _variance(self, fitted: Means) -> Floats:
        return fitted.mean

    def _loglik(self, outcome: Outcome, row_loglik: Floats, fitted: Means) -> float:
        return count_loglik(outcome, row_loglik, math.inf)

    def _law(self, mean: Floats, outcome: Outcome, dispersion: float) -> tuple[Any, Floats | float]:
        if not self.has_likelihood:
            return super()._law(mean, outcome, dispersion)
        from scipy.stats import poisson

        return poisson(mean), 1.0

    def _check_range(self, design: Design, outcome: Outcome, lowest: float) -> None:
        if lowest < 0:
            rule = f"must be zero or more for the {self.name} family"
            raise range_error(design, outcome, outcome.y < 0, rule)
        if not outcome.whole and self.has_likelihood:
            rows = design.describe_rows(np.abs(outcome.y - np.round(outcome.y)) > 1e-7)
            warn(
                f"The response {quote(required_response(design).name)} is not a whole number in "
                f"{rows}. Model a rate by its count and offset(log(exposure)), or use "
                "family='quasipoisson'.",
                DataWarning,
            )


class QuasiPoisson(Poisson):
    """The Poisson's estimates, with an estimated dispersion."""

    name = "quasipoisson"
    estimates_dispersion = True
    has_likelihood = False

    def _loglik(self, outcome: Outcome, row_loglik: Floats, fitted: Means) -> float:
        return math.nan
