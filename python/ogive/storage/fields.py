"""The values of a document: written as strict JSON, and checked one by one as they are read."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from itertools import pairwise
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from ogive._types import Bools, Floats, Ints
from ogive.errors import DataError
from ogive.formula.messages import describe_values, quote

#: Part of a document before it is written: JSON's types, with any float and with arrays.
Record: TypeAlias = dict[str, Any]
_Text = TypeVar("_Text", bound=str)

_NOT_FINITE = {"NaN": math.nan, "Infinity": math.inf, "-Infinity": -math.inf}
_LARGEST_COUNT = 10**15
_MOST_DIGITS = 1000


class DamagedError(DataError):
    """A file of ours that breaks the format. The message is a clause that says where."""


def flatten(value: Any, arrays: dict[str, NDArray[Any]], path: str = "") -> Any:
    """The value as JSON's types. Each array goes into `arrays`, and leaves its name behind."""
    if isinstance(value, np.ndarray):
        arrays[name := f"{path[1:]}.npy"] = value
        return {"array": name}
    if isinstance(value, Mapping):
        return {key: flatten(item, arrays, f"{path}.{key}") for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [flatten(item, arrays, f"{path}.{j}") for j, item in enumerate(value)]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value


class Field:
    """A value that is not yet trusted, and its place in the document. Null is false."""

    def __init__(self, value: Any, fetch: Callable[[str], NDArray[Any]], path: str = "") -> None:
        self.value, self._fetch, self._path = value, fetch, path

    def __bool__(self) -> bool:
        return self.value is not None

    def __getitem__(self, key: str) -> Field:
        self.require(isinstance(self.value, dict), "must be an object")
        field = Field(self.value.get(key), self._fetch, f"{self._path}.{key}")
        field.require(key in self.value, "is missing")
        return field

    def error(self, fault: str) -> DamagedError:
        """The error for this field, of which `fault` is said."""
        return DamagedError(f"the field {self._path[1:]} {fault}")

    def require(self, condition: object, fault: str) -> None:
        if not condition:
            raise self.error(fault)

    def each(self, length: int | None = None) -> list[Field]:
        """The entries of a list."""
        self.require(isinstance(self.value, list), "must be a list")
        self.require(length in (None, len(self.value)), f"must have {length} entries")
        return [Field(item, self._fetch, f"{self._path}.{j}") for j, item in enumerate(self.value)]

    def flag(self) -> bool:
        self.require(isinstance(self.value, bool), "must be true or false")
        return bool(self.value)

    def text(self) -> str:
        self.require(isinstance(self.value, str), "must be text")
        return str(self.value)

    def optional_text(self) -> str | None:
        return self.text() if self else None

    def texts(self, length: int | None = None) -> tuple[str, ...]:
        return tuple(item.text() for item in self.each(length))

    def levels(self, fewest: int = 0) -> tuple[str, ...]:
        """Texts that differ."""
        levels = self.texts()
        self.require(len(set(levels)) == len(levels), "has a level twice")
        self.require(len(levels) >= fewest, f"must have {fewest} or more levels")
        return levels

    def pairs(self) -> list[tuple[str, str]]:
        """Labelled texts."""
        return [(label, text) for label, text in (item.texts(2) for item in self.each())]

    def choice(self, options: Collection[_Text]) -> _Text:
        for option in options:
            if option == self.text():
                return option
        known = describe_values(list(options), len(options))
        raise self.error(f"is {quote(self.text())}, but this release knows only {known}")

    def integer(self, lowest: int = 0, highest: int = _LARGEST_COUNT) -> int:
        fits = type(self.value) is int and lowest <= self.value <= highest
        self.require(fits, f"must be a whole number from {lowest:,} to {highest:,}")
        return int(self.value)

    def digits(self) -> int:
        """A whole number written as text, since JSON's readers round long ones."""
        text = self.text()
        self.require(text.isascii() and text.isdigit() and len(text) < _MOST_DIGITS, "needs digits")
        return int(text)

    def positions(self, count: int) -> list[int]:
        """Increasing positions among `count` things."""
        positions = [item.integer(0, count - 1) for item in self.each()]
        self.require(all(a < b for a, b in pairwise(positions)), "must be increasing")
        return positions

    def number(self, lowest: float = -math.inf) -> float:
        """Any float that is not below `lowest`, NaN included."""
        value = _NOT_FINITE.get(self.value) if isinstance(self.value, str) else self.value
        if not (type(value) is float or (type(value) is int and abs(value) < 1e308)):
            raise self.error("must be a number")
        self.require(not value < lowest, f"must be at least {lowest:g}")
        return float(value)

    def numbers(self, length: int | None = None) -> Floats:
        return np.array([item.number() for item in self.each(length)], dtype=np.float64)

    def array(self, kinds: str, *shape: int | None) -> NDArray[Any]:
        """An array of one of numpy's `kinds`. None stands for any length, no shape for any."""
        array = self._fetch(self["array"].text())
        shape = shape or array.shape
        self.require(array.dtype.kind in kinds, f"cannot be an array of {array.dtype}")
        lengths = zip(shape, array.shape, strict=False)
        wanted = " x ".join("any" if length is None else str(length) for length in shape)
        self.require(
            array.ndim == len(shape) and all(want in (None, has) for want, has in lengths),
            f"has the shape {array.shape}, but must be {wanted}",
        )
        return array

    def floats(self, *shape: int | None) -> Floats:
        return self.array("f", *shape)

    def finite(self, *shape: int | None, lowest: float = -math.inf) -> Floats:
        """The same, for the rows of a fit, which are complete."""
        array = self.floats(*shape)
        least, most = array.min(initial=0), array.max(initial=0)
        self.require(math.isfinite(least) and math.isfinite(most), "must be finite")
        self.require(least >= lowest, f"must be at least {lowest:g}")
        return array

    def mask(self, length: int | None) -> Bools:
        return self.array("b", length)

    def codes(self, length: int | None, lowest: int, count: int) -> Ints:
        """Whole numbers from `lowest` to ``count - 1``."""
        array = self.array("i", length)
        inside = ((array >= lowest) & (array < count)).all()
        self.require(inside, f"must hold whole numbers from {lowest} to {count - 1:,}")
        return array.astype(np.intp, copy=False)
