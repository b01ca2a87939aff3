"""The posterior density on unconstrained coordinates, and its Laplace approximations."""

from __future__ import annotations

from typing import Any

import numpy as np

from ogive import _core
from ogive._lazy import cached_property, snapshot
from ogive._types import Floats
from ogive.bayes.modes import Mode, climb, including, search
from ogive.bayes.problem import Problem
from ogive.bayes.starts import is_log_concave, no_effects
from ogive.errors import DataError
from ogive.links import ParametricLink


class Target:
    """See ``cpp/samplers/target.hpp`` for the coordinates.

    Attributes
    ----------
    mode, root : ndarray
        ``mode + root @ z``, for standard normal z, is Laplace's approximation at the largest mode.
    modes : list of Mode
        All that were found, largest first.
    cost : float
        About how many seconds one density takes, from the size of the problem alone.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.size = problem, problem.size
        self._first_shape = self.size - len(problem.free)
        # A Custom link's functions need the GIL.
        self.threads = problem.threads if hasattr(problem.link, "_kernel") else 1
        link_cost = 60 if isinstance(problem.link, ParametricLink) else 8
        self.cost = 1e-9 * (2000 + len(problem.X) * (link_cost + 0.3 * problem.X.shape[1]))
        if not hasattr(problem.link, "_kernel"):
            self.cost += 3e-4 * (2 + len(problem.X) / 256)
        lower = problem.shape_prior.lower
        self._growth, self._centre = np.zeros(len(lower)), lower.copy()
        first = self._climb(no_effects(problem))
        self._keep(
            [first]
            if is_log_concave(problem)
            else search(problem, self.core, self.from_points, first)
        )
        if problem.free:
            self._straighten()

    def __getstate__(self) -> dict[str, Any]:
        return snapshot(self, without=("core", "_likelihood", "_packed"))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle may know of one mode only."""
        vars(self).update({"modes": [Mode(state["mode"], state["root"], 0.0, True)], **state})

    def log_density(self, u: Floats) -> Floats:
        """Of each row: the log prior, likelihood and Jacobian, with all their constants."""
        return self.core.log_densities(u, self.threads)

    def to_points(self, u: Floats) -> Floats:
        """The working parameters, along the last axis."""
        if not self.problem.free:
            return u
        _, _, lower, upper = (values[self.problem.free] for values in self.problem.shape_prior)
        points = u.copy()
        place = 0.5 + 0.5 * np.tanh(u[..., self._first_shape :] / 2)
        points[..., self._first_shape :] = lower + (upper - lower) * place
        return self._rescaled(points, self._log_scale(points))

    def from_points(self, points: Floats) -> Floats:
        """The inverse of `to_points`. A shape on its bound is moved just inside."""
        if not self.problem.free:
            return points
        _, _, lower, upper = (values[self.problem.free] for values in self.problem.shape_prior)
        u = self._rescaled(points.copy(), -self._log_scale(points))
        place = np.clip(
            (points[..., self._first_shape :] - lower) / (upper - lower), 1e-15, 1 - 1e-15
        )
        u[..., self._first_shape :] = np.log(place) - np.log1p(-place)
        return u

    def starts(self, random: np.random.Generator) -> Floats:
        """A point of finite density, more dispersed than the approximation."""
        step = self.root @ random.standard_normal(self.size)
        tries = self.mode + np.outer([1.5, 1, 0.5, 0.1, 0], step)
        densities = self.log_density(tries)
        return self.to_points(tries[np.argmax(densities > densities[-1] - 10 - 3 * self.size)])

    def _log_scale(self, points: Floats) -> Floats:
        return np.asarray((self.problem.shapes(points) - self._centre) @ self._growth)[..., None]

    def _rescaled(self, values: Floats, log_scale: Floats) -> Floats:
        columns = self.problem.X.shape[1]
        values[..., :columns] *= np.exp(log_scale)
        values[..., columns : self._first_shape] += log_scale
        return values

    @cached_property
    def _likelihood(self) -> _core.Objective:
        problem = self.problem
        X, link, data = (
            np.asfortranarray(problem.X),
            problem.link._core_link,
            (problem.y, problem.weights, problem.offset),
        )
        if problem.levels is None:
            return _core.GlmLikelihood(X, *data, "binomial", link, 0.5, 1)
        cuts = np.arange(len(problem.levels) - 1, dtype=np.float64)
        return _core.OrdinalLikelihood(X[:, 1:], X[:, :1], X[:, :0], *data, cuts, link, 1)

    @cached_property
    def _packed(self) -> _core.PackedRows | None:
        problem = self.problem
        if problem.weights is not None or (problem.y % 1).any():
            return None
        # A binary event is the lower category of eta itself; an ordinal row's is that of -eta.
        category, sign = (1 - problem.y, 1) if problem.levels is None else (problem.y, -1)
        order = np.argsort(category.astype(np.int16), kind="stable")
        offset = None if problem.offset is None else sign * problem.offset[order]
        return _core.PackedRows(
            sign * problem.X[order], category[order], offset, problem.n_gaps + 2
        )

    @cached_property
    def core(self) -> _core.Target:
        problem = self.problem
        priors = problem.coefficient_prior, problem.gap_prior, problem.shape_prior
        constant = problem.log_constant + sum(prior.log_constant() for prior in priors)
        metric = np.full(self.size, float(len(problem.X)))
        metric[: problem.X.shape[1]] = np.einsum("ij,ij->j", problem.X, problem.X) + np.square(
            priors[0].whiten
        ).sum(axis=0)
        shape = np.array([*problem.shape_prior, self._growth, self._centre])
        link, ordinal = problem.link._core_link, problem.levels is not None
        return _core.Target(
            self._likelihood,
            self._packed,
            link,
            ordinal,
            *priors[0],
            np.array(priors[1][:2]),
            shape,
            metric,
            constant,
        )

    def _climb(self, point: Floats) -> Mode:
        if (mode := climb(self.core, self.from_points(point))) is None:
            raise DataError(
                f"The {self.problem.link} link gives some row probability zero at the start. Check "
                "the offset and the scale of the data, or choose a link with unbounded support."
            )
        return mode

    def _keep(self, modes: list[Mode]) -> None:
        self.modes, self.mode, self.root = modes, modes[0].centre, modes[0].root

    def _straighten(self) -> None:
        """Divide the coefficients by the factor at which they grow with the shape near the mode."""
        problem, first, columns = self.problem, self._first_shape, self.problem.X.shape[1]
        point, covariance = self.to_points(self.mode), self.root @ self.root.T
        others = [self.to_points(mode.centre) for mode in self.modes[1:]]
        # How the predictor's spread moves with each shape parameter, by regression.
        centred = problem.X - problem.X.mean(axis=0)
        eta = centred @ point[:columns]
        spread = (eta @ centred) / (eta @ eta + len(eta) * 0.1)
        per_w = np.linalg.solve(covariance[first:, first:], covariance[first:, :columns] @ spread)
        _, _, lower, upper = (values[problem.free] for values in problem.shape_prior)
        stretch = (point[first:] - lower) * (upper - point[first:]) / (upper - lower)
        self._growth[problem.free] = np.clip(per_w / np.maximum(stretch, 1e-12), -3, 3)
        self._centre = problem.shapes(point)
        del self.core
        modes = [self._climb(point)]
        for other in others:
            modes = including(modes, climb(self.core, self.from_points(other)))
        self._keep(modes)
