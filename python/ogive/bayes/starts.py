"""The points from which a posterior's modes are sought, in working parameters."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from ogive import families, links
from ogive._types import Floats
from ogive.bayes.problem import Problem
from ogive.errors import DataError
from ogive.families.base import summarize
from ogive.links import Link, ParametricLink
from ogive.links.parametric import shape_range
from ogive.models.categories import Categories
from ogive.models.glm_problem import GlmProblem
from ogive.models.ordinal_problem import OrdinalProblem

#: In standard deviations of a column.
_FAR_OUT = 5


def _has_one_maximum(problem: Problem) -> bool:
    return problem.link._is_log_concave and not problem.free


def is_log_concave(problem: Problem) -> bool:
    """Whether the likelihood and the coefficients' prior both are, so that one search will do."""
    return _has_one_maximum(problem) and problem.coefficient_prior.df == math.inf


def no_effects(problem: Problem) -> Floats:
    """No effects, and a shape near the standard one."""
    point, first_shape = np.zeros(problem.size), problem.size - len(problem.free)
    link, (_, _, lower, upper), columns = problem.link, problem.shape_prior, problem.X.shape[1]
    if isinstance(link, ParametricLink):
        margin = np.minimum((upper - lower) / 4, 0.15)
        shape = np.clip(shape_range(link).standard, lower + margin, upper - margin)
        link, point[first_shape:] = link._at(shape), shape[problem.free]
    shift = 0.0 if problem.offset is None else float(problem.offset.mean())
    if problem.levels is not None:
        shares = np.bincount(problem.y.astype(np.intp), problem.weights).cumsum()
        thresholds = link.quantile(shares[:-1] / shares[-1])
        point[0], point[columns:first_shape] = -thresholds[0] - shift, np.log(np.diff(thresholds))
    elif link._centre != shift:
        level = np.full(len(problem.X), link._centre - shift)
        point[:columns] = np.linalg.lstsq(problem.X, level)[0]
    return point


def prior_centre(problem: Problem) -> Floats:
    """`no_effects`, with the coefficients at their prior's mean."""
    point = no_effects(problem)
    point[: problem.X.shape[1]] = problem.coefficient_prior.mean
    return point


def likelihood_maxima(problem: Problem) -> Iterator[Floats]:
    """The maximum under the model's link and, if that can have several, the logit's.

    A stray row makes a mode that is high but narrow, so the likelihood's maximum can be there while
    the mass is at the fit of the other rows.
    """
    fits = [(problem, problem.link)]
    if not _has_one_maximum(problem):
        fits.append((problem, links.Logit()))
        weights = problem.prior_weights
        squares = np.square(problem.X - np.average(problem.X, axis=0, weights=weights))
        far = (squares > _FAR_OUT**2 * np.average(squares, axis=0, weights=weights)).any(axis=1)
        weights = weights * ~far
        emptied = problem.levels and len(np.unique(problem.y[weights > 0])) < len(problem.levels)
        if far.any() and not emptied:
            fits.append((problem._replace(weights=weights), links.Logit()))
    for rows, link in fits:
        # The prior can make a posterior of data that have no maximum.
        with contextlib.suppress(DataError):
            yield _likelihood_maximum(rows, link)


@np.errstate(all="ignore")
def _likelihood_maximum(problem: Problem, link: Link) -> Floats:
    X, y, weights, point = problem.X, problem.y, problem.weights, no_effects(problem)
    columns, cuts, settings = X.shape[1], problem.n_gaps + 1, (link, problem.threads)
    if problem.levels is None:
        outcome, family = summarize(y, weights, proportion=True)[0], families.get("binomial")
        solution = GlmProblem(X, outcome, problem.offset, family, *settings).solve()
        coef = solution.maximum.coef
    else:
        categories = Categories(problem.levels, y, weights, np.arange(cuts + 1, dtype=np.float64))
        designs = X[:, 1:], X[:, :1], X[:, :0]
        solution = OrdinalProblem(*designs, categories, problem.offset, *settings).solve()
        thresholds, slopes = np.split(solution.maximum.coef, [cuts])
        coef = np.r_[-thresholds[0], slopes]
    basis, shape = solution.objective.basis, solution.maximum.shape
    point[:columns] = coef if basis is None else basis @ coef
    if problem.levels is not None:
        gaps = np.diff(thresholds) * (1 if basis is None else basis[0, 0])
        point[columns : columns + problem.n_gaps] = np.log(gaps)
    if len(shape):
        # The density of the unconstrained shape vanishes at the ends of its range.
        _, _, lower, upper = problem.shape_prior
        margin = (upper - lower) / 100
        point[columns + problem.n_gaps :] = shape.clip(lower + margin, upper - margin)[problem.free]
    return point
