"""Counts."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np

from ogive._types import Floats
from ogive.errors import DataWarning, warn
from ogive.families.base import Family, Means, Outcome, range_error, required_response
from ogive.formula import Design
from ogive.formula.messages import quote


class Poisson(Family):
    """Counts whose variance equals their mean."""

    name: ClassVar[str] = "poisson"
    default_link = "log"
    _kernel = "poisson"
    estimates_dispersion = False

    def _variance(self, fitted: Means) -> Floats:
        return fitted.mean

    def _loglik(self, outcome: Outcome, row_loglik: Floats, fitted: Means) -> float:
        from scipy.special import gammaln, xlogy

        y = outcome.y if outcome.weights is None else np.where(outcome.weights > 0, outcome.y, 0)
        saturated = xlogy(y, y) - y - gammaln(y + 1)
        weighted = saturated if outcome.weights is None else saturated * outcome.weights
        return float(row_loglik.sum() + weighted.sum())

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
