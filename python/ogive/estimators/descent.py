"""Newton's method with step halving, for a criterion that is summed by passes of the core."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ogive._progress import tick
from ogive._types import Floats
from ogive.errors import ConvergenceWarning
from ogive.estimators.sample import Basis, Sample
from ogive.solvers.convergence import Convergence, Finding

#: A step of this size, relative to the index, ends a search.
SETTLED = 1e-9
#: Below this, rounding may hide what a step gains.
_UNCHECKED = 1e-6


class Ruler:
    """Measures a step by how far it moves the index, so that units do not matter."""

    def __init__(self, sample: Sample, basis: Basis) -> None:
        weights = sample.weights
        self._gram = sample.sums(basis, None, weights).information / weights.sum()

    def __call__(self, step: Floats, coef: Floats) -> float:
        return math.sqrt(abs(step @ self._gram @ step) / (1 + coef @ self._gram @ coef))


def failure(iterations: int, last_step: float, cause: str) -> Convergence:
    """The verdict on a search that ended early."""
    finding = Finding(ConvergenceWarning, f"The fit did not converge: {cause}.")
    return Convergence("not converged", iterations, 0, math.nan, last_step, findings=(finding,))


def descend(
    value: Callable[[Floats], float],
    newton_step: Callable[[Floats], Floats],
    coef: Floats,
    ruler: Ruler,
    max_iter: int,
) -> tuple[Floats, Convergence]:
    """The minimum of `value`. A criterion that only levels off keeps its steps long, and fails."""
    current, passes, length = value(coef), 1, math.nan
    flat = "the criterion is flat in some direction, so it may have no minimum at finite values"
    for iteration in range(1, max_iter + 1):
        tick()
        try:
            step = newton_step(coef)
        except np.linalg.LinAlgError:
            return coef, failure(iteration, length, flat)
        if (length := ruler(step, coef)) < SETTLED:
            return coef + step, Convergence("converged", iteration, passes, 0.0, length)
        for share in 0.5 ** np.arange(40) / max(length, 1):
            trial, passes = value(coef + share * step), passes + 1
            if trial < current or length < _UNCHECKED:
                break
        else:
            return coef, failure(iteration, length, flat)
        coef, current = coef + share * step, trial
    return coef, failure(max_iter, length, f"it reached max_iter, or {flat}")
