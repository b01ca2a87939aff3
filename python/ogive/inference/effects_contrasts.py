"""Which effects are wanted: a slope, or changes between values, for each variable."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from ogive._types import Floats
from ogive.formula.columns import is_scalar
from ogive.formula.evaluate import evaluate_rows
from ogive.formula.formula_spec import FormulaSpec
from ogive.formula.frames import open_frame
from ogive.formula.messages import quote
from ogive.formula.scope import Scope
from ogive.formula.spelling import spell_level, spell_number
from ogive.formula.values import Basis, Column, as_factor, crossed
from ogive.inference.effects_covariates import Covariates, numeric

_SLOPE_LABELS = {"dydx": "dY/dX", "eyex": "eY/eX", "eydx": "eY/dX", "dyex": "dY/eX"}
_MOST_VALUES = 20


class Contrast(NamedTuple):
    """One effect of one variable.

    A "step" adds `end` to it. A "switch" is the pair 0 and 1, of a variable that enters linearly.
    """

    name: str
    label: str
    kind: Literal["slope", "step", "pair", "switch"]
    start: Column | None = None
    end: Column | None = None


def choose_contrasts(
    covariates: Covariates, variables: Any, change: Any, scale: str
) -> list[Contrast]:
    """The effects for the user's arguments. `scale` is "dydx", "eyex", "eydx" or "dyex"."""
    change = {} if change is None else change
    if not isinstance(change, Mapping):
        raise TypeError(
            "change must be a dict such as {'income': 1000} or {'age': (30, 40)}, "
            f"not {change!r:.60}."
        )
    if variables is None:
        names = covariates.explanatory()
    else:
        several = isinstance(variables, Iterable) and not isinstance(variables, str)
        names = [
            covariates.known(name, "variables") for name in (variables if several else [variables])
        ]
    names += [covariates.known(name, "change") for name in change]
    if not names:
        raise ValueError("There is no explanatory variable to take an effect of.")
    contrasts = []
    for name in dict.fromkeys(names):
        if variables is not None and covariates.is_intercept(name):
            raise ValueError(f"{quote(name)} is constant: it is the intercept, and has no effect.")
        if name in change:
            contrasts.append(_stated(covariates, name, change[name]))
        elif covariates.is_continuous(name):
            contrasts.append(Contrast(name, _SLOPE_LABELS[scale], "slope"))
        else:
            (base, start), *others = _levels(covariates, name)
            # Switches are all taken at once, which for sparse columns would make them dense.
            stored = isinstance(covariates.columns[name], np.ndarray)
            is_dummy = stored and name in covariates.binary and covariates.entries[name].is_linear
            kind: Literal["switch", "pair"] = "switch" if is_dummy else "pair"
            contrasts += [Contrast(name, f"{to} - {base}", kind, start, end) for to, end in others]
    if scale.startswith("ey"):
        return [
            c if c.kind == "slope" else c._replace(label=f"{c.label} (log Y)") for c in contrasts
        ]
    return contrasts


def _stated(covariates: Covariates, name: str, change: Any) -> Contrast:
    variable = covariates.variables[name]
    if isinstance(change, numbers.Real) and variable.kind == "numeric":
        step = numeric(covariates.setting(name, change, "change"))
        return Contrast(name, "+" * bool(step[0] >= 0) + spell_number(step[0]), "step", None, step)
    if is_scalar(change) or isinstance(change, set | Mapping) or len(change) != 2:
        amount = "an amount to add, or " if variable.kind == "numeric" else ""
        raise ValueError(
            f"change: {quote(name)} needs {amount}a pair of values (from, to), not {change!r:.60}."
        )
    start, end = (covariates.setting(name, value, "change") for value in change)
    first, last = (spell_level(np.asarray(column).tolist()[0]) for column in (start, end))
    return Contrast(name, f"{last} - {first}", "pair", start, end)


def _levels(covariates: Covariates, name: str) -> list[tuple[str, Column]]:
    """The values of a discrete variable, with their labels. The first is the baseline."""
    variable = covariates.variables[name]
    values: Iterable[tuple[str, Any]]
    if variable.kind == "factor":
        values = zip(variable.levels, variable.levels, strict=True)
    elif variable.kind == "bool":
        values = [("FALSE", False), ("TRUE", True)]
    elif variable.only_as_factor:
        values = _classes(covariates, name, np.unique(numeric(covariates.columns[name])))
    else:
        values = [("0", 0), ("1", 1)]
    return [(label, covariates.setting(name, value, "variables")) for label, value in values]


def _classes(covariates: Covariates, name: str, distinct: Floats) -> list[tuple[str, float]]:
    """One number from each class that factor(), cut() or a comparison puts a variable in."""
    factors = {}
    for design, (terms, _) in zip(covariates.designs, covariates.entries[name].places, strict=True):
        spec = design.spec
        if not terms or not isinstance(spec, FormulaSpec):
            continue
        frame = open_frame({name: distinct})
        frame.settle_length([name])
        scope = Scope(
            spec.formula, frame, {name: distinct}, spec.functions, spec.state, learning=False
        )
        for label, expression in spec.plan.predictors.items():
            if name not in expression.names:
                continue
            if any(other != name and other in spec.variables for other in expression.names):
                return _each_value(name, label, distinct)
            with np.errstate(all="ignore"):
                value = evaluate_rows(scope, expression)
            assert not isinstance(value, Basis)
            factors[label] = as_factor(value)
    classes = crossed(list(factors.values()), ", ", first_fastest=False)
    first = np.unique(classes.codes, return_index=True)[1]
    return list(zip(classes.levels, distinct[first].tolist(), strict=True))


def _each_value(name: str, label: str, distinct: Floats) -> list[tuple[str, float]]:
    if len(distinct) > _MOST_VALUES:
        raise ValueError(
            f"{quote(name)} enters the model only through {label}, so it has neither a slope nor "
            f"levels of its own. State a change, as in change={{{quote(name)}: 1}}, or leave it "
            "out of variables."
        )
    return [(spell_number(value), value) for value in distinct.tolist()]
