"""The negative binomial model of partitioned data, with theta estimated."""

from __future__ import annotations

import math

from ogive._lazy import cached_property
from ogive._types import Floats
from ogive.families import NegativeBinomial
from ogive.models.negative_binomial import (
    NegativeBinomialModel,
    fit_negative_binomial,
    with_verdict_on_theta,
)
from ogive.models.parameters import design_coefficients
from ogive.partitioned.data import Data
from ogive.partitioned.glm import GlmForm, PartitionedGlm
from ogive.solvers.theta_search import climb


class PartitionedNegativeBinomial(PartitionedGlm, NegativeBinomialModel):
    """A fit at one theta, which counts as estimated."""

    @cached_property
    def theta_se(self) -> float:
        information = self.totals.theta[1]
        return 1 / math.sqrt(information) if information > 0 and self.theta < math.inf else math.nan


class _Profile:
    """The derivatives in theta with the coefficients at their maximum, from the last pass."""

    def __init__(self, form: GlmForm, data: Data, start: Floats | None) -> None:
        self._form, self._data, self._start, self._near = form, data, start, False

    def fit_at(self, theta: float) -> PartitionedNegativeBinomial:
        form = self._form.changed(family=NegativeBinomial(theta), estimates_theta=True)
        model = PartitionedNegativeBinomial(form, self._data, self._start, near=self._near)
        if model.convergence.status == "converged":
            self._start, self._near = design_coefficients(model.optimum), True
        return model

    def derivatives(self, theta: float) -> tuple[float, float]:
        score, information = self.fit_at(theta).totals.theta[:2]
        return float(score), float(information)


def fit_with_theta(form: GlmForm, data: Data, start: Floats | None) -> PartitionedGlm:
    """Newton's method in log theta, from the sample's peak and, if that is vague, from moments."""
    design = form.reduced(data.sample.design(data.reader))
    guide = fit_negative_binomial(design, form.problem(design, data.threads), start)
    assert isinstance(guide, NegativeBinomialModel)
    profile, starts, peaks = _Profile(form, data, start), [guide.theta], []
    if not guide.theta_se < 0.2 * guide.theta:
        peaks.append((poisson := profile.fit_at(math.inf), True))
        squares, surplus = poisson.totals.theta[2:]
        starts += [float(squares / surplus)] if surplus > 0 else []
    largest = max(float(guide.problem.outcome.y.max()), 1.0)
    for theta in starts:
        if theta < math.inf:
            theta, settled = climb(profile.derivatives, theta, largest, form.max_iter)
            peaks.append((profile.fit_at(theta), settled))
    model, settled = max(peaks, key=lambda peak: peak[0].loglik)
    model.convergence = with_verdict_on_theta(model.convergence, model.theta, settled=settled)
    return model
