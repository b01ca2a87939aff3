"""The design matrix of one row given as a dict, without the general path's work on columns.

A specification is turned into plain functions on first use. They decline any row that is not
ordinary, such as one with a missing value or a new level, and the general path then has the word:
so errors and warnings have one source.
"""

from __future__ import annotations

import weakref
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from math import isfinite
from typing import Any, TypeAlias

import numpy as np

from ogive._types import Floats
from ogive.errors import DataError, FormulaError
from ogive.formula.evaluate import builtin_name, evaluate_rows
from ogive.formula.formula_spec import FormulaSpec
from ogive.formula.frames import Frame
from ogive.formula.layout import NUMBER, Part
from ogive.formula.one_row_numbers import Compiler, Row, Unusual
from ogive.formula.scope import Scope
from ogive.formula.spec import DesignSpec
from ogive.formula.terms import Expression
from ogive.formula.values import Factor, is_clean, numbers_of

#: The columns of one part of a term that may not be zero, as positions and values.
_Cells: TypeAlias = Iterable[tuple[int, float]]

_BOOLEANS = frozenset({bool, np.bool_})
_NUMBERS = _BOOLEANS | {float, int, np.float64, np.float32, np.int64, np.int32}
_TYPES = {"numeric": _NUMBERS, "bool": _BOOLEANS, "factor": _NUMBERS | {str, np.str_}}
_DECLINED = (Unusual, DataError, FormulaError)
#: The values that an expression remembers, beyond one for each of its levels.
_MOST_REMEMBERED = 1024

# Kept beside the specifications, not in them, so that there is nothing to pickle or copy. Threads
# that race to fill this, or a table of levels, store equal values.
_writers: weakref.WeakKeyDictionary[DesignSpec, _Writer | None] = weakref.WeakKeyDictionary()


def one_row(spec: DesignSpec, newdata: Any) -> tuple[Floats, Floats | None] | None:
    """``spec.matrix(newdata)`` if that is one ordinary row in a dict, and otherwise None."""
    if type(newdata) is not dict or not isinstance(spec, FormulaSpec):
        return None
    try:
        writer = _writers[spec]
    except KeyError:
        writer = None
        with suppress(*_DECLINED), np.errstate(all="ignore"):
            writer = _Writer(weakref.proxy(spec))
        _writers[spec] = writer
    try:
        return None if writer is None else writer.write(newdata)
    except _DECLINED:
        return None


class _Writer:
    """Writes the rows of one specification."""

    def __init__(self, spec: FormulaSpec) -> None:
        # A user's function must not run twice for a row that is declined after it.
        if spec.function_names or not spec.inputs:
            raise Unusual
        scope = Scope(spec.formula, Frame(None, (), 1), {}, {}, spec.state, learning=False)
        compiler, layout = Compiler(scope, spec.inputs), spec.layout
        self.inputs = [(name, _TYPES[variable.kind]) for name, variable in spec.inputs.items()]
        self.offsets = [compiler.number(expression.node) for expression in spec._offsets()]
        self.width, self.has_intercept = len(spec.names), spec.has_intercept
        self.plain = list(layout.plain_columns.items())
        plain = set(layout.plain_columns.values())
        others = [
            (term.columns.start, parts)
            for term, parts in zip(layout.terms, layout.parts, strict=True)
            if term.columns.start not in plain
        ]
        labels = dict.fromkeys(part.label for _, parts in others for part in parts)
        self.values = [
            (label, _value(spec, compiler, spec.plan.predictors[label])) for label in labels
        ]
        self.terms = [
            (start, [(p.label, _cells(p), p.coding.width(p.contrasted)) for p in parts])
            for start, parts in others
        ]

    def _scalars(self, newdata: dict[Any, Any]) -> Row:
        row = {}
        for name, types in self.inputs:
            value = newdata.get(name)
            if type(value) not in types:
                listed = type(value) is list or (type(value) is np.ndarray and value.ndim == 1)
                if not listed or len(value) != 1 or type(value := value[0]) not in types:  # type: ignore[arg-type,index]
                    raise Unusual
            if type(value) is int and abs(value) >= 2**63:
                raise Unusual
            row[name] = value
        try:
            "".join(newdata)
        except TypeError:
            raise Unusual from None  # a key that is not text may spell the name of another
        return row

    @np.errstate(all="ignore")
    def write(self, newdata: dict[Any, Any]) -> tuple[Floats, Floats | None]:
        row, columns = self._scalars(newdata), np.zeros(self.width)
        if self.has_intercept:
            columns[0] = 1.0
        for name, column in self.plain:
            if not isfinite(row[name]):
                raise Unusual
            columns[column] = row[name]
        values = {label: value(row) for label, value in self.values}
        for start, parts in self.terms:
            # The first part varies fastest.
            cells, stride = [(start, 1.0)], 1
            for label, cells_of, width in parts:
                own = cells_of(values[label])
                cells = [(i + j * stride, a * b) for j, b in own for i, a in cells]
                stride *= width
            for column, product in cells:
                columns[column] = product
        if not self.offsets:
            return columns[None], None
        total = 0.0
        for offset in self.offsets:
            total += offset(row)
        return columns[None], np.array(_finite([total]))


