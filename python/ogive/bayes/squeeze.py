"""Bounds on the log-likelihood near the mode, for ``cpp/samplers/squeeze.hpp``.

Write the parameters as z, standard normal under the Laplace approximation. While |z| <= R, a row's
term is a smooth function of s = a'z in [-1, 1], and for an inner category also of t = g'z, its
width. Interpolation at Chebyshev's points gives that function as a polynomial. The terms up to
degree 3 sum over the rows to one cubic in z. Each of the others is at most |c| s^4 <= |c| s^2
|z|^2 / R^2 in size, and those bounds sum to a quadratic form.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ogive import _core, links
from ogive._core import squeeze
from ogive._types import Floats, Ints
from ogive.bayes.target import Target

# Interpolation shows its own error only for a function that is analytic on the whole line.
_ANALYTIC = (links.Logit, links.Probit, links.Cloglog, links.Loglog, links.Cauchit, links.Gosset)
_NODES, _WIDTH_NODES = 12, 8
#: The interpolant's error is taken as this many times its last two Chebyshev coefficients.
_SAFETY = 8
_MOST_PARAMETERS = 40
_ROWS_IN_BLOCK = 1024
#: The typical half-width of the bounds beyond which they would decide too few steps.
_WIDEST = 0.2


class _Rule(NamedTuple):
    """Chebyshev's points, and the maps from values there to coefficients."""

    nodes: Floats
    to_powers: Floats
    to_last_two: Floats


@functools.cache
def _rule(count: int) -> _Rule:
    nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
    to_powers = np.asarray(np.linalg.inv(np.vander(nodes, increasing=True)), dtype=float)
    return _Rule(nodes, to_powers, to_series[-2:] if count > 1 else np.zeros((1, 1)))


class _Block(NamedTuple):
    """Rows that share g. `values` is row x node of s x node of t."""

    a: Floats
    g: Floats
    values: Floats


def build_squeeze(target: Target) -> squeeze.Squeeze | None:
    """The bounds, or None where they cannot be had or would be too wide to help."""
    problem, size = target.problem, target.size
    if problem.free or size > _MOST_PARAMETERS or not isinstance(problem.link, _ANALYTIC):
        return None
    # Many rows move their predictors little, which leaves room to take in the proposal's tails.
    reach = np.linalg.norm(problem.X @ target.root[: problem.X.shape[1]]) / len(problem.X) ** 0.5
    # A row is far less smooth in the width of its category, whose logarithm it has.
    gap_errors = np.linalg.norm(target.root[problem.X.shape[1] :], axis=1)
    reach = max(reach, 3 * gap_errors.max(initial=0), 1e-300)
    radius = float(np.clip(0.6 / reach, math.sqrt(size) + 3, 40))
    cubic, spread, slack = np.zeros((size + 1,) * 3), np.zeros((size, size)), 0.0
    blocks = _binomial_blocks if problem.levels is None else _ordinal_blocks
    with np.errstate(all="ignore"):
        for block in blocks(target, radius):
            slack += _add_block(block, cubic, spread)
            if not slack + size * np.trace(spread) / radius**2 < _WIDEST:
                return None
    whiten = np.asarray(np.linalg.inv(target.root), dtype=float)
    packed = np.bincount(_monomials(size + 1), cubic.ravel()).astype(np.float64)
    spread /= radius**2
    bounds = squeeze.Squeeze(target.core, target.mode, whiten, packed, spread, slack, radius)
    # A chain checks each value that it computes, but bounds too narrow would ask for none.
    loosest = np.linalg.eigh(spread).eigenvectors[:, -1]
    z = np.outer([-0.9, -0.3, 0.3, 0.9], [loosest, np.full(size, size**-0.5)]).reshape(-1, size)
    u = target.mode + radius * z @ target.root.T
    middle, doubt = bounds.bracket(u, 1).T
    return bounds if (np.abs(target.log_density(u) - middle) <= doubt).all() else None


