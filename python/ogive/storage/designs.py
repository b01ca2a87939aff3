"""A design: its recipe and counts, and if they were asked for its rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ogive._types import Floats
from ogive.formula import Design, DesignSpec, Response
from ogive.formula.formula_spec import FormulaSpec
from ogive.formula.frames import Frame
from ogive.formula.retained import RetainedFrame, used_columns
from ogive.formula.scope import Functions
from ogive.formula.values import Column, Factor, Logical
from ogive.storage.absent import Absent, AbsentColumns, AbsentFrame, absent
from ogive.storage.fields import Field, Record
from ogive.storage.matrices import read_matrix, write_matrix
from ogive.storage.row_labels import read_labels, write_labels
from ogive.storage.sketches import Sketches, read_sketches, write_sketches
from ogive.storage.specs import empty_column, read_spec, write_spec

_SIDES = ("nominal", "scale")


@dataclass(frozen=True, eq=False, repr=False)
class LoadedDesign(Design):
    """Without its rows, each array is `Absent`, and `sketches` stand for the variables."""

    n_missing: int = 0
    sketches: Sketches | None = None

    @property
    def n_dropped(self) -> int:
        return self.n_missing

    def constant_column(self) -> int | None:
        if has_rows(self) or self.spec.formula is not None:
            return super().constant_column()
        constants = {
            name
            for name, (values, *_) in (self.sketches or {}).items()
            if len(values) == 1 and values[0] != 0 and self.spec.has_intercept
        }
        return next((j for j, name in enumerate(self.names) if name in constants), None)


def has_rows(design: Design) -> bool:
    return not isinstance(design.X, Absent)


def write_design(
    design: Design, sketches: Sketches | None, columns: Sequence[str] | None
) -> Record:
    """`columns` are those wanted beyond the model's own; None stands for no rows at all."""
    response = design.response
    assert response is not None
    return {
        "main": write_spec(design.spec),
        **{
            name: write_spec(design.sides[name].spec) if name in design.sides else None
            for name in _SIDES
        },
        "response": {
            "name": response.name,
            "type": response.kind,
            "levels": response.levels,
            "ordered": response.ordered,
            "unused_levels": response.unused_levels,
        },
        "weighted": "weights" in design.extras,
        "n_input": design.n_input,
        "n_fitted": len(design.X),
        "n_missing": design.n_dropped,
        "sketches": None if sketches is None else write_sketches(sketches),
        "rows": None if columns is None else _write_rows(design, columns),
    }


def _write_rows(design: Design, others: Sequence[str]) -> Record:
    assert design.response is not None
    fitted = np.zeros(design.n_input, dtype=bool)
    fitted[slice(None) if design.kept is None else design.kept] = True
    held, index = _held_in_matrices([design, *design.sides.values()]), design._frame.index
    table = used_columns(design, others) if design.spec.formula is not None else {}
    return {
        "fitted": fitted,
        "labels": None if index is None else write_labels(index),
        "main": write_matrix(design.X),
        **{name: write_matrix(side.X) for name, side in design.sides.items()},
        "response": design.response.values,
        "weights": design.extras.get("weights"),
        "offset": design.offset,
        "offset_argument": design.extras.get("offset"),
        "table": [_write_column(name, table[name]) for name in table if name not in held],
    }


def _held_in_matrices(designs: Sequence[Design]) -> dict[str, Column]:
    """The columns of the data that are terms by themselves, and so need no second copy."""
    return {
        name: design.X[:, position]
        for design in designs
        if isinstance(design.spec, FormulaSpec)
        for name, position in design.spec.layout.plain_columns.items()
    }


def _write_column(name: str, column: Column) -> Record:
    if isinstance(column, Factor):
        factor = {"values": column.codes, "levels": column.levels, "ordered": column.ordered}
        return {"name": name, "type": column.kind, **factor}
    if isinstance(column, Logical):
        return {"name": name, "type": "bool", "values": column.values}
    return {"name": name, "type": "numeric", "values": column}


def _read_column(field: Field, count: int) -> Column:
    type: Any = field["type"].choice(("numeric", "bool", "text", "category", "enum", "date"))
    if type == "numeric":
        return field["values"].array("fiu", count)
    if type == "bool":
        values = field["values"].floats(count)
        field["values"].require(np.isin(values[~np.isnan(values)], (0, 1)).all(), "must be 0 or 1")
        return Logical(values)
    levels = field["levels"].levels()
    codes = field["values"].codes(count, -1, len(levels))
    return Factor(codes, levels, type, field["ordered"].flag())


