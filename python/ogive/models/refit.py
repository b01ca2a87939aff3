"""The same model, fitted without chosen rows."""

from __future__ import annotations

import copy
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ogive._types import Bools, Ints
from ogive.errors import DataError
from ogive.formula import Design, Groups, describe_rows
from ogive.formula.frames import index_of
from ogive.formula.values import Factor
from ogive.inference.model import Model
from ogive.models.conditional_model import ConditionalModel
from ogive.models.glm_model import GlmModel
from ogive.models.multinomial import MultinomialModel
from ogive.models.ordinal import fit_categories
from ogive.models.ordinal_model import OrdinalModel


@dataclass(frozen=True, eq=False, repr=False)
class _Subset(Design):
    """A design less some complete rows, which are not counted as dropped for missing values."""

    n_missing: int = 0

    @property
    def n_dropped(self) -> int:
        return self.n_missing


def without_rows(model: Model, rows: Any) -> Model:
    """The same estimator on the other rows, with no warnings issued: see its `convergence`.

    `rows` is a label, several labels, or a boolean mask over the data or over the fitted rows.
    The result reads like a fit to data that never had them, except that the columns are those
    already built: ``poly``, ``scale`` and splines keep their constants, and a level that loses all
    its rows leaves an aliased coefficient.
    """
    remaining = ~_marked(model.design, rows)
    if not (model.prior_weights[remaining] > 0).any():
        raise DataError("rows covers every row that was fitted, so none is left.")
    model.verify()
    if isinstance(model, GlmModel):
        return _refit_glm(model, subset(model.design, np.flatnonzero(remaining)))
    if isinstance(model, OrdinalModel | MultinomialModel):
        return _refit_categories(model, remaining)
    if isinstance(model, ConditionalModel):
        return _refit_conditional(model, np.flatnonzero(remaining))
    return model.refitted(multipliers=remaining.astype(np.float64))


def _refit_categories(model: OrdinalModel | MultinomialModel, remaining: Bools) -> Model:
    design = subset(model.design, np.flatnonzero(remaining))
    whole = model.changed_categories(remaining.astype(np.float64), None)
    categories = whole._replace(y=whole.y[remaining], weights=design.extras.get("weights"))
    if isinstance(model, OrdinalModel):
        link, max_iter = model.requested_link, model.problem.max_iter
        return fit_categories(design, categories, link, model.threads, max_iter)
    return MultinomialModel(
        design, design.X, categories, model.reference, model.threads, model.max_iter
    )


def _refit_conditional(model: ConditionalModel, rows: Ints) -> Model:
    design, strata = subset(model.design, rows), Factor(*model.groups)[rows].without_unused()
    groups, weights = Groups(strata.codes, strata.levels), design.extras.get("weights")
    return ConditionalModel(design, groups, model.y[rows], weights, model.threads, model.max_iter)


def _refit_glm(model: GlmModel, design: Design) -> Model:
    estimator = copy.copy(model)
    estimator.design = design
    outcome = model.family._read(design, may_be_constant=model.has_penalised_ratios)
    problem = model.problem._replace(X=design.X, outcome=outcome, offset=design.offset)
    refit = estimator._estimate(problem)
    if type(refit) is not type(model):
        raise ValueError("This estimator cannot be refitted. Fit it again to the other rows.")
    return refit


def _marked(design: Design, rows: Any) -> Bools:
    """The rows of the design that the user means. One that was never fitted marks nothing."""
    import pandas as pd

    labels = design._frame.labels(None)
    one_tuple = isinstance(rows, tuple) and isinstance(labels, pd.MultiIndex)
    if not pd.api.types.is_list_like(rows) or (one_tuple and not isinstance(rows[0], tuple)):
        rows = [rows]
    if getattr(rows, "ndim", 1) != 1:
        raise DataError("rows must be labels, or one boolean a row, not a table.")
    given = pd.Index(rows if hasattr(rows, "dtype") else list(rows))
    if given.inferred_type == "boolean":
        if given.hasnans:
            raise DataError("The mask in rows has missing values. Fill them with True or False.")
        return _from_mask(design, given.to_numpy(dtype=bool), index_of(rows))
    if isinstance(labels, pd.DatetimeIndex) and given.inferred_type == "string":
        given = pd.DatetimeIndex(given, tz=labels.tz)
    if len(given) and len(unknown := given[~given.isin(labels)]):
        raise DataError(
            f"The data have no {describe_rows(unknown)}. rows takes the labels of the data's "
            "index (positions from 0, if it has none) or a boolean mask."
        )
    return np.asarray(design.row_labels().isin(given))


def _from_mask(design: Design, mask: Bools, index: Any) -> Bools:
    """A mask over the data, the complete rows, or those with weight, which `influence` lists."""
    labels, marked = design._frame.labels(None), np.zeros(design.n_input, dtype=bool)
    fitted = np.arange(design.n_input) if design.kept is None else design.kept
    weights = design.extras.get("weights", np.ones(len(fitted)))
    if design.response is not None and design.response.values.ndim == 2:
        weights = weights * design.response.values.sum(axis=1)
    for positions in (np.arange(design.n_input), fitted, fitted[weights > 0]):
        if len(positions) == len(mask):
            if index is not None and not index.equals(labels[positions]):
                raise DataError(
                    "The mask in rows has a different index from the data, so its rows may not "
                    "match. Pass the labels, mask.index[mask], or .to_numpy() to match by position."
                )
            marked[positions] = mask
            return marked[fitted]
    raise DataError(
        f"The mask in rows has length {len(mask):,}, but the data have {design.n_input:,} rows, of "
        f"which {len(fitted):,} were fitted."
    )


def subset(design: Design, rows: Ints) -> Design:
    """The design on some of its rows."""
    X, response, variables = design.X, design.response, design._variables
    by_column = isinstance(X, np.ndarray) and X.flags.f_contiguous
    parts: dict[str, Any] = {
        field.name: getattr(design, field.name) for field in fields(Design)
    } | {
        "X": X.T.take(rows, axis=1).T if by_column else X[rows],
        "response": response and replace(response, values=response.values[rows]),
        "offset": None if design.offset is None else design.offset[rows],
        "extras": {name: values[rows] for name, values in design.extras.items()},
        "kept": rows if design.kept is None else design.kept[rows],
        "_variables": variables and {name: column[rows] for name, column in variables.items()},
        "specials": {name: g._replace(codes=g.codes[rows]) for name, g in design.specials.items()},
        "sides": {name: subset(side, rows) for name, side in design.sides.items()},
    }
    return _Subset(**parts, n_missing=design.n_dropped)
