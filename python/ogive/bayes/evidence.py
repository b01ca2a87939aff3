"""The marginal likelihood, by Meng and Wong's (1996) optimal bridge to a normal density."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ogive._progress import Progress
from ogive._types import Floats
from ogive.bayes.diagnostics import ess_bulk, mcse
from ogive.bayes.problem import Problem, Run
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


def bridge(problem: Problem, target: Target, run: Run) -> Evidence:
    """The first half of each chain fits the normal: to use the same draws twice would bias it."""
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
    if length < 12 or len(np.unique(first[:, 0])) < 2 * size + 2:
        raise DataError("There are too few distinct draws for a marginal likelihood. Raise draws=.")
    centre = first.mean(axis=0)
    root = np.asarray(np.linalg.qr((first - centre) / math.sqrt(len(first) - 1), mode="r"))
    volume = np.log(np.abs(root.diagonal())).sum() + size / 2 * math.log(2 * math.pi)

    def log_ratio(points: Floats, z: Floats) -> Floats:
        return np.asarray(target.log_density(points) + np.square(z).sum(axis=1) / 2 + volume)

    kept = second.reshape(-1, size)
    random = np.random.default_rng([_STREAM, run.seed])
    z = random.standard_normal((2 * len(kept), size))
    with Progress("Marginal likelihood"):
        own = log_ratio(kept, np.linalg.solve(root.T, (kept - centre).T).T).reshape(chains, -1)
        proposed = log_ratio(centre + z @ root, z)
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
