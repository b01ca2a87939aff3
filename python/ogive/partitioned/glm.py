"""Generalized linear models of partitioned data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ogive import _core
from ogive._lazy import cached_property
from ogive._types import Floats
from ogive.errors import ConvergenceWarning
from ogive.families import Family, NegativeBinomial
from ogive.families.base import Outcome, required_response, summarize
from ogive.families.binomial import _proportions
from ogive.formula import Design
from ogive.inference.model import Optimum
from ogive.links import Link
from ogive.models.glm_model import GlmModel, null_converged
from ogive.models.glm_problem import GlmProblem
from ogive.models.parameters import design_coefficients, optimum_of
from ogive.partitioned.data import Data
from ogive.partitioned.forms import Constraints, Form
from ogive.partitioned.model import OnPartitions
from ogive.partitioned.solving import SummedLikelihood, maximize
from ogive.solvers.convergence import Finding, report
from ogive.solvers.driver import Solution
from ogive.solvers.separation import Separation
from ogive.solvers.theta_search import ThetaLikelihood
from ogive.sources.absent import refuse, unread

_AT_EDGE = (
    "The fit did not converge: the fitted means ran into the edge of their range. The maximum "
    "along that edge is sought only for data in memory. Another link may suit the data."
)


class Totals(NamedTuple):
    deviance: float
    #: NaN if the null model has an intercept to estimate beside an offset.
    null_deviance: float
    #: Less the part that depends on the deviance, if the family's dispersion is estimated.
    loglik: float
    pearson: float
    #: The rows whose mean is at the end of its range.
    at_edge: int
    #: The score and the information of theta, and the two sums of its estimate by moments.
    theta: Floats


def _from_deviance(family: Family, outcome: Outcome, deviance: float) -> float:
    """The part of a log-likelihood that is no sum over rows, where there is one."""
    if not family.estimates_dispersion:
        return 0.0
    bare = outcome._replace(y=np.ones(1), weights=None)
    return family._loglik(bare, np.array([-deviance / 2]), cast("Any", None))


class GlmForm(Form):
    """See `Form`. The response is checked on the outline, which has a witness of every fault."""

    in_memory = GlmModel

    def __init__(self, data: Data, family: Family, link: Link, max_iter: int) -> None:
        super().__init__(data.reader, link, max_iter)
        outcome, counts = family._read(data.outline), data.counts
        response = required_response(data.outline)
        event = "" if "" in counts.response or response.levels is None else response.levels[-1]
        self.family, self.estimates_theta = family, False
        self.grouped = outcome.trials is not None and bool((outcome.trials > 1).any())
        self.outcome = outcome._replace(
            y=unread(outcome.y, counts.complete),
            weights=unread(outcome.weights, counts.complete),
            trials=unread(outcome.trials, counts.complete),
            nobs=counts.used,
            mean=counts.response.get(event, 0.0) / counts.weight,
            total_weight=counts.weight,
        )

    def problem(self, design: Design, threads: int = 1) -> GlmProblem:
        y, weights, trials = required_response(design).values, design.extras.get("weights"), None
        if y.ndim == 2:
            y, trials = _proportions(design)
            weights = trials if weights is None else weights * trials
        outcome = self.outcome._replace(y=y, weights=weights, trials=trials)
        settings = self.family, self.link, threads, self.max_iter
        return GlmProblem(design.X, outcome, design.offset, *settings)

    def matrices(self, design: Design) -> tuple[list[Floats], Floats | None]:
        return [design.X], self.problem(design).outcome.weights

    def constraints(self, design: Design, kept: Sequence[int]) -> Constraints:
        y, weights = self.problem(design).outcome[:2]
        below, above = (0.0, 1.0) if self.link.is_distribution else self.link.cdf([-np.inf, np.inf])
        sides = np.where(True if weights is None else weights > 0, 1.0 * (y == above), np.nan)
        return Constraints(design.X[:, list(kept)], sides - (y == below), np.arange(len(y)), None)

    def separation(self, design: Design, solution: Solution) -> Separation | None:
        found = self.problem(design)._separation(solution)
        return found and found._replace(columns=[solution.kept.index(j) for j in found.columns])

    def culprits(
        self, design: Design, kept: Sequence[int], columns: Sequence[int]
    ) -> list[tuple[Design, int]]:
        return [(design, kept[j]) for j in columns]

    def totals(self, design: Design, optimum: Optimum) -> Totals | None:
        problem, family = self.problem(design), self.family
        y, weights, *_, trials = problem.outcome
        if weights is not None and not weights.any():
            return None
        own = summarize(y, weights, trials, proportion=family._kernel == "binomial")[0]
        model = GlmModel(design, problem, optimum, None, cast("Any", None))
        row_loglik, pearson, at_edge, theta = model.row_terms()[0], 0.0, 0, np.zeros(4)
        if family.estimates_dispersion:
            pearson = float(np.square(model.residuals("pearson")).sum())
            unit = np.array([-0.5])
            loglik = family._loglik(own, unit, model.means) - _from_deviance(family, own, 1.0)
        elif family._kernel == "binomial" and weights is None and own.whole:
            loglik = float(row_loglik.sum())  # which spares the means
        elif self.grouped and trials is not None and not (trials > 1).any():
            loglik = float(row_loglik.sum())  # the weights here are not trials, whatever they seem
        else:
            loglik = family._loglik(own, row_loglik, model.means)
        if problem._has_reachable_edge():
            at_edge = int(problem._at_edge(design_coefficients(optimum)).sum())
        if self.estimates_theta:
            counts = ThetaLikelihood(own)
            theta[:2] = counts.derivatives(family._parameter, model.means)
            theta[2:] = counts.moments(model.means)
        refits = design.spec.has_intercept and design.offset is not None
        deviance = float(model._row_deviances(problem, row_loglik).sum())
        null = math.nan if refits else model.null_deviance
        return Totals(deviance, null, loglik, pearson, at_edge, theta)


class _UnreadProblem(GlmProblem):
    likelihood = refuse


class PartitionedGlm(OnPartitions, GlmModel):
    """Fits on construction, without issuing warnings."""

    form: GlmForm

    def __init__(
        self, form: GlmForm, data: Data, start: Floats | None = None, *, near: bool = False
    ) -> None:
        solution, convergence, design, problem = maximize(form, data, start, near=near)
        assert isinstance(problem, GlmProblem)
        assert isinstance(solution.objective, SummedLikelihood)
        maximum = solution.maximum
        self.totals: Totals = solution.objective.totals(maximum)
        stopped = convergence.status == "not converged" and maximum.status == "blocked"
        if convergence.status != "separation" and (self.totals.at_edge or stopped):
            convergence = report(maximum, "not converged", Finding(ConvergenceWarning, _AT_EDGE))
        optimum = optimum_of(solution, form.link)
        self.adopt(form, data, GlmModel(design, problem, optimum, maximum.information, convergence))
        settings = form.family, form.link, data.threads, form.max_iter
        self.problem = _UnreadProblem(self.design.X, form.outcome, self.design.offset, *settings)
        self.deviance = self.totals.deviance
        self.loglik = self.totals.loglik + _from_deviance(self.family, form.outcome, self.deviance)
        self.dispersion = 1.0
        if self.family.estimates_dispersion:
            self.dispersion = self.totals.pearson / self.df_resid if self.df_resid > 0 else math.nan

    @cached_property
    def objective(self) -> _core.Objective:
        return self._summed(self.optimum.basis)

    def _unchecked_likelihood(self) -> Any:
        return self.objective

    @property
    def X(self) -> Floats:
        refuse()

    @cached_property
    def null_deviance(self) -> float:
        if not math.isnan(self.totals.null_deviance) or self.design.offset is None:
            return self.totals.null_deviance
        slopes = range(1, len(self.design.names))
        form = self.form.changed(link=self.link, without=slopes, estimates_theta=False)
        null = PartitionedGlm(form.changed(max_iter=max(form.max_iter, 100)), self.data)
        return null.deviance if null_converged(null.convergence) else math.nan

    def refitted(self, *, without: Sequence[int] = (), **others: Any) -> GlmModel:
        if any(value is not None for name, value in others.items() if name != "threads"):
            refuse()
        return fit_glm(self.form.changed(without=[*self.form.without, *without]), self.data)


def fit_glm(form: GlmForm, data: Data, start: Floats | None = None) -> GlmModel:
    """With theta estimated, if the family is the negative binomial without one."""
    if form.estimates_theta or form.family == NegativeBinomial():
        from ogive.partitioned.negative_binomial import fit_with_theta

        return fit_with_theta(form, data, start)
    return PartitionedGlm(form, data, start)
