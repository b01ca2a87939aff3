"""A fit's rows for R: the table and the formulas, from which R builds a design of its own."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ogive._types import Bools, Floats
from ogive.errors import DataError
from ogive.families.base import required_response
from ogive.formula import Design
from ogive.formula.formula_spec import FormulaSpec
from ogive.formula.memory import fits_in_memory, too_large_error
from ogive.formula.messages import quote
from ogive.formula.retained import RetainedFrame
from ogive.formula.values import Column, Factor, Logical, as_factor
from ogive.r.language import Translation
from ogive.r.session import Bridge, RError

#: R holds about this many copies of a design while it builds and fits it.
_COPIES = 8
#: Splines and orthogonal polynomials, by another algorithm, agree far more closely than this.
DESIGN_TOLERANCE = 1e-8


class Matrices(NamedTuple):
    """What a model is fitted to. `X` has the main design under "", and the others by argument."""

    X: dict[str, Floats]
    y: Floats
    offset: Floats


class Rebuilt(NamedTuple):
    """The outcome of asking R for a design. Unless `by_r`, the `matrices` are ours."""

    matrices: Matrices
    by_r: bool
    #: Why R has built none, or how its design or names differ.
    note: str = ""
    #: Whether R built one that is not ours.
    differs: bool = False


def dense(design: Design) -> Floats:
    """The design's matrix, if there is room for it in R."""
    n_rows, width = design.X.shape
    if not fits_in_memory(cells := _COPIES * n_rows * width):
        what = f"R's work on a dense design of {n_rows:,} rows and {width:,} columns"
        raise too_large_error(what, cells, "Use a fit to a sample of the rows.")
    return np.asarray(design.X)


def matrices_of(design: Design) -> Matrices:
    """Our own."""
    X = {name: dense(part) for name, part in {"": design, **design.sides}.items()}
    offset = np.zeros(len(X[""])) if design.offset is None else design.offset
    return Matrices(X, required_response(design).values, offset)


def fitted_rows(design: Design) -> Bools:
    """Which rows of the input were fitted."""
    marked = np.zeros(design.n_input, dtype=bool)
    marked[slice(None) if design.kept is None else design.kept] = True
    return marked


def on_all_rows(design: Design, values: Floats) -> Floats:
    """Values of the fitted rows, with NaN for the other rows of the input."""
    spread = np.full(design.n_input, np.nan)
    spread[fitted_rows(design)] = values
    return spread


def _for_r(column: Column) -> Any:
    """Text becomes a factor here, so that its order does not depend on R's locale."""
    if isinstance(column, Logical):
        return pd.arrays.BooleanArray(column.values == 1, np.isnan(column.values))
    if not isinstance(column, Factor):
        # R's integers overflow in a product, and its doubles would merge huge identifiers.
        if column.dtype.kind == "f" or max(-int(column.min()), int(column.max())) <= 2**53:
            return column.astype(np.float64)
        column = as_factor(column)
    codes: Any = column.codes
    return pd.Categorical.from_codes(codes, pd.Index(column.levels, dtype=object), column.ordered)


def table(design: Design, names: Iterable[str]) -> pd.DataFrame:
    """Those of these columns that a model could use, on all the rows of the input."""
    columns = {}
    for name in names:
        try:
            columns[name] = _for_r(design._frame.read(name))
        except DataError:
            continue
    return pd.DataFrame(columns, index=pd.RangeIndex(design.n_input))