def read_design(field: Field, functions: Functions) -> LoadedDesign:
    n_input = field["n_input"].integer(1)
    count = field["n_fitted"].integer(1, n_input)
    n_missing = field["n_missing"].integer(0, n_input - count)
    frame = AbsentFrame(n_input)

    def bare(spec: DesignSpec) -> LoadedDesign:
        return LoadedDesign(
            X=absent(count, len(spec.names)),
            response=None,
            offset=absent(count),
            extras={},
            spec=spec,
            kept=absent(count),
            _frame=frame,
            _variables={name: absent(count) for name in spec.variables},
            n_missing=n_missing,
        )

    design = bare(read_spec(field["main"], functions))
    sides: dict[str, Design] = {}
    for name in filter(field.__getitem__, _SIDES):
        sides[name] = bare(spec := read_spec(field[name], functions))
        field[name].require(spec.formula and design.spec.formula, "needs a formula")
    design = replace(
        design,
        response=_read_response(field["response"], count),
        extras={"weights": absent(count)} if field["weighted"].flag() else {},
        sides=sides,
        sketches=read_sketches(field["sketches"], [design, *sides.values()]),
    )
    if field["rows"]:
        return _with_rows(design, field["rows"])
    if design.spec.formula is not None:
        return design
    if design.sketches is None:
        raise field["sketches"].error("must be a list")
    stand_ins = [design.sketches[name].stand_ins() for name in design.names]
    return replace(design, X=cast("Floats", AbsentColumns(count, stand_ins)))


def _read_response(field: Field, count: int) -> Response:
    kind: Any = field["type"].choice(("numeric", "bool", "text", "category"))
    return Response(
        field["name"].text(),
        absent(count),
        None if kind == "numeric" else field["levels"].levels(1),
        field["ordered"].flag(),
        field["unused_levels"].texts(),
        kind,
    )


def _with_rows(design: LoadedDesign, field: Field) -> LoadedDesign:
    count, n_input, response = len(design.X), design.n_input, design.response
    assert response is not None
    fitted = field["fitted"].mask(n_input)
    field["fitted"].require(np.count_nonzero(fitted) == count, "does not mark n_fitted rows")
    kept = None if count == n_input else np.flatnonzero(fitted)
    index = read_labels(field["labels"], n_input) if field["labels"] else None

    parts = {
        name: replace(
            part, X=read_matrix(field[name], count, len(part.names)), offset=None, kept=kept
        )
        for name, part in {"main": design, **design.sides}.items()
    }
    table = {item["name"].text(): _read_column(item, count) for item in field["table"].each()}
    table = _held_in_matrices(list(parts.values())) | table
    by_formula = design.spec.formula is not None
    frame = (
        RetainedFrame(table, n_input, index, kept)
        if by_formula
        else Frame(None, (), n_input, index)
    )
    for name, part in parts.items():
        variables = _variables(part.spec, table, field["table"]) if by_formula else None
        parts[name] = replace(part, _frame=frame, _variables=variables)

    y = field["response"].finite()
    field["response"].require(y.shape in ((count,), (count, 2)), "must have one or two columns")
    if (levels := response.levels) is not None:
        coded = y.ndim == 1 and np.isin(y, np.arange(len(levels))).all()
        field["response"].require(coded, "must hold the positions of its levels")
    extras = {"weights": field["weights"].finite(count, lowest=0)} if design.extras else {}
    if field["offset_argument"] or design.spec.needs_offset:
        extras["offset"] = field["offset_argument"].finite(count)
    main = parts.pop("main")
    assert isinstance(main, LoadedDesign)
    return replace(
        main,
        response=replace(response, values=y),
        offset=field["offset"].finite(count) if field["offset"] else None,
        extras=extras,
        sides=parts,
    )


def _variables(spec: DesignSpec, table: dict[str, Column], field: Field) -> dict[str, Column]:
    for name, variable in spec.variables.items():
        suits = type(table.get(name)) is type(empty_column(variable))
        field.require(suits, f"lacks the {variable.kind} column {name!r}")
    return {name: table[name] for name in spec.variables}
