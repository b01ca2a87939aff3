"""Links with shape parameters, each of which is either fixed or left to be estimated."""

from __future__ import annotations

import copy
import math
import numbers
from collections.abc import Mapping
from typing import ClassVar, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from ogive import _core
from ogive._arguments import one_of
from ogive._types import Floats
from ogive.links.base import Link

Bounds: TypeAlias = tuple[float, float] | Mapping[str, tuple[float, float]] | None


class Parameter(NamedTuple):
    """A shape parameter, and the smoother scale on which the core works with it."""

    name: str
    #: The value at which the family is its standard link.
    standard: float
    #: The range searched unless the user gives another, and the values that can be computed.
    bounds: tuple[float, float]
    domain: tuple[float, float]
    scale: Literal["plain", "log", "reciprocal", "square"] = "plain"
    #: What the link has become at the default lower and upper bound, if it is a known one.
    limits: tuple[str, str] = ("", "")
    #: A value that gives tails about as heavy as the Cauchy's, from which the search also starts.
    heavy: float | None = None

    def to_core(self, value: float) -> float:
        """The value on the core's scale."""
        if self.scale == "reciprocal":
            return 1 / value
        if self.scale == "square":
            return value * value
        return math.log(value) if self.scale == "log" else value

    def from_core(self, value: float) -> float:
        """The inverse of `to_core`."""
        if self.scale == "reciprocal":
            return 1 / value if value > 0 else math.inf
        if self.scale == "square":
            return math.sqrt(max(value, 0.0))
        return math.exp(value) if self.scale == "log" else value

    def from_core_array(self, values: Floats) -> Floats:
        """`from_core` of many values."""
        inverse = {
            "plain": np.positive,
            "log": np.exp,
            "reciprocal": np.reciprocal,
            "square": np.sqrt,
        }
        with np.errstate(divide="ignore"):
            return np.asarray(inverse[self.scale](values))

    def slope(self, value: float) -> float:
        """The derivative of `from_core`, at the parameter's own `value`."""
        if self.scale == "square":
            return 0.5 / value if value else math.inf
        return {"plain": 1.0, "log": value, "reciprocal": -value * value}[self.scale]


class ShapeRange(NamedTuple):
    """Where a fit may take the shape, on the core's scale. Equal bounds fix a parameter."""

    standard: Floats
    lower: Floats
    upper: Floats
    link: _core.Link | None = None
    #: A shape with heavy tails, or else the standard one. It need not be within the bounds.
    heavy: Floats = np.empty(0)

    def tail_weight(self, shape: Floats) -> float:
        """The power with which the quantile grows in the heavier tail: 1 for the Cauchy."""
        if self.link is None:
            return 0.0
        eta = self.link.quantile(np.array([0.5, 1e-2, 1e-3, 1 - 1e-2, 1 - 1e-3]), shape)
        with np.errstate(all="ignore"):
            return float(np.log10((eta[2::2] - eta[0]) / (eta[1::2] - eta[0])).max())

    def ends_support(self, shape: Floats) -> bool:
        """Whether the probability reaches 0 or 1 at a finite predictor."""
        ends = np.array([0.0, 1.0])
        return self.link is not None and bool(np.isfinite(self.link.quantile(ends, shape)).any())

    @property
    def free(self) -> list[int]:
        """The positions of the parameters to estimate."""
        return [j for j, low in enumerate(self.lower) if low < self.upper[j]]


