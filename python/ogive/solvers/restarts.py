"""The search from further starts, for a likelihood that is not concave in its coefficients.

Such a likelihood can give a row up at a modest cost. A row far out in some column therefore makes
two modes: one that fits it, with that column's coefficient near zero, and one that fits the rest.
Every step from a start on all the rows leads to the first, so these starts leave rows out.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from ogive import _core
from ogive._types import Floats, Ints
from ogive.solvers.algebra import inverse_root
from ogive.solvers.plan import Plan
from ogive.solvers.shape_search import deviance_scale

#: Outliers matter from this sum of squares, as a share of that of a column without any.
_INFLUENTIAL = 0.25
_MOST_GROUPS = 6
#: Under tails no heavier than these, no row's curvature has the wrong sign.
_LOGISTIC_TAILS = 0.18
#: Random starts end after this many in a row have failed, or fewer if they read this many rows.
_PATIENCE, _ROWS_OF_PATIENCE = 24, 600_000
#: With more coefficients than this, a random start has no chance of a better mode.
_MOST_COEFFICIENTS = 50
_ROWS_IN_SAMPLE = 8192
_HEAVIER = 1.0, 3.0, 10.0
_RESCALINGS = 3, 1 / 3, 10, 0.1
_NO_ROWS = np.empty(0, np.intp)


def ascend(
    objective: _core.Objective, start: _core.Maximum, plan: Plan, rough: float
) -> _core.Maximum:
    """Roughly, the maximum next to a point, over the coefficients and any free shape."""
    shapes = plan.shapes
    if shapes.free:
        bounds = shapes.lower, shapes.upper
        return objective.climb(start.coef, start.shape, *bounds, plan.max_iter, rough)
    return objective.maximize(start.coef, start.shape, plan.max_iter, rough)


class Restarts:
    """Looks for higher maxima than `first`, if there is any sign that it is not the only one.

    The starts are fits to parts of `rows`. They are climbed on `objective`, which by default is
    the same likelihood, and may have a penalty besides.
    """

    def __init__(
        self,
        rows: _core.RowObjective,
        first: _core.Maximum,
        plan: Plan,
        objective: _core.Objective | None = None,
    ) -> None:
        self._rows, self._plan, self._objective = rows, plan, objective or rows
        #: The distinct maxima, highest first.
        self.peaks = [first]
        self._scale = deviance_scale(rows, first.loglik)
        self.rough = 1e-3 * (min(self._scale, 1.0) if len(first.shape) else self._scale)
        # Where each start ended at its own shape, so that none is climbed twice.
        self._seen = [first.loglik]

    def run(self) -> list[_core.Maximum]:
        """The `peaks`."""
        plan, first = self._plan, self.peaks[0]
        if plan.concave or not 1e-8 < self._scale < math.inf or not len(first.coef):
            return self.peaks
        if plan.given is not None and len(first.shape):
            self._try_given(plan.given(self._rows))
        outliers, groups, extreme = self._outliers()
        doubtful = (bool(groups) and not self._is_harmless(outliers)) or self._is_irregular(
            outliers
        )
        if doubtful or extreme:
            self._try_with_and_without(outliers)
        if doubtful or len(self.peaks) > 1:
            self._try_each(groups)
            self._try_heavier(outliers)
            if len(first.coef) <= _MOST_COEFFICIENTS:
                self._try_at_random(outliers)
        return self.peaks

    def _shape(self, heaviness: float = 1.0) -> Floats:
        """Under light tails no row is given up, so the starts are at shapes that allow it."""
        standard, lower, upper, _, heavy = self._plan.shapes
        return np.clip(standard + heaviness * (heavy - standard), lower, upper)

    def _sample_without(self, rows: Ints) -> _core.RowObjective:
        """Enough of the other rows for a start. A sparse design needs all, for its rare levels."""
        others = self._rows.excluding(rows) if len(rows) else self._rows
        enough = max(_ROWS_IN_SAMPLE, 200 * others.size)
        thinning = 1 if self._plan.sparse else others.rows // enough
        return others.thinned(thinning) if thinning > 1 else others

    def _outliers(self) -> tuple[Ints, list[Ints], bool]:
        """Their rows; those by column, side and magnitude; and whether one alone is influential."""
        if (found := self._rows.outliers()) is None:
            return _NO_ROWS, [], False
        rows, columns, distances = found
        if (shares := distances * distances / self._rows.rows).sum() < _INFLUENTIAL:
            return _NO_ROWS, [], False
        magnitudes = np.copysign(np.log(np.abs(distances)) // math.log(4), distances)
        group = np.unique(columns + 1j * magnitudes, return_inverse=True)[1]
        rank = np.argsort(np.argsort(-np.bincount(group, shares)))[group]
        rank = np.minimum(rank, _MOST_GROUPS - 1)
        groups = [rows[rank == k] for k in range(rank.max() + 1)]
        return rows, groups, bool(shares.max() > _INFLUENTIAL)

    def _is_harmless(self, outliers: Ints) -> bool:
        """Whether the likelihood is still near its parabola at the estimate without these rows."""
        best, size = self.peaks[0], self._rows.size
        others = self._sample_without(outliers)
        coef = others.maximize(best.coef, best.shape, 8, 0.5 * self._scale).coef
        gap = coef - best.coef
        foreseen = gap @ best.information[:size, :size] @ gap / 2
        fall = best.loglik - self._objective.evaluate(coef, best.shape, "none").loglik
        # Probit's tails are parabolas too, however far out the outliers then lie.
        near = foreseen < 0.2 * abs(best.loglik)
        return bool(near and abs(fall - foreseen) < 0.3 * foreseen + 0.5 * self._scale)

    def _is_irregular(self, outliers: Ints) -> bool:
        """Whether the search was slow, or the observed information is far from the expected.

        The two differ by the rows whose curvature has the wrong sign, and those make the modes.
        """
        best, size, rows = self.peaks[0], self._rows.size, self._rows.rows
        if size > _MOST_COEFFICIENTS or best.status == "flat":
            return False
        if len(best.shape) and self._plan.shapes.tail_weight(best.shape) < _LOGISTIC_TAILS:
            return False
        if best.status != "converged" or best.iterations > self._plan.usual_steps:
            return not len(best.shape)
        if (found := best.irregularity) is None:
            sample, information = self._sample_without(outliers), best.information[:size, :size]
            expected = information
            if sample is not self._objective or best.deferred:
                expected = sample.evaluate(best.coef, best.shape, "expected").information
            excess = sample.evaluate(best.coef, best.shape, "observed").information - expected
            found = _core.irregularity(information, excess * (rows / sample.rows))
            rows = sample.rows
        # Chance alone gives about the second term. Rows that are nearly certain count for less.
        return found > 0.5 + 2 * math.sqrt(size / (rows * min(max(self._scale, 0.15), 1)))

    def _try_with_and_without(self, outliers: Ints) -> None:
        if len(outliers):
            self._try_fit(self._sample_without(outliers), self._shape())
        self._try_fit(self._rows, self._shape())
        if self._plan.rescue is not None:
            self._try(self._plan.rescue(self._rows), self._shape())

    def _try_each(self, groups: list[Ints]) -> None:
        """Fits with one group alone left out, or alone kept."""
        for k, group in enumerate(groups if len(groups) > 1 else ()):
            others = np.concatenate(groups[:k] + groups[k + 1 :])
            for left_out in (group, others) if len(groups) > 2 else (group,):
                self._try_fit(self._rows.excluding(left_out), self._shape())

    def _try_heavier(self, outliers: Ints) -> None:
        """Each row that is given up costs less under heavier tails, so many call for far more."""
        shapes, rough = self._plan.shapes, 0.1 * self._scale
        if not shapes.free or not len(outliers):
            return
        others, coef, _ = self._sample_without(outliers).start(shapes.standard, 0)
        if others is None:
            return
        for near, shape in itertools.pairwise(map(self._shape, _HEAVIER)):
            coef = others.follow(coef, near, shape, 30, rough).coef
            self._try(coef, shape)

    def _try_at_random(self, outliers: Ints) -> None:
        """In turn: a fit to a few rows, a change of scale, and a jump of some standard errors."""
        random, count, size = np.random.default_rng(0), self._rows.rows, self._rows.size
        patience, failures = min(max(_ROWS_OF_PATIENCE // count, 3), _PATIENCE), 0
        typical = self._rows.excluding(outliers)
        for attempt in range(4 * patience):
            best, (turn, kind) = self.peaks[0], divmod(attempt, 3)
            shape = self._shape() if attempt % 6 in (2, 4) else best.shape
            if kind == 0:
                left_out = random.permutation(count)[min(count // 2, size * (5, 15)[turn % 2]) :]
                rows = typical if turn % 4 < 2 else self._rows
                self._try_fit(rows.excluding(left_out), shape, steps=6)
            elif kind == 1 and turn < len(_RESCALINGS):
                self._try(best.coef * _RESCALINGS[turn], shape)
            else:
                sums = (typical if kind == 2 else self._rows).evaluate(best.coef, best.shape)
                if (root := inverse_root(sums.information)) is not None:
                    reach = (2, 4, 8)[turn % 3] * math.sqrt(self._scale)
                    self._try(best.coef + reach * root @ random.normal(size=size), shape)
            failures = failures + 1 if self.peaks[0] is best else 0
            if failures >= (patience if len(self.peaks) > 1 else patience // 3):
                break

    def _try_given(self, coef: Floats) -> None:
        """Coefficients mean something only at a shape, so first find one that suits them."""
        shapes = self._plan.shapes
        if not shapes.free:
            self._try(coef, shapes.lower)
            return
        held = self._objective.restricted(coef, np.empty((len(coef), 0)))
        for shape in (self.peaks[0].shape, self._shape()):
            suited = held.climb(coef[:0], shape, shapes.lower, shapes.upper, 50, self.rough)
            self._try(coef, suited.shape)

    def _try_fit(self, rows: _core.RowObjective, shape: Floats, steps: int = 20) -> None:
        """Climb from a rough fit to some of the rows."""
        plan, rough = self._plan, 0.1 * self._scale
        part, coef, _ = rows.start(plan.shapes.standard, 0)
        if part is None:
            return
        found = part.maximize(plan.start(part) if plan.start else coef, shape, steps, rough)
        if found.status == "infeasible" and plan.rescue is not None:
            found = part.maximize(plan.rescue(self._rows), shape, steps, rough)
        self._try(found.coef, shape)

    def _try(self, coef: Floats, shape: Floats) -> None:
        """Climb from a start, or from as near to it as gives every row a valid mean."""
        if not np.isfinite(coef).all():
            return
        best, steps = self.peaks[0], min(self._plan.max_iter, 40)
        for share in (1, 0.9, 0.5, 0.1, 0.01):
            start = best.coef + share * (coef - best.coef)
            found = self._objective.maximize(start, shape, steps, self.rough)
            if found.status != "infeasible":
                break
        # No change of shape makes up for a search that went astray.
        astray = found.status != "converged" and not found.loglik > 1.5 * best.loglik
        if astray or any(abs(found.loglik - other) < 2 * self.rough for other in self._seen):
            return
        self._seen.append(found.loglik)
        if self._plan.shapes.free:
            found = ascend(self._objective, found, self._plan, self.rough)
        if all(abs(found.loglik - peak.loglik) > 5 * self.rough for peak in self.peaks):
            self.peaks = sorted([*self.peaks, found], key=lambda peak: -peak.loglik)
