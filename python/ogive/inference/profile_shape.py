"""The profile likelihood of a link's shape: intervals, and values on a grid."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ogive import _core
from ogive._lazy import cached_property
from ogive._progress import Progress
from ogive._types import Bools, Floats
from ogive.inference.model import Model
from ogive.inference.profile_refits import Refit, is_settled, refit_at_shape, refit_with_shape
from ogive.inference.profile_roots import EXACT, End, Path, Point, Precision, Profiler, eliminate
from ogive.links import ParametricLink
from ogive.solvers.shape_search import ShapeSearch

_MAX_ITER = 100


class ShapeInterval(NamedTuple):
    """A likelihood-ratio interval, on the parameter's own scale.

    An open end is given as the end of all conceivable values: zero or an infinity. The bound of
    the search would claim that the data exclude what lies beyond it.
    """

    name: str
    estimate: float
    lower: float
    upper: float
    lower_open: bool
    upper_open: bool
    #: A sentence for each end that is open at a bound beyond which the family goes on.
    notes: tuple[str, ...]


class ShapeProfiler(Profiler):
    """The profiles of a model whose link has an estimated shape."""

    def __init__(self, model: Model, precision: Precision = EXACT) -> None:
        super().__init__(model, precision)
        link = model.requested_link
        if not isinstance(link, ParametricLink) or not self.shapes.free:
            raise ValueError(
                f"The {link} link has no estimated shape to profile. Fit with link='gosset' or "
                "link='pregibon', say; for the coefficients, use confint()."
            )
        self.link = link
        self.search = ShapeSearch(self.objective, self.shapes, _MAX_ITER)
        self.search.rough = self.rough

    @cached_property
    def peak(self) -> _core.Maximum:
        """The fit, with the observed information."""
        coef, shape = self.model.optimum[:2]
        return self.objective.follow(coef, shape, shape, _MAX_ITER, self.rough)

    def ends(self, index: int, critical: float) -> tuple[End, End]:
        """Where one parameter's likelihood root reaches `critical`, on the core's scale."""
        path = _ShapePath(self, index)
        return path.end(-1, critical), path.end(1, critical)

    def interval(self, index: int, critical: float) -> ShapeInterval:
        """The interval of the parameter at this position in the shape."""
        link, parameter = self.link, self.link._parameters[index]
        ends = [End(link._natural(index, e.value), e.open) for e in self.ends(index, critical)]
        ends = ends[::-1] if parameter.scale == "reciprocal" else ends
        farthest = (-math.inf if parameter.scale == "plain" else 0.0, math.inf)
        if ends[0].value == farthest[0]:
            # Zero is then a member of the family, and nothing lies beyond it.
            ends[0] = End(0.0)
        notes = tuple(
            f"The interval for {parameter.name} is open {('below', 'above')[side]}: the profile is "
            f"still above the cut-off at the bound of the search, {end.value:g}, so that end is "
            f"given as {farthest[side]:g}."
            for side, end in enumerate(ends)
            if end.open and self._cuts_short(index, end.value)
        )
        lower, upper = (farthest[side] if e.open else e.value for side, e in enumerate(ends))
        estimate = link._natural(index, self.model.optimum.shape[index])
        return ShapeInterval(
            parameter.name, estimate, lower, upper, ends[0].open, ends[1].open, notes
        )

    def _cuts_short(self, index: int, value: float) -> bool:
        """Whether a value is a bound of the search, with other links beyond it."""
        parameter = self.link._parameters[index]
        limits = [b for b, name in zip(parameter.bounds, parameter.limits, strict=True) if name]
        return value in self.link._bounds[index] and value not in limits

    def confining(self, shape: Floats) -> list[str]:
        """The bounds of the search that hold a shape back, such as "nu = 0.1"."""
        values = {j: self.link._natural(j, shape[j]) for j in self.shapes.free}
        names = [parameter.name for parameter in self.link._parameters]
        return [f"{names[j]} = {v:g}" for j, v in values.items() if self._cuts_short(j, v)]

    def intervals(self, critical: float) -> list[ShapeInterval]:
        """The interval of each estimated parameter."""
        return [self.interval(index, critical) for index in self.shapes.free]

    def held(self, values: Sequence[float], near: _core.Maximum, rough: float) -> _core.Maximum:
        """The maximum with every free parameter held, at `values` on the core's scale."""
        target = near.shape.copy()
        target[self.shapes.free] = values
        return self.objective.follow(near.coef, near.shape, target, _MAX_ITER, rough, near)

    def checked(self, values: Sequence[float], found: _core.Maximum) -> Refit:
        """What `held` found, or a fresh fit if that did not converge and this is no lower."""
        loglik, shape = found.loglik if self.accepts(found) else -math.inf, self.peak.shape.copy()
        shape[self.shapes.free] = values
        if is_settled(found):
            return Refit(loglik, shape, True)
        fresh = refit_at_shape(self.model, self.link, shape)
        self.remember(fresh.loglik, shape)
        return fresh if fresh.loglik > loglik - 1e-3 else Refit(loglik, shape, False)

    def axis(self, index: int, critical: float, points: int) -> Floats:
        """Values that span an interval evenly, but for the one that is moved to the estimate."""
        low, high = self.ends(index, critical)
        axis = np.linspace(low.value, high.value, points)
        estimate = self.peak.shape[index]
        if low.value < estimate < high.value:
            axis[1 + np.argmin(np.abs(axis[1:-1] - estimate))] = estimate
        return axis

    def grid(self, axes: Sequence[Floats]) -> tuple[Floats, Bools]:
        """The profile at every combination of values, and whether it converged there.

        It is minus infinity where no feasible point was found.

        The grid is flooded from the top down, so that each point continues from its highest
        neighbour and the best mode spreads before a poorer one can.
        """
        logliks = np.full([len(axis) for axis in axes], np.nan)
        settled = np.zeros(logliks.shape, dtype=bool)
        estimates = self.peak.shape[self.shapes.free]
        first = tuple(int(np.argmin(abs(a - e))) for a, e in zip(axes, estimates, strict=True))
        waiting, seen = [(-self.top, first, self.peak)], {first}
        with Progress("Profiling", logliks.size) as progress:
            while waiting:
                _, cell, near = heapq.heappop(waiting)
                values = [axis[i] for axis, i in zip(axes, cell, strict=True)]
                found = self.held(values, near, 1e-5 * self.dispersion)
                logliks[cell], _, settled[cell] = self.checked(values, found)
                source = found if self.accepts(found) else near
                for j, i in enumerate(cell):
                    for moved in (i - 1, i + 1):
                        other = (*cell[:j], moved, *cell[j + 1 :])
                        if 0 <= moved < len(axes[j]) and other not in seen:
                            seen.add(other)
                            heapq.heappush(waiting, (-logliks[cell], other, source))
                progress.advance()
        self.unsettled_points = int((~settled).sum())
        return logliks, settled


