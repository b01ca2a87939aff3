"""The dose of a dose-response model, and the groups whose curves are compared."""

from __future__ import annotations

from typing import Any

import numpy as np

from ogive._types import Bools
from ogive.formula.messages import describe_values, quote
from ogive.formula.values import Factor
from ogive.inference.effects_covariates import Covariates, numeric


def dose_of(covariates: Covariates, variable: str | None) -> str:
    """The variable named; by default the only continuous one."""
    if variable is None:
        choices = list(filter(covariates.is_continuous, covariates.explanatory()))
        if len(choices) != 1:
            raise ValueError(
                "Name the dose with variable=. The model's continuous variables are "
                f"{describe_values(choices, 12) or 'none'}."
            )
        return choices[0]
    name = covariates.known(variable, "variable")
    if not covariates.is_continuous(name) or covariates.is_intercept(name):
        raise ValueError(f"variable: a dose must be continuous, but {quote(name)} is not.")
    return name


def groups_of(covariates: Covariates, by: str) -> dict[Any, Bools]:
    """Each value that the variable has in the rows with any weight, and those rows."""
    if covariates.is_continuous(covariates.known(by, "by")):
        raise ValueError(
            f"by: {quote(by)} is continuous in the model, so it forms no groups. Fit it as "
            f"factor({by})."
        )
    column, used = covariates.columns[by], covariates.weights > 0
    codes = column.codes if isinstance(column, Factor) else numeric(column)
    groups: dict[Any, Bools] = {}
    for code in np.unique(codes[used]).tolist():
        if isinstance(column, Factor):
            value = column.levels[code]
        elif covariates.variables[by].kind == "bool":
            value = bool(code)
        else:
            value = int(code) if code.is_integer() else code
        groups[value] = used & (codes == code)
    return groups
