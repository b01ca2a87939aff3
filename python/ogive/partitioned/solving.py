"""The search for the maximum: on the sample as far as that goes, then by a few full passes."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.formula import Design
from ogive.inference.covariance import Covariance
from ogive.inference.model import Optimum
from ogive.links.parametric import shape_range
from ogive.models.glm_problem import GlmProblem
from ogive.partitioned.approach import MOST_STEPS, approach
from ogive.partitioned.data import Data
from ogive.partitioned.forms import Form, Problem
from ogive.partitioned.reader import Room
from ogive.partitioned.separation import separation
from ogive.solvers import driver
from ogive.solvers.convergence import Convergence, assess
from ogive.solvers.driver import NotFiniteError, Solution
from ogive.solvers.rank import orthogonalized
from ogive.solvers.restarts import Restarts, ascend
from ogive.solvers.shape_search import ShapeSearch
from ogive.sources.batches import Batch

#: The leverage of a row whose level has fewer than fifty in the sample.
_RARE = 0.02
_MOST_MODES = 4


def _sums(
    form: Form, point: Optimum, curvature: str, with_shape: bool, room: Room, batch: Batch
) -> tuple[Any, ...] | None:
    """One batch's part of a pass. A search ends on the expected information, as do the totals."""
    if (design := form.design(batch, room)) is None:
        return None
    likelihood: _core.RowObjective = form.problem(design).likelihood()
    likelihood = likelihood if point.basis is None else likelihood.rebased(point.basis)
    sums = likelihood.evaluate(point.coef, point.shape, curvature, with_shape)
    totals = form.totals(design, point) if curvature == "expected" else None
    return sums.loglik, sums.score, sums.information, totals


class _Pass:
    def __init__(self, form: Form, data: Data, basis: Floats | None) -> None:
        self.form, self.data, self.basis = form, data, basis
        #: The last point at which the totals were taken, and those.
        self.latest: tuple[Floats, Any] = np.empty(0), None
        #: The last request and its sums: one stage of a search may begin where another ended.
        self._last: tuple[Any, Any] = None, None

    def __call__(
        self, coef: Floats, shape: Floats, curvature: str, with_shape: bool
    ) -> tuple[float, Floats, Floats]:
        request = coef.tobytes(), shape.tobytes(), curvature, with_shape
        known, sums = self._last
        if request != known:
            point = Optimum(coef, shape, 0.0, coef, self.basis, [], [])
            task = functools.partial(_sums, self.form, point, curvature, with_shape, Room())
            sums = self.data.passes.total(task)
            self._last = request, sums
        if curvature == "expected":
            self.latest = np.r_[coef, shape], sums[3]
        return sums[0], sums[1], sums[2]


class SummedLikelihood(_core.partitions.SummedObjective):
    """The likelihood of all the rows, in the basis and the metric of that of their sample."""

    def __init__(self, form: Form, data: Data, sample: _core.RowObjective) -> None:
        self.sample, self.basis, self._pass = sample, sample.basis, _Pass(form, data, sample.basis)
        rows = data.counts.complete
        super().__init__(sample, min(sample.rows / rows, 1), rows, self._pass)
        #: The steps, of a pass each, that came before those that the solver counts.
        self.first_steps = 0

    @classmethod
    def in_basis(cls, form: Form, data: Data, basis: Floats | None) -> SummedLikelihood:
        design = form.reduced(data.sample.design(data.reader))
        sample: _core.RowObjective = form.problem(design, data.threads).likelihood()
        sample = sample if basis is None else sample.rebased(basis)
        return cls(form, data, sample.start(shape_range(form.link).standard, 0)[0] or sample)

    def rebased(self, change: Floats) -> SummedLikelihood:
        """As that of `RowObjective`."""
        basis = change if self.basis is None else self.basis @ change
        return self.in_basis(self._pass.form, self._pass.data, basis)

    def start(self, shape: Floats, tolerance: float) -> tuple[SummedLikelihood]:
        """It has its metric already."""
        return (self,)

    def from_near(self, coef: Floats, shape: Floats, max_iter: int) -> _core.Maximum:
        """The maximum, from a start as good as the sample's estimate."""
        share, arrived = self._pass.data.sample.chance, False
        if share < 1:
            limit = min(MOST_STEPS, max_iter)
            coef, self.first_steps, arrived = approach(self, self.sample, share, coef, shape, limit)
        # A search that is not warm begins with the expected information, on which it can end.
        return self.maximize(coef, shape, max_iter - self.first_steps, warm=not arrived)

    def totals(self, maximum: _core.Maximum) -> Any:
        """Those of the form, which usually came with the last pass of the search."""
        point = np.r_[maximum.anchor, maximum.shape]
        if not np.array_equal(point, self._pass.latest[0]):
            self.evaluate(maximum.anchor, maximum.shape)
        return self._pass.latest[1]


class Search(NamedTuple):
    """Its end, with the sample's design and problem."""

    solution: Solution
    convergence: Convergence
    design: Design
    problem: Problem


