"""Runs the chains: seeds, progress, and what is kept when the user interrupts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ogive._arguments import one_of, positive_integer
from ogive._progress import Progress
from ogive.bayes.adaptive import AdaptiveSampler
from ogive.bayes.independence import tailored_chains
from ogive.bayes.posterior import Posterior
from ogive.bayes.problem import Problem, Run, Sampler
from ogive.bayes.target import Target
from ogive.bayes.verdict import missed_modes
from ogive.formula.memory import fits_in_memory, too_large_error

_SECONDS_IN_SLICE = 0.1
_last: list[Posterior] = []


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during sampling. `posterior` has the draws so far."""

    def __init__(self, posterior: Posterior) -> None:
        count = posterior.draws.shape[1]
        super().__init__(
            f"stopped after {count:,} draws a chain; og.bayes.last_interrupted() has them"
        )
        self.posterior = posterior


def last_interrupted() -> Posterior | None:
    """The draws of the last run that Ctrl-C stopped after its warm-up, if there was one."""
    return _last[0] if _last else None


class Settings(NamedTuple):
    """The checked arguments that say how to sample."""

    sampler: str
    draws: int
    warmup: int
    chains: int
    seed: int
    proposal: dict[str, float]

    @classmethod
    def read(
        cls,
        sampler: str,
        draws: int,
        warmup: int,
        chains: int,
        seed: Any,
        df: float | None,
        scale: float | None,
    ) -> Settings:
        one_of(sampler, ("auto", "mh", "gibbs", "polya_gamma"), "sampler")
        proposal = {
            name: value for name, value in (("df", df), ("scale", scale)) if value is not None
        }
        for name, value in proposal.items():
            if sampler != "mh":
                raise ValueError(f"proposal_{name} belongs to sampler='mh', not to {sampler!r}.")
            if not (isinstance(value, int | float) and 0 < value <= 1e6):
                raise ValueError(
                    f"proposal_{name} must be a positive number, up to 1e6, not {value!r}."
                )
        if isinstance(seed, np.random.Generator):
            seed = int(seed.integers(2**63))
        elif isinstance(seed, np.random.SeedSequence):
            seed = int(seed.generate_state(1, np.uint64)[0])
        elif seed is None:
            seed = np.random.SeedSequence().entropy
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise ValueError(f"seed must be a whole number of zero or more, or None, not {seed!r}.")
        warmup = 0 if warmup == 0 else positive_integer(warmup, "warmup")
        return cls(
            sampler,
            positive_integer(draws, "draws"),
            warmup,
            positive_integer(chains, "chains"),
            int(seed),
            proposal,
        )


def _make_sampler(
    problem: Problem, target: Target, seeds: Sequence[np.random.SeedSequence], settings: Settings
) -> Sampler:
    if settings.sampler == "auto":
        return AdaptiveSampler(problem, target, seeds)
    if settings.sampler == "mh":
        return tailored_chains(problem, target, seeds, **settings.proposal)
    from ogive.bayes.gibbs import GibbsSampler, PolyaGammaSampler

    return (GibbsSampler if settings.sampler == "gibbs" else PolyaGammaSampler)(
        problem, target, seeds
    )


def run_chains(problem: Problem, settings: Settings) -> tuple[Target, Run]:
    """Warm up and draw. The run is short if Ctrl-C stopped it."""
    name, draws, warmup, chains, seed, _ = settings
    if not fits_in_memory(cells := 6 * chains * draws * problem.size):
        raise too_large_error(
            f"{chains * draws:,} draws of {problem.size:,} parameters", cells, "Ask for fewer."
        )
    points, done = np.empty((chains, draws, problem.size)), 0
    with Progress("Sampling", warmup + draws) as progress:
        target = Target(problem)
        sampler = _make_sampler(
            problem, target, np.random.SeedSequence(seed).spawn(chains), settings
        )
        sampler.warm_up(warmup)
        progress.advance(warmup)
        # The slices depend on the problem alone, so that the threads cannot change the draws.
        step = max(int(_SECONDS_IN_SLICE / (sampler.cost * chains)), 1)
        try:
            while done < draws:
                count = min(step, draws - done)
                points[:, done : done + count] = sampler.advance(count)
                done += count
                progress.advance(count)
        except KeyboardInterrupt:
            if not done:
                raise
    missed = missed_modes(target, points[:, :done], name)
    return target, Run(points[:, :done], name, sampler.describe(), warmup, seed, draws, missed)


def sample(problem: Problem, settings: Settings) -> Posterior:
    """The posterior, with its warnings issued."""
    target, run = run_chains(problem, settings)
    posterior = Posterior(problem, target, run)
    if run.points.shape[1] < run.requested:
        _last[:] = [posterior]
        raise Interrupted(posterior)
    posterior._announce()
    return posterior
