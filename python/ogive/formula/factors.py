"""The formula language's functions that make or change factors.

On new data these need not reproduce the order of the levels: a term's values are matched to the
training levels by label.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ogive.errors import DataError
from ogive.formula.contrasts import SCHEMES, Contrast, scheme_named
from ogive.formula.messages import describe_values, quote, suggest
from ogive.formula.operators import MAX_LIST
from ogive.formula.scope import Builtin, Call, Value
from ogive.formula.screening import with_known_levels
from ogive.formula.spelling import spell_level
from ogive.formula.values import Factor, as_factor, crossed, labelled


def _labels(call: Call, parameter: str) -> tuple[str, ...]:
    return tuple(map(spell_level, call.constants(parameter)))


def _with_listed_levels(call: Call, factor: Factor) -> Factor:
    levels = _labels(call, "levels")
    if len(set(levels)) < len(levels):
        raise call.error("has a level twice", "levels")
    return factor.with_levels(levels)


def _factor(always_ordered: bool, call: Call) -> Value:
    call.bind("x", "levels", "labels", "ordered")
    factor = as_factor(call.column("x"))
    factor = _with_listed_levels(call, factor) if call.given("levels") else factor.without_unused()
    ordered = call.flag("ordered", always_ordered or factor.ordered)
    if call.given("labels"):
        # Labels go by position, so new data must first be put in the training order.
        levels = tuple(call.scope.learned(call.node, lambda: list(factor.levels)))
        known = with_known_levels(factor, levels, call.nodes["x"].text, call.scope.frame)
        labels = _labels(call, "labels")
        if len(labels) == 1 and len(levels) > 1:
            labels = tuple(f"{labels[0]}{i + 1}" for i in range(len(levels)))
        if len(labels) != len(levels):
            raise call.error(f"needs a label for each of {describe_values(levels, 10)}", "labels")
        factor = labelled(known.codes, labels, sort=False)
    return Factor(factor.codes, factor.levels, ordered=ordered, vetted=True)


def _as_character(call: Call) -> Value:
    call.bind("x")
    factor = as_factor(call.column("x")).without_unused()
    return labelled(factor.codes, factor.levels, sort=True, kind="text", vetted=True)


def _chosen_level(call: Call, parameter: str, factor: Factor, first_position: int) -> str:
    """A level given by its label or, failing that, by its position."""
    choices = call.constants(parameter)
    if len(choices) != 1:
        raise call.error("needs one reference level", parameter)
    choice, levels = choices[0], factor.levels
    label = spell_level(choice)
    # R always takes a number for a position; Python's formulas try it as a label first.
    by_position = isinstance(choice, float) and (first_position == 1 or label not in levels)
    if isinstance(choice, float) and by_position:
        if choice.is_integer() and 0 <= choice - first_position < len(levels):
            return levels[int(choice) - first_position]
        hint = f' For the level {label}, write "{label}".' if label in levels else ""
        message = f"A number here is a position among the {len(levels)} levels.{hint}"
        raise call.scope.error(message, call.nodes[parameter])
    if label not in levels:
        hint = suggest(label, levels) or f" The levels are {describe_values(levels, 10)}."
        raise call.scope.error(f"There is no level {quote(label)}.{hint}", call.nodes[parameter])
    return label


def _relevel(call: Call) -> Value:
    call.bind("x", "ref")
    factor = call.column("x")
    if not isinstance(factor, Factor):
        raise call.error("needs a factor: write relevel(factor(x), ...)", "x")
    if not call.scope.learning:
        return factor
    if factor.ordered:
        raise call.error('cannot reorder an ordered factor: write C(x, Treatment("level"))', "x")
    first = _chosen_level(call, "ref", factor, 1)
    return factor.with_levels((first, *(level for level in factor.levels if level != first)))


def _contrast(call: Call, factor: Factor) -> Contrast:
    node = call.nodes["contr"]
    scheme = scheme_named(node.value if isinstance(node.value, str) else node.name)
    if scheme is None:
        raise call.error(f"takes one of the contrasts {describe_values(SCHEMES, 5)}", "contr")
    if node.children and scheme != "treatment":
        raise call.error(f"takes {node.name} without arguments", "contr")
    options = Call(call.scope, node, call.evaluate)
    if node.children:
        if node.name != "Treatment":
            raise call.error('takes a reference level as Treatment("level")', "contr")
        options.bind("reference")
    if options.given("reference"):
        return Contrast(scheme, _chosen_level(options, "reference", factor, 0))
    if call.given("base"):
        if scheme != "treatment":
            raise call.error("takes 'base' only with treatment contrasts", "base")
        return Contrast(scheme, _chosen_level(call, "base", factor, 1), numbered=True)
    # R hands a function such as contr.treatment the number of levels, not their names.
    return Contrast(scheme, numbered=node.name.startswith("contr."))


def _with_contrast(call: Call) -> Value:
    call.bind("object", "contr", "levels", "base")
    factor = as_factor(call.column("object"))
    if call.given("levels"):
        factor = _with_listed_levels(call, factor)
    if call.given("base") and not call.given("contr"):
        raise call.error("takes 'base' only with treatment contrasts", "base")
    if call.given("contr") and call.scope.learning:
        factor = replace(factor, contrast=_contrast(call, factor))
    return replace(factor, kind="category")


def _interaction(call: Call) -> Value:
    arguments = call.bind("sep", "drop", "lex.order", variadic=True)
    separator = "".join(_labels(call, "sep")) if call.given("sep") else "."
    factors = [as_factor(call.column(argument)) for argument in arguments]
    result = crossed(factors, separator, first_fastest=not call.flag("lex.order", False))
    if len(set(result.levels)) < len(result.levels):
        raise call.error(
            f"would give two combinations one name: choose a 'sep' other than {separator!r}"
        )
    return result


def _interval_labels(breaks: list[float], digits: int, right: bool, closed: bool) -> list[str]:
    for precision in range(digits, max(digits, 12) + 1):
        ends = [f"{x + 0.0:.{precision}g}".replace("inf", "Inf") for x in breaks]
        if all(a != b for a, b in pairwise(ends)):
            break
    else:
        return [f"Range_{i}" for i in range(1, len(breaks))]
    if ends[0] == "-Inf" and ends[-1] == "Inf":
        ends[-1] = " Inf"  # R pads infinities to a common width
    labels = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in pairwise(ends)]
    if closed and right:
        labels[0] = "[" + labels[0][1:]
    elif closed:
        labels[-1] = labels[-1][:-1] + "]"
    return labels


def _breaks(call: Call, x: Any) -> list[float]:
    breaks = sorted(call.floats("breaks", finite=False))
    if len(breaks) <= 1:
        count = call.integer("breaks", 0, 2, MAX_LIST)
        observed = call.observed(x, call.nodes["x"])
        low, high = observed.lowest(), observed.highest()
        margin = (high - low or abs(low) or 1.0) / 1000
        if low == high:
            breaks = np.linspace(low - margin, high + margin, count + 1).tolist()
        else:
            breaks = [
                low - margin,
                *np.linspace(low, high, count + 1)[1:-1].tolist(),
                high + margin,
            ]
    if any(not a < b for a, b in pairwise(breaks)):
        raise DataError(f"The breaks of {call.node.text} are not all different. Ask for fewer.")
    return breaks


def _cut(call: Call) -> Value:
    call.bind("x", "breaks", "labels", "include.lowest", "right", "dig.lab", "ordered_result")
    x = call.numbers("x")
    # As text, because JSON has no infinity.
    breaks = [
        float(b) for b in call.scope.learned(call.node, lambda: list(map(repr, _breaks(call, x))))
    ]
    right, closed = call.flag("right", True), call.flag("include.lowest", False)
    codes = np.searchsorted(breaks, x, side="left" if right else "right") - 1
    if closed:
        codes[x == breaks[0 if right else -1]] = 0 if right else len(breaks) - 2
    codes[codes == len(breaks) - 1] = -1
    if not call.given("labels"):
        labels = tuple(_interval_labels(breaks, call.integer("dig.lab", 3, 1, 15), right, closed))
    elif call.operand("labels")[0] is False:
        return np.where(codes < 0, math.nan, codes + 1.0)
    elif len(labels := _labels(call, "labels")) != len(breaks) - 1:
        raise call.error(f"needs a label for each of its {len(breaks) - 1} intervals", "labels")
    ordered = call.flag("ordered_result", False)
    return labelled(codes, labels, sort=False, ordered=ordered, vetted=True)


FACTOR_FUNCTIONS: dict[str, Builtin] = {
    **dict.fromkeys(("factor", "as.factor", "droplevels"), partial(_factor, False)),
    **dict.fromkeys(("ordered", "as.ordered"), partial(_factor, True)),
    "as.character": _as_character,
    "relevel": _relevel,
    "C": _with_contrast,
    "interaction": _interaction,
    "cut": _cut,
}
