"""The contrasts of its linear predictors that raise the probability of a row's own category."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ogive._types import Floats
from ogive.formula.memory import fits_in_memory
from ogive.models.categorical import CategoricalModel


def category_margins(model: CategoricalModel, contrasts: Sequence[Floats]) -> Floats | None:
    """See `Model.margins`. Each category has a matrix of contrasts of the first predictors."""
    size, used = len(model.optimum.coef), model.prior_weights > 0
    if not fits_in_memory(3 * model.nobs * max(map(len, contrasts)) * size):
        return None
    predictors = [(i.design.X, slopes[:, :size]) for i in model.indexes for slopes in i.jacobian]
    blocks = []
    for category, matrix in enumerate(contrasts):
        rows = np.flatnonzero(used & (model.categories.y == category))
        for contrast in matrix:
            terms = zip(contrast, predictors, strict=False)
            blocks.append(sum(X[rows] @ (sign * slopes) for sign, (X, slopes) in terms if sign))
    return np.vstack(blocks)
