"""Gibbs samplers with augmented data. ``cpp/samplers/gibbs.hpp`` describes a sweep."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.bayes.problem import Problem
from ogive.bayes.target import Target
from ogive.errors import DataError
from ogive.formula.memory import fits_in_memory, too_large_error
from ogive.links import Cauchit, Gosset, Link, Logit, Probit

#: Between the ends of the prior's range for 1/nu.
GRID_INTERVALS = 1000
#: Beyond one for each row. So many take about a second a sweep.
_MOST_TRIALS = 10_000_000
_LEAST_NU = 0.05
_REMEDY = "Use sampler='auto'."


class Scheme(NamedTuple):
    """A way to augment the data."""

    augmentation: str
    #: Of Student errors, where the link has no shape to say so.
    inverse_df: float
    #: Roughly, for one trial in one sweep.
    nanoseconds: float
    text: str


class Rows(NamedTuple):
    """The data as ``cpp/samplers/gibbs_rows.hpp`` takes them."""

    X: Floats
    y: Floats
    trials: Floats | None
    offset: Floats | None


def scheme_for(link: Link) -> Scheme:
    """The normal mixture that the link is, if it is one."""
    if isinstance(link, Probit):
        return Scheme("student", 0.0, 10, "normal latent values")
    if isinstance(link, Cauchit | Gosset):
        return Scheme("student", 1.0, 150, "Student latent values as a gamma mixture")
    if isinstance(link, Logit):
        return Scheme("kolmogorov", 0.0, 150, "logistic latent values as a Kolmogorov mixture")
    return Scheme("general", 0.0, 300, "latent values and Metropolis steps")


def _whole(counts: Floats, rows: int, sampler: str) -> Floats:
    rounded = np.rint(counts)
    if (wrong := np.abs(counts - rounded) > 1e-12 * (1 + rounded)).any():
        raise DataError(
            f"sampler={sampler!r} draws a latent value for each trial, so the weights and counts "
            f"must be whole numbers, and one is {counts[wrong][0]:g}. {_REMEDY}"
        )
    if rounded.sum() > rows + _MOST_TRIALS:
        raise DataError(
            f"sampler={sampler!r} draws a latent value for each trial, and {rounded.sum():,.0f} "
            f"are too many. {_REMEDY}"
        )
    return rounded


def latent_rows(problem: Problem, chains: int) -> Rows:
    """A row for each trial, in order of category."""
    rows, columns = problem.X.shape
    weights = np.ones(rows) if problem.weights is None else problem.weights
    if problem.levels is None:
        source, category = np.tile(np.arange(rows), 2), np.repeat([0.0, 1.0], rows)
        counts, sign = np.r_[weights * problem.y, weights * (1 - problem.y)], 1
    else:
        source = np.argsort(problem.y, kind="stable")
        category, counts, sign = problem.y[source], weights[source], -1
    repeats = _whole(counts, rows, "gibbs").astype(np.intp)
    if not fits_in_memory(cells := int(repeats.sum()) * (2 * columns + 6 + chains)):
        raise too_large_error("A latent value for each trial", cells, _REMEDY)
    source = source.repeat(repeats)
    offset = None if problem.offset is None else sign * problem.offset[source]
    return Rows((sign * problem.X)[source], category.repeat(repeats), None, offset)


def gap_proposal(problem: Problem, target: Target) -> tuple[Floats, Floats, Floats, Floats]:
    """The log gaps given the coefficients: their centre, slopes, root and its inverse."""
    columns = problem.X.shape[1]
    gaps = slice(columns, columns + problem.n_gaps)
    if not problem.n_gaps:
        return np.empty(0), np.empty((0, columns)), np.empty((0, 0)), np.empty((0, 0))
    # A lower triangular root of the covariance conditions each coordinate on those before it.
    lower = target.root
    slopes = np.linalg.solve(lower[:columns, :columns].T, lower[gaps, :columns].T).T
    root = lower[gaps, gaps]
    centre = target.mode[gaps] - slopes @ target.mode[:columns]
    return (
        centre,
        np.asarray(slopes, dtype=float),
        root,
        np.asarray(np.linalg.inv(root), dtype=float),
    )


def shape_moves(problem: Problem, target: Target) -> Floats:
    """How the posterior's centre moves with each independent deviation of the shape."""
    if not problem.free:
        return np.empty((problem.size, 0))
    first = problem.size - len(problem.free)
    moves = target.root @ np.linalg.qr(target.root[first:].T).Q
    # The target has the log odds of the shape within its range, but these steps have the shape.
    _, _, lower, upper = (values[problem.free] for values in problem.shape_prior)
    moves[first:] *= ((upper - lower) / (2 + 2 * np.cosh(target.mode[first:])))[:, None]
    return np.asarray(moves)


