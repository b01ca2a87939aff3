"""The log-likelihood of any point, from scipy's distributions and the links' public methods."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

import ogive as og
from benchmarks.maxima.data import Model, Sample


class Point(NamedTuple):
    """An ordinal model's coefficients are its thresholds, its slopes and then its log scale's."""

    coef: np.ndarray
    link: og.links.Link
    theta: float | None


@np.errstate(all="ignore")
def loglik(model: Model, sample: Sample, point: Point) -> float:
    """A dispersion is at the value that the deviance implies, as in R."""
    (X, y, offset, *_), (coef, link, theta), name = sample, point, str(model.family)
    offset = 0 if offset is None else offset
    if model.is_ordinal:
        return _ordinal(X, y.astype(int), offset, coef, link)
    eta = X @ coef + offset
    if name == "binomial":
        return np.where(y > 0, link.logcdf(eta), link.logsf(eta)).sum()
    mean = link.cdf(eta)
    log_mean = link.logcdf(eta)
    if name == "poisson" or theta == np.inf:
        return (np.where(y > 0, y * log_mean, 0) - mean - special.gammaln(y + 1)).sum()
    if name == "negative_binomial":
        # The log odds, since scipy's own function rounds the mean into a probability.
        odds = log_mean - np.log(theta)
        ways = -special.betaln(y + 1, theta) - np.log(y + theta)
        events = np.where(y > 0, y * np.logaddexp(0, -odds), 0)
        return (ways - events - theta * np.logaddexp(0, odds)).sum()
    if name == "gaussian":
        return stats.norm.logpdf(y, mean, np.sqrt(np.mean((y - mean) ** 2))).sum()
    if name == "gamma":
        log_ratio = np.log(y) - log_mean
        shape = 0.5 / np.mean(np.exp(log_ratio) - 1 - log_ratio)
        return (stats.loggamma.logpdf(log_ratio + np.log(shape), shape) - np.log(y)).sum()
    dispersion = np.mean((y / mean - 1) ** 2 / y)
    return -0.5 * (np.log(2 * np.pi * dispersion * y**3) + 1).sum()


def _ordinal(X, y, offset, coef, link):
    cuts, slopes, scale = np.split(coef, [y.max(), y.max() + X.shape[1] - 1])
    ends = np.r_[-np.inf, cuts, np.inf][[y, y + 1]] - X[:, 1:] @ slopes - offset
    lower, upper = ends * np.exp(-X[:, 1 : 1 + len(scale)] @ scale)
    below, above = link.logcdf([upper, lower]), link.logsf([lower, upper])
    larger, smaller = np.where(below[0] < above[0], below, above)
    return (larger + np.log(-np.expm1(smaller - larger))).sum()
