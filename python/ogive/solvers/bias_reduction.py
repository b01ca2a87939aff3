"""Solves Firth's equations: the score plus ``X' (h f' / f) / 2`` is zero.

Here h is the leverage and f the derivative of the mean in eta. Unless the link is canonical the
left side is the gradient of nothing, so there is no objective to search along. With h held fixed,
though, it is the gradient of ``loglik + sum(h log|f|) / 2``, which falls in both tails even when
the data are separated. Each iteration takes a Newton step on that surrogate, with a line search,
and renews h. Anderson's extrapolation of those steps makes up for the motion of h.
"""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.links import Link
from ogive.solvers.algebra import inverse_root, product

#: Squared lengths of a step, in standard errors: converged; near enough that only rounding can
#: hold it up; too short for a line search to judge; short enough to extrapolate from.
_CONVERGED, _ROUNDING, _UNCHECKED, _LOCAL = 1e-19, 1e-13, 1e-7, 0.1
_NEGLIGIBLE_LEVERAGE = 1e-14
#: If no leverage is larger, the adjustment's own curvature is not worth computing.
_SMALL_LEVERAGE = 1e-3
_MEMORY = 8


class Point(NamedTuple):
    """The equations at some coefficients, and the step that they call for."""

    coef: Floats
    eta: Floats
    leverage: Floats
    #: The plain log-likelihood and its expected information.
    sums: _core.Sums
    curvature: Floats
    step: Floats
    decrement: float


class Root(NamedTuple):
    """Where the iteration ended."""

    point: Point
    status: Literal["converged", "exhausted", "stalled"]
    iterations: int
    evaluations: int


