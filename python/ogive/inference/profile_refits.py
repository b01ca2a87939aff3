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
from typing import Any

import numpy as np

from ogive.inference.glm_view import as_glm
from ogive.inference.model import Model
from ogive.links import ParametricLink


def loglik_with_coefficient(model: Model, column: int, value: float) -> float:
    """The maximum with one coefficient moved into the offset; minus infinity if none is found."""
    glm, others = as_glm(model), [j for j in model.optimum.kept if j != column]
    if glm is None or not others:
        return -math.inf
    X, offset = glm.X, model.design.offset
    return _refit(
        model, X=X[:, others], offset=value * X[:, column] + (0 if offset is None else offset)
    )


def loglik_with_shape(model: Model, link: ParametricLink, index: int, value: float) -> float:
    """The same with one shape parameter fixed, at a value on the core's scale."""
    held = copy.copy(link)
    held._values = (*link._values[:index], link._natural(index, value), *link._values[index + 1 :])
    return _refit(model, link=held)


def _refit(model: Model, **changes: Any) -> float:
    if (glm := as_glm(model)) is None:
        return -math.inf
    problem = glm.problem._replace(**changes)
    try:
        solution, convergence = problem.diagnose(problem.solve(), model.design)
    except (ValueError, ArithmeticError):
        return -math.inf
    # On separated data the search stops before it reaches the shape that was asked for.
    stopped = convergence.status == "separation" and isinstance(model.link, ParametricLink)
    return (
        -math.inf
        if stopped or np.isnan(solution.maximum.loglik)
        else float(solution.maximum.loglik)
    )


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
    for _ in range(60):
        further = limit if step >= abs(limit - end) else end + math.copysign(step, limit - end)
        if excess(further) >= 0:
            # Across a jump between modes there is no root, so the iterations are few.
            precision = tolerance * abs(further - estimate) / 10
            return float(brentq(excess, end, further, xtol=precision, maxiter=10, disp=False))
        if further == limit:
            break
        end, step = further, 2 * step
    return limit
