"""Independence chains. The proposals do not depend on the chain, so they are weighed in batches."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ogive import _core
from ogive._core.squeeze import Squeeze
from ogive._types import Floats, Ints
from ogive.bayes.modes import shares, that_matter
from ogive.bayes.problem import Problem
from ogive.bayes.squeeze import build_squeeze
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
        body, wide = body + math.log1p(-self.defensive), wide + math.log(self.defensive)
        # As numpy's logaddexp, which is not vectorised.
        return np.asarray(np.maximum(body, wide) + np.log(1 + np.exp(-np.abs(body - wide))))

    def describe(self) -> str:
        return f"t({self.df:g}) proposal"


class Mixture(NamedTuple):
    """A proposal for each mode, largest first. Its standardised draws are the points themselves."""

    parts: Sequence[Proposal]
    shares: Floats

    @classmethod
    def at_modes(cls, target: Target, proposal: Proposal) -> Mixture:
        """Copies of `proposal` at the modes that matter, in Laplace's shares."""
        modes = that_matter(target.modes)
        return cls.of(
            [proposal._replace(centre=m.centre, root=m.root) for m in modes], shares(modes)
        )

    @classmethod
    def of(cls, parts: Sequence[Proposal], shares: Floats) -> Mixture:
        """A tenth is shared equally, so that a chain cannot stick in a mode that was underrated."""
        return cls(parts, 0.9 * shares + 0.1 / len(parts))

    @property
    def root(self) -> Floats:
        return self.parts[0].root

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        chosen = random.choice(len(self.parts), count, p=self.shares)
        u = np.empty((count, len(self.root)))
        for k, part in enumerate(self.parts):
            u[chosen == k] = part.place(part.draw(random, int(np.count_nonzero(chosen == k))))
        return u

    def place(self, z: Floats) -> Floats:
        return z

    def standardize(self, u: Floats) -> Floats:
        return u

    def log_terms(self, u: Floats) -> Floats:
        """Part x row: the logarithm of each part's share times its density."""
        terms = [
            part.log_density(part.standardize(u)) - np.linalg.slogdet(part.root)[1]
            for part in self.parts
        ]
        return np.asarray(terms + np.log(self.shares)[:, None])

    def log_density(self, z: Floats) -> Floats:
        return np.asarray(np.logaddexp.reduce(self.log_terms(z)))

    def describe(self) -> str:
        return f"t proposals at {len(self.parts)} modes"


class IndependenceChains:
    """A `Sampler` that keeps one of every `thinning` steps. `bounds` change only its speed."""

    def __init__(
        self,
        target: Target,
        randoms: Sequence[np.random.Generator],
        proposal: Proposal | Mixture,
        positions: Floats,
        thinning: int = 1,
        bounds: Squeeze | None = None,
    ) -> None:
        self._target, self._randoms, self._proposal = target, randoms, proposal
        self._positions, self._thinning, self._bounds = positions, thinning, bounds
        self._log_proposals = proposal.log_density(proposal.standardize(positions))
        #: The log density at each position, where it has been needed.
        self._log_targets = np.full(len(positions), np.nan)
        self._accepted = self._proposed = 0
        self.cost = thinning * (target.cost if bounds is None else 1e-6 + target.cost / 20)

    def warm_up(self, iterations: int) -> None:
        step = max(int(0.1 / self.cost), 1)
        for done in range(0, iterations, step):
            self.advance(min(step, iterations - done))
        self._accepted = self._proposed = 0

    def advance(self, draws: int) -> Floats:
        count, proposal = draws * self._thinning, self._proposal
        result = np.empty((len(self._randoms), draws, self._target.size))
        for chain, random in enumerate(self._randoms):
            z = proposal.draw(random, count)
            u = np.concatenate([self._positions[[chain]], proposal.place(z)])
            log_proposals = np.r_[self._log_proposals[chain], proposal.log_density(z)]
            held = self._steps(chain, u, log_proposals, -random.standard_exponential(count))
            u.take(held[self._thinning - 1 :: self._thinning], 0, result[chain], "clip")
            self._positions[chain], self._log_proposals[chain] = (
                u[held[-1]],
                log_proposals[held[-1]],
            )
            self._accepted += int(np.count_nonzero(held == np.arange(1, count + 1)))
            self._proposed += count
        return self._target.to_points(result)

    def _steps(self, chain: int, u: Floats, log_proposals: Floats, log_uniforms: Floats) -> Ints:
        """Which row of u the chain is at after each step. It starts from the first."""
        target = self._target
        if self._bounds is not None:
            held, evaluated = self._bounds.chain(u, log_proposals, log_uniforms, target.threads)
            if evaluated >= 0:
                return held
            self._bounds = None  # A density lay outside them.
        if np.isnan(self._log_targets[chain]):
            self._log_targets[chain] = target.log_density(u[:1])[0]
        log_targets = np.r_[self._log_targets[chain], target.log_density(u[1:])]
        weights = log_targets - log_proposals
        held = _core.independence_chain(weights[0], weights[1:], log_uniforms) + 1
        self._log_targets[chain] = log_targets[held[-1]]
        return held

    def describe(self) -> str:
        steps = f", {self._thinning} steps a draw" if self._thinning > 1 else ""
        rate = self._accepted / max(self._proposed, 1)
        return f"independence chain, {self._proposal.describe()}{steps}; {rate:.0%} accepted"


def tailored_chains(
    problem: Problem,
    target: Target,
    seeds: Sequence[np.random.SeedSequence],
    df: float = 10.0,
    scale: float = 1.25,
) -> IndependenceChains:
    """Jeliazkov and Rahman's chain: a t at each mode, with `scale` times the inverse Hessian."""
    randoms = [np.random.default_rng(seed) for seed in seeds]
    proposal = Proposal(target.mode, target.root, df, math.sqrt(scale))
    positions = target.from_points(np.array([target.starts(random) for random in randoms]))
    if len(that_matter(target.modes)) > 1:
        # Between modes lies more mass than the tails of either suggest.
        mixture = Mixture.at_modes(target, proposal._replace(defensive=0.2))
        return IndependenceChains(target, randoms, mixture, positions)
    return IndependenceChains(target, randoms, proposal, positions, 1, build_squeeze(target))
