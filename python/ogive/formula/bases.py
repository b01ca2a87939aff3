"""Transformations whose state is learned from the training rows: scale, poly, bs and ns."""

from __future__ import annotations

import math
from itertools import product
from typing import Any

import numpy as np

from ogive._types import Floats
from ogive.errors import DataError, DataWarning, warn
from ogive.formula.memory import fits_in_memory, too_large_error
from ogive.formula.messages import quote
from ogive.formula.scope import Builtin, Call, Value
from ogive.formula.syntax import Node
from ogive.formula.values import Basis

MAX_DEGREE = 25
MAX_COLUMNS = 1000


def _check_room(call: Call, columns: int) -> None:
    cells = 2 * call.scope.frame.n_rows * columns
    if not fits_in_memory(cells):
        raise too_large_error(call.node.text, cells, "Ask for fewer columns.")


def _scale(call: Call) -> Value:
    call.bind("x", "center", "scale")
    x = call.numbers("x")

    def setting(parameter: str) -> bool | float:
        value = call.operand(parameter)[0] if call.given(parameter) else True
        if not isinstance(value, bool | float) or not math.isfinite(value):
            raise call.error(f"needs TRUE, FALSE or a number for '{parameter}'", parameter)
        return value

    def learn() -> list[float]:
        observed = call.observed(x, call.nodes["x"])
        center, scale = setting("center"), setting("scale")
        if center is True:
            lowest = observed.lowest()
            center = lowest if lowest == observed.highest() else observed.mean()
        if scale is True:
            scale = observed.spread(center)
        if scale is not False and scale == 0:
            raise DataError(f"{call.node.text} would divide by zero: is the column constant?")
        return [float(center), float(scale or 1.0)]

    center, scale = call.scope.learned(call.node, learn)
    return (x - center) / scale


def _center(call: Call) -> Value:
    call.bind("x")
    x = call.numbers("x")
    return x - call.scope.learned(call.node, lambda: call.observed(x, call.nodes["x"]).mean())


def _recurrence(call: Call, x: Floats, node: Node, degree: int) -> dict[str, Any]:
    observed = call.observed(x, node)
    if (distinct := observed.distinct(degree + 1)) <= degree:
        raise DataError(
            f"{call.node.text} needs more than {degree} distinct values, but {quote(node.text)} "
            f"has {distinct}. Lower the degree."
        )
    return observed.polynomials(degree)


def _orthogonal(x: Floats, recurrence: dict[str, Any]) -> Floats:
    a, b = recurrence["a"], recurrence["b"]
    x = x - recurrence["center"]
    basis = np.empty((len(x), len(a)), order="F")
    previous, current = 0.0, recurrence["start"]
    for k in range(len(a)):
        basis[:, k] = ((x - a[k]) * current - b[k] * previous) / b[k + 1]
        previous, current = current, basis[:, k]
    return basis


def _poly(call: Call) -> Value:
    nodes = call.bind("x", "degree", "raw", variadic="" in call.node.tags)
    if "x" in call.nodes:
        nodes.insert(0, call.nodes["x"])
    if (
        len(nodes) == 2
        and not call.given("degree")
        and isinstance(call.operand(nodes[1])[0], float)
    ):
        call.nodes["degree"] = nodes.pop()
    if not nodes or any(node.kind == "constant" for node in nodes):
        raise call.error("takes columns and a degree, as in poly(x, 2) or poly(x, 2, raw = TRUE)")
    degree = call.integer("degree", 1, 1, MAX_DEGREE)
    width = math.comb(degree + len(nodes), degree) - 1
    if width > MAX_COLUMNS or (degree + 1) ** len(nodes) > 1000 * MAX_COLUMNS:
        raise call.error(f"has too many variables or columns; the limit is {MAX_COLUMNS:,} columns")
    _check_room(call, width)
    columns = [call.numbers(node) for node in nodes]
    if call.flag("raw", False):
        bases = [np.array([x**k for k in range(1, degree + 1)]).T for x in columns]
    else:
        pairs = list(zip(columns, nodes, strict=True))
        learned = call.scope.learned(
            call.node, lambda: [_recurrence(call, x, node, degree) for x, node in pairs]
        )
        bases = [_orthogonal(x, state) for x, state in zip(columns, learned, strict=True)]
    if len(bases) == 1:
        return Basis.numbered(bases[0])
    grid = product(range(degree + 1), repeat=len(bases))
    powers = [cell[::-1] for cell in grid if 0 < sum(cell) <= degree]
    values = np.ones((len(columns[0]), width), order="F")
    for column, cell in zip(values.T, powers, strict=True):
        for basis, power in zip(bases, cell, strict=True):
            if power:
                column *= basis[:, power - 1]
    return Basis(values, tuple(".".join(map(str, cell)) for cell in powers))