def _monomials(size: int) -> Ints:
    """For each cell of a cubic tensor, the place of its monomial in the core's order."""
    k, j, i = np.sort(np.indices((size,) * 3).reshape(3, -1), axis=0)
    return np.asarray(i * (i + 1) * (i + 2) // 6 + j * (j + 1) // 2 + k)


def _add_block(block: _Block, cubic: Floats, spread: Floats) -> float:
    """Add to the tensor in (1, z) and to the bound. Returns the error of interpolation."""
    a, g, values = block
    count, in_s, in_t = values.shape
    first, second = _rule(in_s), _rule(in_t)
    # A row's coefficient of s^j t^k is powers[k, j].
    by_t = (second.to_powers @ values.reshape(-1, in_t).T).reshape(in_t, count, in_s)
    powers = first.to_powers @ by_t.swapaxes(1, 2)
    error = np.abs(first.to_last_two @ values).max(axis=2).sum()
    if in_t > 1:
        error += np.abs(values @ second.to_last_two.T).max(axis=1).sum()

    # By the weighted means, |s^j t^k| <= (j s^4 + k t^4) / (j + k) from degree 4 on.
    k, j = np.indices((in_t, in_s)).reshape(2, -1)
    shares = np.array([j, k]) * (j + k >= 4) / np.maximum(j + k, 1)
    on_s, on_t = shares @ np.abs(powers).reshape(-1, count)
    spread += (a.T * on_s) @ a + on_t.sum() * np.outer(g, g)

    one, width = np.eye(len(g) + 1)[0], np.r_[0, g]
    columns = np.vstack([np.zeros(count), a.T])
    for power in range(min(in_t, 4)):
        # Horner's rule in s, on tensors: a factor `one` raises the degree and changes no value.
        own = powers[power]
        form = own[0].sum()
        for degree in range(1, 4 - power):
            form = np.multiply.outer(form, one) + _moment(columns, own[degree], degree)
        for _ in range(power):
            form = np.multiply.outer(form, width)
        cubic += form
    return float(_SAFETY * error + 1e-11 * np.abs(powers[0, 0]).sum())


def _moment(columns: Floats, weights: Floats, degree: int) -> Floats:
    """The weighted sum of each row's outer product with itself, of this degree."""
    if degree == 1:
        return np.asarray(columns @ weights)
    weighted = columns * weights
    if degree == 2:
        return np.asarray(weighted @ columns.T)
    return np.array([(weighted * column) @ columns.T for column in columns])


def _grid(
    centre: Floats, slopes: Floats, radius: float, nodes: int = _NODES
) -> tuple[Floats, Floats]:
    """For ``centre + slopes @ z``: the rows a, and its values at the nodes of s."""
    reach = radius * np.sqrt(np.einsum("ij,ij->i", slopes, slopes))[:, None]
    return slopes / np.maximum(reach, 1e-300), centre[:, None] + reach * _rule(nodes).nodes


def _link_columns(target: Target, at: Floats, names: list[str]) -> list[Floats]:
    link: _core.Link = target.problem.link._core_link
    columns = link.evaluate(at.ravel(), target.problem.shape_prior.lower, names, 1)
    return [column.reshape(at.shape) for column in columns]


def _binomial_blocks(target: Target, radius: float) -> Iterator[_Block]:
    problem = target.problem
    for start in range(0, len(problem.X), _ROWS_IN_BLOCK):
        rows = slice(start, start + _ROWS_IN_BLOCK)
        X, y = problem.X[rows], problem.y[rows, None]
        eta = X @ target.mode + (0 if problem.offset is None else problem.offset[rows])
        a, at = _grid(eta, X @ target.root, radius)
        log_cdf, log_sf = _link_columns(target, at, ["log_cdf", "log_sf"])
        values = np.where(y > 0, y * log_cdf, 0) + np.where(y < 1, (1 - y) * log_sf, 0)
        if problem.weights is not None:
            values *= problem.weights[rows, None]
        yield _Block(a, np.zeros(target.size), values[:, :, None])


def _ordinal_blocks(target: Target, radius: float) -> Iterator[_Block]:
    """Here z is linear in the gaps themselves, so that the cutpoints are linear in it."""
    problem, root, columns = target.problem, target.root, target.problem.X.shape[1]
    gaps, cuts = np.exp(target.mode[columns:]), problem.cutpoints(target.mode)
    cut_slopes = np.vstack([np.zeros(target.size), (gaps[:, None] * root[columns:]).cumsum(axis=0)])
    for category in range(len(cuts) + 1):
        low, high = max(category - 1, 0), min(category, len(cuts) - 1)
        members = np.flatnonzero(problem.y == category)
        width, width_slopes = cuts[[high]] - cuts[low], cut_slopes[[high]] - cut_slopes[low]
        g, widths = _grid(width, width_slopes, radius, _WIDTH_NODES)
        for start in range(0, len(members), _ROWS_IN_BLOCK):
            rows = members[start : start + _ROWS_IN_BLOCK]
            X = problem.X[rows]
            eta = X @ target.mode[:columns] + (
                0 if problem.offset is None else problem.offset[rows]
            )
            slopes = (cut_slopes[low] + cut_slopes[high]) / 2 - X @ root[:columns]
            a, at = _grid((cuts[low] + cuts[high]) / 2 - eta, slopes, radius)
            if low < high:
                values = _log_interval(target, at[:, :, None], widths[0] / 2)
            else:
                values = _link_columns(
                    target, at[:, :, None], ["log_sf" if category else "log_cdf"]
                )[0]
            if problem.weights is not None:
                values *= problem.weights[rows, None, None]
            yield _Block(a, g[0], values)


def _log_interval(target: Target, middle: Floats, half: Floats) -> Floats:
    """Far in the upper tail the difference cancels; the noise then counts as error."""
    upper, lower = (_link_columns(target, middle + side, ["cdf"])[0] for side in (half, -half))
    upper -= lower
    return np.log(upper, out=upper)
