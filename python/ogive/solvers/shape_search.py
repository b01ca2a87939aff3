"""The search over a link's shape: along ridges, and across the valleys between modes."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.links.parametric import ShapeRange
from ogive.solvers.algebra import inverse_root, is_large

#: How far the profile log-likelihood must fall before it is no longer followed closely.
_DEEPEST_VALLEY = 4.0
#: The first of the strides that go on from there to the end of a lone parameter's range.
_STRIDE = 1.8
#: Tails heavier than this, about Student's at nu = 0.7, call for restarts until so many fail.
_HEAVY_TAILS = 1.4
_PATIENCE = 24
#: From here the link is nearly a step, with so many modes that three times as many may fail.
_NEARLY_A_STEP = 5.0
_ROUGH = 1e-4
_ROUGH_ON_A_WALK = 1e-2


def deviance_scale(objective: _core.Objective, loglik: float) -> float:
    """The deviance per row, which is near one unless the weights or the units make it otherwise."""
    return 2 * abs(loglik) / objective.rows


def shape_curvature(maximum: _core.Maximum) -> Floats:
    """The information about the shape that remains when the coefficients are estimated too."""
    size, information = len(maximum.coef), maximum.information
    if is_large(size) and (root := inverse_root(information[:size, :size])) is not None:
        whitened = information[size:, :size] @ root
        return information[size:, size:] - whitened @ whitened.T
    scale = np.sqrt(np.abs(np.diag(information)[:size])) + 1e-300
    mixed = information[:size, size:] / scale[:, None]
    own = information[:size, :size] / scale / scale[:, None]
    explained: Floats = mixed.T @ np.linalg.lstsq(own, mixed, rcond=1e-14)[0]
    return information[size:, size:] - explained


class ShapeSearch:
    """Finds the highest maximum of one objective within a range of shapes."""

    def __init__(self, objective: _core.Objective, shapes: ShapeRange, max_iter: int) -> None:
        self.objective, self.shapes, self.max_iter = objective, shapes, max_iter
        self.free = shapes.free
        #: For each free parameter, the most that its profile was seen to fall below the maximum.
        self.depths: dict[int, float] = {}
        #: The precision of each maximum: twice the gain that may remain.
        self.rough = _ROUGH
        #: The other local maxima that were met.
        self.rivals: list[_core.Maximum] = []
        self._unit, self._depth = 1.0, _DEEPEST_VALLEY

    def explore(self, standard: _core.Maximum) -> _core.Maximum:
        """Roughly, the best maximum that can be reached from the one at the standard shape."""
        objective, lower, upper = self.objective, self.shapes.lower, self.shapes.upper
        scale = deviance_scale(objective, standard.loglik)
        self._unit, self._depth = min(scale, 1.0), _DEEPEST_VALLEY * max(scale, 1.0)
        self._standard = standard
        self.rough = _ROUGH * self._unit
        best, nearest = standard, np.clip(standard.shape, lower, upper)
        if (nearest != standard.shape).any():
            best = objective.follow(best.coef, best.shape, nearest, self.max_iter, self.rough)
        return self.resume(self._climb(best, lower, upper) if self.free else best)

    def resume(self, best: _core.Maximum) -> _core.Maximum:
        """The rest of `explore`, from a local maximum."""
        for _ in range(5 if self.free else 0):
            if (better := self._scan(best)) is None:
                break
            self.rivals.append(best)
            best = better
        return self._hop(best)

    def polish(self, objective: _core.Objective, rough: _core.Maximum) -> _core.Maximum:
        """Converge on `objective`, which may have more rows than the one explored."""
        if not self.free:
            return objective.follow(rough.coef, rough.shape, rough.shape, self.max_iter)
        bounds, steps = (self.shapes.lower, self.shapes.upper), 2 * self.max_iter
        starts = [rough]
        if objective.rows > self.objective.rows:
            # A sample may rank two modes wrongly.
            starts += [
                rival
                for rival in self.rivals
                if rival.loglik > rough.loglik - 3 * self._depth
                and np.abs(rival.shape - rough.shape).max() > 0.5
            ][-2:]
        ends = (objective.climb(start.coef, start.shape, *bounds, steps) for start in starts)
        return max(ends, key=lambda end: -math.inf if end.status == "infeasible" else end.loglik)

    def held_at(
        self, near: _core.Maximum, index: int, value: float, drift: Floats | None = None
    ) -> _core.Maximum:
        """The maximum with one parameter held at `value`, reached by continuation from `near`.

        `drift` is the rate at which the other parameters are expected to move with that one.
        """
        lower, upper = self.shapes.lower.copy(), self.shapes.upper.copy()
        lower[index] = upper[index] = value
        target = near.shape if drift is None else near.shape + drift * (value - near.shape[index])
        target = np.clip(target, lower, upper)
        rough = self.rough if self.free == [index] else max(self.rough, 0.1 * self._unit)
        moved = self.objective.follow(near.coef, near.shape, target, self.max_iter, rough, near)
        return moved if self.free == [index] else self._climb(moved, lower, upper)

    def walk(
        self, start: _core.Maximum, index: int, step: float, growth: float
    ) -> Iterator[_core.Maximum]:
        """Points of one parameter's profile in growing steps from `start`, as far as its bound."""
        low, high = self.shapes.lower[index], self.shapes.upper[index]
        here, drift = start, self.ridge(start, index)[1]
        while (value := min(max(here.shape[index] + step, low), high)) != here.shape[index]:
            there = self.held_at(here, index, value, drift)
            if there.status == "infeasible":
                return
            yield there
            drift = (there.shape - here.shape) / (value - here.shape[index])
            here, step = there, step * growth

    def ridge(
        self, maximum: _core.Maximum, index: int, moving: list[int] | None = None
    ) -> tuple[float, Floats]:
        """A parameter's standard error, and the rate at which the others move along its profile."""
        drift, free = np.zeros(len(maximum.shape)), moving or self.free
        if not np.isfinite(maximum.information).all():
            return math.inf, drift
        curvature = shape_curvature(maximum)[np.ix_(free, free)]
        unexplained = 1e-12 * np.abs(np.diag(maximum.information)[len(maximum.coef) :]).max()
        if not np.linalg.eigvalsh(curvature)[0] > unexplained:
            return math.inf, drift
        position = free.index(index)
        column = np.linalg.inv(curvature)[position]
        drift[free] = np.clip(column / column[position], -3, 3)
        return math.sqrt(column[position]), drift

    def _climb(self, start: _core.Maximum, lower: Floats, upper: Floats) -> _core.Maximum:
        coef, shape = start.coef, start.shape
        return self.objective.climb(coef, shape, lower, upper, self.max_iter, self.rough, start)

    def _hop(self, best: _core.Maximum) -> _core.Maximum:
        """Under heavy tails, look for a higher mode in the coefficients.

        Such a link tends to a step, and each row that the step can pass makes a mode. Restarts are
        scattered as widely as the standard fit is uncertain, from a fixed seed.
        """
        if best.status == "infeasible" or self.shapes.tail_weight(best.shape) < _HEAVY_TAILS:
            return best
        size, standard = len(best.coef), self._standard
        values, vectors = np.linalg.eigh(standard.information[:size, :size])
        # An enormous offset can leave the standard fit with no information at all.
        lengths = np.sqrt(np.maximum(values, 1e-14 * values[-1])) if values[-1] > 0 else 1.0
        whiten = vectors * lengths
        scatter = (vectors / lengths).T / (np.linalg.norm(standard.coef @ whiten) + 1e-300)
        random, failures = np.random.default_rng(0), 0
        for attempt in range(20 * _PATIENCE):
            reach = (0.4, 0.8, 1.6)[attempt % 3] * np.linalg.norm(best.coef @ whiten)
            start = best.coef + reach * random.standard_normal(size) @ scatter
            other = self.objective.maximize(start, best.shape, 30, _ROUGH_ON_A_WALK * self._unit)
            if self.free and other.loglik > best.loglik - 1:
                other = self._climb(other, self.shapes.lower, self.shapes.upper)
            if other.loglik > best.loglik + 10 * self.rough:
                best, failures = other, 0
            elif (failures := failures + 1) == 3 * _PATIENCE or (
                failures == _PATIENCE and self.shapes.tail_weight(best.shape) < _NEARLY_A_STEP
            ):
                break
        return best

    def _scan(self, best: _core.Maximum) -> _core.Maximum | None:
        """A higher maximum than `best`, if a walk along some parameter's profile leads to one."""
        errors = {index: self.ridge(best, index) for index in self.free}
        widest, *others = sorted(self.free, key=lambda index: -errors[index][0])
        # A parameter that moves in step with the widest would only retrace its ridge.
        reach = np.abs(errors[widest][1]) * min(errors[widest][0], 1e300)
        for index in [widest, *(j for j in others if not reach[j] > 0.9 * errors[j][0])]:
            error = errors[index][0]
            self.depths[index] = 0.0
            # No other mode lies within a short way, so one step may go as deep as any valley.
            step = 3.4 * error if 3.4 * error < 0.5 else min(1.7 * error, 0.5)
            for direction in (1, -1):
                rising = self._highest_rise(best, index, direction * step)
                if rising is not None:
                    other = self._climb(rising, self.shapes.lower, self.shapes.upper)
                    if other.loglik > best.loglik + 10 * self.rough:
                        return other
                    self.rivals.append(other)
        return None

    def _highest_rise(self, best: _core.Maximum, index: int, step: float) -> _core.Maximum | None:
        """The highest point at which the profile is rising, on one side of `best`."""
        last, rises = best, []
        precise, self.rough = self.rough, _ROUGH_ON_A_WALK * self._unit
        for point in self.walk(best, index, step, 1.3):
            if point.loglik > last.loglik:
                rises.append(point)
            last = point
            self.depths[index] = max(self.depths[index], best.loglik - point.loglik)
            if point.loglik < best.loglik - self._depth:
                # A lone parameter is followed to the end of its range.
                rises += self._far_rises(best, point, index) if len(self.free) == 1 else []
                break
        self.rough = precise
        return max(rises, key=lambda point: point.loglik, default=None)

    def _far_rises(
        self, best: _core.Maximum, here: _core.Maximum, index: int
    ) -> Iterator[_core.Maximum]:
        """The points beyond `here`, in long and rough strides, that regain much of the fall."""
        side = np.sign(here.shape[index] - best.shape[index])
        end = (self.shapes.upper if side > 0 else self.shapes.lower)[index]
        stride, fall = _STRIDE, best.loglik - here.loglik
        deepest, grows = fall, self.shapes.heavy[index] != self.shapes.standard[index]
        while here.shape[index] != end:
            target, room = here.shape.copy(), abs(end - here.shape[index])
            target[index] = end if room < 1.5 * stride else target[index] + side * stride
            # No stride starts from the last, which may therefore be rougher.
            steps = 2 if target[index] == end else 4
            here = self.objective.leap(here, target, grows, steps, 0.3 * max(fall, self._unit))
            if here.status == "infeasible":
                return
            before, fall = fall, best.loglik - here.loglik - here.decrement / 2
            if here.status == "converged":
                deepest = max(deepest, fall)
            else:
                fall = best.loglik - here.loglik  # what a further step promises cannot be trusted
            if fall < 0.6 * deepest:
                yield here
            # A profile that has levelled off is near its limit.
            stride *= 10 if abs(fall - before) < 0.1 * fall else 1.6
