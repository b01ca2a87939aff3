"""Independence chains that take a Hamiltonian step after every few draws.

A free shape bends the posterior into a funnel, whose mouth no Student proposal covers. A chain that
lands there would wait for hundreds of draws, and no pilot of a reasonable size foresees it. The
local steps lead it out. Each kind of step leaves the posterior invariant, and so does their cycle.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.bayes.hamiltonian import HamiltonianChains
from ogive.bayes.independence import IndependenceChains, Mixture, Proposal
from ogive.bayes.target import Target

#: Draws between Hamiltonian steps. The two kinds then cost about the same.
_PERIOD = 8
#: Enough iterations to tune the step; the covariance is the proposal's.
_TUNING = 50


class InterleavedChains(IndependenceChains):
    """A `Sampler`. It takes no bounds, since a free shape has none."""

    def __init__(
        self,
        target: Target,
        randoms: Sequence[np.random.Generator],
        proposal: Proposal | Mixture,
        positions: Floats,
        thinning: int = 1,
    ) -> None:
        super().__init__(target, randoms, proposal, positions, thinning)
        self._local = HamiltonianChains(target, randoms, proposal.root, positions)

    def warm_up(self, iterations: int) -> None:
        self._local.warm_up(min(iterations, _TUNING))
        self.cost = self._thinning * self._target.cost + self._local.cost / _PERIOD

    def advance(self, draws: int) -> Floats:
        target, proposal, thinning = self._target, self._proposal, self._thinning
        chains, count, period = len(self._randoms), draws * thinning, _PERIOD * thinning
        z = np.concatenate([proposal.draw(random, count) for random in self._randoms])
        u = proposal.place(z)
        weights = (target.log_density(u) - proposal.log_density(z)).reshape(chains, count)
        log_uniforms = -np.array([random.standard_exponential(count) for random in self._randoms])
        path = u.reshape(chains, count, -1)
        # The cycle runs on across calls, however short they are.
        due = range(-(self._proposed // chains) % period, count, period)
        for first, end in itertools.pairwise(sorted({0, *due, count})):
            part, here = slice(first, end), self._positions
            if first in due:
                here = self._local.step_from(here)
            starting = target.log_density(here) - proposal.log_density(proposal.standardize(here))
            for chain, steps in enumerate(path[:, part]):
                held = _core.independence_chain(
                    starting[chain], weights[chain, part], log_uniforms[chain, part]
                )
                self._accepted += int(np.count_nonzero(held == np.arange(len(held))))
                steps[:] = np.concatenate([here[chain, None], steps])[held + 1]
            self._positions = path[:, end - 1].copy()
        self._proposed += chains * count
        return target.to_points(path[:, thinning - 1 :: thinning].copy())

    def describe(self) -> str:
        return f"{super().describe()}; a Hamiltonian step every {_PERIOD} draws"
