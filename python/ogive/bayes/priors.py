"""Priors as the user states them, and as the samplers use them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ogive._types import Floats


@dataclass(frozen=True, eq=False)
class Normal:
    """A normal prior.

    Parameters
    ----------
    mean : float, array or dict
    sd : float, array or dict, optional
        One number for all the parameters, one for each in order, or one for each by name.
    cov : matrix, optional
        Instead of `sd`, the whole covariance.
    """

    mean: Any = 0.0
    sd: Any = None
    cov: Any = None

    def __post_init__(self) -> None:
        if (self.sd is None) == (self.cov is None):
            raise TypeError("Normal takes either sd= or cov=.")


@dataclass(frozen=True, eq=False)
class StudentT:
    """Independent Student-t priors, Cauchy at ``df=1``. `mean` and `scale` are as in `Normal`."""

    df: float = 3.0
    mean: Any = 0.0
    scale: Any = 2.5


@dataclass(frozen=True)
class Flat:
    """An improper constant prior. It is refused where the posterior would be improper too."""


@dataclass(frozen=True, eq=False)
class Uniform:
    """A uniform prior for a link's shape, such as ``Uniform(0, 2)`` for Gosset's 1/nu."""

    lower: float
    upper: float


class CoefficientPrior(NamedTuple):
    """The rows of ``whiten @ (coef - mean)`` are standard normal, or Student with `df` degrees.

    Student rows are independent, or if `joint` share one mixing weight. A flat prior has no rows.
    """

    whiten: Floats
    mean: Floats
    df: float = math.inf
    joint: bool = False

    @property
    def proper(self) -> bool:
        return len(self.whiten) == len(self.mean)

    def log_constant(self) -> float:
        """The logarithm of the factor that makes the density integrate to one; 0 if improper."""
        if not self.proper:
            return 0.0
        count, volume = len(self.mean), float(np.linalg.slogdet(self.whiten)[1])
        if self.df == math.inf:
            return volume - count / 2 * math.log(2 * math.pi)
        size, copies = (count, 1) if self.joint else (1, count)
        one = math.lgamma((self.df + size) / 2) - math.lgamma(self.df / 2)
        return volume + copies * (one - size / 2 * math.log(self.df * math.pi))


class BoundedNormals(NamedTuple):
    """Independent normals cut off at bounds; uniform where the precision is zero."""

    mean: Floats
    precision: Floats
    lower: Floats
    upper: Floats

    @property
    def proper(self) -> bool:
        return bool(np.all((self.precision > 0) | np.isfinite(self.upper - self.lower)))

    def log_constant(self) -> float:
        """As for `CoefficientPrior`. A parameter whose bounds are equal is no parameter."""
        from scipy.stats import truncnorm

        total = 0.0
        for mean, precision, lower, upper in zip(*self, strict=True):
            if lower < upper and precision > 0:
                root, at = math.sqrt(precision), min(max(mean, lower), upper)
                ends = (lower - mean) * root, (upper - mean) * root
                if np.isinf(ends).all():
                    total += math.log(root / math.sqrt(2 * math.pi))
                else:
                    total += float(truncnorm.logpdf(at, *ends, mean, 1 / root))
                    total += precision * (at - mean) ** 2 / 2
            elif 0 < upper - lower < math.inf:
                total -= math.log(upper - lower)
        return total
