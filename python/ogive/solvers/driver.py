"""From a likelihood to its maximum."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.solvers.plan import RANK_TOLERANCE as RANK_TOLERANCE
from ogive.solvers.plan import Plan as Plan
from ogive.solvers.restarts import Restarts
from ogive.solvers.shape_search import ShapeSearch, deviance_scale

_SMALLEST_SAMPLE = 4096
_SMALLEST_SAMPLE_FOR_SHAPE = 12_000


class NotFiniteError(ArithmeticError):
    """A sum over the rows is not finite: the data hold NaN, infinities or enormous numbers."""


class Solution(NamedTuple):
    """Where a search ended. Coefficients are in the objective's basis."""

    objective: _core.RowObjective
    maximum: _core.Maximum
    #: The independent columns of X.
    kept: list[int]
    #: The search that led to the link's shape, if it has one and the fit got that far.
    search: ShapeSearch | None = None
    #: The maximum, if it is known to have converged with a well-conditioned information.
    sound: _core.Maximum | None = None


def solve(likelihood: _core.RowObjective, plan: Plan) -> Solution:
    """Maximise at the link's standard shape, then carry the maximum to the shape asked for.

    If the first stage fails the second is not tried, and the caller should find out why.
    """
    thinning = _thinning(likelihood, plan)
    shape = plan.shapes.standard
    # Columns that are independent on a sample are independent on all rows. Their Gram product is
    # the cost of a start, so a quarter of a large sample is tried first.
    for further in () if thinning == 1 else (4, 1) if _is_ample(likelihood, thinning) else (1,):
        probe, coef, kept = likelihood.thinned(thinning * further).start(shape, plan.rank_tolerance)
        if probe is not None and probe.basis is None:
            if solution := _from_sample(probe.thinned(thinning), coef, kept, plan):
                return solution
            thinning = 1
            break
    objective, coef, kept = likelihood.start(shape, plan.rank_tolerance)
    if objective is None:
        raise NotFiniteError
    if thinning > 1 and (solution := _from_sample(objective.thinned(thinning), coef, kept, plan)):
        return solution
    start = plan.first_start
    maximum = _first_feasible(objective, coef if start is None else start(objective), plan)
    solution = Solution(objective, maximum, kept)
    if not len(shape):
        return _well_conditioned(solution if plan.concave else _highest(solution, plan), plan)
    return _finish(solution, plan) if maximum.status == "converged" else solution


def _finish(solution: Solution, plan: Plan) -> Solution:
    """Take a maximum at the standard shape on to the shape that the plan asks for."""
    if len(plan.shapes.standard):
        objective, maximum = solution.objective, solution.maximum
        search = ShapeSearch(objective, plan.shapes, plan.max_iter)
        maximum = search.polish(objective, search.explore(maximum))
        solution = Solution(objective, maximum, solution.kept, search)
    return _well_conditioned(_highest(solution, plan), plan)


def _highest(solution: Solution, plan: Plan) -> Solution:
    """The solution, or one at a higher mode if further starts lead to any."""
    if plan.concave:
        return solution
    objective, maximum, _, search, _ = solution
    if (best := Restarts(objective, maximum, plan).run()[0]) is maximum:
        return solution
    if search is None:
        best = objective.maximize(best.coef, best.shape, plan.max_iter, warm=True)
    else:
        search.rivals = []
        best = search.polish(
            objective, search.resume(best) if search.objective is objective else best
        )
    return solution._replace(maximum=best)


def is_doubtful(solution: Solution) -> bool:
    """Whether the search ended as it does on separated data."""
    if solution.maximum is solution.sound:
        return False
    return solution.maximum.status != "converged" or solution.maximum.inflation == math.inf


def past_plateau(solution: Solution, plan: Plan) -> Solution:
    """Go on, where a maximum is known to lie inside the range of the mean.

    It may be far along a plateau, or so near the edge that many steps are cut short on the way.
    """
    maximum, steps = solution.maximum, solution.maximum.iterations
    stopped = maximum.status in ("flat", "blocked")
    if not stopped or not np.array_equal(maximum.shape, plan.shapes.standard):
        return solution
    while stopped:
        maximum = solution.objective.maximize(
            maximum.coef, maximum.shape, plan.max_iter, warm=True, stop_when_flat=False
        )
        steps += maximum.iterations
        stopped = maximum.status == "blocked" and maximum.iterations > 0 and steps < plan.max_iter
    solution = solution._replace(maximum=maximum)
    return _finish(solution, plan) if maximum.status == "converged" else solution


