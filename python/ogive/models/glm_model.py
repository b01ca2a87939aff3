"""A fitted generalized linear model, as inference sees it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from ogive import _core
from ogive._lazy import cached_property
from ogive._types import Floats
from ogive.errors import ConvergenceWarning, warn
from ogive.families import NegativeBinomial
from ogive.families.base import Means, summarize
from ogive.formula import Design
from ogive.inference.model import Index, Model, Optimum, Parameters, Reply
from ogive.inference.row_vectors import Band, RowVectors
from ogive.links import ParametricLink
from ogive.links.parametric import shape_range
from ogive.models.glm_problem import GlmProblem
from ogive.models.parameters import (
    design_coefficients,
    optimum_of,
    report_parameters,
    without_columns,
    working_positions,
)
from ogive.report.layout import number
from ogive.solvers.convergence import Convergence


class GlmModel(Model):
    """See `Model`. `expected` is the information, if the search ended with it."""

    def __init__(
        self,
        design: Design,
        problem: GlmProblem,
        optimum: Optimum,
        expected: Floats | None,
        convergence: Convergence,
    ) -> None:
        self.design, self.problem, self.optimum = design, problem, optimum
        self._expected, self.convergence = expected, convergence
        self.family, self.threads, self.nobs = (
            problem.family,
            problem.threads,
            problem.outcome.nobs,
        )
        self.link = self.requested_link = problem.link
        if isinstance(problem.link, ParametricLink):
            self.link = problem.link._at(optimum.shape)

    @cached_property
    def parameters(self) -> Parameters:
        return report_parameters(self.optimum, self.design.names, self.requested_link)

    def coefficients(self) -> tuple[tuple[str, ...], Floats]:
        if self.optimum.basis is None:
            return self.design.names, self.optimum.coef
        return super().coefficients()

    @cached_property
    def objective(self) -> _core.Objective:
        likelihood = self._likelihood()
        return likelihood.start(shape_range(self.link).standard, 0)[0] or likelihood

    def _unchecked_likelihood(self) -> _core.GlmLikelihood:
        """The likelihood in the working basis."""
        likelihood, basis = self.problem.likelihood(), self.optimum.basis
        return likelihood if basis is None else likelihood.rebased(basis)

    def _likelihood(self) -> _core.GlmLikelihood:
        """The same, on data verified to be those that were fitted."""
        likelihood = self._unchecked_likelihood()
        self.check_unchanged(likelihood)
        return likelihood

    def verify(self) -> None:
        self._likelihood()

    @property
    def X(self) -> Floats:
        self._likelihood()
        return self.problem.X

    def row_terms(self, observed: bool = False) -> Floats:
        """Each row's log-likelihood, and its score and information in eta, as three rows."""
        return self._likelihood().row_terms(self.optimum.coef, self.optimum.shape, observed)

    @cached_property
    def eta(self) -> Floats:
        return self.predict(self.X, self.problem.offset, "link")

    @cached_property
    def means(self) -> Means:
        return Means(self.link, self.eta, self.threads)

    @property
    def prior_weights(self) -> Floats:
        weights = self.problem.outcome.weights
        return np.ones(len(self.problem.X)) if weights is None else weights

    def _row_deviances(self, problem: GlmProblem, row_loglik: Floats) -> Floats:
        saturated = problem.family._saturated(problem.outcome.y) * self.prior_weights
        return np.maximum(2 * (saturated - row_loglik), 0)

    @cached_property
    def deviance(self) -> float:
        return float(self._row_deviances(self.problem, self.row_terms()[0]).sum())

    @cached_property
    def null_deviance(self) -> float:
        """Of the intercept alone, or of the offset alone if there is no intercept."""
        intercept = int(self.design.spec.has_intercept)
        ones = np.broadcast_to(1.0, (len(self.X), intercept))
        null = self.problem._replace(X=ones, link=self.link)
        coef = np.empty(0)
        if intercept and null.offset is None:
            coef = np.array([self.link.quantile(null.outcome.mean)])
        elif intercept:
            null = null._replace(max_iter=max(null.max_iter, 100))
            solution, convergence = null.diagnose(null.solve(), self.design)
            if not null_converged(convergence):
                return math.nan
            coef = solution.maximum.coef
        row_loglik = null.likelihood().row_terms(coef, self.link._shape)[0]
        return float(self._row_deviances(null, row_loglik).sum())

    @property
    def df_null(self) -> int:
        return self.nobs - int(self.design.spec.has_intercept)

    @cached_property
    def loglik(self) -> float:
        return self.family._loglik(self.problem.outcome, self.row_terms()[0], self.means)

    @property
    def loglik_df(self) -> int:
        return self.n_estimated + (self.family.estimates_dispersion and self.family.has_likelihood)

    @cached_property
    def dispersion(self) -> float:
        if not self.family.estimates_dispersion:
            return 1.0
        pearson = self.residuals("pearson")
        return float(pearson @ pearson) / self.df_resid if self.df_resid > 0 else math.nan

    @property
    def test_df(self) -> float:
        return self.df_resid if self.family.estimates_dispersion else math.inf

    def residuals(self, type: str) -> Floats:
        """The "deviance", "pearson", "working" or "response" residuals."""
        row_loglik = self.row_terms()[0]
        residual = self.family._residual(self.problem.outcome.y, self.means)
        if type == "response":
            return residual - (self.means.mean - self.means.bounded)
        if type == "deviance":
            return np.asarray(
                np.sign(residual) * np.sqrt(self._row_deviances(self.problem, row_loglik))
            )
        with np.errstate(all="ignore"):
            if type == "pearson":
                weights = self.prior_weights
                ratio = residual * np.sqrt(weights / self.family._variance(self.means))
                return np.where((residual == 0) | (weights == 0), 0, ratio)
            if self.family._kernel != "binomial":
                slope = self.means.column("density")
                if (bounded := self.means.bounded) is not self.means.mean:
                    huge = bounded < self.means.mean
                    slope = np.where(huge, bounded * self.means.column("cdf_rate"), slope)
                return np.asarray(residual / slope)
            # (y - F) / f through the rates f / S and f / F, which do not underflow.
            y = self.problem.outcome.y
            up = np.where(y > 0, y / self.means.column("sf_rate"), 0)
            down = np.where(y < 1, (1 - y) / self.means.column("cdf_rate"), 0)
            return np.where(
                np.isfinite(up - down), up - down, np.where(residual == 0, 0, up - down)
            )

    def information(self, kind: Literal["expected", "observed"]) -> Floats:
        information = self._expected if kind == "expected" else None
        if information is None:
            coef, shape, _, anchor = self.optimum[:4]
            likelihood = self._unchecked_likelihood()
            sums = likelihood.evaluate(coef, shape, kind, True)
            self.check_unchanged(likelihood, sums.loglik if np.array_equal(coef, anchor) else None)
            information = sums.information
            if kind == "expected":
                self._expected = information
        if len(self.optimum.moving) == len(self.optimum.shape):
            return information.copy()
        positions = working_positions(self.optimum)
        return information[np.ix_(positions, positions)]

    def scores(self) -> RowVectors:
        X, slope = self.problem.X, self.row_terms()[1]
        if self.optimum.moving:
            return self._chain(X, self.means, slope)
        return RowVectors([Band(X, slope, self.optimum.basis)])

    def predict(self, X: Floats, offset: Floats | None, type: str) -> Floats:
        """One prediction for each row of a design matrix."""
        eta = _core.linear_predictor(X, design_coefficients(self.optimum), offset, self.threads)
        return eta if type == "link" else np.asarray(self.link.cdf(eta))

    def linearize(self, X: Floats, offset: Floats | None, type: str) -> tuple[Floats, RowVectors]:
        """The predictions, and the derivatives of each."""
        eta = self.predict(X, offset, "link")
        if type == "link":
            unmoved = np.broadcast_to(0.0, (len(X), len(self.optimum.moving)))
            return eta, RowVectors([Band(X, None, self.optimum.basis), Band(unmoved)])
        means = Means(self.link, eta, self.threads)
        return np.asarray(self.link.cdf(eta)), self._chain(X, means, means.column("density"))

    @cached_property
    def indexes(self) -> tuple[Index, ...]:
        jacobian = self.parameters.jacobian[None, : self.parameters.n_coef]
        return (Index(self.design, design_coefficients(self.optimum)[:, None], jacobian),)

    def respond(self, eta: Floats, type: str) -> Reply:
        n, moving = len(eta), self.optimum.moving
        if type == "link":
            return Reply(eta, np.ones((n, 1, 1)), np.zeros((n, 1, len(moving))))
        names = ["cdf", "density", *(f"shift{j}" for j in moving)]
        link = self.link
        mean, slope, *shifts = link._core_link.evaluate(eta[:, 0], link._shape, names, self.threads)
        shape_slopes = (np.reshape(shifts, (len(moving), n)) * slope).T
        return Reply(mean[:, None], slope[:, None, None], shape_slopes[:, None, :])

    def refitted(
        self,
        *,
        without: Sequence[int] = (),
        multipliers: Floats | None = None,
        response: Floats | None = None,
        threads: int | None = None,
    ) -> GlmModel:
        X = without_columns(self.problem.X, without)
        problem = self.problem._replace(X=X, threads=threads or self.threads)
        if multipliers is not None or response is not None:
            y = problem.outcome.y if response is None else response
            weights = (
                problem.outcome.weights if multipliers is None else self.prior_weights * multipliers
            )
            proportion = self.family._kernel == "binomial"
            outcome = summarize(y, weights, problem.outcome.trials, proportion=proportion)[0]
            problem = problem._replace(outcome=outcome)
        return self._estimate(problem)

    def _estimate(self, problem: GlmProblem) -> GlmModel:
        """This model's estimator, on another problem with the same design."""
        return fit_problem(self.design, problem)

    def simulate(self, random: np.random.Generator) -> Floats:
        outcome = self.problem.outcome
        return self.family._sample(random, self.means.mean, outcome, self.dispersion)

    def equivalent_shifts(self, X: Floats, eta: Floats) -> RowVectors:
        """How far eta would have to move to change the mean as each coordinate does."""
        return self._chain(X, Means(self.link, eta, self.threads), None)

    def _chain(self, X: Floats, means: Means, slope: Floats | None) -> RowVectors:
        """The derivatives of any function of the mean, given its slope in eta."""
        shifts = [Band(means.column(f"shift{j}")[:, None], slope) for j in self.optimum.moving]
        return RowVectors([Band(X, slope, self.optimum.basis), *shifts])

    def describe(self) -> tuple[str, list[tuple[str, str]]]:
        title = f"Generalized linear model: {self.family} family, {self.requested_link} link"
        source = "estimated" if self.family.estimates_dispersion else "fixed"
        figures = [
            (
                "Null deviance",
                f"{number(self.null_deviance)} on {self.df_null:,} degrees of freedom",
            ),
            (
                "Residual deviance",
                f"{number(self.deviance)} on {self.df_resid:,} degrees of freedom",
            ),
            ("Dispersion", f"{number(self.dispersion)} ({source})"),
        ]
        if isinstance(self.family, NegativeBinomial):
            figures[-1] = ("Theta", f"{number(self.family.theta or math.inf)} (fixed)")
        if self.family.has_likelihood:
            figures.append(("Log-likelihood", f"{self.loglik:.3f}"))
            figures.append(("AIC", number(2 * self.loglik_df - 2 * self.loglik)))
        return title, figures


def null_converged(convergence: Convergence) -> bool:
    """Whether the fit behind a null deviance did, with a warning if not."""
    if not convergence.converged:
        reasons = " ".join(convergence.messages)
        warn(
            f"The null deviance is NaN, as its model was not fitted. {reasons}", ConvergenceWarning
        )
    return convergence.converged


def fit_problem(
    design: Design, problem: GlmProblem, start: Floats | None = None, *, local: bool = False
) -> GlmModel:
    """Fit and diagnose, without issuing the warnings."""
    solution, convergence = problem.diagnose(
        problem.solve(start, may_defer=True, local=local), design
    )
    optimum = optimum_of(solution, problem.link)
    expected = None if solution.maximum.deferred else solution.maximum.information
    return GlmModel(design, problem, optimum, expected, convergence)
