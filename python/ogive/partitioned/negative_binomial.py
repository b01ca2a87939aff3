"""The negative binomial model of partitioned data, with theta estimated."""

from __future__ import annotations

import math

import numpy as np

from ogive._lazy import cached_property
from ogive._types import Floats
from ogive.families import NegativeBinomial
from ogive.models.negative_binomial import (
    NegativeBinomialModel,
    _ThetaLikelihood,
    fit_negative_binomial,
    with_verdict_on_theta,
)
from ogive.models.parameters import design_coefficients
from ogive.partitioned.data import Data
from ogive.partitioned.glm import GlmForm, PartitionedGlm


class PartitionedNegativeBinomial(PartitionedGlm, NegativeBinomialModel):
    """A fit at one theta, which counts as estimated."""

    @cached_property
    def theta_se(self) -> float:
        information = self.totals.theta[1]
        return 1 / math.sqrt(information) if information > 0 and self.theta < math.inf else math.nan


class _Profile(_ThetaLikelihood):
    """The derivatives in theta with the coefficients at their maximum, from the last pass."""

    def __init__(self, form: GlmForm, data: Data, start: Floats | None) -> None:
        self._form, self._data, self._start, self._used = form, data, start, slice(None)
        self._near = False

    def fit_at(self, theta: float) -> PartitionedNegativeBinomial:
        form = self._form.changed(family=NegativeBinomial(theta), estimates_theta=True)
        model = PartitionedNegativeBinomial(form, self._data, self._start, near=self._near)
        if model.convergence.status == "converged":
            self._start, self._near = design_coefficients(model.optimum), True
        return model

    def derivatives(self, theta: float, means: Floats) -> tuple[float, float]:
        score, information = self.fit_at(theta).totals.theta[:2]
        return float(score), float(information)


def fit_with_theta(form: GlmForm, data: Data, start: Floats | None) -> PartitionedGlm:
    """Newton's method in log theta, from the sample's estimate if that is a clear one."""
    design = form.reduced(data.sample.design(data.reader))
    guide = fit_negative_binomial(design, form.problem(design, data.threads), start)
    assert isinstance(guide, NegativeBinomialModel)
    profile, theta, poisson = _Profile(form, data, start), guide.theta, None
    if not guide.theta_se < 0.2 * theta:
        poisson = profile.fit_at(math.inf)
        squares, surplus = poisson.totals.theta[2:]
        theta = float(squares / surplus) if surplus > 0 else theta
    if theta < math.inf:
        theta = profile.maximize(theta, np.array([guide.problem.outcome.y.max()]))
    model = poisson if poisson is not None and theta == math.inf else profile.fit_at(theta)
    model.convergence = with_verdict_on_theta(model.convergence, theta, settled=True)
    return model
