"""Linear programs with a constraint on every row's linear predictor.

Few rows bind at the solution, so each program is solved on a working set, to which the rows that
its solution violates are added. The design is never copied.
"""

from __future__ import annotations

import numpy as np

from ogive import _core
from ogive._types import Floats, Ints

_TOLERANCE = 1e-9


class RowProgram:
    """Programs in the coefficients of ``X @ basis``, whose columns it makes orthonormal first."""

    def __init__(self, X: Floats, basis: Floats, threads: int) -> None:
        self.X, self.threads = X, threads
        # Twice, because one Cholesky factorisation leaves an ill-conditioned basis askew.
        for _ in range(2):
            gram = _core.weighted_products(X, None, np.ones(len(X)), basis, threads).information
            scale = np.sqrt(np.diag(gram) / len(X))
            values, vectors = np.linalg.eigh(gram / len(X) / scale / scale[:, None])
            basis = (basis / scale) @ (vectors / np.sqrt(np.maximum(values, 1e-16)))
        self.basis = basis
        self._working: Ints = np.linspace(0, len(X) - 1, self._batch).astype(np.intp)

    @property
    def _batch(self) -> int:
        return min(100 + 4 * self.basis.shape[1], len(self.X))

    def predictor(self, coef: Floats) -> Floats:
        """The linear predictor of every row."""
        return _core.linear_predictor(self.X, self.basis @ coef, None, self.threads)

    def total(self, weights: Floats) -> Floats:
        """The weighted sum of the rows."""
        return _core.weighted_products(self.X, weights, None, self.basis, self.threads).score

    def maximize(
        self, gain: Floats, lower: Floats, upper: Floats, box: float, margin: float = 0.0
    ) -> tuple[Floats, Floats] | None:
        """Maximise ``gain @ coef + t`` where ``lower + t <= predictor <= upper - t``.

        The coefficients lie within `box` of zero, and t between zero and `margin`. Returns them
        and their predictor, or None if the constraints cannot be met.
        """
        from scipy.optimize import linprog

        bounds = [(-box, box)] * len(gain) + [(0.0, margin)]
        while True:
            rows = self._working = np.unique(self._working)
            Z = self.X[rows] @ self.basis
            limits = np.r_[-lower[rows], upper[rows]]
            binding = np.isfinite(limits)
            matrix = np.c_[np.r_[-Z, Z], np.ones(len(limits))][binding]
            solution = linprog(
                -np.r_[gain, 1.0],
                matrix if binding.any() else None,
                limits[binding] if binding.any() else None,
                bounds=bounds,
                options={"primal_feasibility_tolerance": _TOLERANCE, "presolve": False},
            )
            if solution.x is None or solution.status != 0:
                return None
            coef, slack = solution.x[:-1], solution.x[-1]
            eta = self.predictor(coef)
            violation = np.maximum(lower - eta, eta - upper) + slack
            violation[rows] = 0
            violated = np.flatnonzero(violation > _TOLERANCE)
            if not len(violated):
                return coef, eta
            worst = violated[np.argsort(-violation[violated])[: self._batch]]
            self._working = np.r_[rows, worst]


def interior_point(
    X: Floats, basis: Floats, lower: Floats, upper: Floats, margin: float, threads: int
) -> Floats | None:
    """Coefficients of X whose predictor lies inside the limits, by up to `margin`; or None."""
    program = RowProgram(X, basis, threads)
    lower, upper = lower / margin, upper / margin
    found = program.maximize(np.zeros(basis.shape[1]), lower, upper, np.inf, 1.0)
    if found is None or not np.all((lower < found[1]) & (found[1] < upper)):
        return None
    return program.basis @ found[0] * margin
