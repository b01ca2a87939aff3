"""A second opinion on the end of an interval, from fitting afresh with the parameter held.

Continuation is fast, but it stops short where the maximum runs along the edge of the link's range,
and it keeps to one mode. A fresh fit has the whole solver behind it. Either gives a lower bound on
the profile, so the wider interval is the right one.
"""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.inference.glm_view import problem_of
from ogive.inference.model import Model
from ogive.links import ParametricLink

#: A search that stops at a corner of the likelihood is at its maximum if no more than this remains.
_GAIN_AT_A_CORNER = 0.01


class Refit(NamedTuple):
    """A maximum with one parameter held. Unless it is settled, it is only a lower bound."""

    loglik: float
    shape: Floats
    settled: bool


_NO_FIT = Refit(-math.inf, np.empty(0), False)


def is_settled(maximum: _core.Maximum) -> bool:
    """Whether the log-likelihood has stopped rising, wherever the coefficients are going."""
    if maximum.status == "stalled":
        return maximum.decrement / 2 < _GAIN_AT_A_CORNER
    return maximum.status in ("converged", "flat")


def refit_with_coefficient(model: Model, row: int, value: float) -> Refit:
    """The maximum with one of the parameters moved into the offset, if it is a column's."""
    problem, design = problem_of(model), model.design
    own = (model.indexes[0].jacobian[0] == model.parameters.jacobian[row]).all(axis=1)
    if problem is None or not own.any():
        return _NO_FIT
    # An ordinal model's problem is without the formula's intercept.
    column, skipped = int(own.argmax()), design.X.shape[1] - problem.X.shape[1]
    others = [j - skipped for j in model.optimum.kept if j != column and j >= skipped]
    if not others and model.outcomes is None:
        return _NO_FIT
    offset = value * design.X[:, column] + (0 if design.offset is None else design.offset)
    return _refit(model, X=problem.X[:, others], offset=offset)


def refit_with_shape(model: Model, link: ParametricLink, index: int, value: float) -> Refit:
    """The same with one shape parameter fixed, at a value on the core's scale."""
    held = copy.copy(link)
    held._values = (*link._values[:index], link._natural(index, value), *link._values[index + 1 :])
    return _refit(model, link=held)


def refit_at_shape(model: Model, link: ParametricLink, shape: Floats) -> Refit:
    """The same with the whole shape fixed."""
    return _refit(model, link=link._at(shape))


def _refit(model: Model, **changes: Any) -> Refit:
    if (problem := problem_of(model)) is None:
        return _NO_FIT
    problem = problem._replace(**changes)
    try:
        solution, convergence = problem.diagnose(problem.solve(), model.design)
    except (ValueError, ArithmeticError):
        return _NO_FIT
    maximum = solution.maximum
    # On separated data the search stops before it reaches the shape that was asked for.
    stopped = convergence.status == "separation" and isinstance(model.link, ParametricLink)
    if stopped or np.isnan(maximum.loglik):
        return _NO_FIT
    return Refit(maximum.loglik, maximum.shape, convergence.converged or is_settled(maximum))


def has_levelled(trail: list[tuple[float, float]], estimate: float) -> bool:
    """Whether a profile has stopped falling, short of the cut-off and before rounding takes over.

    `trail` has distances from the estimate, each with the statistic there as a share of the
    cut-off. A concave profile that falls at all falls further in each longer step. One whose steps
    double while its falls do not grow, and are a thousandth of what is left, has an asymptote.
    """
    if len(trail) < 4:
        return False
    distances, shares = np.transpose(trail[-4:])
    if distances[0] < abs(estimate) or (distances[1:] < 1.9 * distances[:-1]).any():
        return False
    falls = np.abs(np.diff(shares))
    return bool(np.diff(falls).max() < 1e-7 and falls.max() < 1e-3 * (1 - shares[-1]))


def ends_level(trail: list[tuple[float, float]], estimate: float) -> bool:
    """Whether a profile was flat for the last quarter of its way, until overflow ended it."""
    if not trail:
        return False
    distance, share = trail[-1]
    earlier = [other for covered, other in trail if covered <= 0.75 * distance]
    flat = bool(earlier) and abs(share - earlier[-1]) < 1e-6 * abs(share) + 1e-10
    return flat and distance > abs(estimate)


def push_outward(
    excess: Callable[[float], float], estimate: float, end: float, limit: float, tolerance: float
) -> float | None:
    """The root of `excess` between `end` and `limit`, or `limit` if there is none.

    Returns `end` itself if that is a root, and None if `excess` is already positive there.
    """
    from scipy.optimize import brentq

    excess = functools.cache(excess)
    if excess(end) > -tolerance:
        return end if excess(end) < tolerance else None
    step = max(abs(end - estimate) * min(-excess(end), 1.0), 1e-6 * abs(estimate), 1e-12)
    trail = []
    for _ in range(60):
        further = limit if step >= abs(limit - end) else end + math.copysign(step, limit - end)
        if excess(further) >= 0:
            # Across a jump between modes there is no root, so the iterations are few.
            precision = tolerance * abs(further - estimate) / 10
            return float(brentq(excess, end, further, xtol=precision, maxiter=10, disp=False))
        root = 1 + excess(further)
        trail.append((abs(further - estimate), root * abs(root)))
        if further == limit or (math.isinf(limit) and has_levelled(trail, estimate)):
            break
        end, step = further, 2 * step
    return limit
