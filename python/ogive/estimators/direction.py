"""The maximum of a smooth criterion over the direction of an index."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ogive._progress import tick
from ogive._types import Floats
from ogive.estimators.descent import failure
from ogive.solvers.convergence import Convergence

#: From the index, in bandwidths, to a value and its derivative in each row's index.
Criterion = Callable[[Floats], tuple[float, Floats]]

#: In units of about one standard error: the slope that ends a search, and a difference's step.
_LEVEL, _STEP = 1e-4, 1e-5


class Point(NamedTuple):
    """The criterion at a direction."""

    direction: Floats
    value: float
    gradient: Floats
    #: Each row's index in bandwidths, and the criterion's derivative in it.
    places: Floats
    slopes: Floats


class Peak(NamedTuple):
    """Where a search ended."""

    point: Point
    #: The working coordinates, as columns; and in them, minus the Hessian.
    axes: Floats
    curvature: Floats
    convergence: Convergence


class Surface:
    """A criterion of Z @ direction, divided by its own standard deviation and by the bandwidth.

    It ignores the direction's length, so the choice of a normalisation changes no estimate. The
    columns of Z are orthonormal, and have the given `means`.
    """

    def __init__(
        self, Z: Floats, criterion: Criterion, bandwidth: float, means: Floats | None = None
    ) -> None:
        self.Z, self.criterion, self.bandwidth, self.evaluations = Z, criterion, bandwidth, 0
        self.spread = np.eye(Z.shape[1])
        if means is not None:
            self.spread -= np.outer(means, means)

    def deviation(self, direction: Floats) -> float:
        """The standard deviation of the index."""
        return math.sqrt(max(float(direction @ self.spread @ direction), 1e-24))

    def at(self, direction: Floats) -> Point:
        tick()
        self.evaluations += 1
        deviation = self.deviation(direction)
        places = self.Z @ (direction / (deviation * self.bandwidth))
        value, slopes = self.criterion(places)
        gradient = slopes @ self.Z / (deviation * self.bandwidth)
        gradient -= (slopes @ places) * (self.spread @ direction) / deviation**2
        return Point(direction, value, gradient, places, slopes)

    def movements(self, point: Point, axes: Floats) -> Floats:
        """The derivatives of each row's place along the axes."""
        deviation = self.deviation(point.direction)
        stretch = point.direction @ self.spread @ axes / deviation**2
        return self.Z @ (axes / (deviation * self.bandwidth)) - np.outer(point.places, stretch)

    def axes(self, direction: Floats) -> Floats:
        """Perpendicular to a unit direction and each other, and roughly a standard error long."""
        perpendicular = np.linalg.qr(direction[:, None], mode="complete").Q[:, 1:]
        return np.asarray(perpendicular * 2 / math.sqrt(len(self.Z)))

    def curvature(self, point: Point, axes: Floats) -> Floats:
        """Minus the Hessian, from differences of the analytic gradient."""
        moved = [self.at(point.direction + _STEP * axis).gradient for axis in axes.T]
        changes = (point.gradient - np.reshape(moved, axes.T.shape)) @ axes / _STEP
        return np.asarray(changes + changes.T) / 2

    def smoother_curvature(self, peak: Peak, widening: float) -> Floats:
        """That of a wider kernel. A maximum tends to lie where noise has sharpened the peak."""
        wider = copy.copy(self)
        wider.bandwidth *= widening
        curvature = wider.curvature(wider.at(peak.point.direction), peak.axes)
        return curvature if (np.linalg.eigvalsh(curvature) > 0).all() else peak.curvature

    def climb(self, start: Floats, max_iter: int) -> tuple[float, Floats, int]:
        """A local maximum's value and unit direction, and the steps taken to it."""
        from scipy.optimize import minimize

        start = start / np.linalg.norm(start)
        if len(start) == 1:
            return self.at(start).value, start, 0
        axes = self.axes(start)

        def loss(x: Floats) -> tuple[float, Floats]:
            point = self.at(start + axes @ x)
            return -point.value, -point.gradient @ axes

        found = minimize(
            loss, np.zeros(len(start) - 1), jac=True, method="L-BFGS-B",
            options={"maxiter": max_iter, "gtol": _LEVEL, "ftol": 1e-15, "maxcor": 30},
        )  # fmt: skip
        direction = start + axes @ found.x
        return -found.fun, direction / np.linalg.norm(direction), found.nit

    def highest(self, starts: Iterable[Floats], max_iter: int) -> tuple[Floats, int]:
        """The best of the climbs from these directions, and its steps."""
        return max((self.climb(start, max_iter) for start in starts), key=itemgetter(0))[1:]

    def settle(self, direction: Floats, iterations: int) -> Peak:
        """Check that a climb ended at a strict maximum, and sharpen that by a Newton step."""
        point, axes = self.at(direction), self.axes(direction)
        curvature, gradient = self.curvature(point, axes), point.gradient @ axes
        if not (np.linalg.eigvalsh(curvature) > 1e-4).all():
            cause = (
                "the criterion is flat or still rising in some direction. Raise max_iter, drop a "
                "term, or choose a larger bandwidth"
            )
            return Peak(point, axes, curvature, failure(iterations, math.nan, cause))
        inverse = np.linalg.inv(curvature)
        step = axes @ (inverse @ gradient)
        length = float(np.linalg.norm(step))
        if gradient @ inverse @ gradient > 1e-4:
            return Peak(point, axes, curvature, failure(iterations, length, "it reached max_iter"))
        point = self.at(direction + step)
        gradient = point.gradient @ axes
        evidence = iterations, self.evaluations, float(gradient @ inverse @ gradient) / 2, length
        return Peak(point, axes, curvature, Convergence("converged", *evidence))
