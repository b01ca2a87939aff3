"""Which columns each term has, what they are called, and how they are written."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ogive import _core
from ogive._types import Floats, Ints
from ogive.formula.contrasts import Contrast
from ogive.formula.memory import SQUARES_IN_A_FIT, fits_in_memory, too_large_error
from ogive.formula.messages import quote
from ogive.formula.sparse_terms import sparse_terms, stored_cells, with_sparse_terms
from ogive.formula.terms import Plan, names_in
from ogive.formula.values import Factor, Rows, numbers_of

INTERCEPT = "(Intercept)"


class Term(NamedTuple):
    """A term of the model. The intercept of a formula is not one.

    Attributes
    ----------
    label : str
        R's name for it, such as ``"log(x):g"``.
    columns : range
        Its columns in the matrix.
    variables : tuple of str
        The columns of the data that it uses.
    factors : frozenset of str
        The expressions whose product it is. A term is marginal to another if its factors are a
        proper subset of the other's.
    """

    label: str
    columns: range
    variables: tuple[str, ...]
    factors: frozenset[str]


class Coding(NamedTuple):
    """How an expression becomes columns: a factor by `contrast`, numbers as they are."""

    levels: tuple[str, ...] = ()
    contrast: Contrast | None = None
    suffixes: tuple[str, ...] = ("",)

    def width(self, contrasted: bool) -> int:
        """The number of columns; a factor that is not `contrasted` has one for every level."""
        if self.contrast is None:
            return len(self.suffixes)
        return self.contrast.width(self.levels) if contrasted else len(self.levels)

    def column_suffixes(self, contrasted: bool) -> Sequence[str]:
        """What follows the expression in each column's name."""
        if self.contrast is None:
            return self.suffixes
        return self.contrast.column_suffixes(self.levels) if contrasted else self.levels


NUMBER = Coding()


class Part(NamedTuple):
    """One expression within one term."""

    label: str
    coding: Coding
    contrasted: bool


class Layout(NamedTuple):
    """The columns of a design, and the parts and width of each term.

    `plain_columns` locates the numeric columns of the data that are terms by themselves, and
    `smooth` names those that enter some term or offset as numbers.
    """

    names: tuple[str, ...]
    terms: tuple[Term, ...]
    parts: tuple[tuple[Part, ...], ...]
    widths: tuple[int, ...]
    plain_columns: Mapping[str, int]
    smooth: frozenset[str]


def _parts(plan: Plan, codings: Mapping[str, Coding]) -> list[tuple[Part, ...]]:
    # Without an intercept, R gives the first factor that it meets a column for every level.
    owes_intercept = not plan.has_intercept
    terms = []
    for term in plan.terms:
        parts = []
        for label, has_margin in zip(term.expressions, term.has_margin, strict=True):
            coding = codings[label]
            parts.append(Part(label, coding, has_margin and not owes_intercept))
            owes_intercept = owes_intercept and coding.contrast is None
        terms.append(tuple(parts))
    return terms


def _check_room(
    plan: Plan, parts: Sequence[Sequence[Part]], widths: Sequence[int], n_rows: int
) -> None:
    total = plan.has_intercept + sum(widths)
    stored = min(n_rows * total, stored_cells(parts, widths, n_rows) + n_rows)
    # A design without rows is that of a saved model, which is not fitted again.
    if not fits_in_memory(cells := stored + (SQUARES_IN_A_FIT if n_rows else 2) * total**2):
        widest = plan.terms[widths.index(max(widths))].label if widths else INTERCEPT
        count = f"{total:,}" if total < 10**18 else "more than 10^18"
        raise too_large_error(
            f"A design of {n_rows:,} rows and {count} columns, with its cross-products,",
            cells,
            f"The term with the most columns is {quote(widest)}: leave it out or merge levels.",
        )


def _layout(
    plan: Plan, codings: tuple[tuple[str, Coding], ...], columns: tuple[str, ...], n_rows: int
) -> Layout:
    coding_of, in_data = dict(codings), set(columns)
    parts = _parts(plan, coding_of)
    widths = tuple(math.prod(p.coding.width(p.contrasted) for p in term) for term in parts)
    _check_room(plan, parts, widths, n_rows)  # before the names, which may be as absurdly many
    names = [INTERCEPT] if plan.has_intercept else []
    terms, plain_columns = [], {}
    for term, its_parts, width in zip(plan.terms, parts, widths, strict=True):
        start = len(names)
        variables = tuple(name for name in term.names if name in in_data)
        factors = frozenset(term.expressions)
        terms.append(Term(term.label, range(start, start + width), variables, factors))
        alone = plan.predictors.get(term.label)
        if alone is not None and alone.node.kind == "name" and coding_of[term.label] == NUMBER:
            plain_columns[alone.node.name] = start
        pieces = [
            [label + suffix for suffix in coding.column_suffixes(contrasted)]
            for label, coding, contrasted in reversed(its_parts)
        ]
        names += (":".join(reversed(cell)) for cell in product(*pieces))
    numeric = (e for label, e in plan.predictors.items() if coding_of[label].contrast is None)
    smooth = frozenset(names_in((*numeric, *plan.offsets)))
    return Layout(tuple(names), tuple(terms), tuple(parts), widths, plain_columns, smooth)


_remembered_layout = lru_cache(maxsize=64)(_layout)


def make_layout(
    plan: Plan, codings: Mapping[str, Coding], columns: Iterable[str], n_rows: int
) -> Layout:
    """Lay out the design, unless `n_rows` of it and its cross-products would not fit in memory.

    `columns` are the columns of the data that the formula uses.
    """
    # Only for small data, where it matters, and where no long lists of levels are kept alive.
    build = _remembered_layout if 0 < n_rows <= 10_000 else _layout
    return build(plan, tuple(codings.items()), tuple(columns), n_rows)


def _for_core(part: Part, value: Rows) -> tuple[Any, Ints | None, int, int | None]:
    """Its numbers or contrast matrix, its codes, the number of its levels, and its baseline."""
    if not isinstance(value, Factor):
        return numbers_of(value), None, 0, None
    levels, contrast, _ = part.coding
    assert contrast is not None
    baseline = contrast.baseline(levels) if part.contrasted else None
    matrix = contrast.matrix(len(levels)) if part.contrasted and baseline is None else None
    return matrix, value.codes, len(levels), baseline


def write_matrix(
    terms: Sequence[Sequence[Part]],
    widths: Sequence[int],
    values: Mapping[str, Rows],
    rows: Ints | None,
    n_rows: int,
    intercept: bool,
    threads: int = 1,
    allocate: Callable[[int], Floats] = np.empty,
) -> Floats:
    """The matrix of these terms: in Fortran order, or a `SparseDesign` if wide factors fill it."""
    chosen = sparse_terms(terms, widths, n_rows)
    width = intercept + sum(widths) - sum(widths[k] for k in chosen)
    try:
        dense = allocate(n_rows * width).reshape(width, n_rows).T
    except MemoryError:
        what = f"A design of {n_rows:,} rows and {width:,} columns"
        raise too_large_error(what, n_rows * width, "Use fewer rows or terms.") from None
    narrow = [
        [_for_core(part, values[part.label]) for part in parts]
        for k, parts in enumerate(terms)
        if k not in chosen
    ]
    _core.tables.write_terms(dense, [[], *narrow] if intercept else narrow, rows, threads)
    return with_sparse_terms(dense, terms, widths, chosen, values, rows) if chosen else dense
