"""The default sampler: an adapted independence chain where that works, or else Hamiltonian."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ogive._types import Floats
from ogive.bayes.hamiltonian import HamiltonianChains, shrunken_root
from ogive.bayes.independence import IndependenceChains, Mixture, Proposal
from ogive.bayes.interleaved import InterleavedChains
from ogive.bayes.modes import that_matter
from ogive.bayes.problem import Problem
from ogive.bayes.squeeze import build_squeeze
from ogive.bayes.target import Target

_ROUNDS = 3
#: Importance sampling's efficiency, above which one step a draw will do, and below which the
#: weights are too uneven to trust.
_GOOD, _POOR = 0.6, 0.25
#: Only independence steps cross between modes, so up to this many a draw are worth their cost.
_MOST_THINNING = 10


class _Pilot(NamedTuple):
    """A batch of proposals, with their log densities and normalised importance weights."""

    u: Floats
    log_target: Floats
    log_proposal: Floats
    weights: Floats

    @property
    def efficiency(self) -> float:
        return float(1 / (len(self.weights) * (self.weights @ self.weights)))


def _normalized(log_weights: Floats) -> Floats:
    if not np.isfinite(top := log_weights.max()):
        return np.eye(1, len(log_weights)).ravel()
    weights = np.exp(log_weights - top)
    return np.asarray(weights / weights.sum())


class AdaptiveSampler:
    """A `Sampler`. Its kernel is chosen and tuned in warm-up, and fixed from then on."""

    def __init__(
        self, problem: Problem, target: Target, seeds: Sequence[np.random.SeedSequence]
    ) -> None:
        self._target, self._is_multimodal = target, len(that_matter(target.modes)) > 1
        self._bounds = None if self._is_multimodal else build_squeeze(target)
        self._randoms = [np.random.default_rng(seed) for seed in seeds]
        self._kernel: IndependenceChains | HamiltonianChains
        self.cost = target.cost

    def warm_up(self, iterations: int) -> None:
        tuned = self._between_modes if self._is_multimodal else self._at_one_mode
        self._kernel = tuned(iterations)
        self.cost = self._kernel.cost

    def _at_one_mode(self, iterations: int) -> IndependenceChains | HamiltonianChains:
        target, chains = self._target, len(self._randoms)
        proposal = Proposal(
            target.mode, target.root, 8.0 if target.problem.free else 30.0, 1.0, 0.05
        )
        # A verdict on the weights needs some hundreds of them, however short the warm-up.
        count = max(iterations // _ROUNDS, 150 // chains + 1)
        pilot = self._pilot(proposal, count)
        for _ in range(_ROUNDS - 1):
            if pilot.efficiency * len(pilot.u) < target.size / 4:
                break
            proposal = _adapted(proposal, pilot)
            pilot = self._pilot(proposal, count)
        if pilot.efficiency < 0.8 and pilot.efficiency >= _POOR:
            # A skewed posterior's largest weights are rare, so a doubtful case gets a longer look.
            proposal = _adapted(proposal, pilot)
            pilot = self._pilot(proposal, max(3 * count, 3000 // chains))

        if pilot.efficiency >= _POOR:
            return self._independent(proposal, pilot, iterations)
        starts = target.from_points(np.array([target.starts(random) for random in self._randoms]))
        kernel = HamiltonianChains(target, self._randoms, proposal.root, starts)
        kernel.warm_up(iterations)
        return kernel

    def _between_modes(self, iterations: int) -> IndependenceChains:
        target = self._target
        mixture = Mixture.at_modes(target, Proposal(target.mode, target.root, 5.0, 1.0, 0.1))
        count = max(iterations, (2000 + 200 * len(mixture.parts)) // len(self._randoms))
        for _ in range(_ROUNDS):
            mixture = _adapted_parts(mixture, self._pilot(mixture, count))
        return self._independent(mixture, self._pilot(mixture, count), iterations)

    def _independent(
        self, proposal: Proposal | Mixture, pilot: _Pilot, iterations: int
    ) -> IndependenceChains:
        efficiency = pilot.efficiency
        thinning = 1 if efficiency > _GOOD else min(math.ceil(1 / efficiency), _MOST_THINNING)
        chosen = [random.choice(len(pilot.u), p=pilot.weights) for random in self._randoms]
        settings = self._target, self._randoms, proposal, pilot.u[chosen], thinning
        if not self._target.problem.free and efficiency >= _POOR:
            return IndependenceChains(*settings, self._bounds)
        kernel = InterleavedChains(*settings)
        kernel.warm_up(iterations)
        return kernel

    def advance(self, draws: int) -> Floats:
        return self._kernel.advance(draws)

    def describe(self) -> str:
        return self._kernel.describe()

    def _pilot(self, proposal: Proposal | Mixture, count: int) -> _Pilot:
        z = np.concatenate([proposal.draw(random, count) for random in self._randoms])
        u = proposal.place(z)
        log_target, log_proposal = self._rough_log_density(u), proposal.log_density(z)
        return _Pilot(u, log_target, log_proposal, _normalized(log_target - log_proposal))

    def _rough_log_density(self, u: Floats) -> Floats:
        """Close enough to tune a proposal by. The true error is a small part of its bound."""
        if self._bounds is None:
            return self._target.log_density(u)
        values, doubts = self._bounds.bracket(u, self._target.threads).T
        values[doubts > 0.5] = self._target.log_density(u[doubts > 0.5])
        return np.asarray(values)


def _adapted_parts(mixture: Mixture, pilot: _Pilot) -> Mixture:
    """Fit each part to the share of the posterior that it answers for, as in a step of EM."""
    parts, shares = list(mixture.parts), []
    for k, owned in enumerate(mixture.log_terms(pilot.u) - pilot.log_proposal):
        shares.append(pilot.weights @ np.exp(owned))
        log_target = pilot.log_target + owned
        weights = _normalized(log_target - pilot.log_proposal)
        if 1 / (weights @ weights) >= pilot.u.shape[1] / 4 + 5:
            # Between modes lies more mass than a normal's tails hold, so the heavy ones are kept.
            moved = _adapted(parts[k], pilot._replace(log_target=log_target, weights=weights))
            parts[k] = parts[k]._replace(centre=moved.centre, root=moved.root)
    return Mixture.of(parts, np.array(shares) / sum(shares))


def _adapted(proposal: Proposal, pilot: _Pilot) -> Proposal:
    """Move the proposal to the posterior's moments, then choose its tails."""
    z, weights, size = proposal.standardize(pilot.u), pilot.weights, len(proposal.centre)
    # Tempering keeps a few heavy weights from deciding everything.
    while 1 / (weights @ weights) < min(2 * size, np.count_nonzero(weights) / 4):
        weights = weights**0.7 / (weights**0.7).sum()
    # The same points, weighted to the standard normal, are a control: where the posterior is that
    # normal, the two sets of moments have the same error.
    radius2 = np.einsum("ij,ij->i", z, z)
    surplus = weights - _normalized(-radius2 / 2 - pilot.log_proposal)
    shift = surplus @ z
    shift *= max(1 - (surplus**2 @ radius2) / (shift @ shift + 1e-300), 0)
    change = (z * surplus[:, None]).T @ z - np.outer(shift, shift)
    root = shrunken_root(change, float(surplus**2 @ radius2**2))
    moved = proposal._replace(centre=proposal.place(shift), root=proposal.root @ root)

    z = moved.standardize(pilot.u)
    candidates = [
        moved._replace(df=df, scale=scale, defensive=0.03 if df > 20 else 0.1)
        for df, scale in ((100.0, 1.0), (30.0, 1.0), (15.0, 0.97), (8.0, 0.95), (5.0, 0.9))
    ]

    def second_moment(candidate: Proposal) -> float:
        """The posterior mean of the weight, which is least for the most efficient proposal."""
        log_ratio = pilot.log_target - candidate.log_density(z)
        return float(np.logaddexp.reduce(log_ratio + pilot.log_target - pilot.log_proposal))

    return min(candidates, key=second_moment)
