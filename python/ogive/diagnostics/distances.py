"""How far apart two sets of fitted probabilities are."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ogive._types import Floats
from ogive.errors import DataError
from ogive.inference.glm_view import as_glm


class Distances(NamedTuple):
    """The mean, the root mean square and the largest of the absolute differences."""

    d1: float
    d2: float
    d_inf: float


def distances(a: Any, b: Any) -> Distances:
    """The distances d1, d2 and d-infinity between two sets of fitted probabilities.

    They are the norms of Koenker and Yoon (2007) under the empirical distribution of the rows. A
    fit's rows count by their weights or trials, so grouping the data changes nothing.

    Parameters
    ----------
    a, b : fits, or arrays of probabilities
        For the same rows, in the same order.

    Returns
    -------
    Distances
        A named tuple: `d1`, `d2`, `d_inf`.
    """
    (first, weights), (second, other) = _probabilities(a, "a"), _probabilities(b, "b")
    if first.shape != second.shape:
        raise DataError(
            f"a and b must cover the same rows, but have shapes {first.shape} and {second.shape}."
        )
    if weights is not None and other is not None:
        same = a.fitted.index.equals(b.fitted.index) and np.allclose(weights, other)
        if not same:
            raise DataError("a and b were fitted to different rows, or with different weights.")
    return weighted_distances(first, second, other if weights is None else weights)


def weighted_distances(a: Floats, b: Floats, weights: Floats | None) -> Distances:
    """The same for checked arrays. A row may hold a probability for each of several outcomes."""
    gaps = np.abs(a - b).reshape(len(a), -1)
    mean, square = (np.average((gaps**p).mean(axis=1), weights=weights) for p in (1, 2))
    largest = (gaps if weights is None else gaps[weights > 0]).max()
    return Distances(float(mean), float(np.sqrt(square)), float(largest))


def _probabilities(source: Any, argument: str) -> tuple[Floats, Floats | None]:
    weights = None
    if (model := getattr(source, "_model", None)) is not None:
        glm = as_glm(model)
        weights = glm.prior_weights if glm else model.design.extras.get("weights")
        source = source.fitted
    try:
        values = np.asarray(source, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim not in (1, 2) or not values.size:
        raise TypeError(f"{argument} must be a fit or an array of probabilities, one entry a row.")
    if (wrong := ~((values >= 0) & (values <= 1))).any():
        raise DataError(
            f"{argument} must hold probabilities, but has {values[wrong][0]:g} at position "
            f"{np.argwhere(wrong)[0][0]}."
        )
    return values, weights
