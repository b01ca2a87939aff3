"""A model's matrix, response and per-row arguments, all on the same rows."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from ogive._types import Floats, Ints
from ogive.errors import DataError
from ogive.formula.frames import Frame, NoColumns
from ogive.formula.messages import quote
from ogive.formula.screening import not_numbers_error
from ogive.formula.sparse_columns import columns_of
from ogive.formula.spec import DesignSpec
from ogive.formula.values import BOOL_LEVELS, Column, Factor, Logical, Rows, as_factor, numbers_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Response:
    """A response, or another column, on the rows of a design.

    Attributes
    ----------
    name : str
    values : ndarray
        float64: numbers (with a column for each argument of ``cbind``), or codes into `levels`.
    levels : tuple of str or None
        None for numbers; text is sorted by code point, and categories keep their own order.
    ordered : bool
    unused_levels : tuple of str
        The levels that no row in use has. They are not in `levels`.
    kind : {"numeric", "bool", "text", "category"}
    """

    name: str
    values: Floats
    levels: tuple[str, ...] | None = None
    ordered: bool = False
    unused_levels: tuple[str, ...] = ()
    kind: Literal["numeric", "bool", "text", "category"] = "numeric"


class Groups(NamedTuple):
    """The groups of a special term such as ``strata(id)``: a code a row, and a label a code."""

    codes: Ints
    labels: tuple[str, ...]


def make_response(name: str, value: Rows, *, copy: bool) -> Response:
    """A response from a value on the kept rows. Without `copy` it may share their memory."""
    if isinstance(value, Factor):
        used = value.without_unused()
        remaining = set(used.levels)
        return Response(
            name,
            used.per_row(range(len(used.levels))),
            used.levels,
            value.ordered or value.kind == "enum",
            tuple(level for level in value.levels if level not in remaining),
            "text" if value.kind == "text" else "category",
        )
    numbers = numbers_of(value).astype(np.float64, copy=copy)
    if isinstance(value, Logical):
        return Response(name, numbers, BOOL_LEVELS, kind="bool")
    return Response(name, numbers[:, 0] if numbers.shape[1:] == (1,) else numbers)


def read_argument(frame: Frame, argument: str, value: Any) -> Column:
    """A per-row argument: the name of a column, or values with the rows of the data."""
    if not isinstance(value, str):
        return frame.aligned(value, argument)
    if frame.native is None:
        raise DataError(f"With X and y, {argument} must be an array, not a column's name.")
    if value not in frame.positions:
        raise DataError(f"{argument}: {frame.no_such_column(value)}")
    return frame.read(value)


def read_extras(frame: Frame, extras: Mapping[str, Any]) -> dict[str, Floats]:
    """The numeric per-row arguments that were given, on all rows."""
    found = {}
    for argument, value in extras.items():
        if value is not None:
            column = read_argument(frame, argument, value)
            if isinstance(column, Factor):
                label = value if isinstance(value, str) else argument
                raise not_numbers_error(column, label, f"The argument {argument}", frame.describe)
            found[argument] = numbers_of(column).astype(np.float64, copy=False)
    return found


def check_weights(extras: Mapping[str, Floats], frame: Frame, kept: Ints | None) -> None:
    """Refuse negative weights."""
    weights = extras.get("weights")
    if weights is not None and np.count_nonzero(negative := weights < 0):
        raise DataError(
            f"weights is negative in {frame.describe(negative, kept)}. A weight is zero or more."
        )


def nothing_left_error(missing_counts: Mapping[str, int], n_rows: int) -> DataError:
    """The error for data in which every row has a missing value."""
    worst = sorted(missing_counts.items(), key=lambda item: -item[1])[:3]
    counts = ", ".join(f"{quote(label)} is missing in {count:,}" for label, count in worst if count)
    return DataError(f"No rows are left: all {n_rows:,} have a missing value ({counts}).")


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """What a model is fitted to.

    Attributes
    ----------
    X : ndarray
        float64. In Fortran order from a formula; the caller's own array otherwise. Wide factors
        and scipy's sparse matrices give a `SparseDesign`.
    response : Response or None
    offset : ndarray or None
        The sum of the ``offset()`` terms and the "offset" extra.
    extras : dict of ndarray
        The per-row arguments that were given, such as "weights".
    spec : DesignSpec
    kept : ndarray or None
        The positions of the rows in the input; None if all were kept.
    specials : dict of Groups
    sides : dict of Design
    """

    X: Floats
    response: Response | None
    offset: Floats | None
    extras: dict[str, Floats]
    spec: DesignSpec
    kept: Ints | None
    _frame: Frame
    _variables: dict[str, Column] | None = None
    specials: dict[str, Groups] = field(default_factory=dict)
    sides: dict[str, Design] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Design: {self.X.shape[0]:,} rows, {self.X.shape[1]:,} columns>"

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the columns of X."""
        return self.spec.names

    @property
    def n_input(self) -> int:
        """The number of rows before incomplete ones were dropped."""
        return self._frame.n_rows

    @property
    def n_dropped(self) -> int:
        """The number of rows dropped for a missing value."""
        return self.n_input - len(self.X)

    @property
    def variables(self) -> dict[str, Column]:
        """The input columns of the right side, on the kept rows, as `spec.matrix` takes them.

        Each can be subset with ``[rows]`` and converted by ``numpy.asarray``. The dict is new
        on every call, so entries may be replaced, also by scalars.
        """
        if self._variables is None:
            return dict(zip(self.names, columns_of(self.X), strict=True))
        return dict(self._variables) or NoColumns(len(self.X))

    def row_labels(self) -> pd.Index[Any]:
        """The user's index on the kept rows, or their positions in the input."""
        return self._frame.labels(self.kept)

    def constant_column(self) -> int | None:
        """The position of the intercept, or in a matrix of the first column that acts as one."""
        if not self.spec.has_intercept:
            return None
        if self.spec.formula is not None:
            return 0
        columns = enumerate(map(np.asarray, columns_of(self.X)))
        return next((j for j, x in columns if x[0] != 0 and (x == x[0]).all()), None)

    def describe_rows(self, rows: Any) -> str:
        """Rows of X, marked by a boolean array, in words and under the user's labels."""
        return self._frame.describe(rows, self.kept)

    def on_kept_rows(self, source: Any, argument: str) -> Column:
        """Like `column`, but as it was read: neither copied nor converted to floats."""
        if isinstance(source, str) and self.spec.formula is None and source in self.names:
            return self.X[:, self.names.index(source)]
        # A frame without labels adopts those of a Series, which must not change this design's.
        column = read_argument(copy.copy(self._frame), argument, source)
        return column if self.kept is None else column[self.kept]

    def column(self, name: Any, argument: str = "column") -> Response:
        """Another column of the data, by name or as values for the input rows, on the kept rows.

        Missing values are NaN. `argument` names the caller's argument in errors.
        """
        label = name if isinstance(name, str) else argument
        return make_response(label, self.on_kept_rows(name, argument), copy=True)

    def groups(self, name: Any, argument: str = "column") -> Groups:
        """Like `column`, as group codes (-1 where missing); large integers stay distinct."""
        factor = as_factor(self.on_kept_rows(name, argument)).without_unused()
        return Groups(factor.codes.copy(), factor.levels)
