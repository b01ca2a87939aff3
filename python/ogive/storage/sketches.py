"""What marginal effects need to know of each variable, without its values.

Effects on supplied rows look at the fitted ones only to tell what a variable is: a dummy, a
constant, a few classes, or continuous on some scale. A few stand-in values tell them the same.
"""

from __future__ import annotations

import contextlib
import decimal
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from ogive._types import Floats
from ogive.errors import DataError, FormulaError
from ogive.formula import Design
from ogive.formula.formula_spec import FormulaSpec
from ogive.formula.sparse_columns import SparseColumn
from ogive.formula.spelling import spell_level
from ogive.formula.values import Column, Factor, Logical
from ogive.inference.effects_contrasts import _classes
from ogive.inference.effects_covariates import Covariates, numeric
from ogive.inference.effects_rows import _read_by
from ogive.storage.absent import absent
from ogive.storage.fields import Field, Record
from ogive.storage.specs import empty_column

#: Half a mean absolute deviation either side of the mean lies within the range of any variable.
#: The points are too many to pass for classes, and miss the mean, where a term may have a pole.
_ABOUT_MEAN = np.linspace(-0.47, 0.43, 24)


class Sketch(NamedTuple):
    """The few `values` that stand for a variable; or none, and its mean and mean deviation."""

    values: tuple[float, ...]
    mean: float = math.nan
    spread: float = math.nan

    def stand_ins(self) -> Floats:
        return np.array(self.values) if self.values else self.mean + self.spread * _ABOUT_MEAN


Sketches: TypeAlias = Mapping[str, Sketch]


def make_sketches(design: Design, weights: Floats) -> Sketches | None:
    """One for each numeric variable; None if the user's functions admit no effects."""
    try:
        covariates = Covariates([design, *design.sides.values()], weights)
    except (DataError, FormulaError):
        return None
    return {
        name: _sketch(covariates, name)
        for name, variable in covariates.variables.items()
        if variable.kind == "numeric"
    }


@np.errstate(all="ignore")
def _sketch(covariates: Covariates, name: str) -> Sketch:
    column: object = covariates.columns[name]
    if isinstance(column, SparseColumn) and len(column.entries) < len(column):
        return Sketch((0.0, 1.0)) if name in covariates.binary else _sparse_sketch(column)
    x = numeric(covariates.columns[name])
    if covariates.variables[name].only_as_factor:
        with contextlib.suppress(ValueError):
            classes = _classes(covariates, name, np.unique(x))
            return Sketch(tuple(_roundest(covariates, name, *one) for one in classes))
    x = x[covariates.used]
    x = x if np.isfinite(x).all() else x[np.isfinite(x)]
    if not len(x) or x.min() == x.max():
        return Sketch((float(x.max()) if len(x) else 0.0,))
    if name in covariates.binary:
        return Sketch((0.0, 1.0))
    return Sketch((), mean := float(x.mean()), float(np.abs(x - mean).mean()))


def _sparse_sketch(column: SparseColumn) -> Sketch:
    """From its entries alone, since there may be thousands of such columns."""
    mean, zeros = float(column.entries.sum()) / len(column), len(column) - len(column.entries)
    return Sketch(
        (), mean, float(np.abs(column.entries - mean).sum() + zeros * abs(mean)) / len(column)
    )


def _roundest(covariates: Covariates, name: str, label: str, lowest: float) -> float:
    """A number in the same class as `lowest`, which is the value of some row."""
    for digits in range(1, 17) if label != spell_level(lowest) else ():
        rounded = float(decimal.Context(digits, decimal.ROUND_CEILING).create_decimal(repr(lowest)))
        with contextlib.suppress(ValueError):
            if _classes(covariates, name, np.array([rounded])) == [(label, rounded)]:
                return rounded
    return lowest


def write_sketches(sketches: Sketches) -> list[Record]:
    return [
        {
            "name": name,
            "values": values or None,
            **({} if values else {"mean": mean, "spread": spread}),
        }
        for name, (values, mean, spread) in sketches.items()
    ]


def read_sketches(field: Field, designs: Sequence[Design]) -> Sketches | None:
    if not field:
        return None
    found = {}
    for item in field.each():
        name, values = item["name"].text(), item["values"]
        if values:
            values.require(values.each(), "must have an entry")
            found[name] = Sketch(tuple(values.numbers().tolist()))
        else:
            found[name] = Sketch((), item["mean"].number(), item["spread"].number(0))
    for design in designs:
        for name in _read_by(design):
            known = name in found or design.spec.variables[name].kind != "numeric"
            field.require(known, f"lacks {name!r}")
    return found


def with_stand_ins(design: Design, sketches: Sketches) -> tuple[Design, Floats]:
    """A design whose variables are stand-ins, and their weights. Its matrix is still absent."""
    values = {name: sketch.stand_ins() for name, sketch in sketches.items()}
    count = max(map(len, values.values()), default=1)

    def column(part: Design, name: str) -> Column:
        empty = empty_column(part.spec.variables[name])
        if isinstance(empty, Factor):
            return replace(empty, codes=np.zeros(count, dtype=np.intp))
        if isinstance(empty, Logical):
            return Logical(np.zeros(count))
        return np.resize(values[name], count)

    def filled(part: Design) -> Design:
        spec = part.spec
        if isinstance(spec, FormulaSpec) and spec.function_names:
            # That they work row by row was checked on the real rows, when the sketches were made.
            spec = replace(spec, function_names=())
        variables = {name: column(part, name) for name in _read_by(part)}
        sides = {name: filled(side) for name, side in part.sides.items()}
        X = absent(count, len(spec.names))
        return replace(part, X=X, spec=spec, _variables=variables, sides=sides)

    return filled(design), np.ones(count)