def maximize(form: Form, data: Data, start: Floats | None = None, *, near: bool = False) -> Search:
    """`start` has an entry for each column of X. If it is `near`, the sample is passed over."""
    design = form.reduced(data.sample.design(data.reader))
    problem = form.problem(design, data.threads)
    plan = problem._plan()
    sample, coef, kept = problem.likelihood().start(plan.shapes.standard, plan.rank_tolerance)
    if sample is None:
        raise NotFiniteError
    if start is not None and isinstance(problem, GlmProblem):
        plan = plan._replace(given=functools.partial(problem._in_basis, coef=start))
    if (first := plan.given if near else plan.first_start) is not None:
        coef = first(sample)
    whole = SummedLikelihood(form, data, sample)
    if near:
        solution = _on_all_rows(whole, coef, kept, plan)
    else:
        restrain = functools.partial(_restrained, form, design, sample, plan)
        solution = _by_way_of(whole, coef, kept, plan, restrain)
    infeasible = solution.maximum.status == "infeasible" and not len(plan.shapes.standard)
    if infeasible and isinstance(problem, GlmProblem):
        raise problem._no_start_error()
    solution = driver._well_conditioned(solution, plan)
    verdict = None
    if driver.is_doubtful(solution) and not (verdict := separation(form, data, solution)):
        solution = driver.past_plateau(solution, plan)
    verdict, extra = verdict or assess(solution, form.link), whole.first_steps
    verdict = verdict._replace(iterations=verdict.iterations + extra, passes=verdict.passes + extra)
    return Search(solution, verdict, design, problem)


def _by_way_of(
    whole: SummedLikelihood,
    coef: Floats,
    kept: list[int],
    plan: driver.Plan,
    restrain: Callable[[float], tuple[_core.Objective, Floats] | None],
) -> Solution:
    shape, patient = plan.shapes.standard, plan._replace(max_iter=max(plan.max_iter, 100))
    sample = whole.sample
    guide: _core.Objective = sample
    coarse = driver._first_feasible(sample, coef, patient)
    doubtful = driver.is_doubtful(Solution(sample, coarse, kept))
    if (doubtful or sample.rows < whole.rows) and (held := restrain(0 if doubtful else _RARE)):
        guide, centre = held
        coarse = guide.maximize(centre if doubtful else coarse.coef, shape)
    if not len(shape):
        return _on_all_rows(whole, _highest(whole, guide, coarse, plan).coef, kept, plan)
    if doubtful:
        solution = _on_all_rows(whole, coarse.coef, kept, plan)
        if solution.maximum.status != "converged":
            return solution
    search = ShapeSearch(guide, plan.shapes, plan.max_iter)
    if (best := _highest(whole, guide, first := search.explore(coarse), plan)) is not first:
        search.rivals = []
        best = search.resume(best) if sample.rows == whole.rows else best
    return Solution(cast("_core.RowObjective", whole), search.polish(whole, best), kept, search)


def _highest(
    whole: SummedLikelihood, guide: _core.Objective, first: _core.Maximum, plan: driver.Plan
) -> _core.Maximum:
    """Of the sample's modes, the highest on all rows: the sample has few of the outliers."""
    restarts = Restarts(whole.sample, first, plan, guide)
    if len(peaks := restarts.run()) == 1 or whole.sample.rows == whole.rows:
        return peaks[0]
    ends = [ascend(whole, peak, plan, 100 * restarts.rough) for peak in peaks[:_MOST_MODES]]
    feasible = (end for end in ends if end.status != "infeasible")
    return max(feasible, key=lambda end: end.loglik, default=first)


def _restrained(
    form: Form, design: Design, sample: _core.RowObjective, plan: driver.Plan, least: float
) -> tuple[_core.Objective, Floats] | None:
    """The sample's likelihood with a pull towards a constant predictor, and that predictor.

    A rare level has few rows in a sample, which often separate, and the way back from so far would
    take many passes. As in Firth's method each row pulls by its leverage, here if that is above
    `least`, so that a level's rows together pull as hard as one row.
    """
    (X, *_), weights = form.matrices(design)
    used, shape = np.ones(len(X)) if weights is None else np.sign(weights), plan.shapes.standard
    if not plan.concave and (outliers := sample.outliers()) is not None:
        # Their pull would hold a coefficient at zero, and so hide the mode that gives them up.
        used[outliers[0]] = 0
    _, basis, gram = orthogonalized(X, used, 1)
    root = Covariance.from_information(gram, 1.0, "").root
    leverage = used * _core.squared_row_lengths(X, root if basis is None else basis @ root, 1)
    if not (leverage > least).any():
        return None
    prior = design.extras.get("weights", used)
    pulls = {"weights": leverage * (leverage > least) * np.median(prior[used > 0])}
    pulling: _core.RowObjective = form.problem(replace(design, extras=pulls)).likelihood()
    pulling = pulling if sample.basis is None else pulling.rebased(sample.basis)
    centre = _centre(sample, plan)
    if not np.isfinite(precision := pulling.evaluate(centre, shape).information).all():
        return None
    if not isinstance(pulling, _core.GlmLikelihood):
        # An ordinal model's information is the observed one, which need not be definite.
        scale = np.sqrt(np.abs(np.diag(precision))) + 1e-150
        values, vectors = np.linalg.eigh(precision / scale / scale[:, None])
        half = scale[:, None] * vectors * np.sqrt(values.clip(0))
        precision = half @ half.T
    return sample.penalized(np.r_[centre, shape], np.pad(precision, (0, len(shape)))), centre


def _centre(sample: _core.RowObjective, plan: driver.Plan) -> Floats:
    return sample.start(plan.shapes.standard, 0)[1] if plan.rescue is None else plan.rescue(sample)


def _on_all_rows(
    whole: SummedLikelihood, coef: Floats, kept: list[int], plan: driver.Plan
) -> Solution:
    """The sample's estimate may give some other row no valid mean, and must then be shrunk."""
    shape = plan.shapes.standard
    maximum = whole.from_near(coef, shape, plan.max_iter)
    for share in (0.1, 0.5, 1.0):
        if maximum.status == "infeasible":
            nearer = coef + share * (_centre(whole.sample, plan) - coef)
            maximum = whole.maximize(nearer, shape, plan.max_iter)
    return Solution(cast("_core.RowObjective", whole), maximum, kept)