class ParametricLink(Link):
    """A family of links. A parameter given as None is estimated with the coefficients."""

    _parameters: ClassVar[tuple[Parameter, ...]]
    #: The name of the link that the family is at its parameters' standard values.
    standard_link: ClassVar[str] = "logit"

    def __init__(self, *values: float | None, bounds: Bounds) -> None:
        pairs = list(zip(self._parameters, values, strict=True))
        self._values = tuple(None if v is None else _checked(p, v, p.name) for p, v in pairs)
        self._bounds = self._read_bounds(bounds)

    @property
    def params(self) -> dict[str, float | None]:
        """The shape parameters by name; None for one that is to be estimated."""
        return {p.name: value for p, value in zip(self._parameters, self._values, strict=True)}

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The range within which each parameter is estimated."""
        return {p.name: bounds for p, bounds in zip(self._parameters, self._bounds, strict=True)}

    def __getattr__(self, name: str) -> float | None:
        if any(name == parameter.name for parameter in self._parameters):
            return self.params[name]
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __repr__(self) -> str:
        arguments = [f"{name}={value!r}" for name, value in self.params.items()]
        if self._bounds != tuple(parameter.bounds for parameter in self._parameters):
            arguments.append(f"bounds={self.bounds!r}")
        return f"{type(self).__name__}({', '.join(arguments)})"

    def __str__(self) -> str:
        fixed = [f"{name} = {value:g}" for name, value in self.params.items() if value is not None]
        return f"{self.name}({', '.join(fixed)})" if fixed else self.name

    @property
    def _shape(self) -> Floats:
        pairs = zip(self._parameters, self._values, strict=True)
        shape = [parameter.to_core(value) for parameter, value in pairs if value is not None]
        if len(shape) < len(self._values):
            missing = [name for name, value in self.params.items() if value is None]
            raise ValueError(
                f"{self!r} has no value for {' or '.join(missing)}, so it is not yet one curve. "
                "Give a value, or use the link of a fit, fit.link."
            )
        return np.array(shape, dtype=np.float64)

    def _range(self) -> ShapeRange:
        ends = [
            sorted(map(parameter.to_core, bounds if value is None else (value, value)))
            for parameter, value, bounds in zip(
                self._parameters, self._values, self._bounds, strict=True
            )
        ]
        standard = [parameter.to_core(parameter.standard) for parameter in self._parameters]
        lower, upper = np.array(ends).T
        heavy = [p.to_core(p.standard if p.heavy is None else p.heavy) for p in self._parameters]
        return ShapeRange(np.array(standard), lower, upper, self._core_link, np.array(heavy))

    def _natural(self, index: int, core_value: float) -> float:
        """A value from the core's scale, with a bound or a fixed value reproduced exactly."""
        parameter, fixed = self._parameters[index], self._values[index]
        if fixed is not None:
            return fixed
        for bound in self._bounds[index]:
            if parameter.to_core(bound) == core_value:
                return bound
        return parameter.from_core(float(core_value))

    def _standard(self) -> Self:
        """The member of the family from which every fit starts."""
        member = copy.copy(self)
        member._values = tuple(parameter.standard for parameter in self._parameters)
        return member

    def _at(self, shape: Floats) -> Self:
        """The member of the family that has this shape."""
        member = copy.copy(self)
        member._values = tuple(self._natural(j, value) for j, value in enumerate(shape))
        member._bounds = tuple(parameter.bounds for parameter in self._parameters)
        return member

    def _read_bounds(self, bounds: Bounds) -> tuple[tuple[float, float], ...]:
        names = [parameter.name for parameter in self._parameters]
        if bounds is not None and not isinstance(bounds, Mapping):
            bounds = dict.fromkeys(names, bounds)
        given = {one_of(name, names, "bounds"): pair for name, pair in (bounds or {}).items()}
        checked = []
        for parameter in self._parameters:
            pair, what = given.get(parameter.name, parameter.bounds), f"bounds of {parameter.name}"
            if np.shape(pair) != (2,):
                raise ValueError(f"The {what} must be a pair (lower, upper), not {pair!r}.")
            lower, upper = (_checked(parameter, end, f"The {what}") for end in pair)
            if not lower < upper:
                raise ValueError(f"The {what} must be increasing, not {pair!r}.")
            checked.append((lower, upper))
        return tuple(checked)


def _checked(parameter: Parameter, value: object, what: str) -> float:
    low, high = parameter.domain
    if isinstance(value, numbers.Real) and low <= float(value) <= high:
        return float(value)
    raise ValueError(f"{what} must lie between {low:g} and {high:g}, not {value!r}.")


_NO_RANGE = ShapeRange(np.empty(0), np.empty(0), np.empty(0))


def shape_range(link: Link) -> ShapeRange:
    """The range of any link's shape, which is empty for a link without one."""
    return link._range() if isinstance(link, ParametricLink) else _NO_RANGE
