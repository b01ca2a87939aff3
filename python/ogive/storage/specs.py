"""The recipe for a design matrix: the formula, its levels and contrasts, and what it learned."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ogive.errors import DataError, FormulaError
from ogive.formula import DesignSpec, Variable
from ogive.formula.arrays import ArraySpec
from ogive.formula.contrasts import SCHEMES
from ogive.formula.evaluate import builtin_name, evaluate
from ogive.formula.formula_spec import FormulaSpec
from ogive.formula.frames import Frame
from ogive.formula.layout import Coding
from ogive.formula.messages import describe_values
from ogive.formula.scope import Functions, Scope
from ogive.formula.syntax import Node
from ogive.formula.values import Column, Factor, Logical
from ogive.storage.fields import Field, Record

_RANKS = "levels of "
_LISTS = {"bs": "knots", "ns": "knots", "cut": "breaks", "quantile": "quantiles"}
_LEARNED = ("value", "scale", "polynomials", "knots", "breaks", "quantiles", "levels", "order")
_MOST_KNOTS = 1002


class NotGivenError(DataError):
    """Code of the user's, which no file holds, and which was not passed to `load`."""


def write_spec(spec: DesignSpec) -> Record:
    if isinstance(spec, ArraySpec):
        own: Record = {"formula": None, "named": spec.named, "intercept": spec.has_intercept}
    else:
        assert isinstance(spec, FormulaSpec)
        own = {
            "formula": spec.formula,
            "dot": spec.plan.dot,
            "strata": "strata" in spec.plan.special_names,
            "functions": spec.function_names,
            "offset_column": spec.offset_column,
            "variables": [_write_variable(variable) for variable in spec.inputs.values()],
            "response_variables": [_write_variable(v) for v in spec.response_inputs.values()],
            "codings": [_write_coding(label, coding) for label, coding in spec.codings.items()],
            "learned": list(_write_learned(spec)),
        }
    levels = spec.response_levels
    return own | {
        "columns": spec.names,
        "offset_array": spec.needs_offset,
        "response_levels": levels,
    }


def read_spec(field: Field, functions: Functions) -> DesignSpec:
    levels = field["response_levels"]
    data: dict[str, Any] = {
        "names": field["columns"].texts(),
        "needs_offset": field["offset_array"].flag(),
        "response_levels": levels.levels(1) if levels else None,
    }
    if not field["formula"]:
        field["columns"].levels(1)
        data |= {"named": field["named"].flag(), "has_intercept": field["intercept"].flag()}
        return DesignSpec.from_dict(data | {"kind": "arrays"})
    data |= {
        "kind": "formula",
        "formula": field["formula"].text(),
        "dot": field["dot"].texts(),
        "specials": ["strata"] * field["strata"].flag(),
        "functions": field["functions"].levels(),
        "offset_column": field["offset_column"].optional_text(),
        "variables": [_read_variable(item) for item in field["variables"].each()],
        "response_variables": [_read_variable(v) for v in field["response_variables"].each()],
        "codings": {c["expression"].text(): _read_coding(c) for c in field["codings"].each()},
        "state": dict(_read_learned(item) for item in field["learned"].each()),
    }
    if missing := [name for name in data["functions"] if name not in functions]:
        raise NotGivenError(
            f"The formula calls your own {describe_values(missing)}, and a file holds no code. "
            f"Pass the same again, as in og.load(path, functions={{{missing[0]!r}: ...}})."
        )
    try:
        spec = DesignSpec.from_dict(data, functions)
    except DataError as error:
        raise field.error(f"does not describe a design ({error.__cause__})") from None
    assert isinstance(spec, FormulaSpec)
    column = spec.offset_column
    field["offset_column"].require(column is None or column in spec.inputs, "is not a variable")
    for name in spec.layout.plain_columns:
        known = name in spec.inputs and spec.inputs[name].kind == "numeric"
        field["variables"].require(known, f"lacks the number {name!r}")
    _rehearse(spec, field["learned"])
    return spec


def _write_variable(variable: Variable) -> Record:
    return {
        "name": variable.name,
        "type": variable.source or variable.kind,
        "levels": variable.levels,
        "ordered": variable.ordered,
        "only_as_factor": variable.only_as_factor,
    }


def _read_variable(field: Field) -> dict[str, Any]:
    type = field["type"].choice(("numeric", "bool", "text", "category", "enum", "date"))
    plain = type in ("numeric", "bool")
    return {
        "name": field["name"].text(),
        "kind": type if plain else "factor",
        "source": "" if plain else type,
        "levels": field["levels"].levels(),
        "ordered": field["ordered"].flag(),
        "only_as_factor": field["only_as_factor"].flag(),
    }


