"""The diagonal of the hat matrix."""

from __future__ import annotations

from typing import Protocol, cast

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.inference.covariance import Covariance
from ogive.inference.glm_view import as_glm
from ogive.inference.model import Model

#: A leverage this close to one is one: its residual is rounding error.
UNIT_LEVERAGE = 1 - 1e-10


class _RowTerms(Protocol):
    def row_terms(self) -> Floats: ...


def working_weights(model: Model) -> Floats:
    """Each row's expected information about its linear predictor, prior weight included."""
    if as_glm(model) is None:
        raise TypeError("Leverage is defined only for linear and generalized linear models.")
    return np.asarray(cast("_RowTerms", model).row_terms()[2])


def hat_root(model: Model) -> Floats:
    """R such that the hat matrix is ``W^(1/2) X R R' X' W^(1/2)``, at the link as fitted."""
    size, basis = len(model.optimum.coef), model.optimum.basis
    root = Covariance.from_information(model.information("expected")[:size, :size], 1, "").root
    return root if basis is None else basis @ root


def leverage(model: Model) -> Floats:
    """R's hat values on the design's rows, at the link as fitted; 0 for a row without weight."""
    weights = working_weights(model)
    hat = _core.squared_row_lengths(model.design.X, hat_root(model), model.threads)
    hat *= weights
    hat[hat > UNIT_LEVERAGE] = 1
    return hat
