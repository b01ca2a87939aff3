"""The negative binomial model with theta estimated."""

from __future__ import annotations

import copy
import functools
import math

import numpy as np

from ogive._lazy import cached_property
from ogive._types import Floats
from ogive.errors import BoundaryWarning, ConvergenceWarning
from ogive.families import NegativeBinomial
from ogive.formula import Design
from ogive.models.glm_model import GlmModel, fit_problem
from ogive.models.glm_problem import GlmProblem
from ogive.models.parameters import design_coefficients
from ogive.report.layout import number
from ogive.solvers.convergence import Convergence, Finding
from ogive.solvers.shape_search import deviance_scale
from ogive.solvers.theta_search import ThetaLikelihood, climb, other_peaks

_MOST_MODES = 3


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
        information = ThetaLikelihood(self.problem.outcome).derivatives(self.theta, self.means)[1]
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


class _Profile:
    """The fits at given values of theta, each from the nearest one before it."""

    def __init__(self, design: Design, problem: GlmProblem, start: Floats | None) -> None:
        self._design, self._problem = design, problem
        self.likelihood = ThetaLikelihood(problem.outcome)
        self.fits = {math.inf: fit_problem(design, self._at(math.inf), start, local=True)}

    def _at(self, theta: float) -> GlmProblem:
        return self._problem._replace(family=NegativeBinomial(theta))

    def _nearest(self, theta: float) -> GlmModel:
        return self.fits[min(self.fits, key=lambda other: abs(math.log(other / theta)))]

    def fit(self, theta: float) -> GlmModel:
        if theta not in self.fits:
            near = self._nearest(theta)
            start = design_coefficients(near.optimum) if near.convergence.converged else None
            self.fits[theta] = fit_problem(self._design, self._at(theta), start, local=True)
        return self.fits[theta]

    def finds_higher_mode(self, theta: float) -> bool:
        """Whether other starts lead higher at this theta. Later fits then keep to that mode."""
        if (problem := self._at(theta)).is_concave:
            return False
        known = self.fit(theta).optimum
        other = fit_problem(self._design, problem, design_coefficients(known))
        if higher := other.optimum.loglik > known.loglik + 1e-3:
            self.fits = {math.inf: self.fits[math.inf], theta: other}
        return higher

    def half_deviance(self, theta: float) -> float:
        """To within a small part of a unit, which a few steps from the nearest fit usually give."""
        if theta not in self.fits and (near := self._nearest(theta)).convergence.converged:
            (coef, shape), basis = near.optimum[:2], near.optimum.basis
            likelihood = self._at(theta).likelihood()
            likelihood = likelihood if basis is None else likelihood.rebased(basis)
            rough = 0.1 * min(deviance_scale(likelihood, near.optimum.loglik), 1.0)
            found = likelihood.maximize(coef, shape, 10, rough)
            if found.status == "converged":
                return -found.loglik - found.decrement / 2
        return -self.fit(theta).optimum.loglik

    def peak(self, theta: float, near: GlmModel) -> tuple[float, bool]:
        """The top of the profile's nearest peak, and whether the search settled on it."""
        likelihood, steps = self.likelihood, self._problem.max_iter
        # The means hardly move with theta, so most of the way is gone without refitting them.
        at_means = functools.partial(likelihood.derivatives, means=near.means)
        theta = (
            climb(at_means, theta, likelihood.largest, 6, 0.01)[0] if theta < math.inf else theta
        )
        if theta == math.inf:
            return theta, True

        def refitted(at: float) -> tuple[float, float]:
            model = copy.copy(self.fit(at))  # whose means are not kept
            return likelihood.derivatives(at, model.means)

        return climb(refitted, theta, likelihood.largest, steps)

    def height(self, theta: float) -> float:
        return float(
            self.likelihood.saturated(np.array([theta]))[0] + self.fit(theta).optimum.loglik
        )


def fit_negative_binomial(
    design: Design, problem: GlmProblem, start: Floats | None = None
) -> GlmModel:
    """Climb from the estimate by moments, and from any other peak of theta's profile."""
    profile = _Profile(design, problem, start)
    poisson = profile.fit(math.inf)
    squares, surplus = profile.likelihood.moments(poisson.means)
    theta, settled = profile.peak(squares / surplus if surplus > 0 else math.inf, poisson)
    profile.fit(theta)
    if others := other_peaks(profile.likelihood, profile.half_deviance, theta):
        peaks = [(theta, settled), *(profile.peak(at, profile.fit(at)) for at in others)]
        theta, settled = max(peaks, key=lambda peak: profile.height(peak[0]))
    for _ in range(_MOST_MODES):
        if not profile.finds_higher_mode(theta):
            break
        theta, settled = profile.peak(theta, profile.fit(theta))
    model = profile.fit(theta)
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