class _AugmentedChains:
    def __init__(
        self,
        problem: Problem,
        target: Target,
        seeds: Sequence[np.random.SeedSequence],
        scheme: Scheme,
        rows: Rows,
    ) -> None:
        randoms = [np.random.default_rng(seed) for seed in seeds]
        on_grid = isinstance(problem.link, Gosset) and bool(problem.free)
        self._core = _core.gibbs.Chains(
            target.core,
            *rows,
            scheme.augmentation,
            scheme.inverse_df,
            *gap_proposal(problem, target),
            shape_moves(problem, target),
            GRID_INTERVALS * on_grid,
            np.array([target.starts(random) for random in randoms]),
            [random.bit_generator.random_raw(4).tolist() for random in randoms],
        )
        self._threads, self._chains = target.threads, len(seeds)
        self._text = scheme.text + ", 1/nu on a grid" * on_grid
        self._in_warmup = self._core.tallies()
        count, columns = rows.X.shape
        trials = count if rows.trials is None else float(rows.trials.sum())
        gram = 0 if isinstance(problem.link, Probit) else 0.03 * columns**2 * (count + 3 * columns)
        densities = 3 * len(problem.free) + 2 * bool(problem.n_gaps)
        densities += 10 * (scheme.augmentation == "general")
        self.cost = 1e-9 * (trials * scheme.nanoseconds + gram) + (1 + densities) * target.cost

    def warm_up(self, iterations: int) -> None:
        # Only the calling thread hears Ctrl-C, so the others must return now and then.
        step = max(int(0.1 / (self.cost * self._chains)), 1)
        for done in range(0, iterations, step):
            self._core.warm_up(min(step, iterations - done), self._threads)
        self._in_warmup = self._core.tallies()

    def advance(self, draws: int) -> Floats:
        return self._core.advance(draws, self._threads)

    def describe(self) -> str:
        steps = zip(
            ("coefficients", "cutpoints", "shapes"),
            *self._core.tallies() - self._in_warmup,
            strict=True,
        )
        rates = [f"{taken / made:.0%} of {name}" for name, taken, made in steps if made]
        return f"Gibbs, {self._text}" + f"; {', '.join(rates)} accepted" * bool(rates)


class GibbsSampler(_AugmentedChains):
    """A `Sampler` with a latent value for each trial, for any link."""

    def __init__(
        self, problem: Problem, target: Target, seeds: Sequence[np.random.SeedSequence]
    ) -> None:
        if isinstance(problem.link, Gosset) and problem.shape_prior.upper[0] > 1 / _LEAST_NU:
            raise ValueError(
                f"sampler='gibbs' needs nu of at least {_LEAST_NU}: below that its latent values "
                f"overflow. {_REMEDY}"
            )
        rows = latent_rows(problem, len(seeds))
        super().__init__(problem, target, seeds, scheme_for(problem.link), rows)


class PolyaGammaSampler(_AugmentedChains):
    """A `Sampler` for the binomial logit, with a Polya-Gamma weight for each row."""

    def __init__(
        self, problem: Problem, target: Target, seeds: Sequence[np.random.SeedSequence]
    ) -> None:
        if problem.levels is not None or not isinstance(problem.link, Logit):
            model = f"the {problem.link} link" if problem.levels is None else "an ordinal model"
            raise ValueError(
                f"sampler='polya_gamma' is for a binomial model with the logit link, not for "
                f"{model}. Use sampler='auto' or 'gibbs'."
            )
        rows = Rows(problem.X, problem.y, None, problem.offset)
        if problem.weights is not None:
            trials = _whole(problem.weights, len(problem.y), "polya_gamma")
            kept = trials > 0
            offset = None if rows.offset is None else rows.offset[kept]
            rows = Rows(rows.X[kept], rows.y[kept], trials[kept], offset)
        scheme = Scheme("polya_gamma", 0.0, 100, "Polya-Gamma weights")
        super().__init__(problem, target, seeds, scheme, rows)
