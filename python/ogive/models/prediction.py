"""The design matrix of new rows, with the checks that every model's `predict` shares."""

from __future__ import annotations

from typing import Any

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.errors import DataError, DataWarning, warn
from ogive.formula import describe_rows
from ogive.formula.columns import is_scalar
from ogive.formula.design import read_extras
from ogive.formula.evaluate import infinite_error
from ogive.formula.frames import Frame, index_of
from ogive.formula.messages import describe_values
from ogive.inference.model import Model


def new_rows(
    model: Model, newdata: Any, offset: Any, *, check: bool = True
) -> tuple[Floats, Floats | None]:
    """X and the whole offset for `newdata`. `offset` stands for one that was given as an array.

    With `check`, rows whose prediction an aliased column leaves arbitrary get a warning.
    """
    spec = model.design.spec
    X, own = spec.matrix(newdata)
    if spec.needs_offset != (offset is not None):
        raise DataError(
            "The model was fitted with an offset given as an array. Pass the new rows' values as "
            "offset=, or offset=0 to predict without."
            if spec.needs_offset
            else "offset= is only for a model whose offset was given as an array. An offset in the "
            "formula, or one named as a column, is read from the new data."
        )
    if offset is not None:
        rows = Frame(None, (), len(X), index_of(newdata))
        if is_scalar(offset) and not isinstance(offset, str):
            offset = np.full(len(X), offset)
        given = read_extras(rows, {"offset": offset})["offset"]
        if (infinite := np.isinf(given)).any():
            raise infinite_error("offset", rows.describe(infinite))
        own = given if own is None else own + given
    if check and len(model.optimum.kept) < X.shape[1]:
        _warn_if_not_estimable(model, X)
    return X, own


def _warn_if_not_estimable(model: Model, X: Floats) -> None:
    """A prediction is arbitrary for a row that breaks the dependence which aliased a column."""
    old, basis, threads = model.design.X, model.optimum.basis, model.threads
    assert basis is not None
    weights = model.design.extras.get("weights")
    used = np.ones(len(old)) if weights is None else (weights > 0).astype(float)
    gram = _core.weighted_products(old, None, used, basis, threads).information
    aliased = sorted(set(range(X.shape[1])) - set(model.optimum.kept))
    overlaps = [
        _core.weighted_products(old, used * old[:, j], None, basis, threads).score for j in aliased
    ]
    relation = basis @ np.linalg.lstsq(gram, np.transpose(overlaps))[0]
    size = np.abs(X) @ np.abs(relation) + np.abs(old[:, aliased]).max(axis=0)
    broken = np.abs(X[:, aliased] - X @ relation) > 1e-6 * size
    if broken.any():
        names = [model.design.names[j] for j in np.compress(broken.any(axis=0), aliased)]
        warn(
            f"The data did not determine a coefficient for {describe_values(names)}, so the "
            f"predictions for the new {describe_rows(np.flatnonzero(broken.any(axis=1)))} are "
            "arbitrary: they take it to be zero.",
            DataWarning,
        )
