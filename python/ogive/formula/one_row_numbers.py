"""Numeric expressions as functions of one row of plain numbers, with their arguments read once.

Each does what the general evaluator does, operation for operation, so that no digit differs.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from ogive.formula.bases import MAX_DEGREE, _natural_spline, _spline
from ogive.formula.evaluate import builtin_name, evaluate
from ogive.formula.functions import _ONE_ARGUMENT
from ogive.formula.scope import Call, Scope
from ogive.formula.spec import Variable
from ogive.formula.syntax import Node

Row: TypeAlias = Mapping[str, Any]
Number: TypeAlias = Callable[[Row], float]
Numbers: TypeAlias = Callable[[Row], list[float]]


class Unusual(Exception):
    """An expression or a row that is left to the general evaluator."""


def _comparison(holds: Callable[[float, float], bool]) -> Callable[[float, float], float]:
    return lambda a, b: float(holds(a, b)) if a == a and b == b else math.nan


_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: a / b if b else float(np.divide(a, b)),
    "^": lambda a, b: float(np.power(a, b)),
    "<": _comparison(operator.lt),
    "<=": _comparison(operator.le),
    ">": _comparison(operator.gt),
    ">=": _comparison(operator.ge),
    "==": _comparison(operator.eq),
    "!=": _comparison(operator.ne),
}
# numpy's functions, because those of the math module can differ from them in the last digit.
_FUNCTIONS: dict[tuple[str, int], Callable[..., Any]] = {
    **{(name, 1): function for name, function in _ONE_ARGUMENT.items()},
    **{(name, 2): np.minimum for name in ("pmin", "minimum")},
    **{(name, 2): np.maximum for name in ("pmax", "maximum")},
    ("log", 1): np.log,
    ("ifelse", 3): lambda test, yes, no: (yes if test else no) if test == test else math.nan,
}
_SUMMARIES = ("mean", "median", "min", "max", "sum", "var", "sd")


class Compiler:
    """Turns nodes into functions of a row, or raises `Unusual`. `scope` has no columns."""

    def __init__(self, scope: Scope, inputs: Mapping[str, Variable]) -> None:
        self.scope, self.inputs = scope, inputs

    def call(self, node: Node, *parameters: str) -> Call:
        """A call with its arguments matched."""
        call = Call(self.scope, node, evaluate)
        call.bind(*parameters)
        return call

    def is_constant(self, node: Node) -> bool:
        """Whether the value is the same in every row."""
        if node.kind == "call" and builtin_name(node.name) in _SUMMARIES:
            return True
        return not any(part.kind == "name" and part.name in self.inputs for part in node.walk())

    def number(self, node: Node) -> Number:
        """An expression with one column. A truth value is 0 or 1."""
        if self.is_constant(node):
            if not isinstance(value := evaluate(self.scope, node), bool | float):
                raise Unusual
            constant = float(value)
            return lambda row: constant
        if node.kind == "name":
            if self.inputs[name := node.name].kind == "factor":
                raise Unusual
            return lambda row: float(row[name])
        if node.kind == "chain":
            return self._chain(node)
        if node.kind == "call":
            return self._function(node)
        if node.tags == ("!",):
            raise Unusual
        inner = self.number(node.children[0])
        return (lambda row: -inner(row)) if node.tags == ("-",) else inner

    def _chain(self, node: Node) -> Number:
        # numpy's power takes short cuts that depend on whether the exponent is a column.
        varying_power = node.tags == ("^",) and not self.is_constant(node.children[1])
        if varying_power or not _OPERATORS.keys() >= set(node.tags):
            raise Unusual
        first, *others = map(self.number, node.children)
        steps = [(_OPERATORS[tag], other) for tag, other in zip(node.tags, others, strict=True)]

        def chain(row: Row) -> float:
            value = first(row)
            for apply, operand in steps:
                value = apply(value, operand(row))
            return value

        return chain

    def _function(self, node: Node) -> Number:
        name = builtin_name(node.name)
        if name in ("scale", "center"):
            x = self.number(self.call(node, "x", "center", "scale").nodes["x"])
            learned = self.scope.state[node.text]
            center, scale = learned if name == "scale" else (learned, 1.0)
            return lambda row: float((x(row) - center) / scale)
        if any(node.tags):
            raise Unusual
        if name in ("I", "offset"):
            return self.number(node.children[0])
        if (function := _FUNCTIONS.get((name, len(node.children)))) is None:
            raise Unusual
        arguments = [self.number(child) for child in node.children]
        return lambda row: float(function(*[argument(row) for argument in arguments]))

    def basis(self, node: Node) -> Numbers:
        """A polynomial or a spline in one variable."""
        name = builtin_name(node.name) if node.kind == "call" else ""
        if name not in ("poly", "bs", "ns"):
            raise Unusual
        return {"poly": self._poly, "bs": self._bs, "ns": self._ns}[name](node)

    def _poly(self, node: Node) -> Numbers:
        if node.tags[0] or not all(map(self.is_constant, node.children[1:])):
            raise Unusual
        x, call = self.number(node.children[0]), self.call(node, "x", "degree", "raw")
        if call.flag("raw", False):
            powers = range(1, call.integer("degree", 1, 1, MAX_DEGREE) + 1)

            def raw(row: Row) -> list[float]:
                column = np.array([x(row)])
                return [(column**power).item() for power in powers]

            return raw
        (learned,) = self.scope.state[node.text]
        center, start, b = learned["center"], learned["start"], learned["b"]
        steps = list(zip(learned["a"], b, b[1:], strict=False))

        def orthogonal(row: Row) -> list[float]:
            centred, previous, current, values = x(row) - center, 0.0, start, []
            for shift, before, after in steps:
                previous, current = (
                    current,
                    ((centred - shift) * current - before * previous) / after,
                )
                values.append(current)
            return values

        return orthogonal

    def _bs(self, node: Node) -> Numbers:
        call = self.call(node, "x", "df", "knots", "degree", "intercept", "Boundary.knots")
        x, knots = self.number(call.nodes["x"]), self.scope.state[node.text]
        degree, first = call.integer("degree", 3, 1, MAX_DEGREE), 1 - call.flag("intercept", False)
        spline = _spline(knots, degree, np.eye(len(knots) + degree - 1)[:, first:])

        def inside(row: Row) -> list[float]:
            if not knots[0] <= (value := x(row)) <= knots[-1]:
                raise Unusual  # the general evaluator warns
            return list(spline(value).tolist())

        return inside

    def _ns(self, node: Node) -> Numbers:
        call = self.call(node, "x", "df", "knots", "intercept", "Boundary.knots")
        x, knots = self.number(call.nodes["x"]), self.scope.state[node.text]
        low, high = knots[0], knots[-1]
        spline = _natural_spline(knots, call.flag("intercept", False))

        def natural(row: Row) -> list[float]:
            if low <= (value := x(row)) <= high:
                return list(spline(value).tolist())
            end = low if value < low else high
            return list((spline(end) + (value - end) * spline(end, nu=1)).tolist())

        return natural
