"""Designs given as arrays. A dense X is never copied if it is float64, and never scanned."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ogive import _core
from ogive._types import Bools, Floats, Ints
from ogive.errors import DataError
from ogive.formula.array_input import (
    FLOAT,
    default_names,
    from_table,
    is_table,
    read_matrix,
    read_response,
)
from ogive.formula.columns import is_scalar
from ogive.formula.design import (
    Design,
    Response,
    check_weights,
    make_response,
    nothing_left_error,
    read_extras,
)
from ogive.formula.evaluate import infinite_error
from ogive.formula.frames import Frame, open_frame
from ogive.formula.layout import Term
from ogive.formula.memory import (
    SQUARES_IN_A_FIT,
    check_not_too_wide,
    fits_in_memory,
    too_large_error,
)
from ogive.formula.messages import quote
from ogive.formula.scope import Functions
from ogive.formula.screening import screen_factor
from ogive.formula.sparse import SparseDesign, rows_with, stored_width
from ogive.formula.sparse_columns import columns_of
from ogive.formula.spec import DesignSpec, Variable, code_response
from ogive.formula.values import Basis, Factor, all_finite

_BLOCK = 1 << 18  # cells looked at in one step of a scan
_NARROW = 1000  # columns, whose cross-products fit in any memory


class ArraySpec(DesignSpec, kind="arrays"):
    """See `DesignSpec`. Each column is a variable and a term."""

    formula = None

    def __init__(
        self,
        names: tuple[str, ...],
        named: bool,
        needs_offset: bool,
        response_levels: tuple[str, ...] | None,
        intercept: Floats | bool,
    ) -> None:
        self.names = names
        self.named = named
        self.needs_offset = needs_offset
        self.response_levels = response_levels
        self._intercept = intercept  # the matrix, until the question is asked

    def __repr__(self) -> str:
        return f"<DesignSpec of arrays: {len(self.names)} columns>"

    @property
    def has_intercept(self) -> bool:
        if not isinstance(X := self._intercept, bool):
            self._intercept = X = _has_constant_column(X)
        return X

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        return tuple(
            Term(name, range(j, j + 1), (name,), frozenset([name]))
            for j, name in enumerate(self.names)
        )

    @cached_property
    def variables(self) -> Mapping[str, Variable]:
        return {name: Variable(name) for name in self.names}

    def matrix(
        self, newdata: Any, *, terms: Sequence[int] | None = None
    ) -> tuple[Floats, Floats | None]:
        names = self.names if terms is None else [self.names[j] for j in terms]
        labelled_row = hasattr(newdata, "iloc") and newdata.ndim == 1 and len(self.names) > 1
        by_name = self.named and (is_table(newdata) or labelled_row)
        if (isinstance(newdata, Mapping) and is_table(newdata)) or by_name:
            frame = open_frame(newdata, recycle=True)
            X = from_table(frame, names, "X")
        else:
            X, _, frame = read_matrix(newdata)
            if np.ndim(newdata) == 1 and len(X) == len(self.names) > 1:
                X, frame = X.T, Frame(None, (), 1)
            if X.shape[1] != len(self.names):
                raise DataError(
                    f"The new X has {X.shape[1]:,} columns, but the model was fitted with "
                    f"{len(self.names):,}."
                )
            X = X if terms is None else X[:, list(terms)]
        incomplete = _incomplete_rows(X, names, frame, None)
        if incomplete.any() and not isinstance(X, SparseDesign):
            X = np.where(incomplete[:, None], np.nan, X)
        return X, None

    def response(self, newdata: Any) -> Floats:
        """`newdata` is the new y itself."""
        frame = Frame(None, (), 1 if is_scalar(newdata) else len(newdata))
        return code_response(read_response(newdata, frame), "y", self.response_levels, frame)

    def to_dict(self) -> dict[str, Any]:
        levels = self.response_levels
        return {
            "kind": "arrays",
            "names": list(self.names),
            "named": self.named,
            "needs_offset": self.needs_offset,
            "response_levels": None if levels is None else list(levels),
            "has_intercept": self.has_intercept,
        }

    @classmethod
    def _restore(cls, data: Mapping[str, Any], functions: Functions) -> ArraySpec:
        levels = data["response_levels"]
        return cls(
            tuple(map(str, data["names"])),
            bool(data["named"]),
            bool(data["needs_offset"]),
            None if levels is None else tuple(levels),
            bool(data["has_intercept"]),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return DesignSpec.from_dict, (self.to_dict(),)


def _has_constant_column(X: Floats) -> bool:
    X = X.dense if isinstance(X, SparseDesign) else X
    first = X[0]
    candidates = np.flatnonzero((X[:16] == first).all(axis=0) & (first != 0))
    return any((X[:, j] == first[j]).all() for j in candidates)


def _incomplete_rows(
    X: Floats,
    names: Sequence[str],
    frame: Frame,
    kept: Ints | None,
    also: Bools | np.bool_ | bool = False,
) -> Bools:
    """The rows with NaN, or marked by `also`. Infinities in the other rows are an error."""
    step = _BLOCK // max(stored_width(X), 1) + 1
    doubtful = np.zeros(len(X), dtype=bool)
    for start in range(0, len(X), step):
        if isinstance(block := X[start : start + step], SparseDesign) or not all_finite(block):
            doubtful[start : start + step] = rows_with(block, lambda x: ~np.isfinite(x))
    incomplete: Bools = np.zeros(len(X), dtype=bool) | also
    if not doubtful.any():
        return incomplete
    rows = np.flatnonzero(doubtful)
    for start in range(0, len(rows), step):
        some = rows[start : start + step]
        incomplete[some] |= rows_with(X[some], np.isnan)
    if (infinite := doubtful & ~incomplete).any():
        j = int(np.isinf(X[np.argmax(infinite)]).argmax())
        where = frame.describe(infinite & np.isinf(X[:, j]), kept)
        raise infinite_error(f"Column {quote(names[j])} of X", where)
    return incomplete


def _check_width(X: Floats) -> None:
    if not fits_in_memory(cells := SQUARES_IN_A_FIT * X.shape[1] ** 2):
        remedy = f"X has {len(X):,} rows and {X.shape[1]:,} columns: use fewer columns."
        if isinstance(X, SparseDesign):
            remedy = "X may be sparse, but its cross-products are dense: use fewer columns."
        raise too_large_error(f"A fit of {X.shape[1]:,} coefficients", cells, remedy)
    check_not_too_wide(
        len(X), X.shape[1], "Use fewer columns, or transpose X if its rows are the variables."
    )


def design_from_arrays(X: Any, y: Any = None, *, extras: Mapping[str, Any] | None = None) -> Design:
    """A design that uses X as it is, without adding an intercept.

    X is not searched for NaN or infinities: call `drop_incomplete` if it turns out to have any.
    That is done here if y or an extra has some.

    Parameters
    ----------
    X : array, DataFrame or scipy sparse matrix
        One dimension means one column. Columns without names are called "x1", "x2", ...
    y : array, Series or list, optional
        Numbers, booleans, text or categories; or two columns of numbers.
    extras : mapping, optional
        As for `build_design`.
    """
    matrix, names, frame = read_matrix(X)
    if matrix.shape[1] > _NARROW:
        _check_width(matrix)
    if not matrix.size:
        raise DataError(f"X has no {'columns' if len(matrix) else 'rows'}.")
    response, clean, paired = None, True, False
    if y is not None:
        usable = type(y) is np.ndarray and y.dtype == FLOAT and y.shape == matrix.shape[:1]
        if usable:
            response = Response("y", y)
        else:
            value = read_response(y, frame)
            name = getattr(y, "name", None)
            name = name if name and isinstance(name, str) else "y"
            if isinstance(value, Factor):
                screen_factor(value.without_unused(), name, frame.describe, response=True)
            # A fit to two columns runs on their shares, and would not notice a change to them.
            paired = isinstance(value, Basis)
            response = make_response(name, value, copy=paired)
        clean = _core.all_finite(y) if usable else all_finite(response.values)
    arguments = {}
    for argument, value in (extras or {}).items():
        if isinstance(value, str):
            raise DataError(f"With X and y, {argument} must be an array, not a column's name.")
        if value is not None:
            arguments.update(read_extras(frame, {argument: value}))
            if paired:
                arguments[argument] = arguments[argument].copy()
            clean = clean and all_finite(arguments[argument])
    spec = ArraySpec(
        names or default_names(matrix.shape[1]),
        names is not None,
        "offset" in arguments,
        None if response is None else response.levels,
        matrix,
    )
    design = Design(matrix, response, arguments.get("offset"), arguments, spec, None, frame)
    if not clean:
        design = drop_incomplete(design)
    if arguments:
        check_weights(design.extras, frame, design.kept)
    return design


def _response_on(response: Response, rows: Ints) -> Response:
    values = response.values[rows]
    if response.levels is None or response.kind == "bool":
        return replace(response, values=values)
    subset = make_response("", Factor(values.astype(np.intp), response.levels), copy=False)
    unused = response.unused_levels + subset.unused_levels
    return replace(response, values=subset.values, levels=subset.levels, unused_levels=unused)


def drop_incomplete(design: Design) -> Design:
    """The design without its rows that have NaN in X, y or an extra; itself if there are none.

    Raises
    ------
    DataError
        For infinities in the remaining rows, or if no row remains.
    """
    X, frame, spec, response = design.X, design._frame, design.spec, design.response
    others = {name: values[:, None] for name, values in design.extras.items()}
    if response is not None:
        others[response.name] = response.values.reshape(len(X), -1)
    missing = {name: np.isnan(values).any(axis=1) for name, values in others.items()}
    also = np.any(list(missing.values()), axis=0)
    incomplete = _incomplete_rows(X, design.names, frame, design.kept, also)
    for name, values in others.items():
        if (infinite := np.isinf(values).any(axis=1) & ~incomplete).any():
            raise infinite_error(name, design.describe_rows(infinite))
    if not incomplete.any():
        return design
    if not isinstance(spec, ArraySpec):
        # A formula's variables are all finite, so NaN can only be an overflow times zero.
        where = design.describe_rows(incomplete)
        raise DataError(f"A product of variables overflows in {where}. Rescale them.")
    if incomplete.all():
        counts = {name: int(rows.sum()) for name, rows in missing.items()}
        for name, column in zip(design.names, columns_of(X), strict=True):
            counts[name] = int(np.isnan(column).sum())
        raise nothing_left_error(counts, len(X))
    rows = np.flatnonzero(~incomplete)
    if not fits_in_memory(cells := len(rows) * stored_width(X)):
        raise too_large_error("A copy of the complete rows of X", cells, "Use fewer rows.")
    X = X[rows]
    response = None if response is None else _response_on(response, rows)
    extras = {name: values[rows] for name, values in design.extras.items()}
    levels = None if response is None else response.levels
    spec = ArraySpec(spec.names, spec.named, spec.needs_offset, levels, X)
    kept = rows if design.kept is None else design.kept[rows]
    return Design(X, response, extras.get("offset"), extras, spec, kept, frame)