def _knots(call: Call, x: Floats, fewest_columns: int) -> list[float]:
    """The boundary knots, with the interior knots (by default at quantiles) between them."""
    observed = call.observed(x, call.nodes["x"])
    if call.given("Boundary.knots"):
        boundary = sorted(call.floats("Boundary.knots"))
    else:
        boundary = [observed.lowest(), observed.highest()]
    if len(boundary) != 2:
        raise call.error("needs two boundary knots", "Boundary.knots")
    low, high = boundary
    count = 0
    if not call.given("knots"):
        count = call.integer("df", fewest_columns, fewest_columns, MAX_COLUMNS) - fewest_columns
    probabilities = (np.arange(1, count + 1) * (1 / (count + 1))).tolist()
    if low == high or (interior := observed.quantiles_within(low, high, probabilities)) is None:
        raise DataError(f"{call.node.text} needs values that vary between its boundary knots.")
    if call.given("knots"):
        interior = sorted(call.floats("knots"))
        if len(interior) > MAX_COLUMNS or not all(low <= knot <= high for knot in interior):
            problem = f"needs at most {MAX_COLUMNS:,} knots, from {low:g} to {high:g}"
            raise call.error(problem, "knots")
    return [low, *interior, high]


def _spline(knots: list[float], degree: int, coefficients: Floats) -> Any:
    """Combinations of B-splines, each continued beyond the boundary as its last polynomial."""
    from scipy.interpolate import BSpline

    padded = [knots[0]] * degree + knots + [knots[-1]] * degree
    # An interior knot on the boundary adds a B-spline that is zero everywhere, and leaves no
    # polynomial piece at that end to continue.
    first = knots.count(knots[0]) - 1
    last = len(coefficients) - (knots.count(knots[-1]) - 1)
    return BSpline(np.array(padded[first : last + degree + 1]), coefficients[first:last], degree)


def _natural_spline(knots: list[float], intercept: bool) -> Any:
    kept = np.eye(len(knots) + 2)[:, 1 - intercept :]
    # Natural splines are the combinations with no curvature at either boundary knot. R's basis
    # for them is the null space that a Householder QR of those two constraints leaves.
    curvature = _spline(knots, 3, kept)([knots[0], knots[-1]], nu=2)
    null_space = np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]
    return _spline(knots, 3, kept @ null_space)


def _bs(call: Call) -> Value:
    call.bind("x", "df", "knots", "degree", "intercept", "Boundary.knots")
    x = call.numbers("x")
    degree, intercept = call.integer("degree", 3, 1, MAX_DEGREE), call.flag("intercept", False)
    knots = call.scope.learned(call.node, lambda: _knots(call, x, degree + intercept))
    count = len(knots) + degree - 1
    _check_room(call, count)
    outside = (x < knots[0]) | (x > knots[-1])
    if outside.any():
        warn(
            f"{call.node.text} is extrapolated beyond its boundary knots, {knots[0]:g} and "
            f"{knots[-1]:g}, in {call.scope.frame.describe(outside)}. ns() extrapolates linearly.",
            DataWarning,
        )
    return Basis.numbered(_spline(knots, degree, np.eye(count)[:, 1 - intercept :])(x))


def _ns(call: Call) -> Value:
    call.bind("x", "df", "knots", "intercept", "Boundary.knots")
    x = call.numbers("x")
    intercept = call.flag("intercept", False)
    knots = call.scope.learned(call.node, lambda: _knots(call, x, 1 + intercept))
    _check_room(call, len(knots))
    low, high = knots[0], knots[-1]
    spline = _natural_spline(knots, intercept)
    clipped = np.clip(x, low, high)
    values = spline(clipped)
    outside = np.flatnonzero((x < low) | (x > high))
    if len(outside):
        values[outside] += (x - clipped)[outside, None] * spline(clipped[outside], nu=1)
    return Basis.numbered(values)


BASIS_FUNCTIONS: dict[str, Builtin] = {
    "scale": _scale,
    "center": _center,
    "poly": _poly,
    "bs": _bs,
    "ns": _ns,
}
