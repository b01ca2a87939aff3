"""Profile-likelihood intervals for coefficients and link parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from ogive import _core
from ogive._progress import Progress
from ogive._types import Floats
from ogive.errors import BoundaryWarning, warn
from ogive.formula.messages import describe_values
from ogive.formula.sparse import SparseDesign
from ogive.inference.glm_view import as_glm, may_have_modes
from ogive.inference.model import Fit, Model
from ogive.inference.penalised import highest_within
from ogive.inference.profile_refits import Refit, is_settled, refit_with_coefficient
from ogive.inference.profile_roots import Path, Point, Profiler, eliminate
from ogive.inference.profile_shape import ShapeProfiler
from ogive.inference.scale_free import scale_free
from ogive.inference.slope_ratios import slope_ratios
from ogive.inference.wald import critical_value
from ogive.links.parametric import shape_range
from ogive.solvers.linear_programs import RowProgram
from ogive.solvers.rank import null_space
from ogive.solvers.sparse_separation import NEAR_LIMIT

_MAX_ITER = 100
#: Tails heavier than Student's at nu = 0.5 often give the coefficients several modes.
_HEAVY_TAILS = 2.0
#: Under separation, twice the gain that a point of modest size leaves.
_MODEST = 0.1


def profile_intervals(fit: Fit, level: float, rows: Sequence[int]) -> Floats:
    """A lower and an upper end for each of these rows of `model.parameters`."""
    model, ratios = fit._model, slope_ratios(fit._model, scale_free(fit))
    critical, parameters = critical_value(level, model.interval_df), model.parameters
    ends = np.full((len(rows), 2), np.nan)
    if not model.dispersion > 0:
        return ends
    free = shape_range(model.requested_link).free
    profiler = ShapeProfiler(model) if free else Profiler(model)
    confined: dict[str, dict[str, None]] = {}
    with Progress("Profiling", len(rows)) as progress:
        centre, escapes = _centre(profiler, critical), _Escapes(model)
        if model.has_penalised_ratios:
            # Firth's equations are solved from one start, which may lead to the lower of two modes.
            profiler.accepts(highest_within(model, np.zeros(profiler.size), np.eye(profiler.size)))
        for pair, row in zip(ends, rows, strict=True):
            if row >= parameters.n_coef and isinstance(profiler, ShapeProfiler):
                interval = profiler.interval(free[row - parameters.n_coef], critical)
                pair[:] = interval.lower, interval.upper
                for note in interval.notes:
                    warn(note, BoundaryWarning)
            elif parameters.active[row]:
                path = _CoefficientPath(profiler, row, centre)
                # Zero may be accepted at another mode, which continuation would never reach.
                inside = 0.0 if ratios is not None and ratios[row] < critical**2 else math.nan
                for k, side in enumerate((-1, 1)):
                    end = None if escapes.along(row, side) else path.end(side, critical, inside)
                    pair[k] = side * math.inf if end is None or end.open else end.value
                    if isinstance(profiler, ShapeProfiler):
                        for bound in profiler.confining(path.latest_shape):
                            confined.setdefault(bound, {})[path.name] = None
            progress.advance()
    for bound, names in confined.items():
        warn(
            f"An end of the interval for {describe_values(list(names))} is reached with the link "
            f"on a bound of the search, {bound}. Wider bounds= on the link would lengthen it.",
            BoundaryWarning,
        )
    profiler.announce()
    return ends


def _centre(profiler: Profiler, critical: float) -> tuple[_core.Maximum, _core.Sums]:
    """Where the paths start, and the derivatives there.

    A separated fit has run so far that its information has vanished. Its paths start instead from
    a point of modest size whose likelihood is already close to the supremum.
    """
    objective, (coef, shape) = profiler.objective, profiler.model.optimum[:2]
    maximum = objective.maximize(coef, shape, 0, rough=1e300)
    if profiler.model.convergence.status == "separation":
        rough = 0.05 * critical**2 * profiler.dispersion
        modest = objective.maximize(0 * coef, shape, _MAX_ITER, rough)
        if modest.status == "infeasible":
            # Thresholds cannot all be zero.
            first = cast("_core.RowObjective", objective).start(shape, 0)[1]
            modest = objective.maximize(first, shape, _MAX_ITER, rough)
        if profiler.statistic(modest.loglik) < critical**2 / 2:
            maximum = modest
    return maximum, objective.evaluate(maximum.coef, shape, "observed", len(shape) > 0)


class _Escapes:
    """The cone of directions in which the likelihood of separated data never falls."""

    def __init__(self, model: Model) -> None:
        self._program: RowProgram | None = None
        glm = as_glm(model)
        if model.convergence.status != "separation":
            return
        if glm is None:
            if (margins := model.margins()) is not None:
                moved = np.eye(margins.shape[1])[:, margins.any(axis=0)]
                self._program = RowProgram(margins, moved, model.threads)
                self._gains = model.parameters.jacobian[:, : len(moved)] @ self._program.basis
                self._lower, self._upper = np.zeros(len(margins)), np.full(len(margins), np.inf)
            return
        basis = model.optimum.basis
        basis = np.eye(glm.X.shape[1]) if basis is None else basis
        X, y, ignored = glm.X, glm.problem.outcome.y, glm.prior_weights == 0
        if isinstance(X, SparseDesign):
            # The program is confined to the rows at their limit, and to what moves no other row.
            near = ~ignored & (np.abs(y - glm.means.mean) < NEAR_LIMIT * max(y.mean(), 1))
            kept, others = model.optimum.kept, (~ignored & ~near).astype(float)
            free = null_space(X[:, kept], others, model.threads)[1]
            basis = np.zeros((X.shape[1], free.shape[1]))
            basis[kept], X, y, ignored = free, X[near], y[near], ignored[near]
            if not free.size:
                return
        self._program = RowProgram(X, basis, model.threads)
        self._gains = self._program.basis
        below, above = model.link.cdf([-np.inf, np.inf])
        self._lower = np.where(ignored | (y == below), -np.inf, 0.0)
        self._upper = np.where(ignored | (y == above), np.inf, 0.0)

    def along(self, row: int, side: int) -> bool:
        """Whether one of them moves a coefficient to this side."""
        if self._program is None or not self._gains[row].any():
            return False
        gain = side * self._gains[row] / np.abs(self._gains[row]).max()
        found = self._program.maximize(gain, self._lower, self._upper, box=1.0)
        return found is not None and float(gain @ found[0]) > 1e-7


class _CoefficientPath(Path):
    """A coefficient is a contrast of the well-conditioned working coordinates.

    They are written as ``value * normal + directions @ z``, and z and the shape are maximised over.
    """

    def __init__(
        self, profiler: Profiler, row: int, centre: tuple[_core.Maximum, _core.Sums]
    ) -> None:
        parameters = profiler.model.parameters
        self.profiler, self.name, self._row = profiler, parameters.names[row], row
        contrast = parameters.jacobian[row, : profiler.size]
        maximum, sums = centre
        scale = np.sqrt(np.abs(np.diag(sums.information)[: profiler.size]))
        scale = np.where(scale > 0, scale, 1.0)
        scaled = contrast / scale
        across = np.linalg.qr(scaled[:, None], mode="complete")[0][:, 1:]
        self._normal = scaled / (scaled @ scaled) / scale
        self._directions, self._coordinates = across / scale[:, None], across.T * scale
        self.latest_shape = maximum.shape
        #: Where fresh fits have ended, so that the next does not lose a mode that they found.
        self._modes: list[Floats] = []
        self._separated = profiler.model.convergence.status == "separation"
        self.start = self._point(float(contrast @ maximum.coef), maximum.coef, maximum, sums)
        if self._separated:
            # The curvature may be mere rounding, and suggest a step of any length.
            self.first_step = max(abs(self.start.value), 1.0)

    def at(self, near: Point, value: float) -> Point | None:
        profiler, shapes = self.profiler, self.profiler.shapes
        lower, upper = shapes.lower, shapes.upper
        restricted = profiler.objective.restricted(value * self._normal, self._directions)
        move = np.nan_to_num(near.tangent) * (value - near.value)
        z = self._coordinates @ (near.coef + move[: profiler.size])
        shape = np.clip(near.maximum.shape + move[profiler.size :], lower, upper)
        if self._separated:
            return self._beside_separation(restricted, z, value)
        if shapes.free:
            found = restricted.climb(z, shape, lower, upper, _MAX_ITER, profiler.rough)
        else:
            found = restricted.maximize(z, shape, _MAX_ITER, profiler.rough, warm=True)
        if not profiler.accepts(found):
            return None
        self.latest_shape = found.shape
        return self._reached(value, found)

    def _beside_separation(
        self, restricted: _core.Objective, z: Floats, value: float
    ) -> Point | None:
        """A maximum runs off to where Newton's method cannot start, so a modest point leads on."""
        profiler, shape = self.profiler, self.start.maximum.shape
        modest = restricted.maximize(z, shape, _MAX_ITER, _MODEST * profiler.dispersion)
        if not profiler.accepts(modest):
            return None
        found = restricted.maximize(modest.coef, shape, _MAX_ITER, profiler.rough, warm=True)
        if not profiler.accepts(found):
            return None
        guide = self._reached(value, modest)
        return self._reached(value, found)._replace(coef=guide.coef, tangent=guide.tangent)

    def _reached(self, value: float, found: _core.Maximum) -> Point:
        coef = value * self._normal + self._directions @ found.coef
        sums = self.profiler.objective.evaluate(coef, found.shape, "observed", len(found.shape) > 0)
        return self._point(value, coef, found, sums)

    def refit(self, value: float) -> Refit:
        model = self.profiler.model
        if not model.has_penalised_ratios:
            return refit_with_coefficient(model, self._row, value)
        found = highest_within(model, value * self._normal, self._directions, self._modes[-2:])
        self._modes.append(found.coef)
        return Refit(found.loglik, found.shape, is_settled(found))

    def may_have_rivals(self, point: Point) -> bool:
        model, shapes = self.profiler.model, self.profiler.shapes
        if shapes.free:
            # Each fresh fit would search the shape again, which only very heavy tails repay.
            return shapes.tail_weight(point.maximum.shape) > _HEAVY_TAILS
        return model.has_penalised_ratios or may_have_modes(model)

    def _point(self, value: float, coef: Floats, maximum: _core.Maximum, sums: _core.Sums) -> Point:
        size, unit = self.profiler.size, np.eye(len(sums.score))
        loose = unit[:, self.profiler.loose_shapes(maximum.shape)]
        others = np.hstack([unit[:, :size] @ self._directions, loose])
        local = eliminate(sums.score, sums.information, unit[:, :size] @ self._normal, others)
        drift = float(np.abs(local[2][size:]).max(initial=0))
        reach = 0.5 / drift if drift > 0 else math.inf
        return Point(value, maximum.loglik, *local, coef, maximum, reach)
