"""The moments z (y - F(x'b)): their identification, their covariance and their minimisation."""

from __future__ import annotations

import math

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.errors import DataError
from ogive.estimators.descent import Ruler, descend
from ogive.estimators.sample import Basis, Sample
from ogive.solvers.convergence import Convergence

#: A canonical correlation this near to 0, or a squared one this near to 1, is only rounding.
_ROUNDING = 1e-7


def inverse_root(matrix: Floats) -> Floats:
    """R with R'R the inverse of a positive definite matrix."""
    scale = np.sqrt(np.diag(matrix))
    return np.asarray(np.linalg.inv(np.linalg.cholesky(matrix / scale / scale[:, None])) / scale)


def whitener(sample: Sample, Z: Floats, basis: Floats, terms: Floats) -> Floats:
    """The `inverse_root` of the covariance of the sum of ``terms * z``, centred as in R's gmm.

    A row that is taken twice counts as two rows, not as one of twice the weight.
    """
    copies = sample.copies * (sample.weights > 0)
    squares = np.divide(terms**2, copies, out=np.zeros(len(terms)), where=copies > 0)
    sums = _core.weighted_products(Z, terms, squares, basis, sample.threads)
    covariance = sums.information - np.outer(sums.score, sums.score) / copies.sum()
    if (np.diag(covariance) > 0).all() and copies.sum() > len(covariance):
        try:
            return inverse_root(covariance)
        except np.linalg.LinAlgError:
            pass
    raise DataError(
        f"The covariance of the {len(covariance)} moments is singular: there are too few rows, or "
        "an instrument is zero wherever the fit leaves a residual. Use fewer instruments."
    )


class Moments:
    """The sums over the rows, in working coordinates for the instruments and the coefficients."""

    def __init__(self, sample: Sample, basis: Basis, Z: Floats, instruments: Basis) -> None:
        self.sample, self.basis, self.Z, self.instruments = sample, basis, Z, instruments
        self.weights, self.ruler = sample.weights, Ruler(sample, basis)
        self.count = count = instruments.matrix.shape[1]
        # Z'DX is a block of the Gram product of both matrices side by side.
        self._both = np.hstack([Z, sample.X])
        self._bases = np.zeros((self._both.shape[1], count + basis.matrix.shape[1]))
        self._bases[: Z.shape[1], :count] = instruments.matrix
        self._bases[Z.shape[1] :, count:] = basis.matrix
        self._gram = self._products(None, self.weights).information.copy()
        #: The whitener of the first step, which makes it nonlinear two-stage least squares.
        self.two_stage = inverse_root(self._gram[:count, :count])

    def _products(self, terms: Floats | None, weights: Floats) -> _core.Sums:
        return _core.weighted_products(self._both, terms, weights, self._bases, self.sample.threads)

    def strength(self) -> float:
        """Cragg and Donald's F for the linear first stage; NaN if no regressor is instrumented."""
        count, gram = self.count, self._gram
        cross = self.two_stage @ gram[:count, count:] @ inverse_root(gram[count:, count:]).T
        correlations = np.linalg.svd(cross, compute_uv=False)
        if (lacking := int((correlations < _ROUNDING).sum())) > 0:
            raise DataError(
                f"The model is not identified: the instruments are uncorrelated with {lacking} "
                "combination(s) of the regressors. Add an instrument that is related to them."
            )
        own = int((correlations**2 > 1 - _ROUNDING).sum())
        if own == len(correlations):
            return math.nan
        least, rows = correlations[-1] ** 2, np.count_nonzero(self.weights)
        return float((rows - count) / (count - own) * least / (1 - least))

    def _curve(self, coef: Floats, *columns: str) -> list[Floats]:
        return self.sample.curve(self.sample.eta(self.basis.matrix @ coef), *columns)

    def terms(self, coef: Floats) -> Floats:
        """Each row's weighted residual."""
        return self.weights * (self.sample.y - self._curve(coef, "cdf")[0])

    def whitener(self, coef: Floats) -> Floats:
        return whitener(self.sample, self.Z, self.instruments.matrix, self.terms(coef))

    def slopes(self, coef: Floats) -> Floats:
        """Minus the derivatives of the moments, a moment a row."""
        products = self._products(None, self.weights * self._curve(coef, "density")[0])
        return products.information[: self.count, self.count :].copy()

    def total(self, coef: Floats) -> Floats:
        basis, threads = self.instruments.matrix, self.sample.threads
        return _core.weighted_products(self.Z, self.terms(coef), None, basis, threads).score.copy()

    def criterion(self, coef: Floats, root: Floats) -> float:
        """The squared length of the whitened moments."""
        with np.errstate(all="ignore"):
            return float(np.square(root @ self.total(coef)).sum())

    def _step(self, coef: Floats, root: Floats) -> Floats:
        """Newton's step where the criterion is convex, and otherwise Gauss and Newton's."""
        mean, density, bend = self._curve(coef, "cdf", "density", "bend")
        count, sample, weighted = self.count, self.sample, self.weights * density
        sums = self._products(self.weights * (sample.y - mean), weighted)
        moments, slopes = root @ sums.score[:count], root @ sums.information[:count, count:]
        direction = self.instruments.matrix @ (root.T @ moments)
        pull = _core.linear_predictor(self.Z, direction, None, sample.threads)
        bent = pull * weighted * np.where(density == 0, 0, bend)
        outer = slopes.T @ slopes
        exact = outer - sample.sums(self.basis, None, bent).information
        try:
            np.linalg.cholesky(exact)
        except np.linalg.LinAlgError:
            exact = outer
        return np.asarray(np.linalg.solve(exact, slopes.T @ moments), dtype=np.float64)

    def minimise(self, start: Floats, root: Floats) -> tuple[Floats, Convergence]:
        """The minimum of `criterion`."""
        return descend(
            lambda coef: self.criterion(coef, root),
            lambda coef: self._step(coef, root),
            start,
            self.ruler,
            self.sample.max_iter,
        )
