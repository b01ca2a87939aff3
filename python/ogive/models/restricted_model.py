"""A norm-restricted fit: how it is found, and how inference sees it."""

from __future__ import annotations

import copy
import math
from typing import Literal

import numpy as np

from ogive._lazy import cached_property
from ogive._types import Floats
from ogive.errors import BoundaryWarning, ConvergenceWarning, DataError, SeparationWarning
from ogive.formula import Design
from ogive.inference.model import Optimum
from ogive.links import Logit, ParametricLink
from ogive.links.parametric import shape_range
from ogive.models.glm_model import GlmModel
from ogive.models.glm_problem import GlmProblem
from ogive.models.parameters import working_positions
from ogive.models.restricted_prior import Prior
from ogive.report.layout import number
from ogive.solvers.convergence import Convergence, Finding, assess
from ogive.solvers.driver import NotFiniteError, Plan, Solution
from ogive.solvers.empirical_bayes import Block, Estimate, Posterior

#: Under separation, the most that EM may make the prior standard deviation of the effect on eta of
#: one standard deviation of a column: of the least variable one, unless they are standardised.
_LARGEST_EFFECT = 10.0
#: Where the likelihood has a bounded curvature, even at the end of the link's support.
_SMOOTH_BOUNDS = {
    "pregibon": {"alpha": (-10.0, 0.25), "delta": (-0.25, 0.25)},
    "aranda_ordaz": {"phi": (0.0, 0.5)},
}


class RestrictedModel(GlmModel):
    """A posterior mode. Its information is the likelihood's plus the prior's `precision`."""

    is_maximum_likelihood = False
    default_information = "observed"

    prior: Prior
    czado_rule: bool
    blocks: list[Block]
    #: A row of variances for the start and for each iteration of EM.
    path: Floats
    #: Of each coefficient in the working basis, and of the whole shape.
    precision: Floats

    def information(self, kind: Literal["expected", "observed"]) -> Floats:
        return super().information(kind) + np.diag(self.precision[working_positions(self.optimum)])

    @cached_property
    def effective_df(self) -> float:
        """The trace of the map from the unrestricted estimate to this one."""
        precision = self.precision[working_positions(self.optimum)]
        variances = self.covariance.errors(np.eye(len(precision))) ** 2
        return float(len(precision) - precision @ variances)

    @property
    def df_resid(self) -> int:
        df = self.effective_df
        return self.nobs - round(df) if math.isfinite(df) else super().df_resid

    def _estimate(self, problem: GlmProblem) -> GlmModel:
        return fit_restricted(self.design, problem, self.prior, None, self.czado_rule)

    def describe(self) -> tuple[str, list[tuple[str, str]]]:
        link, prior, blocks = self.requested_link, self.prior, self.blocks
        figures = [
            (
                f"Prior on {block.name}",
                f"{prior.describe(block, link)}; variance {number(variance, 4)} "
                f"({'estimated' if block.estimated else 'given'})",
            )
            for block, variance in zip(blocks, self.path[-1], strict=True)
        ]
        if self.design.spec.has_intercept and prior.intercept != "own":
            shared = prior.intercept == "shared"
            figures.append(("Intercept", "shrunk as part of beta" if shared else "not shrunk"))
        units = "standardised for the prior; coefficients are in the original units"
        figures.append(("Columns", units if prior.standardize else "not standardised"))
        if any(block.estimated for block in blocks):
            figures.append(("EM iterations", str(len(self.path) - 1)))
        figures += [
            ("Effective parameters", f"{self.effective_df:.2f}"),
            ("Null deviance", number(self.null_deviance)),
            ("Residual deviance", number(self.deviance)),
            ("Log-likelihood", f"{self.loglik:.3f}"),
            ("AIC", number(2 * self.effective_df - 2 * self.loglik)),
        ]
        return f"Norm-restricted maximum likelihood: {link} link", figures


def fit_restricted(
    design: Design, problem: GlmProblem, prior: Prior, start: Floats | None, czado_rule: bool
) -> RestrictedModel:
    """Fit and diagnose, without issuing the warnings.

    A link with a short support is steep, so it needs only small coefficients, and the prior draws
    the mode there: into a corner of the likelihood, where there is no curvature to use. Unless the
    user has set bounds, such a fit is done again among the smooth shapes.
    """
    model, link = _fit(design, problem, prior, start, czado_rule), problem.link
    if model.convergence.converged or not isinstance(link, ParametricLink):
        return model
    smooth, values = _SMOOTH_BOUNDS.get(link.name, {}), model.link._shape
    ranges = {name: smooth[name] for name in smooth if link.params[name] is None}
    if not ranges or link.bounds != {p.name: p.bounds for p in link._parameters}:
        return model
    narrowed = copy.copy(link)
    narrowed._bounds = link._read_bounds(ranges)
    shapes = shape_range(narrowed)
    if np.all((shapes.lower <= values) & (values <= shapes.upper)):
        return model
    model = _fit(design, problem._replace(link=narrowed), prior, start, czado_rule)
    message = (
        f"The search did not converge among the shapes that end the support of the {link.name} "
        f"link abruptly, so this fit is confined to bounds={ranges}. A small given variance for "
        "the shape keeps it from going there."
    )
    findings = (Finding(BoundaryWarning, message), *model.convergence.findings)
    model.convergence = model.convergence._replace(findings=findings)
    return model


