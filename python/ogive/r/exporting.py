"""`to_r`: a fit as R's own ``glm`` or ``lm`` object."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Collection
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from ogive.errors import DataWarning, warn
from ogive.formula import Design
from ogive.models.firth import FirthModel
from ogive.models.glm import GlmResult
from ogive.models.glm_model import GlmModel
from ogive.models.lm_model import LinearModel
from ogive.models.negative_binomial import NegativeBinomialModel
from ogive.r.designs import Formulas, Matrices, fitted_rows, on_all_rows, rebuild, table
from ogive.r.language import call, constant, symbol, total
from ogive.r.models import family_request, link_request, model_of
from ogive.r.session import Bridge, bridge

#: The names that R cannot look up as variables.
_NO_SYMBOL = re.compile(r"|\.|\.\.\.|\.\.\d+")


def to_r(fit: GlmResult) -> Any:
    """The fit as an R ``glm`` or ``lm`` object, with its data.

    ``summary``, ``predict``, ``update``, sandwich and emmeans work on it. To R, an estimated link
    is fixed at its estimate, so its standard errors are those of ``with_vcov(conditional=True)``.
    The fit's own `vcov`, robust or not, is the element ``ogive_vcov``.

    Parameters
    ----------
    fit : result of `glm` or `lm`

    Returns
    -------
    rpy2.robjects.ListVector

    Warns
    -----
    DataWarning
        If R cannot build the design from the formula. The variables of the R model are then the
        columns of the design, as for a fit to arrays.
    """
    model = model_of(fit, (GlmModel,), "to_r takes a fit by glm or lm")
    r, design = bridge(), model.design
    rebuilt = rebuild(r, design)
    if design.spec.formula is not None and not rebuilt.by_r:
        warn(
            "The R model has the columns of the design as its variables, and new data must have "
            f"them too: {rebuilt.note}.",
            DataWarning,
        )
    source = _by_formula(r, design) if rebuilt.by_r else _by_columns(design, rebuilt.matrices)
    estimate = {"coef": fit.coef.to_numpy(), "vcov": fit.vcov.to_numpy(), "names": [*fit.vcov]}
    if isinstance(model, LinearModel):
        made = r.unconverted("export_lm(source, estimate)", source=source, estimate=estimate)
    else:
        estimate |= _glm_estimate(r, model)
        made = r.unconverted("export_glm(source, estimate)", source=source, estimate=estimate)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return import_module("rpy2.robjects").ListVector(made)


def _glm_estimate(r: Bridge, model: GlmModel) -> dict[str, Any]:
    if firth := isinstance(model, FirthModel):
        r.require("brglm2")
    return {
        "family": family_request(r, model.family),
        "link": link_request(r, model),
        "firth": firth,
        "theta_se": model.theta_se if isinstance(model, NegativeBinomialModel) else math.nan,
        "null_deviance": model.null_deviance,
        "df_null": model.df_null,
        "iterations": model.convergence.iterations,
        "converged": model.convergence.converged,
    }


def _unused(name: str, taken: Collection[str]) -> str:
    while name in taken or _NO_SYMBOL.fullmatch(name):
        name += "_"
    return name


def _with_arguments(data: pd.DataFrame, columns: dict[str, Any]) -> dict[str, Any]:
    """`data` with a column for each per-row argument of R's call, and those columns' names."""
    names = {argument: _unused(f".{argument}", data.columns) for argument in columns}
    extended = data.assign(**{names[argument]: values for argument, values in columns.items()})
    return {"data": extended, "arguments": names}


def _by_formula(r: Bridge, design: Design) -> dict[str, Any]:
    """The whole table goes along, so that R can cluster by a column or update the formula."""
    formulas = Formulas(r, design)
    columns: dict[str, Any] = {k: on_all_rows(design, v) for k, v in design.extras.items()}
    if formulas.hide_rows:
        columns["subset"] = fitted_rows(design)
    if (offset := formulas.specs[0].offset_column) is not None:
        del columns["offset"]
    source = _with_arguments(table(design, design._frame.positions), columns)
    if offset is not None:
        source["arguments"]["offset"] = offset
    return {**source, "request": formulas.requests[0]}


def _by_columns(design: Design, matrices: Matrices) -> dict[str, Any]:
    """A first column of ones becomes R's intercept, on which its R-squared and anova depend."""
    X, y = matrices.X[""], matrices.y.reshape(len(matrices.y), -1)
    intercept = int(X.shape[1] > 0 and np.all(X[:, 0] == 1))
    given = [*design.names[intercept:], *(["y"] if y.shape[1] == 1 else ["successes", "failures"])]
    names: dict[str, None] = {}
    for name in given:
        names[_unused(name, names)] = None
    symbols, width = list(map(symbol, names)), X.shape[1] - intercept
    response = symbols[-1] if y.shape[1] == 1 else call("cbind", *symbols[width:])
    terms = (
        symbols[:width] if intercept and width else [constant(1.0 * intercept), *symbols[:width]]
    )
    columns = {"weights": design.extras.get("weights"), "offset": design.offset}
    source = _with_arguments(
        pd.DataFrame(np.hstack([X[:, intercept:], y]), columns=list(names)),
        {argument: values for argument, values in columns.items() if values is not None},
    )
    return {**source, "request": {"formula": call("~", response, total(terms)), "functions": {}}}
