"""Standard errors, tests and intervals from the normal approximation."""

from __future__ import annotations

import math

import numpy as np

from ogive._arguments import confidence_level
from ogive._types import Floats
from ogive.inference.model import Fit
from ogive.links import ParametricLink


def critical_value(level: float, df: float) -> float:
    """The half-width, in standard errors, of a two-sided interval."""
    from scipy.special import ndtri, stdtrit

    tail = (1 - confidence_level(level)) / 2
    return -float(ndtri(tail) if math.isinf(df) else stdtrit(df, tail))


def two_sided_p(statistic: Floats, df: float) -> Floats:
    """The p-values of z statistics, or of t statistics if `df` is finite."""
    from scipy.special import ndtr, stdtr

    lower = -np.abs(statistic)
    return np.asarray(2 * (ndtr(lower) if math.isinf(df) else stdtr(df, lower)))


def standard_errors(fit: Fit) -> Floats:
    """Of the coefficients and the estimated link parameters; NaN for those that have none."""
    parameters = fit._model.parameters
    return np.where(parameters.active, fit._covariance.errors(parameters.jacobian), np.nan)


def covariance_matrix(fit: Fit) -> Floats:
    """Of the coefficients and the estimated link parameters; NaN for those that have none."""
    parameters = fit._model.parameters
    active = np.outer(parameters.active, parameters.active)
    return np.where(active, fit._covariance.of(parameters.jacobian), np.nan)


def wald_intervals(fit: Fit, level: float) -> Floats:
    """A lower and an upper end for each parameter.

    A link parameter that must be positive gets its interval on the logarithmic scale.
    """
    model = fit._model
    values, link = model.parameters.values, model.requested_link
    reach = np.outer(standard_errors(fit), [-1, 1]) * critical_value(level, model.interval_df)
    ends = values[:, None] + reach
    if isinstance(link, ParametricLink):
        for row, index in enumerate(link._range().free, model.parameters.n_coef):
            if link._parameters[index].scale != "plain" and model.parameters.active[row]:
                with np.errstate(over="ignore"):
                    ends[row] = values[row] * np.exp(reach[row] / values[row])
    return ends
