"""Least squares on an ill-conditioned design, to nearly the last digit.

The core works on X @ basis, which is well conditioned. But each entry of that product cancels, and
its rounding perturbs the problem. Here it is formed once more, as if in higher precision.
"""

from __future__ import annotations

import numpy as np

from ogive._types import Floats
from ogive.models.glm_problem import GlmProblem

_CELLS_IN_CHUNK = 1 << 15


def refine(problem: GlmProblem, basis: Floats, coef: Floats) -> tuple[Floats, Floats, Floats]:
    """The coefficients in `basis` after a step of refinement, their information, the residuals."""
    X, (y, weights), offset = problem.X, problem.outcome[:2], problem.offset
    y = y if offset is None else y - offset
    # A last column holds the fitted values: basis @ coef, itself in two parts.
    slopes, slopes_rest = _two_sum(*_product(basis, coef[:, None]))
    right, right_rest = np.c_[basis, slopes], slopes_rest[:, 0]
    size, step = len(coef), max(_CELLS_IN_CHUNK // X.shape[1], 256)
    gram, score, residuals = np.zeros((size, size)), np.zeros(size), np.empty(len(X))
    for start in range(0, len(X), step):
        rows = slice(start, start + step)
        exact, rest = _product(X[rows], right)
        residuals[rows] = y[rows] - exact[:, -1] - (rest[:, -1] + X[rows] @ right_rest)
        columns = (exact + rest)[:, :-1]
        weighted = columns if weights is None else columns * weights[rows, None]
        gram += weighted.T @ columns
        score += weighted.T @ residuals[rows]
    change = np.linalg.solve(gram, score)
    return coef + change, gram, residuals - X @ (basis @ change)


def _product(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """left @ right as an exact part and a remainder some 2^20 times smaller: Ozaki's splitting.

    The leading bits of each row of one and each column of the other are so few that no product or
    sum of them rounds.
    """
    units = np.ldexp(1.0, np.frexp(np.abs(left).max(axis=0))[1])
    left, right = left / units, right * units[:, None]
    bits = (52 - len(right).bit_length()) // 2
    left_head, right_head = _head(left, 1.0, bits), _head(right, np.abs(right).max(axis=0), bits)
    return left_head @ right_head, left_head @ (right - right_head) + (left - left_head) @ right


def _head(values: Floats, largest: Floats | float, bits: int) -> Floats:
    """The values, rounded to `bits` binary places below the power of two above `largest`."""
    shift = np.ldexp(1.5, np.frexp(largest)[1] + 52 - bits)
    return np.asarray((values + shift) - shift)


def _two_sum(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The rounded sum, and exactly what the rounding lost."""
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)
