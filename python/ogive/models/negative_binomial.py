"""The negative binomial model with theta estimated."""

from __future__ import annotations

import math

import numpy as np

from ogive._lazy import cached_property
from ogive._types import Floats
from ogive.errors import BoundaryWarning, ConvergenceWarning
from ogive.families import NegativeBinomial
from ogive.families.base import Outcome
from ogive.formula import Design
from ogive.models.glm_model import GlmModel, fit_problem
from ogive.models.glm_problem import GlmProblem
from ogive.models.parameters import design_coefficients
from ogive.report.layout import number
from ogive.solvers.convergence import Convergence, Finding

#: Beyond this multiple of the largest mean, theta changes no variance by a millionth.
_POISSON_LIMIT = 1e6


class _ThetaLikelihood:
    """The log-likelihood's derivatives in theta, at given means."""

    def __init__(self, outcome: Outcome) -> None:
        self._used = slice(None) if outcome.weights is None else outcome.weights > 0
        self.y = outcome.y[self._used]
        self.weights = (
            np.ones(len(self.y)) if outcome.weights is None else outcome.weights[self._used]
        )
        # The gamma functions are needed only at the distinct counts.
        self._counts, position = np.unique(self.y, return_inverse=True)
        self._totals = np.bincount(position, self.weights)

    def derivatives(self, theta: float, means: Floats) -> tuple[float, float]:
        """The score and the observed information."""
        from scipy.special import digamma, polygamma

        mean = means[self._used]
        excess = (mean - self.y) / (mean + theta)
        score = self._totals @ (digamma(self._counts + theta) - digamma(theta))
        score += self.weights @ (excess - np.log1p(mean / theta))
        information = self._totals @ (polygamma(1, theta) - polygamma(1, self._counts + theta))
        information -= self.weights @ ((mean / theta - excess) / (mean + theta))
        return float(score), float(information)

    def first_guess(self, means: Floats) -> float:
        """By the method of moments; infinite if the counts vary no more than the Poisson's."""
        mean = means[self._used]
        surplus = self.weights @ ((self.y - mean) ** 2 - self.y)
        return float(self.weights @ mean**2 / surplus) if surplus > 0 else math.inf

    def maximize(self, theta: float, means: Floats) -> float:
        """Newton's method in log theta, within a bracket that it narrows."""
        limit = _POISSON_LIMIT * max(float(means[self._used].max()), 1.0)
        low, high, theta = 0.0, math.inf, min(theta, limit)
        for _ in range(100):
            score, information = self.derivatives(theta, means)
            low, high = (theta, high) if score > 0 else (low, theta)
            if low >= limit:
                return math.inf
            curvature = theta * information - score
            step = score / curvature if curvature > 0 else math.copysign(2, score)
            theta *= math.exp(min(max(step, -2), 2))
            if abs(step) < 1e-7 or high < low * (1 + 1e-9):
                break
            theta = theta if low < theta < high else math.sqrt(low * high)
        return theta


class NegativeBinomialModel(GlmModel):
    """A GLM at the estimated theta.

    Theta is orthogonal to the coefficients, so, as in R, their covariance takes it as known.
    """

    @property
    def theta(self) -> float:
        assert isinstance(self.family, NegativeBinomial)
        return self.family.theta or math.inf

    @cached_property
    def theta_se(self) -> float:
        if self.theta == math.inf:
            return math.nan
        information = _ThetaLikelihood(self.problem.outcome).derivatives(
            self.theta, self.means.mean
        )[1]
        return 1 / math.sqrt(information) if information > 0 else math.nan

    @property
    def loglik_df(self) -> int:
        return self.n_estimated + 1

    def _estimate(self, problem: GlmProblem) -> GlmModel:
        return fit_negative_binomial(self.design, problem)

    def describe(self) -> tuple[str, list[tuple[str, str]]]:
        title, figures = super().describe()
        theta = ("Theta", f"{number(self.theta)} (standard error {number(self.theta_se, 3)})")
        return title, [theta if label == "Theta" else (label, text) for label, text in figures]


def fit_negative_binomial(
    design: Design, problem: GlmProblem, start: Floats | None = None
) -> GlmModel:
    """Alternate between the coefficients and theta, from the Poisson fit."""

    def fit_at(theta: float, start: Floats | None) -> GlmModel:
        return fit_problem(design, problem._replace(family=NegativeBinomial(theta)), start)

    model = poisson = fit_at(math.inf, start)
    profile = _ThetaLikelihood(problem.outcome)
    theta, settled = profile.first_guess(model.means.mean), False
    # A negative slope at the Poisson limit does not rule out a higher maximum further in.
    if theta == math.inf and (inner := fit_at(1.0, None)).loglik > poisson.loglik:
        model, theta = inner, 1.0
    for _ in range(problem.max_iter):
        previous, theta = (
            theta,
            theta if theta == math.inf else profile.maximize(theta, model.means.mean),
        )
        settled = theta == math.inf or (
            model is not poisson and abs(math.log(theta / previous)) < 1e-9 * max(theta, 1)
        )
        resumable = model.convergence.status == "converged"
        model = (
            poisson
            if theta == math.inf
            else fit_at(theta, design_coefficients(model.optimum) if resumable else None)
        )
        if settled:
            break
    convergence = with_verdict_on_theta(model.convergence, theta, settled=settled)
    return NegativeBinomialModel(design, model.problem, model.optimum, model._expected, convergence)


def with_verdict_on_theta(convergence: Convergence, theta: float, *, settled: bool) -> Convergence:
    """The verdict on the last fit of the coefficients, with what there is to say of theta."""
    if theta == math.inf:
        message = (
            "theta runs to infinity, the Poisson limit: the counts vary no more than the Poisson "
            "allows. The estimates are those of family='poisson'."
        )
        status = "boundary" if convergence.converged else convergence.status
        findings = (*convergence.findings, Finding(BoundaryWarning, message))
        convergence = convergence._replace(status=status, on_bound=("theta",), findings=findings)
    elif not settled and convergence.converged:
        finding = Finding(
            ConvergenceWarning, "theta was still moving at the limit on iterations. Raise max_iter."
        )
        convergence = convergence._replace(status="not converged", findings=(finding,))
    return convergence
