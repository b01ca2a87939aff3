"""The search from further starts, for a likelihood that is not concave in its coefficients.

Such a likelihood can give a row up at a modest cost. A row far out in some column therefore makes
two modes: one that fits it, with that column's coefficient near zero, and one that fits the rest.
Every step from a start on all the rows leads to the first, so these starts leave rows out.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ogive import _core
from ogive._types import Floats, Ints
from ogive.solvers.algebra import inverse_root
from ogive.solvers.plan import Plan
from ogive.solvers.shape_search import deviance_scale

#: Outliers matter from this sum of squares, as a share of that of a column without any.
_INFLUENTIAL = 0.25
_MOST_GROUPS = 6
#: Random starts end after this many in a row have failed, or fewer if they read this many rows.
_PATIENCE, _ROWS_OF_PATIENCE = 24, 600_000
#: With more coefficients than this, a random start has no chance of a better mode.
_MOST_COEFFICIENTS = 50
_ROWS_TO_JUDGE_BY = 8192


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
            self._from_given(plan.given(self._rows))
        groups = self._outlying_groups()
        irregular = self._is_irregular()
        if groups or irregular:
            for coef in self._planned_starts(groups):
                self._try(coef, self._heavy)
        if (irregular or len(self.peaks) > 1) and len(first.coef) <= _MOST_COEFFICIENTS:
            self._try_at_random(np.concatenate([np.empty(0, np.intp), *groups]))
        return self.peaks

    @property
    def _heavy(self) -> Floats:
        """Under light tails no row is given up, so the starts are at a shape that allows it."""
        shapes = self._plan.shapes
        return np.clip(shapes.heavy, shapes.lower, shapes.upper)

    def _sample(self, rows: _core.RowObjective) -> _core.RowObjective:
        thinning = 1 if self._plan.sparse else rows.rows // max(_ROWS_TO_JUDGE_BY, 200 * rows.size)
        return rows.thinned(thinning) if thinning > 1 else rows

    def _outlying_groups(self) -> list[Ints]:
        """The outliers by column, side and order of magnitude; none if they make no difference."""
        if (found := self._rows.outliers()) is None:
            return []
        rows, columns, distances = found
        shares = distances * distances / self._rows.rows
        if shares.sum() < _INFLUENTIAL or (shares.max() < _INFLUENTIAL and self._is_harmless(rows)):
            return []
        kinds = 4096 * columns + np.trunc(np.copysign(np.log(np.abs(distances)), distances) / 1.4)
        group = np.unique(kinds, return_inverse=True)[1]
        rank = np.argsort(np.argsort(-np.bincount(group, shares)))[group]
        rank = np.minimum(rank, _MOST_GROUPS - 1)
        return [rows[rank == k] for k in range(rank.max() + 1)]

    def _is_harmless(self, outliers: Ints) -> bool:
        """Whether the likelihood is still near its parabola at the estimate without these rows."""
        best, size = self.peaks[0], self._rows.size
        others = self._sample(self._rows.excluding(outliers))
        coef = others.maximize(best.coef, best.shape, 8, 0.5 * self._scale).coef
        gap = coef - best.coef
        foreseen = gap @ best.information[:size, :size] @ gap / 2
        fall = best.loglik - self._objective.evaluate(coef, best.shape, "none").loglik
        return bool(abs(fall - foreseen) < 0.3 * foreseen + 0.5 * self._scale)

    def _is_irregular(self) -> bool:
        """Whether the observed information is far from the expected, beyond what chance allows.

        The two differ by the rows whose curvature has the wrong sign, and those make the modes.
        """
        best, size = self.peaks[0], self._rows.size
        if size > _MOST_COEFFICIENTS:
            return False
        if best.status != "converged":
            return best.status != "flat" and not len(best.shape)
        rows = self._rows.rows
        if (found := best.irregularity) is None:
            sample, information = self._sample(self._rows), best.information[:size, :size]
            expected = information
            if sample is not self._rows or best.deferred or self._objective is not self._rows:
                expected = sample.evaluate(best.coef, best.shape, "expected").information
            excess = sample.evaluate(best.coef, best.shape, "observed").information - expected
            found, rows = (
                _core.irregularity(information, excess * (rows / sample.rows)),
                sample.rows,
            )
        # Rows that are predicted with near certainty tell little.
        return found > 0.5 + 2 * math.sqrt(size / (rows * min(max(self._scale, 0.15), 1)))

    def _planned_starts(self, groups: list[Ints]) -> Iterator[Floats | None]:
        """Fits without all the outliers, with all, and with each group alone left out or kept."""
        count = len(groups)
        choices = [range(count), (), *([k] for k in range(count))]
        choices += [[j for j in range(count) if j != k] for k in range(count)]
        for left_out in dict.fromkeys(map(tuple, choices)):
            rows = np.concatenate([np.empty(0, np.intp), *(groups[k] for k in left_out)])
            yield self._fit_without(rows, self._heavy, 20)
        if self._plan.rescue is not None:
            yield self._plan.rescue(self._rows)

    def _try_at_random(self, outliers: Ints) -> None:
        """In turn: a fit to a few rows, a jump of some standard errors, and a change of scale."""
        random, count, size = np.random.default_rng(0), self._rows.rows, self._rows.size
        patience, failures = min(max(_ROWS_OF_PATIENCE // count, 3), _PATIENCE), 0
        typical, factors = self._rows.excluding(outliers), itertools.cycle((3, 1 / 3, 10, 0.1))
        for attempt in range(4 * patience):
            best, turn = self.peaks[0], attempt // 3
            shape = self._heavy if attempt % 6 in (2, 4) else best.shape
            if attempt % 3 == 0:
                left_out = random.permutation(count)[min(count // 2, size * (5, 15)[turn % 2]) :]
                coef = self._fit_without(
                    np.r_[left_out, outliers] if turn % 4 < 2 else left_out, shape, 6
                )
            elif attempt % 3 == 1 and turn < 4:
                coef = best.coef * next(factors)
            else:
                rows = typical if attempt % 3 == 2 else self._rows
                root = inverse_root(rows.evaluate(best.coef, best.shape).information)
                reach = (2, 4, 8)[turn % 3] * math.sqrt(self._scale)
                coef = None if root is None else best.coef + reach * root @ random.normal(size=size)
            self._try(coef, shape)
            failures = (failures + 1) * (self.peaks[0] is best)
            if failures >= (patience if len(self.peaks) > 1 else patience // 3):
                break

    def _from_given(self, coef: Floats) -> None:
        """Coefficients mean something only at a shape, so first find one that suits them."""
        held = self._objective.restricted(coef, np.empty((len(coef), 0)))
        shapes = self._plan.shapes
        for shape in (self.peaks[0].shape, self._heavy)[: 1 + bool(shapes.free)]:
            if shapes.free:
                shape = held.climb(
                    coef[:0], shape, shapes.lower, shapes.upper, 50, self.rough
                ).shape
            self._try(coef, shape)

    def _fit_without(self, rows: Ints, shape: Floats, steps: int) -> Floats | None:
        plan = self._plan
        part, coef, _ = self._rows.excluding(rows).start(plan.shapes.standard, 0)
        if part is None:
            return None
        found = part.maximize(
            plan.start(part) if plan.start else coef, shape, steps, 0.1 * self._scale
        )
        if found.status == "infeasible" and plan.rescue is not None:
            found = part.maximize(plan.rescue(self._rows), shape, steps, 0.1 * self._scale)
        return found.coef

    def _try(self, coef: Floats | None, shape: Floats) -> None:
        """Climb from a start, or from as near to it as gives every row a valid mean."""
        if coef is None or not np.isfinite(coef).all():
            return
        valid, steps = self.peaks[0].coef, min(self._plan.max_iter, 40)
        for share in (1, 0.9, 0.5, 0.1, 0.01):
            found = self._objective.maximize(
                valid + share * (coef - valid), shape, steps, self.rough
            )
            if found.status != "infeasible":
                break
        else:
            return
        if any(abs(found.loglik - other) < 2 * self.rough for other in self._seen):
            return
        self._seen.append(found.loglik)
        if self._plan.shapes.free:
            found = ascend(self._objective, found, self._plan, self.rough)
        if all(abs(found.loglik - peak.loglik) > 2 * self.rough for peak in self.peaks):
            self.peaks = sorted([*self.peaks, found], key=lambda peak: -peak.loglik)