class Formulas:
    """The formulas of a design, main one first, as the R function ``model_terms`` takes them."""

    def __init__(self, r: Bridge, design: Design) -> None:
        specs = [part.spec for part in (design, *design.sides.values())]
        self.specs = [spec for spec in specs if isinstance(spec, FormulaSpec)]
        self.translations = [Translation(spec, design._frame.positions) for spec in self.specs]
        self.requests = [
            {
                "formula": translation.formula,
                "contrasts": translation.contrasts(),
                "functions": {name: r.lend(f) for name, f in spec.functions.items()},
            }
            for spec, translation in zip(self.specs, self.translations, strict=True)
        ]
        #: Why the table may not lead to the design, through no fault of either.
        self.excuse = ""
        if design.X.shape[0] + design.n_dropped < design.n_input:
            self.excuse = "R drops the levels that have lost all their rows"
        elif design.kept is not None and isinstance(design._frame, RetainedFrame):
            self.excuse = (
                "the formula learned from incomplete rows, which a saved fit does not keep"
            )
        #: Whether rows may be absent for a reason that R cannot see in the formulas.
        self.hide_rows = bool(self.excuse) or (
            design.kept is not None and any(t.left_out for t in self.translations)
        )

    def obstacle(self) -> str:
        """Why R cannot be given them; empty if it can."""
        if not self.specs:
            return "the fit is to arrays"
        if any(len(spec.functions) < len(spec.function_names) for spec in self.specs):
            return "a function of the formula was not saved with the fit"
        if any(translation.merges_terms for translation in self.translations):
            return "two terms of the formula are the same in R's spelling"
        return ""


def rebuild(r: Bridge, design: Design) -> Rebuilt:
    """Have R build the design from the table and the formulas, and compare it with ours."""
    ours, formulas = matrices_of(design), Formulas(r, design)
    if obstacle := formulas.obstacle():
        return Rebuilt(ours, False, obstacle)
    # Weights and offsets are kept only for the fitted rows, so R cannot see where they are missing.
    told = formulas.hide_rows or bool(design.extras)
    try:
        built = r(
            "own_design(requests, data, allowed)",
            requests=formulas.requests,
            data=table(design, {name: None for t in formulas.translations for name in t.used}),
            allowed=fitted_rows(design) if told else True,
        )
    except RError as error:
        return Rebuilt(ours, False, f"R cannot evaluate the formula ({error})")
    rows = np.atleast_1d(built["rows"])
    if (disputed := rows != fitted_rows(design)).any():
        where = design._frame.describe(disputed)
        return Rebuilt(ours, False, f"R and ogive do not agree on dropping {where}", True)
    offset = np.atleast_1d(built["offset"]) + design.extras.get("offset", 0.0)
    theirs = Matrices(dict(zip(ours.X, built["X"], strict=True)), np.atleast_1d(built["y"]), offset)
    names = {key: part.names for key, part in {"": design, **design.sides}.items()}
    if difference := first_difference(ours, theirs, names):
        return Rebuilt(ours, False, formulas.excuse or difference, not formulas.excuse)
    renamed = [
        f"R's name for {quote(mine)} is {quote(its)}."
        for t, mine_all, its_all in zip(
            formulas.translations, names.values(), built["names"], strict=True
        )
        for mine, its in zip(mine_all, its_all, strict=True)
        if t.verbatim and mine != its
    ]
    return Rebuilt(theirs, True, renamed[0] if renamed else "")


def first_difference(ours: Matrices, theirs: Matrices, names: Mapping[str, Sequence[str]]) -> str:
    """Where two designs on the same rows differ, in words; empty if they do not."""
    for key, X in ours.X.items():
        if X.shape != (shape := theirs.X[key].shape):
            return f"R's design has {shape[1]:,} columns, and ogive's {X.shape[1]:,}"
        if (unequal := _unequal(X, theirs.X[key])).any():
            return f"R has other values in the column {quote(names[key][int(unequal.argmax())])}"
    for what, mine, its in (("response", ours.y, theirs.y), ("offset", ours.offset, theirs.offset)):
        if mine.shape != its.shape or _unequal(mine, its).any():
            return f"R has another {what}"
    return ""


def _unequal(ours: Floats, theirs: Floats) -> Bools:
    allowed = DESIGN_TOLERANCE * np.abs(ours).max(axis=0)
    return np.asarray(~(np.abs(ours - theirs).max(axis=0) <= allowed))
