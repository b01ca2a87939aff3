"""The modes of a posterior, each weighed by Laplace's approximation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ogive import _core
from ogive._progress import tick
from ogive._types import Floats, Ints
from ogive.bayes.problem import Problem
from ogive.bayes.starts import likelihood_maxima, prior_centre
from ogive.inference.covariance import Covariance

#: A mode of a smaller share is left alone. It is low, since the approximation can be far out.
_LEAST_SHARE = 1e-4
#: The search goes on from no more modes than this.
MOST_MODES = 32
#: In standard deviations. Two searches of one mode end far closer.
_LEAST_DISTANCE = 0.5
_NO_SHAPE = np.empty(0)


class Mode(NamedTuple):
    """Near it the posterior is about ``centre + root @ z``, for standard normal z."""

    centre: Floats
    root: Floats
    log_density: float
    converged: bool

    @property
    def log_volume(self) -> float:
        return float(np.log(self.root.diagonal()).sum())

    @property
    def log_mass(self) -> float:
        """Up to a constant that all the modes share."""
        return self.log_density + self.log_volume

    def squared_distances(self, u: Floats) -> Floats:
        """Of points from the centre, in standard deviations."""
        return np.asarray(np.square(np.linalg.solve(self.root, (u - self.centre).T)).sum(axis=0))


def _maximize(objective: _core.Objective, start: Floats) -> _core.Maximum:
    return objective.maximize(start, _NO_SHAPE, 200, 1e-7, True, False)


def climb(density: _core.Target, start: Floats) -> Mode | None:
    """The mode that Newton's method reaches; None if the start has no density."""
    found = _maximize(density, start)
    if found.status == "infeasible":
        return None
    # The triangular root is unique, so rounding cannot turn a seed's draws another way.
    root = Covariance.from_information(found.information, 1.0, "").root
    lower = np.linalg.qr(root.T).R.T
    lower = lower * np.where(np.diag(lower) < 0, -1.0, 1.0)
    return Mode(found.coef, lower, found.loglik, found.status == "converged")


@np.errstate(all="ignore")
def including(modes: list[Mode], new: Mode | None) -> list[Mode]:
    """The modes, largest first, with another if it is distinct from them."""
    if new is None or not math.isfinite(new.log_mass):
        return modes
    # A search that stopped short has found nothing, unless it is above all the others.
    if not new.converged and new.log_density < max(mode.log_density for mode in modes) + 1:
        return modes
    for mode in modes:
        # A spike can lie well within a broad mode, so each measures the distance in its own units.
        apart = max(mode.squared_distances(new.centre), new.squared_distances(mode.centre))
        if apart < _LEAST_DISTANCE**2:
            return modes
    kept = [mode for mode in modes if mode.converged or mode.log_density > new.log_density]
    return sorted([*kept, new], key=lambda mode: -mode.log_mass)


def shares(modes: Sequence[Mode]) -> Floats:
    """Of the posterior, for modes that have the largest first."""
    masses = np.exp([0.0, *(mode.log_mass - modes[0].log_mass for mode in modes[1:])])
    return np.asarray(masses / masses.sum())


def that_matter(modes: Sequence[Mode]) -> Sequence[Mode]:
    """The leading modes, which have all but a negligible share."""
    return modes[: int(np.count_nonzero(shares(modes) >= _LEAST_SHARE))]


def nearest(modes: Sequence[Mode], u: Floats) -> Ints:
    """For each row, the mode under which it is likeliest. Student's tails allow for skewness."""
    df, size = 8, u.shape[1]
    costs = [m.log_volume + (df + size) / 2 * np.log1p(m.squared_distances(u) / df) for m in modes]
    return np.asarray(np.argmin(costs, axis=0))


def search(
    problem: Problem, density: _core.Target, from_points: Callable[[Floats], Floats], first: Mode
) -> list[Mode]:
    """The modes that the prior's centre and the likelihood's maxima lead to, besides `first`."""
    modes = [first]
    prior, maxima = problem.coefficient_prior, list(likelihood_maxima(problem))
    for point in maxima + [prior_centre(problem)] * prior.proper:
        modes = including(modes, climb(density, from_points(point)))
    if prior.df == math.inf or prior.joint or not maxima:
        return modes
    # Under independent heavy tails, each coefficient can side with the prior or with the data.
    visited: set[int] = set()
    while len(visited) < MOST_MODES:
        # The way to a large mode can lead through small ones, so the first few all count.
        leading = modes[: max(len(that_matter(modes)), 4)]
        if (mode := next((m for m in leading if id(m) not in visited), None)) is None:
            break
        visited.add(id(mode))
        for start in _changes_of_side(problem, density, mode, maxima[0]):
            modes = including(modes, climb(density, start))
            tick()
    return modes


def _changes_of_side(
    problem: Problem, density: _core.Target, mode: Mode, maximum: Floats
) -> Iterator[Floats]:
    """The mode with one coefficient at the prior's centre or at `maximum`, and the rest refitted.

    The density's coordinates must be the working parameters, but for the shape.
    """
    whiten, mean, df, _ = problem.coefficient_prior
    count = len(mean)
    here, there = whiten @ (mode.centre[:count] - mean), whiten @ (maximum[:count] - mean)
    # The likelihood's variances, in units of the prior's scales, once the prior's weights are out.
    root = whiten @ mode.root[:count, :count]
    inverse = np.linalg.inv(root)
    values, vectors = np.linalg.eigh(inverse.T @ inverse - np.diag((df + 1) / (df + here**2)))
    variances = np.square(vectors) @ (1 / np.maximum(values, 1e-12))
    # The log of Student's density is concave within the root of df, and beyond that its second
    # derivative is at most (df + 1) / (8 df). The likelihood's is allowed to fall by a half.
    doubtful = (np.maximum(here**2, there**2) > df) & (variances * (df + 1) / (4 * df) > 1)
    moves = np.eye(density.size)
    moves[:count, :count] = np.linalg.inv(whiten)
    for j in np.flatnonzero(doubtful):
        start = mode.centre + moves[:, j] * ((there[j] if here[j] ** 2 < df else 0) - here[j])
        if density.size > 1:
            others = np.delete(moves, j, axis=1)
            held = density.restricted(start, others)
            start = start + others @ _maximize(held, np.zeros(density.size - 1)).coef
        yield start
