"""The search over the negative binomial's theta: a climb, and a look along its whole range."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ogive._types import Floats
from ogive.families.base import Means, Outcome
from ogive.families.poisson import saturated_loglik

#: Beyond this multiple of the largest count, theta changes no variance by a millionth.
_POISSON_LIMIT = 1e6
#: The grid of log theta. It ends where the profile is nearly linear in 1 / theta.
_SPACING, _SMALLEST, _LARGEST_OVER_COUNT = 1.0, 1e-3, 20.0


class ThetaLikelihood:
    """The log-likelihood as a function of theta, at given means."""

    def __init__(self, outcome: Outcome) -> None:
        self._used = slice(None) if outcome.weights is None else outcome.weights > 0
        self.y = outcome.y[self._used]
        self.weights = (
            np.ones(len(self.y)) if outcome.weights is None else outcome.weights[self._used]
        )
        # The gamma functions are needed only at the distinct counts.
        self._counts, position = np.unique(self.y, return_inverse=True)
        self._totals = np.bincount(position, self.weights)
        self.largest = max(float(self._counts[-1]), 1.0)

    def derivatives(self, theta: float, means: Means) -> tuple[float, float]:
        """The score and the observed information."""
        from scipy.special import digamma, zeta

        mean = means.bounded[self._used]
        excess = (mean - self.y) / (mean + theta)
        score = self._totals @ (digamma(self._counts + theta) - digamma(theta))
        score += self.weights @ (excess - np.log1p(mean / theta))
        if means.bounded is not means.mean:
            beyond = means.column("log_cdf")[self._used] - math.log(Means.BOUND)
            score -= self.weights @ np.maximum(beyond, 0)
        information = self._totals @ (zeta(2, theta) - zeta(2, self._counts + theta))
        information -= self.weights @ ((mean / theta - excess) / (mean + theta))
        return float(score), float(information)

    def moments(self, means: Means) -> tuple[float, float]:
        """Two sums whose ratio estimates theta, if the second is positive."""
        mean = means.bounded[self._used]
        return float(self.weights @ mean**2), float(self.weights @ ((self.y - mean) ** 2 - self.y))

    def saturated(self, thetas: Floats) -> Floats:
        """The log-likelihood at each theta, were every mean equal to its count."""
        step = 1 + 100_000 // len(self._counts)
        pieces = (thetas[first : first + step, None] for first in range(0, len(thetas), step))
        return np.concatenate([saturated_loglik(self._counts, t) @ self._totals for t in pieces])


def climb(
    derivatives: Callable[[float], tuple[float, float]],
    theta: float,
    largest: float,
    steps: int,
    tolerance: float = 1e-7,
) -> tuple[float, bool]:
    """Newton's method in log theta, within a bracket that it narrows; and whether it settled."""
    limit = math.log(_POISSON_LIMIT * largest)
    low, high, at, before = -math.inf, math.inf, min(math.log(theta), limit), (math.inf, 0.0)
    for _ in range(steps):
        score, information = derivatives(theta := math.exp(at))
        low, high = (at, high) if score > 0 else (low, at)
        if low >= limit:
            return math.inf, True
        slope = theta * score
        curvature = theta * theta * information - slope
        # Coefficients that move with theta flatten its profile, as the last two slopes show.
        if 1e-7 < abs(at - before[0]) < 0.02:
            secant = (before[1] - slope) / (at - before[0])
            curvature = secant if 0 < secant < 0.97 * curvature else curvature
        step = slope / curvature if curvature > 0 else math.copysign(2, slope)
        before, at = (at, slope), at + min(max(step, -2), 2)
        if abs(step) < tolerance or high < low + 1e-9:
            return math.exp(at), True
        at = at if low < at < high else (low + high) / 2
    return math.exp(at), False


def other_peaks(
    likelihood: ThetaLikelihood,
    half_deviance: Callable[[float], float],
    theta: float,
) -> list[float]:
    """Values near which the profile has a peak that may be higher than the one at `theta`.

    The profile is the saturated log-likelihood less half the least deviance. That deviance is zero
    at theta = 0, rises, and is concave, as each row's is. So the chords between the values that are
    known bound the profile from above, and only where that bound is high need a model be fitted.
    """
    top = _LARGEST_OVER_COUNT * likelihood.largest
    centre = min(theta, top)
    below, above = (
        math.ceil(math.log(max(r, 1)) / _SPACING) for r in (centre / _SMALLEST, top / centre)
    )
    # Models are fitted at the even points, and the odd ones show what may lie between.
    grid = centre * np.exp(_SPACING / 2 * np.arange(-2 * below - 1, 2 * above + 2))
    saturated = likelihood.saturated(np.append(grid, theta))
    peak, saturated, points = saturated[-1] - half_deviance(theta), saturated[:-1], grid[1::2]
    known, heights = {0.0: 0.0}, np.full(len(points), np.nan)
    if theta == centre:
        known[theta], heights[below] = half_deviance(theta), peak
    while True:
        knots = sorted(known)
        bound = saturated - np.interp(grid, knots, [known[knot] for knot in knots])
        nearby = np.maximum(bound[1::2], np.maximum(bound[:-1:2], bound[2::2]))
        nearby[fitted := ~np.isnan(heights)] = -np.inf
        if not nearby[k := int(nearby.argmax())] > peak:
            break
        known[points[k]] = half_deviance(float(points[k]))
        heights[k] = saturated[2 * k + 1] - known[points[k]]
    ends = [-np.inf], [peak if theta == math.inf else -np.inf]
    profile = np.concatenate([ends[0], np.where(fitted, heights, bound[1::2]), ends[1]])
    tops = fitted & (profile[1:-1] > np.maximum(profile[:-2], profile[2:]))
    return [float(at) for at in points[tops] if at != theta]
