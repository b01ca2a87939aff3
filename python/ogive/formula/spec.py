"""What every design remembers in order to treat new rows as it treated the training rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from ogive._types import Floats
from ogive.errors import DataError
from ogive.formula.frames import Frame
from ogive.formula.layout import Term
from ogive.formula.messages import quote
from ogive.formula.scope import Functions
from ogive.formula.screening import not_numbers_error, with_known_levels
from ogive.formula.values import Basis, Factor, Rows, as_factor, numbers_of


class Variable(NamedTuple):
    """A column of the data that the model uses.

    Attributes
    ----------
    name : str
    kind : {"numeric", "bool", "factor"}
    levels : tuple of str
        For a factor, the levels that occur in the rows used.
    ordered : bool
    source : {"", "text", "category", "enum", "date"}
        What a factor was stored as.
    only_as_factor : bool
        True for numbers that reach the model only through ``factor``, ``cut``, a comparison and
        their like, so that it has no derivative in them.
    """

    name: str
    kind: Literal["numeric", "bool", "factor"] = "numeric"
    levels: tuple[str, ...] = ()
    ordered: bool = False
    source: Literal["", "text", "category", "enum", "date"] = ""
    only_as_factor: bool = False

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Variable:
        """The inverse of ``_asdict``."""
        return cls(**{**data, "levels": tuple(data["levels"])})


def code_response(value: Rows, name: str, levels: tuple[str, ...] | None, frame: Frame) -> Floats:
    """A response on new rows as numbers, or as codes into the training `levels`."""
    if (
        levels is None
        or isinstance(value, Basis)
        or (levels == ("FALSE", "TRUE") and not isinstance(value, Factor))
    ):
        if isinstance(value, Factor):
            raise not_numbers_error(value, name, "The response", frame.describe)
        return np.array(numbers_of(value), dtype=np.float64)
    return with_known_levels(as_factor(value), levels, name, frame).per_row(range(len(levels)))


class DesignSpec(ABC):
    """The recipe for a design matrix. It is plain data and holds no training rows.

    Attributes
    ----------
    formula : str or None
        None for a design given as arrays.
    names : tuple of str
        The names of the columns.
    needs_offset : bool
        True if the offset was given as an array, which `matrix` cannot know for new rows.
    """

    _kinds: ClassVar[dict[str, type[DesignSpec]]] = {}

    formula: str | None
    names: tuple[str, ...]
    needs_offset: bool

    def __init_subclass__(cls, kind: str) -> None:
        DesignSpec._kinds[kind] = cls

    @property
    @abstractmethod
    def has_intercept(self) -> bool:
        """Whether the formula has an intercept, or the arrays a non-zero constant column."""

    @property
    @abstractmethod
    def terms(self) -> tuple[Term, ...]:
        """The terms, in the order of their columns."""

    @property
    @abstractmethod
    def variables(self) -> Mapping[str, Variable]:
        """The columns of the data that the terms and offsets use."""

    @property
    def offset_variables(self) -> tuple[str, ...]:
        """The columns of the data that the offset uses."""
        return ()

    @property
    def special_terms(self) -> tuple[str, ...]:
        """The text of terms such as ``strata(id)``, which make no columns."""
        return ()

    @abstractmethod
    def matrix(
        self, newdata: Any, *, terms: Sequence[int] | None = None
    ) -> tuple[Floats, Floats | None]:
        """The matrix and the offset (or None) for new rows; a row with a missing value is NaN.

        With `terms`, positions in `self.terms`, only their columns are built and only their
        variables read; the offset is then None.
        """

    def offset(self, newdata: Any) -> Floats | None:
        """The offset alone, on new rows."""
        return None

    @abstractmethod
    def response(self, newdata: Any) -> Floats:
        """The response on new rows, coded as in training, and NaN where it is missing."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The specification as JSON-compatible data. Users' functions appear only by name."""

    @classmethod
    @abstractmethod
    def _restore(cls, data: Mapping[str, Any], functions: Functions) -> DesignSpec: ...

    @staticmethod
    def from_dict(data: Mapping[str, Any], functions: Functions | None = None) -> DesignSpec:
        """The inverse of `to_dict`. `functions` supplies the user's own functions again."""
        try:
            return DesignSpec._kinds[data["kind"]]._restore(data, functions or {})
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            detail = f"it lacks {quote(str(error.args[0]))}" if type(error) is KeyError else error
            raise DataError(f"This is not a valid design specification: {detail}") from error
