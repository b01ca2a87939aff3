"""The marginal likelihood, by Meng and Wong's (1996) optimal bridge to a normal at each mode."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ogive._progress import Progress
from ogive._types import Floats
from ogive.bayes.diagnostics import ess_bulk, mcse
from ogive.bayes.modes import nearest
from ogive.bayes.problem import Problem, Run
from ogive.bayes.verdict import missed_modes
from ogive.errors import ConvergenceWarning, DataError, warn
from ogive.links import Gosset

if TYPE_CHECKING:
    from ogive.bayes.target import Target

_STREAM = 0xB81D6E  # keeps the proposals apart from the chains' own streams
_LARGEST_ERROR = 0.2  # beyond which the first-order error is itself unreliable


class Evidence(NamedTuple):
    """A log marginal likelihood, and its Monte Carlo standard error."""

    estimate: float
    mcse: float

    def __float__(self) -> float:
        return self.estimate


class _Normal(NamedTuple):
    """``centre + z @ root``, as fitted to so many `draws`."""

    centre: Floats
    root: Floats
    draws: int

    @classmethod
    def of(cls, u: Floats) -> _Normal:
        centre = u.mean(axis=0)
        root = np.linalg.qr((u - centre) / math.sqrt(len(u) - 1), mode="r")
        return cls(centre, np.asarray(root), len(u))

    def log_density(self, u: Floats) -> Floats:
        z = np.linalg.solve(self.root.T, (u - self.centre).T)
        volume = np.log(np.abs(self.root.diagonal())).sum() + len(z) / 2 * math.log(2 * math.pi)
        return np.asarray(-np.square(z).sum(axis=0) / 2 - volume)


def bridge(problem: Problem, target: Target, run: Run) -> Evidence:
    """The first half of each chain fits the normals: to use the same draws twice would bias it."""
    from scipy.optimize import brentq
    from scipy.special import expit

    if not problem.proper:
        raise ValueError(
            "A flat prior has no marginal likelihood, since its height is arbitrary. Fit again "
            "with proper priors, such as the default ones."
        )
    if run.sampler == "gibbs" and problem.free and isinstance(problem.link, Gosset):
        raise ValueError(
            "The Gibbs sampler draws nu on a grid, where a bridge needs a density. For the "
            "marginal likelihood, fit again with sampler='auto'."
        )
    chains, length, size = run.points.shape
    u = target.from_points(run.points)
    first, second = u[:, : length // 2].reshape(-1, size), u[:, length // 2 :]
    owners = nearest(target.modes, first)
    groups = (first[owners == k] for k in range(len(target.modes)))
    normals = [_Normal.of(group) for group in groups if len(np.unique(group[:, 0])) >= 2 * size + 2]
    if length < 12 or not normals:
        raise DataError("There are too few distinct draws for a marginal likelihood. Raise draws=.")
    if missed := missed_modes(target, run.points, run.sampler):
        warn(f"The log marginal likelihood is not reliable. {missed}", ConvergenceWarning)
    shares = np.array([normal.draws for normal in normals]) / sum(n.draws for n in normals)

    def log_ratio(points: Floats) -> Floats:
        terms = [normal.log_density(points) for normal in normals] + np.log(shares)[:, None]
        return np.asarray(target.log_density(points) - np.logaddexp.reduce(terms))

    kept = second.reshape(-1, size)
    random = np.random.default_rng([_STREAM, run.seed])
    z = random.standard_normal((2 * len(kept), size))
    parts = np.split(z, random.multinomial(len(z), shares).cumsum()[:-1])
    with Progress("Marginal likelihood"):
        own = log_ratio(kept).reshape(chains, -1)
        placed = [n.centre + part @ n.root for n, part in zip(normals, parts, strict=True)]
        proposed = log_ratio(np.concatenate(placed))
    proposed[np.isnan(proposed)] = -np.inf
    # Correlated draws count for less in the bridge.
    shift = math.log(np.fmin(ess_bulk(own), own.size) / len(z))

    def terms(estimate: float) -> tuple[Floats, Floats]:
        return expit(proposed - estimate + shift), math.exp(shift) * expit(estimate - own - shift)

    def gap(estimate: float) -> float:
        above, below = terms(estimate)
        return float(above.mean() - below.mean())

    lower, upper = np.median(own) + np.array([-200, 200])
    if not gap(lower) > 0 > gap(upper):
        raise DataError("The draws are too poor for a marginal likelihood. Raise draws=.")
    estimate = float(brentq(gap, lower, upper, xtol=1e-10))
    above, below = terms(estimate)
    # Fruehwirth-Schnatter (2004): the relative errors of the two means add in squares.
    error = math.hypot(above.std() / math.sqrt(len(z)), mcse(below)) / float(above.mean())
    if not error < _LARGEST_ERROR:
        warn(
            f"The log marginal likelihood is uncertain by {error:.2g} or more. Raise draws=.",
            ConvergenceWarning,
        )
    return Evidence(estimate, error)
