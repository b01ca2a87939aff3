"""A covariance of the working coordinates, kept in factored form."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ogive._types import Floats


class Covariance(NamedTuple):
    """The matrix ``root @ diag(signs) @ root.T``.

    A variance taken through the root is a sum of squares. Taken through the matrix it would cancel,
    and lose twice the digits, on an ill-conditioned design.
    """

    root: Floats
    #: All ones, unless the estimate is indefinite.
    signs: Floats
    #: Its name in a summary, such as "expected" or "HC3".
    label: str

    @classmethod
    def from_information(cls, information: Floats, dispersion: float, label: str) -> Covariance:
        """The inverse information. A direction without any gets a huge variance, not an error."""
        size = len(information)
        if not np.isfinite(information).all():
            return cls(np.full((size, size), np.nan), np.ones(size), label)
        scale = np.sqrt(np.maximum(np.abs(np.diag(information)), 1e-280))
        values, vectors = np.linalg.eigh(information / scale / scale[:, None])
        root = vectors / np.sqrt(np.maximum(np.abs(values), 1e-16)) / scale[:, None]
        return cls(root * np.sqrt(dispersion), np.where(values < -1e-10, -1.0, 1.0), label)

    def of(self, jacobian: Floats) -> Floats:
        """The covariance of quantities with these derivatives, one quantity a row."""
        root = jacobian @ self.root
        return np.asarray((root * self.signs) @ root.T)

    def errors(self, jacobian: Floats) -> Floats:
        """Their standard errors; NaN where an indefinite estimate makes a variance negative."""
        variances = (jacobian @ self.root) ** 2 @ self.signs
        return np.sqrt(np.where(variances >= 0, variances, np.nan))
