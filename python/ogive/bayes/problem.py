"""A Bayesian model with its data, as every sampler and the posterior see it.

A *point* is a vector of working parameters:

- the coefficients of `Problem.X`, which is the design in a well-conditioned basis. In an ordinal
  model its first column is all ones, and the first cutpoint is zero;
- in an ordinal model, the logarithms of the gaps between successive cutpoints;
- the free parameters of the link's shape, on the core's scale (1/nu, log k, phi squared).

A binomial row has ``P(y = 1) = link.cdf(eta)``. An ordinal row has ``P(y <= j) =
link.cdf(cutpoint[j] - eta)``.
"""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from ogive._types import Floats, Ints
from ogive.bayes.priors import BoundedNormals, CoefficientPrior
from ogive.formula import Design
from ogive.formula.retained import without_table
from ogive.links import Link, ParametricLink
from ogive.models.categories import level_name


class Problem(NamedTuple):
    """The likelihood and the priors, in working parameters."""

    design: Design
    X: Floats
    #: A proportion, or in an ordinal model the category, counted from 0.
    y: Floats
    #: The trials or frequencies; None if all are 1. They may be zero, and need not be whole.
    weights: Floats | None
    offset: Floats | None
    #: None for what is sampled.
    link: Link
    #: The categories of an ordinal model; None for a binomial one.
    levels: tuple[str, ...] | None
    #: Carries X's coefficients to those of the design (for an ordinal model: minus the first
    #: threshold, then the design's columns but for a formula's intercept).
    basis: Floats
    coefficient_prior: CoefficientPrior
    gap_prior: BoundedNormals
    #: Over the whole shape. A fixed parameter has equal bounds.
    shape_prior: BoundedNormals
    #: The binomial coefficients' share of the log-likelihood.
    log_constant: float
    #: The names of the reported parameters.
    names: tuple[str, ...]
    #: The priors in words, as (label, text).
    descriptions: tuple[tuple[str, str], ...]
    threads: int

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds only those columns of the user's table that the model uses."""
        return type(self), tuple(without_table(self, {}))

    @property
    def prior_weights(self) -> Floats:
        """Each row's weight; for grouped data it includes the trials."""
        return np.ones(len(self.y)) if self.weights is None else self.weights

    @property
    def n_gaps(self) -> int:
        return len(self.gap_prior.mean)

    @property
    def free(self) -> list[int]:
        """The positions in the whole shape of the parameters that are sampled."""
        return [int(j) for j in np.flatnonzero(self.shape_prior.lower < self.shape_prior.upper)]

    @property
    def size(self) -> int:
        """The length of a point."""
        return int(self.X.shape[1]) + self.n_gaps + len(self.free)

    @property
    def proper(self) -> bool:
        """Whether the prior integrates to one, so that a marginal likelihood exists."""
        return self.coefficient_prior.proper and self.gap_prior.proper and self.shape_prior.proper

    def code_outcomes(self, values: Floats) -> Ints:
        """The positions in `levels` of values coded as the design's response; -1 for others."""
        known = self.design.response and self.design.response.levels
        places = {level: j for j, level in enumerate(self.levels or ())}
        distinct, rows = np.unique(values, return_inverse=True)
        names = (known[int(v)] if known and v >= 0 else level_name(v) for v in distinct)
        return np.array([places.get(name, -1) for name in names], dtype=np.intp)[rows]

    def coefficients(self, points: Floats) -> Floats:
        """Of X. This and the following take any array whose last axis is a point."""
        return points[..., : self.X.shape[1]]

    def cutpoints(self, points: Floats) -> Floats:
        """An ordinal model's finite cutpoints, of which the first is zero."""
        first = self.X.shape[1]
        gaps = np.exp(points[..., first : first + self.n_gaps])
        return np.concatenate([np.zeros((*points.shape[:-1], 1)), gaps.cumsum(axis=-1)], axis=-1)

    def shapes(self, points: Floats) -> Floats:
        """The whole shape, as the core's link takes it."""
        lower = self.shape_prior.lower
        shapes = np.broadcast_to(lower, (*points.shape[:-1], len(lower))).copy()
        shapes[..., self.free] = points[..., self.X.shape[1] + self.n_gaps :]
        return shapes

    def report(self, points: Floats) -> Floats:
        """The parameters under `names`: thresholds, coefficients, and the natural shape."""
        coef = self.coefficients(points) @ self.basis.T
        parts = (
            [coef]
            if self.levels is None
            else [self.cutpoints(points) - coef[..., :1], coef[..., 1:]]
        )
        if isinstance(self.link, ParametricLink):
            shapes = self.shapes(points)
            parts += [self.link._parameters[j].from_core_array(shapes[..., [j]]) for j in self.free]
        return np.concatenate(parts, axis=-1)


class Sampler(Protocol):
    """Chains that advance together. Their draws do not depend on the number of threads.

    A sampler is made by ``(problem, target, seeds)``, with a `numpy.random.SeedSequence` for each
    chain. That raises a ValueError, which names what would do, if it cannot sample the problem.
    """

    #: About how many seconds one draw of one chain takes, guessed from the problem's size alone.
    cost: float

    def warm_up(self, iterations: int) -> None:
        """Run, and adapt, without keeping anything."""

    def advance(self, draws: int) -> Floats:
        """The next points: chain x draw x parameter. The caller asks for some 0.1 s at a time."""

    def describe(self) -> str:
        """The kernel, with its acceptance rates so far."""


class Run(NamedTuple):
    """What sampling produced."""

    #: Chain x draw x parameter.
    points: Floats
    #: The name that was asked for, and the sampler's own description.
    sampler: str
    description: str
    warmup: int
    #: Reproduces the run, also when the user gave none.
    seed: int
    #: The draws a chain that were asked for; more than it has, if it was interrupted.
    requested: int
    #: What is wrong with the draws' shares of the posterior's modes, if anything.
    missed: str | None = None
