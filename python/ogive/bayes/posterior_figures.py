"""The figures that stand for a set of draws."""

from __future__ import annotations

import numpy as np

from ogive._arguments import confidence_level
from ogive._types import Floats


@np.errstate(invalid="ignore")
def describe(draws: Floats, level: float = 0.95) -> Floats:
    """The mean, sd, lower end, median and upper end, of draws along the last axis."""
    tail, count = (1 - confidence_level(level)) / 2, draws.shape[-1]
    figures = np.full((5, *draws.shape[:-1]), np.nan)
    if count:
        ordered = np.sort(draws, axis=-1)
        figures[0] = ordered.mean(axis=-1)
        figures[2:] = [quantile(ordered, p) for p in (tail, 0.5, 1 - tail)]
        if count > 1:
            figures[1] = ordered.std(axis=-1, ddof=1)
    return figures


def quantile(ordered: Floats, p: float) -> Floats:
    """By linear interpolation along a sorted last axis. Unlike numpy's, it allows infinity."""
    whole, share = divmod(1 + (ordered.shape[-1] - 1) * p, 1)
    below, above = ordered[..., int(whole) - 1], ordered[..., int(whole) - (share == 0)]
    return np.where(below == above, below, (1 - share) * below + share * above)
