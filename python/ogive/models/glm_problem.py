"""A generalized linear model before it is fitted, and how to fit it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ogive import _core
from ogive._types import Bools, Floats
from ogive.errors import BoundaryWarning, DataError
from ogive.families import Family, Gamma
from ogive.families.base import Outcome
from ogive.formula import Design
from ogive.formula.sparse import SparseDesign
from ogive.links import Link
from ogive.links.parametric import shape_range
from ogive.models.separation_report import separation_report
from ogive.solvers import driver
from ogive.solvers.convergence import Convergence, Finding, assess, report
from ogive.solvers.driver import Solution
from ogive.solvers.linear_programs import interior_point
from ogive.solvers.separation import Separation, find_separation
from ogive.solvers.shape_search import deviance_scale
from ogive.solvers.sparse_separation import NEAR_LIMIT, find_sparse_separation

#: The range of an offset under the log link, beyond which a failed search is tried another way.
_WIDE_OFFSET = 20.0


class GlmProblem(NamedTuple):
    """The data and the settings of one fit. `_replace` gives a related problem."""

    X: Floats
    outcome: Outcome
    offset: Floats | None
    family: Family
    link: Link
    threads: int
    max_iter: int = 100
    rank_tolerance: float = driver.RANK_TOLERANCE

    @property
    def is_concave(self) -> bool:
        """Whether the log-likelihood is concave in the coefficients, at every shape allowed."""
        return self.family._is_concave(self.link)

    def likelihood(self) -> _core.GlmLikelihood:
        """The log-likelihood as a function of the coefficients of X and the link's shape."""
        y, weights = self.outcome[:2]
        # Unweighted rows have a quicker kernel, and the same model should give the same digits.
        if weights is not None and self.outcome.total_weight == len(y) and (weights == 1).all():
            weights = None
        kernel, link = self.family._kernel, self.link._core_link
        return _core.GlmLikelihood(
            self.X,
            y,
            weights,
            self.offset,
            kernel,
            link,
            self._typical_mean(),
            self.threads,
            self.family._parameter,
        )

    def solve(
        self, start: Floats | None = None, *, may_defer: bool = False, local: bool = False
    ) -> Solution:
        """The maximum, or where the search for it stopped. `start` has an entry a column of X.

        A `local` search keeps to the mode that its start leads to.
        """
        plan = self._plan(may_defer)
        plan = plan._replace(concave=True) if local else plan
        if start is not None:
            plan = plan._replace(given=lambda objective: self._in_basis(objective, start))
        solution = driver.solve(self.likelihood(), plan)
        if solution.maximum.status != "converged" and self._offset_range() > _WIDE_OFFSET:
            solution = self._by_growing_offset(solution, plan)
        if solution.maximum.status == "infeasible" and not len(plan.shapes.standard):
            raise self._no_start_error()
        return solution

    def diagnose(self, solution: Solution, design: Design) -> tuple[Solution, Convergence]:
        """The verdict on a solution, which is carried further if a harmless cause stopped it."""
        doubtful = driver.is_doubtful(solution)
        if doubtful and (found := self._separation(solution)):
            culprits = [(design, j) for j in found.columns]
            remedy = "Use method='firth', merge sparse levels, or drop the term."
            return solution, separation_report(
                solution.maximum, culprits, found.rows, found.complete, design, remedy
            )
        if self._has_reachable_edge() and (
            doubtful or self._at_edge(self._coefficients(solution)).any()
        ):
            return self._along_edge(solution, design)
        if doubtful:
            solution = driver.past_plateau(solution, self._plan())
        return solution, assess(solution, self.link)

    def _offset_range(self) -> float:
        return 0.0 if self.offset is None or self.link.name != "log" else float(np.ptp(self.offset))

    def _by_growing_offset(self, first: Solution, plan: driver.Plan) -> Solution:
        """The better of `first` and the end of a path along which the offset doubles.

        Under a very wide offset most rows' terms are linear, and Newton's method sees no curvature
        until it is close. The maximum then doubles with the offset, so each predicts the next.
        """
        assert self.offset is not None
        halvings = math.ceil(math.log2(self._offset_range() / _WIDE_OFFSET)) + 2
        coef, shape, basis = None, first.maximum.shape, self._basis(first.objective)
        for share in 2.0 ** np.arange(-halvings, 1):
            likelihood = self._replace(offset=share * self.offset).likelihood().rebased(basis)
            objective, start, _ = likelihood.start(shape, 0)
            if objective is None:
                return first
            found = objective.maximize(start if coef is None else 2 * coef, shape, plan.max_iter)
            coef = found.coef
        better = found.status == "converged" or found.loglik > first.maximum.loglik
        return first._replace(maximum=found, sound=None) if better else first

    def _plan(self, may_defer: bool = False) -> driver.Plan:
        return driver.Plan(
            shape_range(self.link),
            self.max_iter,
            self.rank_tolerance,
            rescue=self._feasible_start,
            may_defer=may_defer,
            concave=self.is_concave,
            # A transformation starts from the responses themselves, and so much nearer.
            usual_steps=12 if self.link.is_distribution else 6,
            sparse=isinstance(self.X, SparseDesign),
        )

    def _typical_mean(self) -> float:
        mean = self.outcome.mean
        return mean if mean > 0 else float(np.abs(self.outcome.y).mean()) or 1.0

    def _basis(self, objective: _core.RowObjective) -> Floats:
        basis = objective.basis
        return np.eye(self.X.shape[1]) if basis is None else basis

    def _in_basis(self, objective: _core.RowObjective, coef: Floats) -> Floats:
        """The coordinates of the same linear predictor in the objective's basis."""
        if objective.basis is None:
            return coef
        eta = _core.linear_predictor(self.X, coef, None, self.threads)
        return self._project(objective, eta)

    def _project(self, objective: _core.RowObjective, eta: Floats) -> Floats:
        weights = np.ones(len(eta)) if self.outcome.weights is None else self.outcome.weights
        sums = _core.weighted_products(
            self.X, weights * eta, weights, objective.basis, self.threads
        )
        return np.asarray(np.linalg.solve(sums.information, sums.score), dtype=float)

    def _eta_range(self) -> tuple[float, float]:
        """The open interval of linear predictors at which the likelihood is defined."""
        low, high = self.link._positive_range
        if self.family._mean_range[1] == 1 and not self.link.is_distribution:
            at_one = float(self.link.quantile(1.0))
            increasing = self.link.quantile(0.5) < at_one
            return (low, at_one) if increasing else (at_one, high)
        return low, high

    def _feasible_start(self, objective: _core.RowObjective) -> Floats:
        """A constant linear predictor if that will do, or else one found by linear programming."""
        shape = shape_range(self.link).standard
        link = self.link
        centre = link._centre if link.is_distribution else link.quantile(self._typical_mean())
        offset = np.zeros(len(self.X)) if self.offset is None else self.offset
        coef = self._project(objective, centre - offset)
        low, high = self._eta_range()
        margin = min(centre - low, high - centre)
        if math.isfinite(objective.evaluate(coef, shape, "none").loglik) or math.isinf(margin):
            return coef
        used = True if self.outcome.weights is None else self.outcome.weights > 0
        lower, upper = np.where(used, low - offset, -np.inf), np.where(used, high - offset, np.inf)
        inside = interior_point(self.X, self._basis(objective), lower, upper, margin, self.threads)
        return coef if inside is None else self._in_basis(objective, inside)

    def _no_start_error(self) -> DataError:
        return DataError(
            f"No coefficients were found that give every row a valid mean under the {self.link} "
            f"link and the {self.family} family. Add an intercept, check the offset, or choose "
            "another link."
        )

    def _separation(self, solution: Solution) -> Separation | None:
        """A row pulls to one side if its response is the mean's limit on that side."""
        if self.link.is_distribution:
            below, above = 0.0, 1.0
        else:
            below, above = self.link.cdf([-np.inf, np.inf])
        y, weights = self.outcome[:2]
        sides = (y == above).astype(float) - (y == below)
        if not sides.any() or self.family._mean_range[0] < 0:
            return None
        if weights is not None:
            sides[weights == 0] = np.nan
        direction = self._coefficients(solution)
        if not isinstance(self.X, SparseDesign):
            return find_separation(self.X, sides, solution.kept, direction, self.threads)
        eta = _core.linear_predictor(self.X, direction, self.offset, self.threads)
        (mean,) = self.link._core_link.evaluate(eta, solution.maximum.shape, ["cdf"], self.threads)
        near = np.abs(y - mean) < NEAR_LIMIT * max(self.outcome.mean, 1)
        return find_sparse_separation(self.X, sides, solution.kept, direction, near, self.threads)

    def _has_reachable_edge(self) -> bool:
        """Whether a mean can reach the end of its range at a finite predictor and likelihood."""
        return self.family._reaches_edge(self.link) and any(map(math.isfinite, self._eta_range()))

    def _coefficients(self, solution: Solution) -> Floats:
        return self._basis(solution.objective) @ solution.maximum.coef

    def _at_edge(self, coef: Floats) -> Bools:
        eta = _core.linear_predictor(self.X, coef, self.offset, self.threads)
        low, high = self._eta_range()
        gap = np.minimum(eta - low, high - eta)
        near: Bools = gap < 1e-6 * np.abs(eta).mean()
        if self.family._is_discrete:
            near &= np.isin(self.outcome.y, self.family._mean_range)
        elif near.any():
            # A predictor may also be small because all its terms are.
            near[near] = gap[near] < 1e-6 * (np.abs(self.X[near]) @ np.abs(coef))
        return near if self.outcome.weights is None else near & (self.outcome.weights > 0)

    def _with_barrier(self, objective: _core.RowObjective, share: float) -> _core.Objective:
        """The likelihood with a little extra data, which make the edge infinitely costly.

        A count is moved a `share` of the way to the average. Any other row is joined by the
        average as a gamma response, whose log-likelihood has the logarithm of the mean in it.
        """
        outcome, basis = self.outcome, self._basis(objective)
        if self.family._is_discrete:
            y = outcome.y + share * (outcome.mean - outcome.y)
            smoothed = self._replace(outcome=outcome._replace(y=y)).likelihood().rebased(basis)
            return smoothed.start(np.empty(0), 0)[0] or smoothed
        ones = np.ones(len(outcome.y))
        weights = share * (ones if outcome.weights is None else outcome.weights)
        extra = outcome._replace(y=outcome.mean * ones, weights=weights)
        return objective.plus(
            self._replace(outcome=extra, family=Gamma()).likelihood().rebased(basis)
        )

    def _along_edge(self, solution: Solution, design: Design) -> tuple[Solution, Convergence]:
        """The maximum under the constraints, by a logarithmic barrier that falls to nothing."""
        objective, shape = solution.objective, np.empty(0)
        coef, strongest = self._feasible_start(objective), 1
        if not self.is_concave:
            # A strong barrier would forget which of several modes the search had chosen.
            coef, strongest = 1e-3 * coef + (1 - 1e-3) * solution.maximum.coef, 3
        unit = self.outcome.total_weight / self.outcome.nobs
        shares = 10.0 ** -np.arange(strongest, 12)
        if not self.family._is_discrete:
            # Such a likelihood has the units of its dispersion, and so must the barrier.
            shares *= deviance_scale(objective, solution.maximum.loglik) / unit
        for share in shares:
            barrier = self._with_barrier(objective, share)
            maximum = barrier.maximize(
                coef, shape, self.max_iter, 1e-3 * share * unit, stop_when_flat=False
            )
            coef = maximum.coef
        reached = solution._replace(maximum=objective.maximize(coef, shape, 0))
        if not (edge := self._at_edge(self._coefficients(reached))).any():
            reached = solution._replace(maximum=objective.maximize(coef, shape, self.max_iter))
            return reached, assess(reached, self.link)
        if maximum.status != "converged":
            return reached, assess(solution._replace(maximum=maximum), self.link)
        message = (
            f"The maximum lies on the boundary: the fitted mean is at the end of its range in "
            f"{design.describe_rows(edge)}. The estimates are the maximum under that constraint, "
            "but their standard errors are not valid. Another link may suit the data."
        )
        return reached, report(maximum, "boundary", Finding(BoundaryWarning, message))