def _write_coding(label: str, coding: Coding) -> Record:
    if (contrast := coding.contrast) is None:
        return {"expression": label, "contrast": None, "suffixes": coding.suffixes}
    return {
        "expression": label,
        "contrast": contrast.scheme,
        "levels": coding.levels,
        "reference": contrast.reference,
        "numbered": contrast.numbered,
        "matrix": np.array(contrast.rows) if contrast.scheme == "matrix" else None,
        "suffixes": contrast.suffixes,
    }


def _read_coding(field: Field) -> dict[str, Any]:
    suffixes = field["suffixes"].texts()
    scheme = field["contrast"].choice((*SCHEMES, "matrix")) if field["contrast"] else None
    field["suffixes"].require(bool(suffixes) == (scheme in (None, "matrix")), "does not suit it")
    if scheme is None:
        return {"levels": (), "contrast": None, "suffixes": suffixes}
    levels = field["levels"].levels(2)
    rows = field["matrix"].finite(len(levels), len(suffixes)).tolist() if suffixes else ()
    contrast = {
        "scheme": scheme,
        "reference": field["reference"].optional_text(),
        "numbered": field["numbered"].flag(),
        "rows": rows,
        "suffixes": suffixes,
    }
    return {"levels": levels, "contrast": contrast, "suffixes": ("",)}


def _roots(spec: FormulaSpec) -> list[Node]:
    """The expressions that are evaluated on new rows."""
    return [e.node for e in spec.plan.in_use if e not in spec.plan.specials]


def _write_learned(spec: FormulaSpec) -> Iterator[Record]:
    nodes = {node.text: node for root in _roots(spec) for node in root.walk()}
    for key, state in spec.state.items():
        if key.startswith(_RANKS) and (text := key.removeprefix(_RANKS)) in nodes:
            type, value = "order", state
        elif (node := nodes.get(text := key)) is None:
            continue
        elif (function := builtin_name(node.name)) == "scale":
            type, value = "scale", state
        elif function == "poly":
            type = "polynomials"
            value = [{part: one[part] for part in ("center", "start", "a", "b")} for one in state]
        elif function in _LISTS:
            type, value = _LISTS[function], [float(x) for x in state]
        else:
            type, value = "value" if isinstance(state, float) else "levels", state
        yield {"expression": text, "type": type, "value": value}


def _read_learned(field: Field) -> tuple[str, Any]:
    text, type, value = field["expression"].text(), field["type"].choice(_LEARNED), field["value"]
    if type in ("levels", "order"):
        return _RANKS * (type == "order") + text, list(value.levels())
    if type == "value":
        return text, value.number()
    if type == "polynomials":
        return text, [_read_recurrence(item) for item in value.each()]
    numbers = value.numbers(2 if type == "scale" else None)
    if type in ("knots", "breaks"):
        rising = (
            len(numbers) > 1 and numbers[0] < numbers[-1] and (numbers[:-1] <= numbers[1:]).all()
        )
        value.require(rising, "must be increasing")
    if type == "knots":
        value.require(len(numbers) <= _MOST_KNOTS and np.isfinite(numbers).all(), "is out of range")
    return text, list(map(repr, numbers.tolist())) if type == "breaks" else numbers.tolist()


def _read_recurrence(field: Field) -> dict[str, Any]:
    a = field["a"].numbers().tolist()
    b = field["b"].numbers(len(a) + 1).tolist()
    field["b"].require(a and all(b[1:]), "must have entries that are not zero")
    return {"center": field["center"].number(), "start": field["start"].number(), "a": a, "b": b}


def empty_column(variable: Variable) -> Column:
    """A column of this variable's type, with no rows."""
    if variable.source:
        codes = np.empty(0, dtype=np.intp)
        return Factor(codes, variable.levels, variable.source, variable.ordered)
    return Logical(np.empty(0)) if variable.kind == "bool" else np.empty(0)


def _rehearse(spec: FormulaSpec, learned: Field) -> None:
    """Evaluate the formula on no rows, which shows whether each function finds what it learned.

    The user's own functions are not called.
    """
    variables = {**spec.response_inputs, **spec.inputs}
    columns = {name: empty_column(variable) for name, variable in variables.items()}
    scope = Scope(spec.formula, Frame(None, (), 0), columns, {}, spec.state, learning=False)
    pending = _roots(spec)
    while pending:
        node = pending.pop()
        if any(n.kind == "call" and n.name in spec.function_names for n in node.walk()):
            pending += node.children
            continue
        try:
            with contextlib.suppress(DataError, FormulaError):
                evaluate(scope, node)
        except (ArithmeticError, LookupError, TypeError, ValueError):
            raise learned.error(f"lacks what {node.text} needs") from None