class AdjustedScore:
    """Firth's equations for `likelihood`, whose design is `X` in the likelihood's basis."""

    def __init__(
        self,
        likelihood: _core.GlmLikelihood,
        X: Floats,
        offset: Floats | None,
        link: Link,
        threads: int,
    ) -> None:
        self.likelihood, self.X, self.offset = likelihood, X, offset
        self.link, self.shape, self.threads = link._core_link, link._shape, threads
        self.basis = np.eye(X.shape[1]) if likelihood.basis is None else likelihood.basis
        self.evaluations = 0

    def solve(self, coef: Floats, max_iter: int) -> Root | None:
        """The root that `coef` leads to; None if the equations are not defined there."""
        if (here := self._at(coef)) is None:
            return None
        history, damping, last = [here], 1.0, math.inf
        for iteration in range(max_iter + 1):
            resolution = 1e-26 * here.coef @ here.curvature @ here.coef
            stuck = 0.5 * last < here.decrement < _ROUNDING and len(history) == 1
            if here.decrement <= _CONVERGED + resolution or stuck:
                return Root(here, "converged", iteration, self.evaluations)
            if iteration == max_iter:
                break
            there = self._extrapolate(history)
            if there is None:
                if len(history) > 2 and here.decrement < _LOCAL:
                    history = []
                if (there := self._search(here, damping)) is None:
                    return Root(here, "stalled", iteration, self.evaluations)
                # A step that is mostly undone by the next has overshot through the leverages.
                undone = there.step @ here.curvature @ here.step < -0.5 * here.decrement
                damping = max(damping / 2, 1 / 64) if undone else min(1.5 * damping, 1.0)
            history = [*history[-_MEMORY:], there] if here.decrement < _LOCAL else [there]
            here, last = there, here.decrement
        return Root(here, "exhausted", max_iter, self.evaluations)

    def _eta(self, coef: Floats) -> Floats:
        return _core.linear_predictor(self.X, self.basis @ coef, self.offset, self.threads)

    def _column(self, name: str, eta: Floats) -> Floats:
        return self.link.evaluate(eta, self.shape, [name], self.threads)[0]

    def _products(self, v: Floats | None, weights: Floats | None) -> _core.Sums:
        return _core.weighted_products(self.X, v, weights, self.likelihood.basis, self.threads)

    def _at(self, coef: Floats) -> Point | None:
        self.evaluations += 1
        sums = self.likelihood.evaluate(coef, self.shape)
        if not math.isfinite(sums.loglik) or (root := inverse_root(sums.information)) is None:
            return None
        eta, weight = self._eta(coef), self.likelihood.row_terms(coef, self.shape)[2]
        leverage = weight * _core.squared_row_lengths(
            self.X, product(self.basis, root), self.threads
        )
        counted, bend = leverage > _NEGLIGIBLE_LEVERAGE, self._column("bend", eta)
        pull = 0.5 * leverage * np.where(counted, bend, 0)
        score = sums.score + self._products(pull, None).score
        observed = self.likelihood.evaluate(coef, self.shape, "observed").information
        curvature, stiffness = observed, np.zeros(len(eta))
        if leverage.max() > _SMALL_LEVERAGE:
            # This only shapes the step, so a difference quotient is exact enough.
            gap = 1e-6 * (1 + np.abs(eta))
            with np.errstate(all="ignore"):
                stiffness = 0.5 * leverage * (bend - self._column("bend", eta + gap)) / gap
            stiffness[~(counted & np.isfinite(stiffness))] = 0
            curvature = observed + self._products(None, stiffness).information
        if (root := inverse_root(curvature)) is None:
            curvature = sums.information + self._products(None, np.abs(stiffness)).information
            root = inverse_root(curvature)
        if root is None or not np.isfinite(score).all():
            return None
        whitened = score @ root
        decrement = float(whitened @ whitened)
        return Point(coef, eta, leverage, sums, curvature, root @ whitened, decrement)

    def _extrapolate(self, history: list[Point]) -> Point | None:
        """The mixture of recent points whose step would be shortest, if it is an improvement."""
        here = history[-1]
        if len(history) < 2 or here.decrement >= _LOCAL:
            return None
        moves = np.array([point.coef - here.coef for point in history[:-1]]).T
        changes = np.array([point.step - here.step for point in history[:-1]]).T
        scale = np.sqrt(np.diag(here.curvature))
        metric = np.linalg.cholesky(here.curvature / scale / scale[:, None]).T * scale
        shares = np.linalg.lstsq(metric @ changes, -metric @ here.step, rcond=1e-10)[0]
        move = here.step + (moves + changes) @ shares
        # Against the step lies a saddle, which is a root too, but one that the iteration leaves.
        if move @ here.curvature @ here.step <= 0 or move @ here.curvature @ move > 1:
            return None
        there = self._at(here.coef + move)
        return there if there is not None and there.decrement < 2 * here.decrement else None

    def _search(self, here: Point, fraction: float) -> Point | None:
        """The first of a halving sequence of steps that raises the surrogate."""
        checked = here.decrement > _UNCHECKED + 1e-13 * abs(here.sums.loglik)
        if checked:
            before = here.sums.loglik + self._adjustment(here, here.eta)
            # The leverages say nothing of a place where the weights are utterly different.
            reach = np.abs(self._eta(here.coef + here.step) - here.eta) / (2 + np.abs(here.eta))
            fraction /= max(1.0, reach[here.leverage > _NEGLIGIBLE_LEVERAGE].max())
        for _ in range(40):
            coef, rises = here.coef + fraction * here.step, True
            if checked:
                after = self.likelihood.evaluate(coef, self.shape, "none").loglik
                after += self._adjustment(here, self._eta(coef))
                rises = after - before >= 0.1 * fraction * here.decrement
            if rises and (there := self._at(coef)) is not None:
                return there
            fraction /= 2
        return None

    def _adjustment(self, held: Point, eta: Floats) -> float:
        rows = held.leverage > _NEGLIGIBLE_LEVERAGE
        density = np.maximum(np.abs(self._column("density", eta[rows])), 1e-300)
        return 0.5 * float(held.leverage[rows] @ np.log(density))