def _thinning(likelihood: _core.RowObjective, plan: Plan) -> int:
    """A fit to one block in sixteen starts the full fit within two Newton steps of its end."""
    if likelihood.rows < 4 * _SMALLEST_SAMPLE or plan.first_start or plan.sparse:
        return 1
    smallest = _SMALLEST_SAMPLE_FOR_SHAPE if plan.shapes.free else _SMALLEST_SAMPLE
    thinning = min(likelihood.rows // max(smallest, 80 * likelihood.size), 16)
    return thinning if thinning >= 4 else 1


def _is_ample(likelihood: _core.RowObjective, thinning: int) -> bool:
    return likelihood.size > 64 or likelihood.rows >= 8 * _SMALLEST_SAMPLE * thinning


def _from_sample(
    sample: _core.RowObjective, coef: Floats, kept: list[int], plan: Plan
) -> Solution | None:
    """The solution by way of a sample's, or None if anything about that goes amiss."""
    shape = plan.shapes.standard
    # A sample's estimate is off by a decrement of about its size; more precision is wasted.
    rough = 0.02 * sample.size * deviance_scale(sample, sample.evaluate(coef, shape, "none").loglik)
    if not 0 < rough < math.inf:
        return None
    coarse = sample.maximize(coef, shape, 12, rough=rough)
    # A step that is long though it gains little is the sign of separation in the sample.
    if coarse.status != "converged" or coarse.last_step > 0.05:
        return None
    objective, search = sample.thinned(1), None
    if len(shape):
        search = ShapeSearch(sample, plan.shapes, plan.max_iter)
        maximum = search.polish(objective, search.explore(coarse))
    else:
        maximum = objective.maximize(
            coarse.coef,
            shape,
            plan.max_iter,
            warm=True,
            information_guess=coarse.information * (objective.rows / sample.rows),
            guess_error=2 * math.sqrt(sample.size / sample.rows),
            may_defer=plan.may_defer,
        )
    # The sample's estimate can put some other row so far out that the way back takes too long.
    lost = maximum.status in ("infeasible", "exhausted", "stalled")
    if lost or (len(shape) and maximum.status != "converged"):
        return None
    return _well_conditioned(_highest(Solution(objective, maximum, kept, search), plan), plan)


def _first_feasible(objective: _core.RowObjective, coef: Floats, plan: Plan) -> _core.Maximum:
    shape = plan.shapes.standard
    maximum = objective.maximize(coef, shape, plan.max_iter)
    # An outlying row can throw the first step so far out that the way back takes too long.
    if maximum.status in ("infeasible", "exhausted", "stalled") and plan.rescue is not None:
        second = objective.maximize(plan.rescue(objective), shape, plan.max_iter)
        if maximum.status == "infeasible" or second.loglik > maximum.loglik:
            return second
    return maximum


def _well_conditioned(solution: Solution, plan: Plan) -> Solution:
    """Refit in a basis orthonormal under the final weights, if those spoil the first basis."""
    objective, maximum = solution.objective, solution.maximum
    if maximum.status != "converged" or not plan.may_rebase or plan.sparse:
        return solution
    if (inflation := maximum.inflation) <= _core.LARGEST_SAFE_INFLATION:
        return Solution(objective, maximum, solution.kept, solution.search, maximum)
    if inflation == math.inf:
        return solution
    size = objective.size
    try:
        upper = np.linalg.cholesky(maximum.information[:size, :size]).T
    except np.linalg.LinAlgError:
        return solution  # it is singular but for rounding, which no basis can mend
    coef = upper @ maximum.coef
    objective = objective.rebased(np.asarray(np.linalg.inv(upper), dtype=float))
    objective = objective.start(plan.shapes.standard, 0)[0] or objective
    if not plan.shapes.free:
        better = objective.maximize(coef, maximum.shape, plan.max_iter, warm=True)
    else:
        lower, higher = plan.shapes.lower, plan.shapes.upper
        better = objective.climb(coef, maximum.shape, lower, higher, 2 * plan.max_iter)
    if better.status != "converged":
        return solution
    return solution._replace(objective=objective, maximum=better)
