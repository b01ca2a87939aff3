"""A fitted linear model, as inference sees it."""

from __future__ import annotations

import math

import numpy as np

from ogive._lazy import cached_property
from ogive._types import Floats
from ogive.formula import Design
from ogive.formula.sparse import SparseDesign
from ogive.inference.significance import HypothesisTest, f_tail
from ogive.models.glm_model import GlmModel, fit_problem
from ogive.models.glm_problem import GlmProblem
from ogive.models.lm_refine import refine
from ogive.report.layout import number, p_value

#: R's tolerance for aliasing in ``lm``, relative to the length of the column.
RANK_TOLERANCE = 1e-7


class LinearModel(GlmModel):
    """Least squares: the gaussian model with the identity link, whose t intervals are exact."""

    is_linear = True

    @property
    def interval_df(self) -> float:
        return self.df_resid

    @cached_property
    def errors(self) -> Floats:
        """The response less the fitted value."""
        self._likelihood()
        return np.asarray(self.problem.outcome.y - self.eta)

    def residuals(self, type: str) -> Floats:
        weights = self.problem.outcome.weights
        if weights is None or type in ("response", "working"):
            return self.errors
        return np.asarray(np.sqrt(weights) * self.errors)

    @cached_property
    def deviance(self) -> float:
        return float(np.square(self.residuals("deviance")).sum())

    @property
    def is_exact(self) -> bool:
        """Whether the residuals are only rounding, although they have degrees of freedom."""
        size = self.prior_weights @ self.problem.outcome.y**2
        return self.df_resid > 0 and bool(self.deviance <= 1e-29 * size)

    @property
    def sigma(self) -> float:
        return math.sqrt(self.dispersion)

    @cached_property
    def explained(self) -> float:
        """The sum of squares of the fitted values less the offset, about any intercept."""
        if self.df_null == self.df_resid:
            return 0.0
        offset, weights = self.problem.offset, self.prior_weights
        fitted = self.eta if offset is None else self.eta - offset
        if self.design.spec.has_intercept:
            fitted = fitted - np.average(fitted, weights=weights)
        return float(weights @ fitted**2)

    @property
    def r_squared(self) -> float:
        total = self.explained + self.deviance
        return self.explained / total if total > 0 else math.nan

    @property
    def adj_r_squared(self) -> float:
        if self.df_resid == 0:
            return math.nan
        return 1 - (1 - self.r_squared) * self.df_null / self.df_resid

    @property
    def f_test(self) -> HypothesisTest:
        """The test of every coefficient but the intercept; NaN if there is none."""
        df = self.df_null - self.df_resid
        with np.errstate(divide="ignore", invalid="ignore"):
            statistic = float(np.divide(self.explained, df * self.dispersion))
        null = "every coefficient is zero" + ", but the intercept" * self.design.spec.has_intercept
        p = f_tail(statistic, df, self.df_resid)
        return HypothesisTest("F test", null, statistic, df, p, df_resid=self.df_resid)

    def _estimate(self, problem: GlmProblem) -> LinearModel:
        return fit_linear(self.design, problem)

    def describe(self) -> tuple[str, list[tuple[str, str]]]:
        title = "Linear model" + ": weighted least squares" * ("weights" in self.design.extras)
        return title, self.figures(self.f_test)

    def figures(self, test: HypothesisTest) -> list[tuple[str, str]]:
        """What goes under the summary's table, with this test of the whole regression."""
        error = f"{number(self.sigma, 4)} on {self.df_resid:,} degrees of freedom"
        figures = [("Residual standard error", error)]
        if test.df:
            freedom = f"{test.df:,} and {test.df_resid:,.0f} degrees of freedom"
            figures += [
                ("R-squared", number(self.r_squared, 4)),
                ("Adjusted R-squared", number(self.adj_r_squared, 4)),
                (
                    "F-statistic" if test.name == "F test" else "Wald F-statistic",
                    f"{number(test.statistic, 4)} on {freedom}, p-value {p_value(test.p_value)}",
                ),
            ]
        return figures


def fit_linear(design: Design, problem: GlmProblem) -> LinearModel:
    """Fit, without issuing the warnings."""
    model = fit_problem(design, problem)
    basis = model.optimum.basis
    # A basis that only selects columns is the mark of a well-conditioned design. Refining a sparse
    # one would cost as much as several dense fits.
    sparse = isinstance(problem.X, SparseDesign)
    if basis is None or sparse or np.count_nonzero(basis) == basis.shape[1]:
        return LinearModel(design, problem, model.optimum, model._expected, model.convergence)
    coef, gram, residuals = refine(problem, basis, model.optimum.coef)
    refined = LinearModel(
        design, problem, model.optimum._replace(coef=coef), gram, model.convergence
    )
    refined.errors = residuals
    return refined
