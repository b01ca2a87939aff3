"""Arithmetic, comparisons and logic inside an expression, with R's rules for missing values."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ogive._types import Floats
from ogive.errors import DataWarning, warn
from ogive.formula.messages import describe_values, quote, suggest
from ogive.formula.scope import Scalar, Scope, Value
from ogive.formula.screening import dates_error, not_numbers_error, screen_twins, with_known_levels
from ogive.formula.spelling import spell_level
from ogive.formula.syntax import Node
from ogive.formula.values import Factor, Logical

MAX_LIST = 10_000

Operand = tuple[Value, Node]

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
_COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


def as_logical(value: Value) -> Value:
    """Zeros, ones and NaNs as truth values."""
    if isinstance(value, np.ndarray):
        return Logical(value)
    return bool(value) if isinstance(value, float) and not math.isnan(value) else value


def truth(x: Floats) -> Floats:
    """1 where a number is not zero; NaN stays."""
    return np.asarray(np.abs(np.sign(x)))


def _connective(decisive: float) -> Callable[[Floats, Floats], Floats]:
    def combine(a: Floats, b: Floats) -> Floats:
        # FALSE decides an "and", and TRUE an "or", even when the other side is missing.
        a, b = truth(a), truth(b)
        return np.where((a == decisive) | (b == decisive), decisive, a * b)

    return combine


def unary(scope: Scope, operator: str, operand: Operand) -> Value:
    """Apply '-', '+' or '!'."""
    if operator == "!":
        return as_logical(scope.elementwise(lambda x: 1 - truth(x), "'!'", operand))
    sign = np.negative if operator == "-" else np.positive
    return scope.elementwise(sign, f"'{operator}'", operand)


def binary(scope: Scope, operator: str, left: Operand, right: Operand) -> Value:
    """Apply an operator that has two sides."""
    need = f"'{operator}'"
    if operator in _ARITHMETIC:
        return scope.elementwise(_ARITHMETIC[operator], need, left, right)
    if operator in ("&", "|"):
        return as_logical(scope.elementwise(_connective(float(operator == "|")), need, left, right))
    if operator == ":":
        return _sequence(scope, left, right)
    if operator == "%in%":
        return _membership(scope, left, right)
    if isinstance(left[0], Factor) or isinstance(right[0], Factor):
        return _compare_levels(scope, operator, left, right)

    def compare(a: Floats, b: Floats) -> Floats:
        return np.where(np.isnan(a) | np.isnan(b), np.nan, _COMPARISONS[operator](a, b))

    return as_logical(scope.elementwise(compare, need, left, right))


def _sequence(scope: Scope, left: Operand, right: Operand) -> Value:
    first, last = left[0], right[0]
    if not isinstance(first, float) or not isinstance(last, float):
        message = "Inside a function ':' makes a range such as 1:5. For a product, write '*'."
        raise scope.error(message, right[1])
    if not abs(last - first) < MAX_LIST:
        raise scope.error(f"A range may have {MAX_LIST:,} values at the most.", right[1])
    step = math.copysign(1.0, last - first)
    return tuple(first + step * i for i in range(int(abs(last - first) + 1e-10) + 1))


def _matches(scope: Scope, factor: Factor, node: Node, wanted: tuple[Scalar, ...]) -> Floats:
    """1 where the factor is one of the constants, and NaN where it is missing."""
    if factor.kind == "date":
        raise dates_error(node.text)
    labels = tuple(dict.fromkeys(spell_level(item) for item in wanted if item == item))
    if scope.learning:
        absent = [label for label in labels if label not in factor.levels]
        if absent and factor.kind == "text" and not any(isinstance(x, str) for x in wanted):
            raise not_numbers_error(factor, node.text, "A comparison", scope.frame.describe)
        if absent:
            hint = suggest(absent[0], factor.levels)
            warn(f"{quote(node.text)} is never {describe_values(absent)}.{hint}", DataWarning)
        if not factor.vetted:
            screen_twins(factor, node.text)
    return np.where(factor.codes < 0, np.nan, factor.with_levels(labels).codes >= 0)


def _membership(scope: Scope, left: Operand, right: Operand) -> Value:
    wanted = (right[0],) if isinstance(right[0], bool | float | str) else right[0]
    if not isinstance(wanted, tuple):
        raise scope.error("Inside a function, %in% needs a list such as c(1, 2).", right[1])
    # As in R the answer is never missing: a missing value matches only NA.
    has_missing = any(item != item for item in wanted)
    if isinstance(left[0], Factor):
        return Logical(np.nan_to_num(_matches(scope, left[0], left[1], wanted), nan=has_missing))
    targets = scope.numbers(wanted, right[1], "%in% on numbers")
    return as_logical(
        scope.elementwise(lambda x: np.isin(x, targets) | (np.isnan(x) & has_missing), "%in%", left)
    )


def _compare_levels(scope: Scope, operator: str, left: Operand, right: Operand) -> Value:
    swapped = not isinstance(left[0], Factor)
    (factor, node), (other, other_node) = (right, left) if swapped else (left, right)
    assert isinstance(factor, Factor)
    if operator in ("==", "!=") and isinstance(other, Factor):
        same = other.with_levels(factor.levels).codes == factor.codes
        missing = (factor.codes < 0) | (other.codes < 0)
        return Logical(np.where(missing, np.nan, same == (operator == "==")))
    if operator in ("==", "!=") and isinstance(other, bool | float | str):
        equal = _matches(scope, factor, node, (other,))
        return Logical(equal if operator == "==" else 1 - equal)
    if not (factor.ordered or factor.kind == "enum") or not isinstance(other, float | str):
        need = f"'{operator}', unless it compares an ordered category with one of its levels,"
        raise not_numbers_error(factor, node.text, need, scope.frame.describe)
    ranks = ranks_of(scope, factor, node)
    levels = scope.state[f"levels of {node.text}"]
    if spell_level(other) not in levels:
        message = f"This is not one of the levels, which are {describe_values(levels, 10)}."
        raise scope.error(message, other_node)
    sides: list[Operand] = [(ranks, node), (float(levels.index(spell_level(other))), other_node)]
    return binary(scope, operator, sides[swapped], sides[not swapped])


def ranks_of(scope: Scope, factor: Factor, node: Node) -> Floats:
    """Each row's position among the levels that the factor had in training."""
    key = f"levels of {node.text}"
    if scope.learning:
        scope.state[key] = list(factor.levels)
    known = with_known_levels(factor, tuple(scope.state[key]), node.text, scope.frame)
    return known.per_row(range(len(known.levels)))
