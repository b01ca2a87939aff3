"""Independence chains. The proposals do not depend on the chain, so they are weighed in batches."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.bayes.problem import Problem
from ogive.bayes.target import Target

# A defensive component, wide and heavy-tailed, bounds the weights of a skewed posterior.
_DEFENSIVE_DF, _DEFENSIVE_SCALE = 4.0, 1.5


def _log_student(radius2: Floats, size: int, df: float, scale: float) -> Floats:
    constant = (
        math.lgamma((df + size) / 2)
        - math.lgamma(df / 2)
        - size / 2 * math.log(df * math.pi * scale**2)
    )
    return np.asarray(constant - (df + size) / 2 * np.log1p(radius2 / (df * scale**2)))


class Proposal(NamedTuple):
    """``centre + scale * root @ t``, for a multivariate Student t, mixed with a defensive one."""

    centre: Floats
    root: Floats
    df: float
    scale: float = 1.0
    defensive: float = 0.0

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        """Standardised draws z, which stand for ``centre + root @ z``."""
        z = random.standard_normal((count, len(self.centre)))
        radius = self.scale * np.sqrt(self.df / random.chisquare(self.df, count))
        wide = np.flatnonzero(random.random(count) < self.defensive)
        radius[wide] = _DEFENSIVE_SCALE * np.sqrt(
            _DEFENSIVE_DF / random.chisquare(_DEFENSIVE_DF, len(wide))
        )
        z *= radius[:, None]
        return z

    def place(self, z: Floats) -> Floats:
        return self.centre + z @ self.root.T

    def standardize(self, u: Floats) -> Floats:
        return np.asarray(np.linalg.solve(self.root, (u - self.centre).T).T, dtype=float)

    def log_density(self, z: Floats) -> Floats:
        """The density of z, which differs from that of u by a constant."""
        radius2, size = np.einsum("ij,ij->i", z, z), z.shape[1]
        body = _log_student(radius2, size, self.df, self.scale)
        if not self.defensive:
            return body
        wide = _log_student(radius2, size, _DEFENSIVE_DF, _DEFENSIVE_SCALE)
        return np.asarray(
            np.logaddexp(body + math.log1p(-self.defensive), wide + math.log(self.defensive))
        )


class IndependenceChains:
    """A `Sampler` that keeps one of every `thinning` steps."""

    def __init__(
        self,
        target: Target,
        randoms: Sequence[np.random.Generator],
        proposal: Proposal,
        positions: Floats,
        thinning: int = 1,
    ) -> None:
        self._target, self._randoms, self._proposal = target, randoms, proposal
        self._positions, self._thinning = positions, thinning
        self._weights = target.log_density(positions) - proposal.log_density(
            proposal.standardize(positions)
        )
        self._accepted = self._proposed = 0
        self.cost = target.cost * thinning

    def warm_up(self, iterations: int) -> None:
        step = max(int(0.1 / self.cost), 1)
        for done in range(0, iterations, step):
            self.advance(min(step, iterations - done))
        self._accepted = self._proposed = 0

    def advance(self, draws: int) -> Floats:
        count, proposal = draws * self._thinning, self._proposal
        z = np.concatenate([proposal.draw(random, count) for random in self._randoms])
        u = proposal.place(z)
        weights = (self._target.log_density(u) - proposal.log_density(z)).reshape(-1, count)
        result = np.empty((len(self._randoms), draws, self._target.size))
        for chain, (random, proposed) in enumerate(
            zip(self._randoms, np.split(u, len(weights)), strict=True)
        ):
            held = _core.independence_chain(
                self._weights[chain], weights[chain], -random.standard_exponential(count)
            )
            kept = held[self._thinning - 1 :: self._thinning]
            result[chain] = proposed[kept]
            result[chain, kept < 0] = self._positions[chain]
            if held[-1] >= 0:
                self._positions[chain], self._weights[chain] = (
                    proposed[held[-1]],
                    weights[chain, held[-1]],
                )
            self._accepted += int(np.count_nonzero(held == np.arange(count)))
        self._proposed += weights.size
        return self._target.to_points(result)

    def describe(self) -> str:
        steps = f", {self._thinning} steps a draw" if self._thinning > 1 else ""
        rate = self._accepted / max(self._proposed, 1)
        return f"independence chain, t({self._proposal.df:g}) proposal{steps}; {rate:.0%} accepted"


def tailored_chains(
    problem: Problem,
    target: Target,
    seeds: Sequence[np.random.SeedSequence],
    df: float = 10.0,
    scale: float = 1.25,
) -> IndependenceChains:
    """Jeliazkov and Rahman's chain: a t at the mode, with `scale` times the inverse Hessian."""
    randoms = [np.random.default_rng(seed) for seed in seeds]
    proposal = Proposal(target.mode, target.root, df, math.sqrt(scale))
    positions = target.from_points(np.array([target.starts(random) for random in randoms]))
    return IndependenceChains(target, randoms, proposal, positions)