def _finite(numbers: list[float]) -> list[float]:
    if not isfinite(sum(numbers)):
        raise Unusual
    return numbers


def _cells(part: Part) -> Callable[[Any], _Cells]:
    """From an expression's value, which for a factor is a level's position, to its columns."""
    levels, contrast, _ = part.coding
    if contrast is None:
        return enumerate
    if not part.contrasted:
        return lambda code: ((code, 1.0),)
    if (baseline := contrast.baseline(levels)) is not None:
        return lambda code: () if code == baseline else ((code - (code > baseline), 1.0),)
    matrix = contrast.matrix(len(levels))
    return lambda code: enumerate(matrix[code].tolist())


def _value(spec: FormulaSpec, compiler: Compiler, expression: Expression) -> Callable[[Row], Any]:
    """A function that gives the expression's finite numbers, or the position of its level."""
    node, coding = expression.node, spec.codings[expression.label]
    if coding.contrast is None:
        with suppress(*_DECLINED):
            basis = compiler.basis(node)
            return lambda row: _finite(basis(row))
    if coding == NUMBER:
        with suppress(*_DECLINED):
            number = compiler.number(node)
            return lambda row: _finite([number(row)])
    if any(part.kind == "call" and builtin_name(part.name) == "bs" for part in node.walk()):
        raise Unusual  # its warning would be remembered away, or given twice

    @np.errstate(all="ignore")
    def general(row: Row) -> Any:
        scope = spec._scope(row, [expression], spec.inputs)
        if not is_clean(value := evaluate_rows(scope, expression)):
            raise Unusual
        value = spec._coded(expression.label, value, None, scope.frame)
        if isinstance(value, Factor):
            return int(value.codes[0])
        return numbers_of(value).astype(np.float64).ravel().tolist()

    if (key_of := _key(compiler, expression, coding.contrast is not None)) is None:
        return general
    known: dict[Hashable, Any] = {}

    def remembered(row: Row) -> Any:
        if (value := known.get(key := key_of(row))) is None:
            if len(known) > len(coding.levels) + _MOST_REMEMBERED:
                known.clear()
            value = known[key] = general(row)
        return value

    return remembered


def _key(
    compiler: Compiler, expression: Expression, is_factor: bool
) -> Callable[[Row], Hashable] | None:
    """Something of the row that takes few values and settles the expression's, if there is any."""
    node = expression.node
    if is_factor:
        with suppress(*_DECLINED):
            if node.kind != "call" or builtin_name(node.name) != "cut":
                return compiler.number(node)
            if not node.tags[0]:
                x = compiler.number(node.children[0])
                breaks = [float(text) for text in compiler.scope.state[node.text]]
                # NaN alone is both before and after every break.
                return lambda row: (bisect_left(breaks, at := x(row)), bisect_right(breaks, at))
    names = [name for name in expression.names if name in compiler.inputs]
    if not is_factor and any(compiler.inputs[name].kind == "numeric" for name in names):
        return None

    # 1, 1.0 and True are equal as keys, as are 0.0 and -0.0, but may be different levels.
    def exact(value: Any) -> Any:
        return value if type(value) is str else (type(value), repr(value))

    return lambda row: tuple([exact(row[name]) for name in names])
