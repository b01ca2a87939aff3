"""The posterior mode under normal priors, and Czado's approximate EM for their variances.

The E step takes the posterior to be normal, with the curvature at its mode. For a block of p
coordinates at a distance d from the centre, the M step is ``v = t / p`` with ``t = d^2 + trace``
of the posterior covariance. That crawls, and takes for ever to reach a variance of zero. MacKay's
rearrangement ``v = d^2 / df``, with ``df = p - trace / v``, has the same fixed points and does not.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ogive import _core
from ogive._types import Bools, Floats
from ogive.solvers.algebra import inverse_root
from ogive.solvers.plan import Plan
from ogive.solvers.restarts import Restarts
from ogive.solvers.shape_search import ShapeSearch

#: Czado's bound on the squared change of the variances.
_CZADO_TOLERANCE = 0.05
#: On the logarithm of each variance.
_TOLERANCE, _LONGEST_STEP = 1e-7, 1.5
#: The degrees of freedom that the data keep in a block whose variance is as good as zero.
_COLLAPSED = 1e-6
_MODE_ITERATIONS = 200
#: A mode in a corner of the likelihood has no curvature for the E step to use.
_MOST_FAILURES = 8


class Block(NamedTuple):
    """Coordinates, among the coefficients and then the shape, that share one prior variance."""

    name: str
    positions: list[int]
    centre: float = 0.0
    #: Whether the mean is minus half the variance, so that the exponential has mean one.
    lognormal: bool = False
    #: The variance that was given, or that EM starts from.
    variance: float = 1.0
    estimated: bool = True
    ceiling: float = math.inf


class Estimate(NamedTuple):
    """The mode at the last row of `path`, which has a column of variances for each block."""

    mode: _core.Maximum
    path: Floats
    settled: bool
    collapsed: Bools


class Posterior:
    """A likelihood with a prior on each block. A coordinate in no block is not shrunk."""

    def __init__(self, likelihood: _core.RowObjective, plan: Plan, blocks: list[Block]) -> None:
        self.likelihood, self._plan, self.blocks = likelihood, plan, blocks
        self.shapes = shapes = plan.shapes
        self._size = likelihood.size + len(shapes.standard)
        self._unknown = [*range(likelihood.size), *(likelihood.size + j for j in shapes.free)]
        self._estimated = np.array([block.estimated for block in blocks], dtype=bool)
        self._lognormal = np.array([block.lognormal for block in blocks], dtype=bool)
        self._counts = np.array([len(block.positions) for block in blocks])
        self._ceilings = np.array([block.ceiling for block in blocks])

    def prior(self, variances: Floats) -> tuple[Floats, Floats]:
        """The mean and the precision of each coordinate."""
        mean, precision = np.zeros((2, self._size))
        for block, variance in zip(self.blocks, variances, strict=True):
            mean[block.positions] = block.centre - block.lognormal * variance / 2
            precision[block.positions] = 1 / variance
        return mean, precision

    def estimate(self, coef: Floats, max_iter: int, czado_rule: bool) -> Estimate:
        """Alternate between the mode and the variances, from these coefficients."""
        variances = np.array([block.variance for block in self.blocks])
        mode, path = self._first_mode(variances, coef), [variances]
        collapsed = np.zeros(len(variances), dtype=bool)
        gain, last = np.ones(len(variances)), np.zeros(len(variances))
        settled = not self._estimated.any()
        failures = 0
        while not settled and mode.status != "infeasible" and failures < _MOST_FAILURES:
            distance, trace, df = self._moments(mode, variances)
            if czado_rule:
                following = self._m_step(distance + trace)
            else:
                pull = self._log_ratios(variances, distance, df)
                collapsed = self._estimated & (np.abs(df) < _COLLAPSED) & (pull < 0)
                capped = (variances >= self._ceilings) & (pull > 0)
                pull[collapsed | capped | ~self._estimated] = 0
                # A small gain comes only of overshooting: it closes in on a jump in the curvature.
                if settled := bool(np.abs(np.minimum(gain, 1) * pull).max() < _TOLERANCE):
                    break
                # Lengthen the steps of a variance that creeps, and shorten those that overshoot.
                creeping = (pull * last > 0.5 * last**2) & (np.abs(gain * pull) < _LONGEST_STEP)
                gain *= np.where(pull * last < 0, 0.5, np.where(creeping, 1.4, 1.0))
                step, last = np.clip(gain * pull, -_LONGEST_STEP, _LONGEST_STEP), pull
                following = variances * np.exp(step)
            if len(path) > max_iter or not np.isfinite(following).all():
                break
            following = np.where(self._estimated, np.minimum(following, self._ceilings), variances)
            settled = czado_rule and bool(np.sum((following - variances) ** 2) < _CZADO_TOLERANCE)
            path.append(variances := following)
            mode = self._next_mode(variances, mode)
            failures += mode.status != "converged"
        return Estimate(mode, np.array(path), settled, collapsed)

    def _penalized(self, variances: Floats) -> _core.Objective:
        mean, precision = self.prior(variances)
        return self.likelihood.penalized(mean, np.diag(precision))

    def _first_mode(self, variances: Floats, coef: Floats) -> _core.Maximum:
        objective, standard = self._penalized(variances), self.shapes.standard
        mode = objective.maximize(coef, standard, _MODE_ITERATIONS, stop_when_flat=False)
        if mode.status == "infeasible":
            return mode
        search = ShapeSearch(objective, self.shapes, _MODE_ITERATIONS)
        mode = search.polish(objective, search.explore(mode)) if len(standard) else mode
        best = Restarts(self.likelihood, mode, self._plan, objective).run()[0]
        return mode if best is mode else self._next_mode(variances, best)

    def _next_mode(self, variances: Floats, near: _core.Maximum) -> _core.Maximum:
        objective, lower, upper = self._penalized(variances), self.shapes.lower, self.shapes.upper
        if self.shapes.free:
            return objective.climb(near.coef, near.shape, lower, upper, _MODE_ITERATIONS)
        return objective.maximize(
            near.coef, near.shape, _MODE_ITERATIONS, warm=True, stop_when_flat=False
        )

    def _moments(self, mode: _core.Maximum, variances: Floats) -> Floats:
        """For each block: the squared distance, the trace, and the degrees of freedom."""
        point, (mean, precision) = np.r_[mode.coef, mode.shape], self.prior(variances)
        unknown, (spread, df) = self._unknown, np.full((2, self._size), np.nan)
        is_shape = np.array(unknown) >= len(mode.coef)
        # A mode on a bound of the shape need not be concave; the expected information always is.
        for kind in ("observed", "expected"):
            sums = self.likelihood.evaluate(mode.coef, mode.shape, kind, bool(self.shapes.free))
            # Against a bound the posterior falls as exp(-slope t), whose variance is 1 / slope^2.
            # Anywhere else the slope is zero.
            slope = sums.score[unknown] - (precision * (point - mean))[unknown]
            information = sums.information[np.ix_(unknown, unknown)] + np.diag(slope**2 * is_shape)
            if (root := inverse_root(information + np.diag(precision[unknown]))) is not None:
                covariance = root @ root.T
                spread[unknown] = np.diag(covariance)
                # This equals 1 - spread * precision, which cancels as the variance collapses.
                df[unknown] = np.sum(covariance * information, axis=1)
                break
        moments = [
            (np.sum((point[at] - centre) ** 2), spread[at].sum(), df[at].sum())
            for _, at, centre, *_ in self.blocks
        ]
        return np.array(moments).T

    def _m_step(self, total: Floats) -> Floats:
        # The lognormal's is 2 (sqrt(1 + t) - 1), written so that it does not cancel.
        return np.where(self._lognormal, 2 * total / (np.sqrt(1 + total) + 1), total / self._counts)

    def _log_ratios(self, variances: Floats, distance: Floats, df: Floats) -> Floats:
        """Positive where EM would raise a variance, and zero where it would leave it."""
        balance = variances * (df + self._lognormal * variances / 4)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.log(distance / np.maximum(balance, 0))
        return np.clip(np.where(distance == 0, -np.inf, ratios), -_LONGEST_STEP, _LONGEST_STEP)
