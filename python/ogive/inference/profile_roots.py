"""Where a profile log-likelihood crosses a cut-off.

The search works on the likelihood root r = sqrt(2 (maximum - profile) / dispersion), which is
nearly linear in the parameter. One maximisation gives its value and two derivatives, so Halley's
method needs two or three points for each end.
"""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.errors import ConvergenceWarning, warn
from ogive.inference.model import Model
from ogive.inference.profile_refits import Refit, ends_level, has_levelled, is_settled, push_outward
from ogive.links.parametric import shape_range

_MOST_POINTS = 150
#: Points that are infeasible or do not converge, before continuation gives way to fresh fits.
_MOST_SETBACKS = 8
#: A profile must exceed the fit by this much, at unit dispersion, to count as higher.
_HIGHER = 1e-3


class Precision(NamedTuple):
    """How closely to solve."""

    #: Twice the gain in log-likelihood that a maximisation may leave.
    rough: float
    #: The error in r from which one more step, of third order, is taken on trust.
    last_step: float


EXACT = Precision(1e-9, 1e-3)
#: Good to about a hundredth of a standard error.
QUICK = Precision(1e-2, 0.12)


class Point(NamedTuple):
    """The maximum over everything else, with one parameter held at `value`."""

    value: float
    loglik: float
    #: The profile's first derivative, and minus its second.
    slope: float
    curvature: float
    #: The rate at which the coefficients and then the shape move with the value.
    tangent: Floats
    coef: Floats
    maximum: _core.Maximum
    #: The longest step from here that can be trusted to stay with this mode.
    reach: float = math.inf

    @property
    def settled(self) -> bool:
        return is_settled(self.maximum)


class End(NamedTuple):
    """An end of an interval. If it is open, `value` is as far as the profile could be followed."""

    value: float
    open: bool = False


def eliminate(
    score: Floats, information: Floats, held: Floats, others: Floats
) -> tuple[float, float, Floats]:
    """The slope, curvature and tangent along `held` when the columns of `others` re-maximise."""
    pulled = information @ others
    own = others.T @ pulled
    scale = np.sqrt(np.abs(np.diag(own))) + 1e-150
    scaled = own / scale / scale[:, None] + 1e-13 * np.eye(len(scale))
    try:
        tangent = held - others @ (np.linalg.solve(scaled, held @ pulled / scale) / scale)
    except np.linalg.LinAlgError:
        tangent = held
    return float(score @ tangent), float(tangent @ information @ tangent), tangent


class Profiler:
    """What the profiles of one model share, and what they found amiss."""

    def __init__(self, model: Model, precision: Precision = EXACT) -> None:
        self.model, self.precision = model, precision
        self.objective, self.shapes = model.maximand, shape_range(model.requested_link)
        self.size, self.dispersion = len(model.optimum.coef), model.dispersion
        self.rough = precision.rough * self.dispersion
        self.top = self.highest = model.maximand_value
        self.highest_shape = model.optimum.shape
        #: The parameters whose interval rests on a maximisation that did not converge.
        self.unsettled: list[str] = []
        #: The points of a curve or surface that did not.
        self.unsettled_points = 0

    def statistic(self, loglik: float) -> float:
        """The likelihood-ratio statistic of a point."""
        return 2 * (self.top - loglik) / self.dispersion

    def accepts(self, maximum: _core.Maximum) -> bool:
        """Whether the likelihood is positive there. The highest point seen is remembered."""
        if maximum.status == "infeasible" or not math.isfinite(maximum.loglik):
            return False
        self.remember(maximum.loglik, maximum.shape)
        return True

    def remember(self, loglik: float, shape: Floats) -> None:
        if loglik > self.highest:
            self.highest, self.highest_shape = loglik, shape

    def loose_shapes(self, shape: Floats) -> list[int]:
        """The positions, after the coefficients, of the shape parameters that are not held."""
        inside = (self.shapes.lower < shape) & (shape < self.shapes.upper)
        return [self.size + int(j) for j in np.flatnonzero(inside)]

    def messages(self) -> list[str]:
        """What the user must be told."""
        messages = []
        if (gain := self.highest - self.top) > _HIGHER * self.dispersion:
            at = getattr(self.model.requested_link, "_at", None)
            where = f", at the link {at(self.highest_shape)}" if at else ""
            remedy = "bounds= around that shape" if self.shapes.free else "another start="
            if self.model.convergence.status == "not converged":
                remedy += ", or a higher max_iter"
            kind = "penalised " * self.model.has_penalised_ratios
            messages.append(
                f"The profile found a {kind}log-likelihood {gain:.3g} higher than the fit's"
                f"{where}, so the fit is not the highest maximum. Intervals are measured from the "
                f"fit: fit again with {remedy}."
            )
        if self.unsettled:
            messages.append(
                f"The profile of {', '.join(dict.fromkeys(self.unsettled))} did not converge at an "
                "end of the interval, which may therefore be too short."
            )
        if self.unsettled_points:
            messages.append(
                f"The profile did not converge at {self.unsettled_points:,} of its points, so the "
                "log-likelihood there may be too low and the region too small. to_frame() marks "
                "them in its column 'converged'."
            )
        return messages

    def announce(self) -> None:
        """Issue those messages as warnings."""
        for message in self.messages():
            warn(message, ConvergenceWarning)


