"""How the levels of a factor become columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ogive._types import Floats
from ogive.errors import DataError, FormulaError
from ogive.formula.messages import describe_values, quote, suggest

MAX_POLYNOMIAL_LEVELS = 95
SCHEMES = ("treatment", "sum", "helmert", "poly", "sas")


class Contrast(NamedTuple):
    """A scheme by name, or "matrix" with its rows and the `suffixes` of its columns.

    `reference` is a treatment's baseline, and `numbered` names its columns by position.
    """

    scheme: str
    reference: str | None = None
    rows: tuple[tuple[float, ...], ...] = ()
    suffixes: tuple[str, ...] = ()
    numbered: bool = False

    def baseline(self, levels: Sequence[str]) -> int | None:
        """The level without a column, where the columns are indicators of the others."""
        if self.scheme == "treatment":
            return 0 if self.reference is None else levels.index(self.reference)
        return len(levels) - 1 if self.scheme == "sas" else None

    def width(self, levels: Sequence[str]) -> int:
        """The number of columns."""
        return len(self.suffixes) if self.scheme == "matrix" else len(levels) - 1

    def column_suffixes(self, levels: Sequence[str]) -> Sequence[str]:
        """What R appends to the factor's name for each column."""
        baseline = self.baseline(levels)
        if baseline is not None:
            labels = [str(i + 1) for i in range(len(levels))] if self.numbered else levels
            return [*labels[:baseline], *labels[baseline + 1 :]]
        degrees = range(1, len(levels))
        if self.scheme == "poly":
            return [(".L", ".Q", ".C")[d - 1] if d <= 3 else f"^{d}" for d in degrees]
        return self.suffixes or [str(j) for j in degrees]

    def matrix(self, count: int) -> Floats:
        """A row for each of `count` levels, for the schemes that have no baseline."""
        if self.scheme == "matrix":
            return np.array(self.rows)
        if self.scheme == "poly":
            return _orthonormal_polynomials(count)
        if self.scheme == "sum":
            return np.vstack([np.eye(count - 1), -np.ones(count - 1)])
        helmert = -np.triu(np.ones((count, count - 1)))
        np.fill_diagonal(helmert[1:], np.arange(1, count))
        return helmert

    def check(self, label: str, levels: Sequence[str]) -> None:
        """Refuse a contrast that does not fit the levels."""
        if self.reference is not None and self.reference not in levels:
            raise DataError(
                f"The reference level {quote(self.reference)} does not occur in the rows of "
                f"{quote(label)} that are used. Its levels are {describe_values(levels, 10)}."
            )
        if self.scheme == "matrix" and len(self.rows) != len(levels):
            raise DataError(
                f"The contrast matrix of {quote(label)} has {len(self.rows)} rows, but needs one "
                f"for each of the {len(levels)} levels in use: {describe_values(levels, 10)}."
            )
        if self.scheme == "poly" and len(levels) > MAX_POLYNOMIAL_LEVELS:
            raise DataError(
                f"{quote(label)} has {len(levels):,} levels; polynomial contrasts allow "
                f"{MAX_POLYNOMIAL_LEVELS}. Write C({label}, treatment), or use it as a number."
            )


def _orthonormal_polynomials(count: int) -> Floats:
    # Gram-Schmidt on x times the last column stays accurate where a QR of the powers of x does not.
    scores = np.arange(count) - (count - 1) / 2
    basis = np.full((count, count), count**-0.5)
    for degree in range(1, count):
        column = scores * basis[:, degree - 1]
        for _ in range(2):
            column -= basis[:, :degree] @ (column @ basis[:, :degree])
        basis[:, degree] = column / np.linalg.norm(column)
    return basis[:, 1:]


def scheme_named(word: str) -> str | None:
    """The scheme that "sum", "Sum" or "contr.sum" stands for."""
    scheme = word.lower().removeprefix("contr.")
    return scheme if scheme in SCHEMES else None


def requested_contrast(request: Any, label: str, levels: Sequence[str]) -> Contrast:
    """An entry of the `contrasts` argument: a scheme's name, or a matrix with a row a level."""
    if isinstance(request, str):
        scheme = scheme_named(request)
        if scheme is None:
            raise FormulaError(
                f"contrasts: {quote(request)} is not one of {describe_values(SCHEMES, 5)}."
                + suggest(request, SCHEMES)
            )
        return Contrast(scheme)
    try:
        matrix = np.array(request, dtype=np.float64)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim == 1:
        matrix = matrix[:, None]
    if matrix.ndim != 2 or matrix.size == 0 or not np.isfinite(matrix).all():
        raise FormulaError(
            f"contrasts: the entry for {quote(label)} must be one of "
            f"{describe_values(SCHEMES, 5)}, or a matrix of finite numbers with a row a level."
        )
    row_names = list(getattr(request, "index", ())) if hasattr(request, "iloc") else []
    if any(isinstance(name, str) for name in row_names):
        absent = [level for level in levels if level not in row_names]
        if absent:
            raise DataError(
                f"The contrast matrix of {quote(label)} has no row for {describe_values(absent)}."
            )
        matrix = matrix[[row_names.index(level) for level in levels]]
    names = [name for name in getattr(request, "columns", ()) if isinstance(name, str)]
    if len(names) != matrix.shape[1]:
        names = [str(j + 1) for j in range(matrix.shape[1])]
    return Contrast("matrix", None, tuple(map(tuple, matrix.tolist())), tuple(names))
