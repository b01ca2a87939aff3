"""From the core's coordinates to the parameters that the user sees."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ogive._types import Floats
from ogive.inference.model import Optimum, Parameters
from ogive.links import Link, ParametricLink
from ogive.links.parametric import shape_range
from ogive.solvers.driver import Solution


def optimum_of(solution: Solution, link: Link) -> Optimum:
    """The end of a search, as plain arrays."""
    maximum = solution.maximum
    moving: list[int] = []
    if solution.search is not None:
        shapes = shape_range(link)
        moving = [j for j in shapes.free if shapes.lower[j] < maximum.shape[j] < shapes.upper[j]]
    point = maximum.coef, maximum.shape, maximum.loglik, maximum.anchor
    return Optimum(*point, solution.objective.basis, solution.kept, moving)


def working_positions(optimum: Optimum) -> list[int]:
    """Where the working coordinates lie among the coefficients and the whole shape."""
    size = len(optimum.coef)
    return [*range(size), *(size + j for j in optimum.moving)]


def design_coefficients(optimum: Optimum, leading: int = 0) -> Floats:
    """The coefficients of the columns of X, with zero for an aliased one."""
    own = optimum.coef[leading:]
    return own if optimum.basis is None else optimum.basis @ own


def report_parameters(
    optimum: Optimum, columns: Sequence[str], link: Link, leading: Sequence[str] = ()
) -> Parameters:
    """The model's `leading` coefficients, those of the `columns` of X, and the estimated shape."""
    names, first = (*leading, *columns), len(leading)
    n_coef = len(names)
    free = shape_range(link).free
    if optimum.basis is None and not free:
        return Parameters(names, optimum.coef, n_coef, np.ones(n_coef, bool), np.eye(n_coef))
    size = len(optimum.coef)
    values = np.full(n_coef + len(free), np.nan)
    active = np.zeros(len(values), dtype=bool)
    jacobian = np.zeros((len(values), size + len(optimum.moving)))
    jacobian[:n_coef, :size] = np.eye(n_coef, size)
    if optimum.basis is not None:
        jacobian[first:n_coef, first:size] = optimum.basis
    active[[*range(first), *(first + j for j in optimum.kept)]] = True
    values[active] = jacobian[active, :size] @ optimum.coef
    if isinstance(link, ParametricLink):
        for row, index in enumerate(free, n_coef):
            parameter = link._parameters[index]
            names += (parameter.name + " (link)" * (parameter.name in names),)
            values[row] = link._natural(index, optimum.shape[index])
            if index in optimum.moving:
                active[row] = True
                jacobian[row, size + optimum.moving.index(index)] = parameter.slope(values[row])
    return Parameters(names, values, n_coef, active, jacobian)
