"""The formula language's functions on numbers: mathematics, conditions, summaries and lists."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from ogive._types import Floats
from ogive.formula.observed import Observed
from ogive.formula.operators import MAX_LIST, as_logical, ranks_of, truth
from ogive.formula.scope import Builtin, Call, Scalar, Value, is_per_row
from ogive.formula.screening import PLAIN_NUMBER, not_numbers_error
from ogive.formula.spelling import spell_level
from ogive.formula.syntax import Node
from ogive.formula.values import Basis, Factor, Logical, as_factor, labelled, missing_rows


def _special(name: str) -> Callable[[Floats], Any]:
    def function(x: Floats) -> Any:
        from scipy import special

        return getattr(special, name)(x)

    return function


_ONE_ARGUMENT: dict[str, Callable[[Floats], Any]] = {
    **{name: getattr(np, name) for name in ("abs", "sign", "sqrt", "exp", "expm1", "square")},
    **{name: getattr(np, name) for name in ("log2", "log10", "log1p", "floor", "ceil", "trunc")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{
        prefix + name: getattr(np, "arc" + name)
        for prefix in ("a", "arc")
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    "ceiling": np.ceil,
    "gamma": _special("gamma"),
    "lgamma": _special("gammaln"),
    "plogis": _special("expit"),
    "qlogis": _special("logit"),
    "pnorm": _special("ndtr"),
    "qnorm": _special("ndtri"),
}


def _mathematical(function: Callable[..., Any], parameters: tuple[str, ...], call: Call) -> Value:
    call.bind(*parameters)
    return call.scope.elementwise(function, call.title, *map(call.operand, parameters))


def _identity(call: Call) -> Value:
    if call.node.tags == ("",):
        return call.evaluate(call.scope, call.node.children[0])
    call.bind("x")
    return call.operand("x")[0]


def _log(call: Call) -> Value:
    call.bind("x", "base")
    if not call.given("base"):
        return call.scope.elementwise(np.log, call.title, call.operand("x"))
    x, base = call.operand("x"), call.operand("base")
    if isinstance(base[0], float) and base[0] in (2, 10):  # exact at the powers of the base
        return call.scope.elementwise(np.log2 if base[0] == 2 else np.log10, call.title, x)
    return call.scope.elementwise(lambda a, b: np.log(a) / np.log(b), call.title, x, base)


def _round(call: Call) -> Value:
    call.bind("x", "digits")
    scale = 10.0 ** call.integer("digits", 0, -15, 15)

    def rounded(x: Floats) -> Floats:
        # The nearer candidate, with ties to even: so 0.15, stored a little low, is 0.1.
        steps = np.floor(x * scale)
        down, up = steps / scale, np.ceil(x * scale) / scale
        goes_up = (up - x < x - down) | ((up - x == x - down) & (steps % 2 == 1))
        return np.where(np.isfinite(steps), np.where(goes_up, up, down), x)

    return call.scope.elementwise(rounded, call.title, call.operand("x"))


def _parallel(strict: np.ufunc, lenient: np.ufunc, call: Call) -> Value:
    operands = map(call.operand, call.bind("na.rm", variadic=True))
    pick = lenient if call.flag("na.rm", False) else strict
    return call.scope.elementwise(lambda *xs: reduce(pick, xs), call.title, *operands)


def _ifelse(call: Call) -> Value:
    call.bind("test", "yes", "no")
    test, yes, no = call.operand("test"), call.operand("yes"), call.operand("no")
    if any(isinstance(value, str | Factor) for value, _ in (yes, no)):
        return _choose_text(call, test, yes, no)
    chosen = call.scope.elementwise(
        lambda t, a, b: np.where(np.isnan(t), np.nan, np.where(t != 0, a, b)),
        call.title,
        *(test, yes, no),
    )
    logical = all(isinstance(value, bool | Logical) or x.text == "NA" for value, x in (yes, no))
    return as_logical(chosen) if logical else chosen


def _choose_text(call: Call, test: tuple[Value, Node], *branches: tuple[Value, Node]) -> Factor:
    scope = call.scope
    condition = scope.numbers(scope.rows(*test), test[1], call.title)
    labels: list[str] = []
    codes = []
    for value, node in branches:
        if isinstance(value, str):
            factor = Factor(np.zeros(len(condition), dtype=np.intp), (value,))
        else:
            factor = as_factor(scope.column(value, node, call.title))
        codes.append(np.where(factor.codes < 0, -1, factor.codes + len(labels)))
        labels += factor.levels
    chosen = np.where(np.isnan(condition), -1, np.where(condition != 0, codes[0], codes[1]))
    return labelled(chosen, labels, sort=True, kind="text").without_unused()


def _is_missing(call: Call) -> Value:
    call.bind("x")
    return Logical(missing_rows(call.column("x")).astype(np.float64))


def _as_numeric(convert: Callable[[Floats], Floats], call: Call) -> Value:
    call.bind("x")
    value, node = call.operand("x")
    if isinstance(value, Factor) and value.kind == "text":
        parsed = [float(x) if PLAIN_NUMBER.fullmatch(x) else math.nan for x in value.levels]
        value = value.per_row(parsed)
    elif isinstance(value, Factor) and value.kind != "date":
        value = ranks_of(call.scope, value, node) + 1
    return call.scope.elementwise(convert, call.title, (value, node))


def _as_logical(call: Call) -> Value:
    return as_logical(_mathematical(truth, ("x",), call))


def _summary(statistic: Callable[[Observed], float], call: Call) -> Value:
    call.bind("x", "na.rm")
    if call.node.tags.count("") > 1:
        raise call.error("summarises one column. To compare columns, write pmin() or pmax()")

    def learn() -> float:
        value, node = call.operand("x")
        x = np.atleast_1d(call.scope.numbers(value, node, call.title))
        if is_per_row(value):
            return statistic(call.observed(x, node))
        return statistic(Observed(x)) if len(x) else math.nan

    return call.scope.learned(call.node, learn)


def _quantile(call: Call) -> Value:
    call.bind("x", "probs", "na.rm", "names")

    def learn() -> list[float]:
        probabilities = call.floats("probs") if call.given("probs") else [0, 0.25, 0.5, 0.75, 1]
        if not all(0 <= p <= 1 for p in probabilities):
            raise call.error("needs probabilities from 0 to 1", "probs")
        return call.observed(call.numbers("x"), call.nodes["x"]).quantiles(probabilities)

    return _listed(call.scope.learned(call.node, learn))


def _listed(items: list[Any]) -> Value:
    """As in R, a list of one is that one."""
    listed: Value = items[0] if len(items) == 1 else tuple(items)
    return listed


def _combine(call: Call) -> Value:
    items: list[Scalar] = []
    for node in call.node.children:
        value = call.operand(node)[0]
        if isinstance(value, tuple):
            items += value
        elif isinstance(value, bool | float | str):
            items.append(value)
        elif value is not None:
            raise call.scope.error("c() lists constants. To join columns, write cbind().", node)
        if len(items) > MAX_LIST:
            raise call.error(f"may list {MAX_LIST:,} values at the most")
    if any(isinstance(item, str) for item in items):
        items = [spell_level(item) if item == item else item for item in items]
    return _listed(items)


def _seq(call: Call) -> Value:
    call.bind("from", "to", "by", "length.out")

    def number(parameter: str) -> float:
        values = call.floats(parameter)
        if len(values) != 1:
            raise call.error(f"needs one number for '{parameter}'", parameter)
        return values[0]

    first, last = number("from"), number("to")
    if call.given("length.out"):
        if call.given("by"):
            raise call.error("takes 'by' or 'length.out', not both")
        return _listed(
            np.linspace(first, last, call.integer("length.out", 1, 1, MAX_LIST)).tolist()
        )
    step = number("by") if call.given("by") else math.copysign(1.0, last - first)
    if step == 0 or not 0 <= (last - first) / step < MAX_LIST:
        raise call.error(f"must reach 'to' within {MAX_LIST:,} steps")
    clamp = min if step > 0 else max
    count = int((last - first) / step + 1e-10) + 1
    return _listed([clamp(first + step * i, last) for i in range(count)])


def _cbind(call: Call) -> Value:
    scope = call.scope
    if not call.node.children:
        raise call.error("needs an argument")
    columns: list[Floats] = []
    suffixes: list[str] = []
    for keyword, node in zip(call.node.tags, call.node.children, strict=True):
        value = scope.rows(*call.operand(node))
        if isinstance(value, Factor):
            raise not_numbers_error(value, node.text, call.title, scope.frame.describe)
        if isinstance(value, Basis):
            columns += list(value.values.T)
            suffixes += value.suffixes
        else:
            columns.append(scope.numbers(value, node, call.title))
            suffixes.append(keyword or (node.name if node.kind == "name" else ""))
    values = np.array(columns).T
    return Basis(values, tuple(suffixes)) if any(suffixes) else Basis.numbered(values)


NUMERIC_FUNCTIONS: dict[str, Builtin] = {
    **{name: partial(_mathematical, f, ("x",)) for name, f in _ONE_ARGUMENT.items()},
    **dict.fromkeys(("atan2", "arctan2"), partial(_mathematical, np.arctan2, ("y", "x"))),
    **dict.fromkeys(("pmin", "minimum"), partial(_parallel, np.minimum, np.fmin)),
    **dict.fromkeys(("pmax", "maximum"), partial(_parallel, np.maximum, np.fmax)),
    **dict.fromkeys(("ifelse", "where"), _ifelse),
    **dict.fromkeys(("is.na", "isnan"), _is_missing),
    **dict.fromkeys(("as.numeric", "as.double"), partial(_as_numeric, np.asarray)),
    "as.integer": partial(_as_numeric, np.trunc),
    "as.logical": _as_logical,
    "power": partial(_mathematical, np.power, ("x", "y")),
    "clip": partial(_mathematical, np.clip, ("x", "lower", "upper")),
    "I": _identity,
    "log": _log,
    "round": _round,
    "mean": partial(_summary, lambda x: x.mean()),
    "median": partial(_summary, lambda x: x.median()),
    "min": partial(_summary, lambda x: x.lowest()),
    "max": partial(_summary, lambda x: x.highest()),
    "sum": partial(_summary, lambda x: x.total()),
    "var": partial(_summary, lambda x: x.variance()),
    "sd": partial(_summary, lambda x: math.sqrt(x.variance())),
    "quantile": _quantile,
    "c": _combine,
    "seq": _seq,
    "cbind": _cbind,
}
