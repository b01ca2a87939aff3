"""A design that has let go of the user's table, and keeps only the columns that it uses."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ogive._types import Ints
from ogive.formula.design import Design
from ogive.formula.formula_spec import FormulaSpec
from ogive.formula.frames import Frame
from ogive.formula.messages import describe_values, quote
from ogive.formula.values import Column, Factor, Logical, numbers_of


class RetainedFrame(Frame):
    """Columns that have values in the rows `kept` alone, and are missing in the others."""

    def __init__(
        self, columns: Mapping[str, Column], n_rows: int, index: Any, kept: Ints | None
    ) -> None:
        super().__init__(list(columns.values()), columns, n_rows, index)
        self._kept = kept

    def _read(self, position: int, what: str) -> Column:
        column: Column = self.native[position]
        if self._kept is None:
            return column
        if isinstance(column, Factor):
            codes = np.full(self.n_rows, -1, dtype=np.intp)
            codes[self._kept] = column.codes
            return replace(column, codes=codes)
        values = numbers_of(column)
        # Large identifiers would merge as floats, so whole numbers stay whole, and are zero there.
        whole = np.full(self.n_rows, np.nan if values.dtype.kind == "f" else 0, values.dtype)
        whole[self._kept] = values
        return Logical(whole) if isinstance(column, Logical) else whole

    def no_such_column(self, name: str) -> str:
        return (
            f"The data have no column {quote(name)}. A model that was saved or pickled keeps only "
            f"the columns that it uses ({describe_values(self.names, 12) or 'none'}). Pass the "
            "values themselves, or keep the column with og.save(fit, path, rows=True, columns=...)."
        )


def used_columns(design: Design, others: Iterable[str] = ()) -> dict[str, Column]:
    """The columns of the data that the formulas read, and `others`, on the rows of the design."""
    columns: dict[str, Column] = {}
    names, frame = list(others), design._frame
    for part in (design, *design.sides.values()):
        if isinstance(part.spec, FormulaSpec):
            columns |= part.variables
            names += (name for name in part.spec.plan.names if name in frame.positions)
    if isinstance(frame, RetainedFrame):
        names += frame.names
    for name in names:
        if name not in columns:
            column = frame.read(name)
            columns[name] = column if design.kept is None else column[design.kept]
    return columns


def without_table(value: Any, lean: dict[int, Frame]) -> Any:
    """`value`, with each design in it or in its tuples parted from the user's table.

    `lean` collects the new frames, by the identity of the old. A main design must come first.
    """
    if isinstance(value, Design):
        frame = value._frame
        if id(frame) not in lean:
            lean[id(frame)] = _retained(value)
        sides = {name: without_table(side, lean) for name, side in value.sides.items()}
        return replace(value, _frame=lean[id(frame)], sides=sides)
    if isinstance(value, tuple) and any(isinstance(item, Design | tuple) for item in value):
        items = [without_table(item, lean) for item in value]
        return getattr(value, "_make", tuple)(items)
    return value


def _retained(design: Design) -> Frame:
    frame = design._frame
    if not frame.names:
        return frame
    if design.spec.formula is None:
        return Frame(None, (), frame.n_rows, frame.index)
    return RetainedFrame(used_columns(design), frame.n_rows, frame.index, design.kept)
