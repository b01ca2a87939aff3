"""What the estimators that end in a weighted sum of squares have in common."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.estimators.sample import Basis, Sample, SampleModel
from ogive.inference.row_vectors import Band, RowVectors


def regress(sample: Sample, basis: Basis, response: Floats, weights: Floats) -> Floats:
    """The working coefficients of a weighted linear regression, after one step of refinement."""
    sums = sample.sums(basis, weights * response, weights)
    coef = np.asarray(np.linalg.solve(sums.information, sums.score), dtype=np.float64)
    left = response - _core.linear_predictor(sample.X, basis.matrix @ coef, None, sample.threads)
    return coef + np.linalg.solve(sums.information, sample.sums(basis, weights * left, None).score)


class LeastSquaresModel(SampleModel):
    """Its scores and bread are those of the last weighted regression, whose weights count as known.

    `terms` has three rows: each row's weighted squared residual, its score in the index, and its
    Gauss-Newton weight.
    """

    has_classical_errors = True

    def __init__(
        self, sample: Sample, basis: Basis, working: Floats, terms: Floats, **options: Any
    ) -> None:
        self.terms = terms
        super().__init__(sample, basis, working, **options)

    def row_terms(self) -> Floats:
        return self.terms

    @property
    def sum_of_squares(self) -> float:
        return float(self.terms[0].sum())

    @property
    def mean_square(self) -> float:
        return self.sum_of_squares / self.df_resid if self.df_resid > 0 else np.nan

    def information(self, kind: Literal["expected", "observed"]) -> Floats:
        if kind == "observed":
            raise self.refusal("has only the Gauss-Newton bread, 'expected'")
        sums = _core.weighted_products(self.sample.X, None, self.terms[2], self.basis, self.threads)
        return sums.information.copy()

    def scores(self) -> RowVectors:
        return RowVectors([Band(self.sample.X, self.terms[1], self.basis)])


def squares_terms(weights: Floats, residuals: Floats, slopes: Floats | float = 1.0) -> Floats:
    """The `terms` of a `LeastSquaresModel`; `slopes` are the fitted values' in the index."""
    weighted = weights * residuals
    return np.array([weighted * residuals, weighted * slopes, weights * slopes * slopes])
