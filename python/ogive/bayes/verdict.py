"""Whether the chains have mixed, and what to tell the user if they have not."""

from __future__ import annotations

import numpy as np

from ogive._types import Floats
from ogive.bayes import diagnostics
from ogive.formula.messages import describe_values

_LARGEST_RHAT = 1.01
_LEAST_ESS_A_CHAIN = 100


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
