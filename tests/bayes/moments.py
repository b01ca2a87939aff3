"""Posterior means and standard deviations, compared within their Monte Carlo errors."""

from typing import NamedTuple

import numpy as np

import ogive as og

#: In standard errors. A thousand comparisons pass it by chance 99 times in 100.
LIMIT = 4.5


class Moments(NamedTuple):
    """Each has a row of means and a row of standard deviations."""

    values: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, draws):
        """From chain x draw x parameter."""
        mean, sd = draws.mean(axis=(0, 1)), draws.std(axis=(0, 1))
        errors = og.bayes.mcse(draws), og.bayes.mcse((draws - mean) ** 2) / (2 * sd)
        return cls(np.array([mean, sd]), np.array(errors))

    @classmethod
    def exact(cls, means, sds):
        return cls(np.array([means, sds]), np.zeros((2, len(means))))


def assert_same_moments(found, expected, precision):
    """Also that the errors are under `precision` deviations: any chain agrees if it is poor."""
    errors = np.hypot(found.errors, expected.errors)
    np.testing.assert_array_less(errors / expected.values[1], precision)
    np.testing.assert_array_less(np.abs(found.values - expected.values) / errors, LIMIT)
