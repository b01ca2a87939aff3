"""The statistics that a formula's functions learn from the training rows.

Functions ask for them here and never look at the rows themselves, so that data that are not in
memory can answer in their own way.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ogive._types import Floats


def root_mean_square(x: Floats, divisor: int) -> float:
    """The root of the sum of squares over `divisor`."""
    largest = float(np.abs(x).max())  # dividing by it first keeps the squares in range
    return largest and largest * math.sqrt(np.square(x / largest).sum() / divisor)


def three_term_recurrence(x: Floats, first: Floats, degree: int) -> dict[str, Any]:
    """Coefficients of b[k+1] q[k+1] = (x - a[k]) q[k] - b[k] q[k-1], for orthonormal q."""
    previous, current = np.zeros(len(x)), first
    a, b = [], [0.0]
    for _ in range(degree):
        following = x * current - b[-1] * previous
        a.append(float((following * current).sum()))
        following -= a[-1] * current
        b.append(root_mean_square(following, 1))
        previous, current = current, following / b[-1]
    return {"a": a, "b": b}


class Observed:
    """The values of an expression that are not missing."""

    def __init__(self, values: Floats) -> None:
        self._values = values

    def count(self) -> int:
        return len(self._values)

    def lowest(self) -> float:
        return float(self._values.min())

    def highest(self) -> float:
        return float(self._values.max())

    def total(self) -> float:
        return float(self._values.sum())

    def mean(self) -> float:
        return self.total() / self.count()

    def spread(self, center: float) -> float:
        """The root mean square about `center`, on n - 1."""
        return root_mean_square(self._values - center, max(self.count() - 1, 1))

    def variance(self) -> float:
        return float(np.var(self._values, ddof=1)) if self.count() > 1 else math.nan

    def median(self) -> float:
        return float(np.median(self._values))

    def quantiles(self, probabilities: Sequence[float]) -> list[float]:
        return [float(q) for q in np.quantile(self._values, probabilities)]

    def quantiles_within(
        self, low: float, high: float, probabilities: Sequence[float]
    ) -> list[float] | None:
        """Those of the values from `low` to `high`; None if there are none."""
        inside = self._values[(self._values >= low) & (self._values <= high)]
        return Observed(inside).quantiles(probabilities) if len(inside) else None

    def distinct(self, enough: int) -> int:
        """The number of distinct values, which is exact if it is below `enough`."""
        found = len(np.unique(self._values[:1000]))
        return found if found >= enough else len(np.unique(self._values))

    def polynomials(self, degree: int) -> dict[str, Any]:
        """The state of the orthonormal polynomials. There must be more values than `degree`."""
        center, start = self.mean(), self.count() ** -0.5
        found = three_term_recurrence(self._values - center, np.full(self.count(), start), degree)
        return {"center": center, "start": start, **found}
