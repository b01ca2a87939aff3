"""From a design and the user's priors to a `Problem`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ogive import families
from ogive._types import Floats
from ogive.bayes import resolve
from ogive.bayes.priors import Flat
from ogive.bayes.problem import Problem
from ogive.errors import DataError
from ogive.formula import Design
from ogive.formula.memory import fits_in_memory, too_large_error
from ogive.formula.messages import describe_values
from ogive.inference.cautions import fractional_total
from ogive.inference.model import Model
from ogive.links import Link, Logit, ParametricLink
from ogive.links.parametric import shape_range
from ogive.models.categories import read_categories
from ogive.models.glm_model import fit_problem
from ogive.models.glm_problem import GlmProblem
from ogive.models.inputs import orthogonalized
from ogive.models.ordinal_model import OrdinalModel
from ogive.models.ordinal_problem import OrdinalProblem

#: The p x p matrices that the prior, the search for the mode and a sampler hold at once.
_SQUARES_IN_A_RUN = 16


def binomial_problem(
    design: Design, link: Link, prior: Any, shape_prior: Any, threads: int
) -> Problem:
    """A binary or grouped binomial model."""
    family = families.get("binomial")
    outcome = family._read(design)
    y, weights, constant = outcome.y, outcome.weights, 0.0
    if outcome.trials is not None or (y % 1).any():
        from scipy.special import gammaln

        prior_weights = np.ones(len(y)) if weights is None else weights
        trials = prior_weights if outcome.trials is None else outcome.trials
        ways = gammaln(trials + 1) - gammaln(trials * y + 1) - gammaln(trials * (1 - y) + 1)
        constant = float(ways @ (prior_weights / np.where(trials > 0, trials, 1)))
    shift = 0.0 if design.offset is None else float(np.average(design.offset, weights=weights))
    priors = prior, None, shape_prior
    problem = _assemble(
        design,
        design.X,
        design.names,
        y,
        weights,
        link,
        None,
        priors,
        link._centre - shift,
        threads,
    )
    if isinstance(prior, Flat):
        logit = fit_problem(
            design, GlmProblem(design.X, outcome, design.offset, family, Logit(), threads)
        )
        wrong = np.where(logit.eta > 0, 1 - y, y) @ logit.prior_weights
        _refuse_if_improper(problem, logit, float(wrong))
    return problem._replace(log_constant=constant)


def ordinal_problem(
    design: Design,
    link: Link,
    levels: Iterable[Any] | None,
    priors: tuple[Any, Any, Any],
    threads: int,
) -> Problem:
    """A cumulative-link model. `priors` are those of the coefficients, cutpoints and shape."""
    categories = read_categories(design, levels, ordered=True)
    skipped = int(design.spec.formula is not None and design.spec.has_intercept)
    X = design.X if skipped else np.c_[np.ones(len(design.X)), design.X]
    names, (labels, y, weights, _) = ("(Intercept)", *design.names[skipped:]), categories
    shift = 0.0 if design.offset is None else float(np.average(design.offset, weights=weights))
    problem = _assemble(
        design, X, names, y, weights, link, labels, priors, -link._centre - shift, threads
    )
    if isinstance(priors[0], Flat):
        plain = OrdinalProblem(
            X[:, 1:], X[:, :1], X[:, :0], categories, design.offset, Logit(), threads
        )
        logit = OrdinalModel(design, plain)
        _refuse_if_improper(
            problem, logit, float((logit.probabilities.argmax(axis=1) != y) @ logit.prior_weights)
        )
    cuts = tuple(f"{labels[j]}|{labels[j + 1]}" for j in range(len(labels) - 1))
    return problem._replace(names=cuts + problem.names[1:])


def _assemble(
    design: Design,
    X: Floats,
    names: tuple[str, ...],
    y: Floats,
    weights: Floats | None,
    link: Link,
    levels: tuple[str, ...] | None,
    priors: tuple[Any, Any, Any],
    level: float,
    threads: int,
) -> Problem:
    if not link.is_distribution:
        raise ValueError(
            f"A Bayesian model's link must be a distribution, such as logit, not {link}."
        )
    if not names:
        raise DataError("The model has no coefficients to sample.")
    size = len(names) + len(levels or ())
    if not fits_in_memory(cells := 3 * X.size + _SQUARES_IN_A_RUN * size**2):
        what = f"A posterior of {len(names):,} coefficients on {len(X):,} rows"
        raise too_large_error(what, cells, "Use fewer columns or rows.")
    # A proper prior identifies dependent columns, so none is dropped.
    kept, basis, _ = orthogonalized(X, weights, threads)
    basis = np.eye(len(names)) if basis is None or len(kept) < len(names) else basis / basis[0, 0]
    if priors[0] is None:
        coefficients, text = resolve.default_prior(X, weights, level, link)
    else:
        coefficients, text = resolve.coefficient_prior(priors[0], names)
    mean = np.asarray(np.linalg.solve(basis, coefficients.mean), dtype=float)
    coefficients = coefficients._replace(whiten=coefficients.whiten @ basis, mean=mean)
    gaps, gap_text = resolve.gap_prior(priors[1], len(levels or ()), link)
    shape, shape_texts = resolve.shape_prior(priors[2], link)
    texts = [
        ("Prior on coefficients", text),
        *[("Prior on log gaps", gap_text)] * bool(len(gaps.mean)),
        *shape_texts,
    ]
    if (total := fractional_total(design.extras.get("weights"))) is not None:
        caution = "as sampling weights, they give the posterior the wrong width"
        texts.insert(0, ("Weights", f"taken as counts, {total:,.0f} in all; {caution}"))
    if isinstance(link, ParametricLink):
        shapes = [link._parameters[j].name for j in link._range().free]
        names += tuple(name + " (link)" * (name in names) for name in shapes)
    # The posterior outlives the call, so it keeps its own copies of the user's arrays.
    y, weights, offset = (
        y.copy(),
        *(None if v is None else v.copy() for v in (weights, design.offset)),
    )
    data = np.asfortranarray(X @ basis), y, weights, offset
    return Problem(
        design,
        *data,
        link,
        levels,
        basis,
        coefficients,
        gaps,
        shape,
        0.0,
        names,
        tuple(texts),
        threads,
    )


def _refuse_if_improper(problem: Problem, logit: Model, misclassified: float) -> None:
    """Under a flat prior the likelihood itself must be integrable."""
    parameters, remedy = logit.parameters, "Use the default prior, or another proper one."
    if aliased := [
        name for name, active in zip(parameters.names, parameters.active, strict=True) if not active
    ]:
        raise DataError(
            f"A flat prior gives an improper posterior: {describe_values(aliased)} depends on "
            f"the other columns. {remedy}"
        )
    if separated := logit.convergence.separated:
        raise DataError(
            f"A flat prior gives an improper posterior: the data are separated by "
            f"{describe_values(separated)}. {remedy}"
        )
    _, _, lower, upper = problem.shape_prior
    shapes = shape_range(problem.link)._replace(
        link=problem.link._core_link if hasattr(problem.link, "_kernel") else None
    )
    weight = max(
        shapes.tail_weight(np.where(np.arange(len(lower)) == 0, a, b))
        for a in (lower, upper)
        for b in (lower, upper)
    )
    # Far out, each row on the wrong side costs a power 1 / weight of the radius.
    if weight > 0.3 and misclassified <= weight * problem.X.shape[1]:
        raise DataError(
            f"A flat prior gives an improper posterior: under tails as heavy as the {problem.link} "
            f"link's, the {misclassified:g} misclassified rows cannot hold {problem.X.shape[1]} "
            f"coefficients in. {remedy}"
        )