def _fit(
    design: Design, problem: GlmProblem, prior: Prior, start: Floats | None, czado_rule: bool
) -> RestrictedModel:
    link, shapes = problem.link, shape_range(problem.link)
    basis, constant, _, least_spread = coordinates = prior.coordinates(problem)
    blocks, complete = prior.blocks(coordinates, link), None
    likelihood = problem.likelihood().rebased(basis).start(shapes.standard, 0)[0]
    if likelihood is None:
        raise NotFiniteError
    if blocks[0].name == "beta" and blocks[0].estimated:
        complete = _separation_is_complete(problem)
    if complete is not None:
        blocks[0] = blocks[0]._replace(ceiling=_LARGEST_EFFECT**2 / least_spread)
    level = np.zeros(len(basis))
    if constant is not None:
        centre = link._centre if link.is_distribution else link.quantile(problem.outcome.mean)
        level[constant] = centre / problem.X[np.argmax(_weights(problem) > 0), constant]
    posterior = Posterior(likelihood, Plan(shapes, concave=problem.is_concave), blocks)
    coef = np.asarray(np.linalg.solve(basis, level if start is None else start), dtype=float)
    estimate = posterior.estimate(coef, problem.max_iter, czado_rule)
    if (mode := estimate.mode).status == "infeasible":
        raise DataError(
            f"The starting coefficients do not give every row a valid probability under the {link} "
            "link. Add an intercept, check the offset and start=, or choose another link."
        )
    kept = list(range(len(basis)))
    moving = [j for j in shapes.free if shapes.lower[j] < mode.shape[j] < shapes.upper[j]]
    plain = likelihood.evaluate(mode.coef, mode.shape, "expected", bool(shapes.free))
    optimum = Optimum(mode.coef, mode.shape, plain.loglik, mode.coef, basis, kept, moving)
    convergence = assess(Solution(likelihood, mode, kept), link)
    convergence = _verdict(convergence, estimate, blocks, optimum, bool(complete))
    model = RestrictedModel(design, problem, optimum, plain.information, convergence)
    model.prior, model.blocks, model.path = prior, blocks, estimate.path
    model.czado_rule = czado_rule
    model.precision = posterior.prior(estimate.path[-1])[1]
    return model


def _weights(problem: GlmProblem) -> Floats:
    return np.ones(len(problem.X)) if problem.outcome.weights is None else problem.outcome.weights


def _separation_is_complete(problem: GlmProblem) -> bool | None:
    """None if the data are not separated at all."""
    logit = problem._replace(link=Logit(), max_iter=100)
    solution = logit.solve()
    if solution.maximum.status == "converged" and solution.maximum.inflation < math.inf:
        return None
    if len(solution.kept) == problem.outcome.nobs:
        pure = np.isin(problem.outcome.y[_weights(problem) > 0], (0, 1))
        return bool(pure.all()) if pure.any() else None
    separation = logit._separation(solution)
    return None if separation is None else separation.complete


def _verdict(
    convergence: Convergence,
    estimate: Estimate,
    blocks: list[Block],
    optimum: Optimum,
    separated: bool,
) -> Convergence:
    """The verdict on the last mode, joined with that on the variances."""
    findings, variances, size = list(convergence.findings), estimate.path[-1], len(optimum.coef)
    capped = bool(variances[0] >= blocks[0].ceiling)
    if capped or separated:
        fate = (
            f"EM was still raising the variance of beta when it was stopped at {variances[0]:.3g}"
            if capped
            else f"the variance of beta that EM gives, {variances[0]:.3g}, owes more to its normal "
            "approximation than to the data"
        )
        message = (
            f"The data are separated, so they set no upper limit on the coefficients: {fate}. The "
            "estimates are finite, but their size depends on that variance. Choose it yourself "
            "with variances={'beta': ...}."
        )
        findings.append(Finding(SeparationWarning, message))
    on_bound = []
    for block, collapsed in zip(blocks, estimate.collapsed, strict=True):
        index = block.positions[0] - size
        if stopped := index >= 0 and index not in optimum.moving:
            on_bound.append(block.name)
        if collapsed:
            message = (
                f"The prior variance of {block.name} collapsed to zero: the data show no departure "
                f"from the centre of its prior, so {block.name} is held there, and its standard "
                f"error means nothing. To let it move, give variances={{{block.name!r}: ...}}."
            )
        elif stopped:
            message = (
                f"{block.name} is on a bound of its range. It has no standard error, and the "
                f"others take {block.name} as known."
            )
        else:
            continue
        findings.append(Finding(BoundaryWarning, message))
    status = convergence.status
    if status == "converged" and (capped or on_bound or estimate.collapsed.any()):
        status = "boundary"
    if not estimate.settled:
        status = "not converged"
        message = (
            f"EM did not settle in {len(estimate.path) - 1} iterations; the estimates are those at "
            "its last variances. See variance_path. Give variances=, raise max_iter, or keep the "
            "shape from ending the link's support with bounds=."
        )
        findings.append(Finding(ConvergenceWarning, message))
    return convergence._replace(status=status, on_bound=tuple(on_bound), findings=tuple(findings))
