"""A cumulative-link model before it is fitted, and how to fit it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ogive import _core
from ogive._types import Floats, Ints
from ogive.formula import Design
from ogive.formula.memory import fits_in_memory
from ogive.formula.sparse import SparseDesign, side_by_side, stored_width
from ogive.links import Link, ParametricLink
from ogive.links.parametric import shape_range
from ogive.models.categories import Categories
from ogive.models.separation_report import separation_report
from ogive.solvers import driver
from ogive.solvers.convergence import Convergence, assess
from ogive.solvers.driver import Solution
from ogive.solvers.separation import Separation, find_separation
from ogive.solvers.sparse_separation import NEAR_LIMIT, find_sparse_separation

_REMEDY = "Merge sparse levels or categories, or drop the term."


class OrdinalProblem(NamedTuple):
    """P(Y <= j) = F((nominal @ tau_j - X @ beta - offset) / exp(scale @ zeta))."""

    #: Without the formula's intercept, which the thresholds replace.
    X: Floats
    #: An intercept, then the covariates whose effects differ by threshold.
    nominal: Floats
    #: Independent of each other and of a constant.
    scale: Floats
    categories: Categories
    offset: Floats | None
    link: Link
    threads: int
    max_iter: int = 100

    @property
    def cuts(self) -> int:
        return len(self.categories.levels) - 1

    @property
    def is_concave(self) -> bool:
        """Whether the log-likelihood is concave in the coefficients, at every shape allowed."""
        return self.link._is_log_concave and not self.scale.shape[1]

    def likelihood(self) -> _core.OrdinalLikelihood:
        """The log-likelihood, as a function of tau (by column), beta, zeta and the shape."""
        link, (_, y, weights, _) = self.link, self.categories
        standard = link._standard() if isinstance(link, ParametricLink) else link
        shares = np.cumsum(self.categories.totals)
        thresholds = standard.quantile(np.clip(shares[:-1] / shares[-1], 1e-15, 1 - 1e-15))
        if self.offset is not None:
            thresholds += np.average(self.offset, weights=weights)
        designs = self.X, self.nominal, self.scale
        return _core.OrdinalLikelihood(
            *designs, y, weights, self.offset, thresholds, link._core_link, self.threads
        )

    def solve(self) -> Solution:
        """The maximum, or where the search for it stopped."""
        return driver.solve(self.likelihood(), self._plan())

    def diagnose(self, solution: Solution, design: Design) -> tuple[Solution, Convergence]:
        """The verdict on a solution, which is carried further if a harmless cause stopped it."""
        if driver.is_doubtful(solution) and (verdict := self._separation(solution, design)):
            return solution, verdict
        solution = driver.past_plateau(solution, self._plan())
        return solution, assess(solution, self.link)

    def _plan(self) -> driver.Plan:
        start = self._without_scale if self.scale.shape[1] else None
        shapes, sparse = shape_range(self.link), isinstance(self.X, SparseDesign)
        return driver.Plan(
            shapes,
            self.max_iter,
            start=start,
            may_rebase=False,
            sparse=sparse,
            concave=self.is_concave,
        )

    def _without_scale(self, objective: _core.RowObjective) -> Floats:
        """The scale is not identified while the predictor is zero, so that is fitted first."""
        shape = shape_range(self.link).standard
        coef, size = objective.start(shape, 0)[1], objective.size - self.scale.shape[1]
        held = objective.restricted(0 * coef, np.eye(len(coef), size))
        coef[:size] = held.maximize(coef[:size], shape, self.max_iter).coef
        return coef

    def _separation(self, solution: Solution, design: Design) -> Convergence | None:
        """Each finite end of a row's interval is a row of a binary problem, pulled outwards."""
        _, y, weights, _ = self.categories
        width = self.nominal.shape[1]
        nominal = [c for c in solution.kept if c < width]
        location = [j - width for j in solution.kept if j >= width]
        used = np.arange(len(y)) if weights is None else np.flatnonzero(weights)
        above, below = used[y[used] < self.cuts], used[y[used] > 0]
        rows, cut = np.r_[above, below], np.r_[y[above], y[below] - 1].astype(np.intp)
        first = self.cuts * len(nominal)
        covariates = self.X[:, location]
        if not fits_in_memory(2 * len(rows) * (first + stored_width(covariates))):
            return None
        sparse = isinstance(covariates, SparseDesign)
        ends = np.zeros((len(rows), first + (0 if sparse else len(location))), order="F")
        for k, column in enumerate(nominal):
            ends[np.arange(len(rows)), k * self.cuts + cut] = self.nominal[rows, column]
        sides = np.r_[np.ones(len(above)), -np.ones(len(below))]
        if isinstance(covariates, SparseDesign):
            both = side_by_side([ends, covariates.mapped(np.negative)[rows]])
            found = self._sparse_separation(solution, both, sides, rows)
        else:
            ends[:, first:] = -covariates[rows]
            columns, coef = range(ends.shape[1]), solution.maximum.coef
            found = find_separation(ends, sides, columns, coef, self.threads, range(self.cuts))
        if found is None:
            return None
        skipped = design.X.shape[1] - self.X.shape[1]
        culprits = [
            (design, location[j - first] + skipped)
            if j >= first
            else (design.sides["nominal"], nominal[j // self.cuts])
            for j in found.columns
            if j >= self.cuts
        ]
        separated = np.isin(np.arange(len(y)), rows[found.rows])
        return separation_report(
            solution.maximum, culprits, separated, found.complete, design, _REMEDY
        )

    def _sparse_separation(
        self, solution: Solution, ends: SparseDesign, sides: Floats, rows: Ints
    ) -> Separation | None:
        """The search needs the coefficients of the columns of `ends`, not those of a basis."""
        maximum, basis, size = solution.maximum, solution.objective.basis, ends.shape[1]
        coef, zeta = maximum.coef[:size], maximum.coef[size:]
        if basis is not None:
            rank = sum(j < self.nominal.shape[1] for j in solution.kept)
            basis, first = basis[solution.kept], self.cuts * rank
            moved = basis[:, rank:] @ coef[first:]
            tau = basis[:rank, :rank] @ coef[:first].reshape(rank, -1) - moved[:rank, None]
            coef = np.r_[tau.ravel(), moved[rank:]]
        eta = ends @ coef - (0 if self.offset is None else self.offset[rows])
        eta *= np.exp(-self.scale @ zeta)[rows]
        below, above = self.link._core_link.evaluate(
            eta, maximum.shape, ["cdf", "sf"], self.threads
        )
        near = np.where(sides > 0, above, below) < NEAR_LIMIT
        return find_sparse_separation(
            ends, sides, range(size), coef, near, self.threads, range(self.cuts)
        )
