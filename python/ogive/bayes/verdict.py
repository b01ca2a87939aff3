"""Whether the chains have mixed, and what to tell the user if they have not."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ogive._types import Floats
from ogive.bayes import diagnostics, modes
from ogive.formula.messages import describe_values, quote

if TYPE_CHECKING:
    from ogive.bayes.target import Target

_LARGEST_RHAT = 1.01
_LEAST_ESS_A_CHAIN = 100
#: The share from which a mode must be covered, and the factor by which Laplace's may be too large.
_NOTABLE_SHARE, _LAPLACE_ERROR = 0.005, 20


def mixing_of(draws: Floats) -> diagnostics.Mixing:
    """A parameter with infinite draws, which only nu can have, is judged by its reciprocal."""
    series = draws.transpose(2, 0, 1).copy()
    infinite = np.isinf(series).any(axis=(1, 2))
    series[infinite] = 1 / series[infinite]
    return diagnostics.mixing(series)


def is_plainly_mixed(draws: Floats) -> bool:
    """Whether a thinned run passes with room to spare; more draws would only add to it."""
    chains, length, _ = draws.shape
    # Odd, lest a chain that alternates about its mean look worse than it is.
    step = (length // max(_LEAST_ESS_A_CHAIN * 5, 1500 // chains) - 1) | 1
    if step < 3:
        return False
    bulk, tail, rhat = mixing_of(draws[:, ::step])
    enough = np.minimum(bulk, tail) > 2.5 * _LEAST_ESS_A_CHAIN * chains
    return bool((enough & (rhat < 1 + 0.7 * (_LARGEST_RHAT - 1))).all())


def missed_modes(target: Target, points: Floats, sampler: str) -> str | None:
    """A complaint, unless the chains pass often between the modes, which R-hat cannot tell."""
    found, (chains, length, size) = target.modes, points.shape
    if len(found) == 1:
        return None
    remedy = "Raise draws=, check the covariates for stray values, or try lighter tails."
    if sampler != "auto":
        remedy = "Use sampler='auto'."
    if len(modes.that_matter(found)) > modes.MOST_MODES:
        return (
            f"The posterior has more than {modes.MOST_MODES} modes, and the draws may miss some. "
            "Try a normal prior, or one of a larger scale."
        )
    expected = modes.shares(found)
    nearest = modes.nearest(found, target.from_points(points.reshape(-1, size)))
    seen = np.bincount(nearest, minlength=len(found)) / len(nearest)
    poor = (expected >= _NOTABLE_SHARE) & (seen < expected / _LAPLACE_ERROR)
    # A slight mode's draws may be only the skewed tail of a narrow one, so they are not judged.
    if len(notable := np.flatnonzero(expected >= _NOTABLE_SHARE)) > 1:
        visits = nearest.reshape(chains, length) == notable[:, None, None]
        poor[notable] |= diagnostics.mixing(1.0 * visits).ess_bulk < _LEAST_ESS_A_CHAIN * chains
    if not poor.any():
        return None
    k = np.flatnonzero(poor)[-1]
    problem, other = target.problem, int(k == 0)
    centres = np.array([found[k].centre, found[other].centre])
    here, there = problem.report(target.to_points(centres))
    # The parameter that tells the two apart best, by its deviation at the narrower.
    steps = [
        problem.report(target.to_points(found[m].centre + found[m].root.T)) for m in (k, other)
    ]
    deviations = np.linalg.norm(np.array(steps) - [[here], [there]], axis=1).min(axis=0)
    j = np.argmax(np.abs(here - there) / deviations)
    return (
        "The posterior has several modes, and the chains pass between them too seldom. That "
        f"with {quote(problem.names[j])} near {here[j]:.3g}, where another has {there[j]:.3g}, "
        f"holds roughly {expected[k]:.1%} of the posterior and {seen[k]:.1%} of the draws. {remedy}"
    )


def complaint_about(
    draws: Floats, mixing: diagnostics.Mixing, names: tuple[str, ...], sampler: str
) -> str | None:
    """The faults of the chains, with a remedy; None if they have none."""
    (bulk, tail, rhat), (chains, length, _) = mixing, draws.shape
    if length < 6:
        return "There are too few draws to judge the chains. Ask for more, with draws=."
    # A tail has no effective size where it is one repeated value, as on a grid.
    sizes, least = np.fmin(bulk, tail), _LEAST_ESS_A_CHAIN * chains
    checks = (
        (np.isnan(bulk), "the draws never move", bulk),
        (rhat > _LARGEST_RHAT, f"R-hat is over {_LARGEST_RHAT} (up to {{high:.3f}})", rhat),
        (sizes < least, f"the effective size is under {least} (down to {{low:.0f}})", sizes),
    )
    faults = [
        f"{fault.format(low=values[poor].min(), high=values[poor].max())} for "
        + describe_values([names[j] for j in np.flatnonzero(poor)])
        for poor, fault, values in checks
        if poor.any()
    ]
    if not faults:
        return None
    other = "a tighter prior" if sampler == "auto" else "sampler='auto'"
    return (
        f"The draws may not represent the posterior: {'; '.join(faults)}. "
        f"Raise draws= and warmup=, or try {other}."
    )
