"""Firth's mean bias reduction: ``glm(..., method="firth")``."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ogive import _core
from ogive._lazy import cached_property
from ogive._types import Floats
from ogive.errors import ConvergenceWarning, DataError, warn
from ogive.families import Family
from ogive.formula import Design
from ogive.inference.model import Optimum
from ogive.links import Link, Log, Logit
from ogive.links.parametric import shape_range
from ogive.models.glm_model import GlmModel
from ogive.models.glm_problem import GlmProblem
from ogive.solvers.bias_reduction import AdjustedScore, Root
from ogive.solvers.convergence import Convergence, Finding
from ogive.solvers.driver import Solution
from ogive.solvers.jeffreys import jeffreys_objective

#: With this many rows to a column, the maximum likelihood estimate is the nearest start.
_MANY_ROWS_A_COLUMN = 200

_CAUSES = {
    "exhausted": "it reached the limit on iterations. Raise max_iter, or simplify the model",
    "stalled": "no step leads nearer to a solution, which may lie beyond the range of the mean. "
    "Another link may suit the data",
}
_CANONICAL = {"binomial": Logit(), "poisson": Log()}
_REMARK = (
    "These are Wald tests. In small samples prefer the penalised likelihood's "
    "confint(method='profile') and og.anova(fit, type='drop', test='lr')."
)


class FirthModel(GlmModel):
    """A bias-reduced fit. Its likelihood and information are the plain ones, at its estimate."""

    is_maximum_likelihood = False
    instead_of_ratios = (
        "Firth's estimate has profile intervals and likelihood-ratio tests only where it maximises "
        "a penalised likelihood: under link='logit', or for the Poisson link='log'. Otherwise use "
        "confint(method='wald'), og.wald_test and og.anova(test='wald'), or method='ml'."
    )

    @property
    def has_penalised_ratios(self) -> bool:
        return self.link == _CANONICAL.get(self.family._kernel)

    @property
    def maximand(self) -> _core.Objective:
        likelihood = self._likelihood()
        started = likelihood.start(self.link._shape, 0)[0] or likelihood
        return jeffreys_objective(started, self.X, self.problem.offset, self.link, self.threads)

    @property
    def maximand_value(self) -> float:
        return self.maximand.evaluate(self.optimum.coef, self.optimum.shape, "none").loglik

    @cached_property
    def null_deviance(self) -> float:
        """Of the intercept alone, itself bias-reduced; of the offset, without an intercept."""
        if not self.design.spec.has_intercept:
            return super().null_deviance
        null = self.problem._replace(X=np.ones((len(self.X), 1)), max_iter=200)
        root = _solve(null, None)[1]
        if root.status != "converged":
            message = "Firth's method did not converge for the null model, so its deviance is NaN."
            warn(message, ConvergenceWarning)
            return math.nan
        row_loglik = null.likelihood().row_terms(root.point.coef, self.link._shape)[0]
        return float(self._row_deviances(null, row_loglik).sum())

    def _estimate(self, problem: GlmProblem) -> GlmModel:
        return fit_firth(self.design, problem)

    def describe(self) -> tuple[str, list[tuple[str, str]]]:
        title, figures = super().describe()
        return title, [("Method", "Firth's mean bias reduction"), *figures]


def check_firth(family: Family, link: Link) -> None:
    """Refuse a model that has parameters besides its coefficients."""
    if family.estimates_dispersion:
        raise ValueError(
            f"method='firth' is for the binomial and Poisson families, but the {family} family "
            "has a dispersion to estimate. Use method='ml'."
        )
    if family._kernel == "negative_binomial":
        raise ValueError("method='firth' is not available for the negative binomial family.")
    if shape_range(link).free:
        raise ValueError(
            f"method='firth' needs a fixed link, but {link!r} has a shape to estimate. Give each "
            "of its parameters a value, or shrink the shape with restricted_ml."
        )


def fit_firth(design: Design, problem: GlmProblem, start: Floats | None = None) -> FirthModel:
    """Solve Firth's equations, without issuing the warnings."""
    solution, (point, status, iterations, evaluations) = _solve(problem, start)
    coef, basis = point.coef, solution.objective.basis
    optimum = Optimum(coef, problem.link._shape, point.sums.loglik, coef, basis, solution.kept, [])
    size = math.sqrt(point.decrement / (1 + coef @ point.curvature @ coef))
    convergence = Convergence("converged", iterations, evaluations, point.decrement / 2, size)
    if status != "converged":
        message = (
            f"Firth's method did not converge: {_CAUSES[status]}. A further step would move the "
            f"estimates by {math.sqrt(point.decrement):.2g} standard errors."
        )
        findings = (Finding(ConvergenceWarning, message),)
        convergence = convergence._replace(status="not converged", findings=findings)
    model = FirthModel(design, problem, optimum, point.sums.information, convergence)
    if model.has_penalised_ratios:
        model.notes = (_REMARK,)
    return model


def _solve(problem: GlmProblem, start: Floats | None) -> tuple[Solution, Root]:
    """The root from the first start that leads to one, or else the nearest miss."""
    misses = []
    for solution, coef in _starts(problem, start):
        likelihood, basis = problem.likelihood(), solution.objective.basis
        likelihood = likelihood if basis is None else likelihood.rebased(basis)
        equations = AdjustedScore(
            likelihood, problem.X, problem.offset, problem.link, problem.threads
        )
        if (root := equations.solve(coef, problem.max_iter)) is None:
            continue
        if root.status == "converged":
            return solution, root
        misses.append((solution, root))
    if not misses:
        raise DataError(
            f"Firth's method found no coefficients at which the {problem.link} link gives every "
            "row a valid mean and every column some information. Check the offset, or choose "
            "another link."
        )
    return min(misses, key=lambda miss: miss[1].point.decrement)


def _starts(problem: GlmProblem, start: Floats | None) -> Iterator[tuple[Solution, Floats]]:
    """Coefficients to start from, each with a fit that gives their basis and the rank."""
    columns, rows = problem.X.shape[1], problem.outcome.nobs
    if not columns:
        raise DataError("method='firth' needs a coefficient to estimate, but the model has none.")
    problem = problem._replace(max_iter=max(problem.max_iter, 100))
    constant = problem.outcome.mean in problem.family._mean_range
    if start is None and rows >= _MANY_ROWS_A_COLUMN * columns and not constant:
        solution = problem.solve()
        if solution.maximum.status == "converged":
            yield solution, solution.maximum.coef
    # The average leverage comes first: that is brglm2's start, which matters if roots are several.
    for leverage in (columns / rows, 1.0 + columns / rows):
        solution = _padded(problem, leverage).solve()
        if start is not None:
            yield solution, problem._in_basis(solution.objective, start)
            start = None
        yield solution, solution.maximum.coef


def _padded(problem: GlmProblem, leverage: float) -> GlmProblem:
    """The data that Firth's method would fit under a canonical link, were all leverages equal."""
    outcome, binomial = problem.outcome, problem.family._kernel == "binomial"
    weights = np.ones(len(outcome.y)) if outcome.weights is None else outcome.weights
    added = np.where(weights > 0, leverage, 0.0)
    total, y = outcome.weights, outcome.y + added / 2
    if binomial:
        total = weights + added
        y = (weights * outcome.y + added / 2) / np.where(total > 0, total, 1)
    # The search starts from the mean, which without the padding may be at the end of its range.
    mean = float(np.average(y, weights=total))
    return problem._replace(outcome=outcome._replace(y=y, weights=total, mean=mean))