class _ShapePath(Path):
    profiler: ShapeProfiler
    # Links are parameterised so that a change of one is a large one.
    first_step = 1.0

    def __init__(self, profiler: ShapeProfiler, index: int) -> None:
        self.profiler, self.index = profiler, index
        self.name = profiler.link._parameters[index].name
        self.limits = float(profiler.shapes.lower[index]), float(profiler.shapes.upper[index])
        self.start = self._point(profiler.peak)

    def at(self, near: Point, value: float) -> Point | None:
        drift = np.clip(np.nan_to_num(near.tangent[self.profiler.size :]), -3, 3)
        found = self.profiler.search.held_at(near.maximum, self.index, value, drift)
        return self._point(found) if self.profiler.accepts(found) else None

    def refit(self, value: float) -> Refit:
        return refit_with_shape(self.profiler.model, self.profiler.link, self.index, value)

    def may_have_rivals(self, point: Point) -> bool:
        """Where the support ends, each row that crosses the end folds the other's profile."""
        shapes = self.profiler.shapes
        return len(shapes.free) > 1 and shapes.ends_support(point.maximum.shape)

    def _point(self, maximum: _core.Maximum) -> Point:
        size = self.profiler.size
        held, unit = size + self.index, np.eye(len(maximum.score))
        others = [
            *range(size),
            *(j for j in self.profiler.loose_shapes(maximum.shape) if j != held),
        ]
        local = eliminate(maximum.score, maximum.information, unit[held], unit[:, others])
        remaining = maximum.decrement / 2 if maximum.status == "converged" else 0.0
        value = float(maximum.shape[self.index])
        return Point(value, maximum.loglik + remaining, *local, maximum.coef, maximum)