class Path(ABC):
    """The profile of one parameter, from its estimate at `start` out to its `limits`."""

    profiler: Profiler
    name: str
    start: Point
    limits: tuple[float, float] = (-math.inf, math.inf)
    #: The longest first step, for when the curvature says that the profile is flat.
    first_step: float = math.inf

    @abstractmethod
    def at(self, near: Point, value: float) -> Point | None:
        """The point at `value`, by continuation from `near`; None if none was found feasible."""

    @abstractmethod
    def refit(self, value: float) -> Refit:
        """The maximum at `value` by a fresh fit."""

    def may_have_rivals(self, point: Point) -> bool:
        """Whether a higher mode is likely enough to be worth a fresh fit."""
        return False

    def root(self, point: Point) -> float:
        return math.sqrt(max(self.profiler.statistic(point.loglik), 0.0))

    def end(self, side: int, critical: float, inside: float = math.nan) -> End:
        """Where r first reaches `critical`, below the estimate (side -1) or above it (+1).

        If a value `inside` is known to fall short of it, the end lies beyond that.
        """
        end, last, regular = self._follow(side, critical)
        if side * (inside - end.value) > 0:
            end, regular = End(inside), False
        if end.open or (regular and not self.may_have_rivals(last)):
            return end

        refit = functools.cache(self.refit)

        def excess(value: float) -> float:
            self.profiler.remember(*refit(value)[:2])
            statistic = self.profiler.statistic(refit(value).loglik)
            return min(math.copysign(math.sqrt(abs(statistic)), statistic) / critical - 1, 1.0)

        limit, tolerance = self.limits[side > 0], self.profiler.precision.last_step / 50
        value = push_outward(excess, self.start.value, end.value, limit, tolerance)
        if value == limit:
            return End(limit, open=True)
        # Each maximisation is a lower bound on the profile, so only a converged one places an end.
        settled = regular or (last.settled and abs(self.root(last) / critical - 1) <= 1e-2)
        if value is not None:
            found = refit(value).settled and abs(excess(value)) <= 1e-2
            end, settled = End(value), found or (settled and value == end.value)
        if not settled:
            self.profiler.unsettled.append(self.name)
        return end

    def _follow(self, side: int, critical: float) -> tuple[End, Point, bool]:
        """The end by continuation, the point nearest to it, and whether that is a smooth root."""
        start, limit = self.start, self.limits[side > 0]
        inside = last = start
        outside: Point | None = None
        stride = self._first_stride(side, critical)
        # The nearest value known to lie beyond the end, and whether that was seen from close by.
        beyond, confirmed = side * math.inf, False
        setbacks = 0
        #: The distance and the share of the cut-off at each point that lay inside.
        trail: list[tuple[float, float]] = []
        for _ in range(_MOST_POINTS):
            if inside.value == limit:
                return End(limit, open=True), inside, True
            covered = abs(inside.value - start.value)
            room = side * (beyond - inside.value)
            if math.isinf(room) and math.isinf(limit) and has_levelled(trail, start.value):
                return End(limit, open=True), inside, True
            if room <= 1e-2 * covered and not confirmed:
                # A long step may have fallen to a poorer mode, or started where it was infeasible.
                value, near, confirmed = beyond, inside, True
            elif room <= 1e-5 * self.profiler.precision.last_step * max(covered, stride):
                break
            else:
                ahead = side * (last.value + self._step(last, critical) - inside.value)
                if not 0 < ahead < room:
                    ahead = room / 2
                if math.isinf(room):
                    ahead = min(ahead, 2 * covered) if covered else stride
                ahead = min(ahead, max(inside.reach, covered / 4))
                value = (
                    limit if ahead >= side * (limit - inside.value) else inside.value + side * ahead
                )
                near = inside
                if outside is last and self.root(last) < 1.25 * critical and ahead > room / 2:
                    near = last
            point = self.at(near, value)
            setbacks += point is None or not point.settled
            if setbacks > _MOST_SETBACKS:
                break
            if point is None:
                beyond, outside, last = value, None, inside
                continue
            last, miss = point, self.root(point) - critical
            if abs(miss) < self.profiler.precision.last_step and point.settled:
                step = self._step(point, critical)
                regular = step * side * miss <= 0 and abs(step) < 0.25 * abs(value - start.value)
                if regular and side * (value + step) < side * limit:
                    return End(value + step), point, True
            if miss >= 0:
                beyond, outside = value, point
            else:
                inside = point
                share = self.profiler.statistic(point.loglik) / critical**2
                trail.append((abs(value - start.value), share))
                if value == beyond:
                    beyond, outside, confirmed = side * math.inf, None, False
        if math.isinf(limit) and ends_level(trail, start.value):
            return End(limit, open=True), inside, True
        is_open = math.isinf(beyond) and setbacks <= _MOST_SETBACKS
        return End(inside.value, is_open), inside, False

    def _first_stride(self, side: int, critical: float) -> float:
        """Where the quadratic model crosses. At an estimate on a bound its slope is not zero."""
        drop = critical**2 * self.profiler.dispersion / 2
        fall = max(-side * self.start.slope, 0.0)
        rate = fall + math.sqrt(fall**2 + 2 * max(self.start.curvature, 0.0) * drop)
        stride = min(2 * drop / rate if rate > 0 else math.inf, self.first_step)
        return stride if math.isfinite(stride) else abs(self.start.value) or 1.0

    def _step(self, point: Point, critical: float) -> float:
        """Halley's step towards r = critical; NaN where r has no slope to speak of."""
        r, dispersion = self.root(point), self.profiler.dispersion
        if r < 1e-2 * critical or not abs(point.slope) > 1e-150:
            return math.nan
        first = -point.slope / (dispersion * r)
        second = (point.curvature / dispersion - first * first) / r
        newton = (critical - r) / first
        return newton / min(max(1 + 0.5 * newton * second / first, 0.5), 2.0)
