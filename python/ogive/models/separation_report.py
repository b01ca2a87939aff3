"""Separation in the user's own terms and rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ogive import _core
from ogive._types import Bools
from ogive.errors import SeparationWarning
from ogive.formula import Design
from ogive.formula.messages import describe_values
from ogive.formula.sparse import SparseDesign
from ogive.solvers.convergence import Convergence, Finding, report


def _levels(columns: list[str], design: Design, rows: Bools) -> str:
    """Only all of a factor's columns together single out its reference level: a useless list."""
    if isinstance(design.X, SparseDesign):
        absent = np.ones(rows.sum()) @ design.X[rows].mapped(np.abs) == 0
        idle = {design.names[j] for j in np.flatnonzero(absent)}
        if len(own := [name for name in columns if name not in idle]) < len(columns):
            return "the reference level" + (f", and by {describe_values(own)}" if own else "")
    return describe_values(columns)


def separation_report(
    maximum: _core.Maximum,
    culprits: Sequence[tuple[Design, int]],
    rows: Bools,
    complete: bool,
    design: Design,
    remedy: str,
) -> Convergence:
    """The verdict when these columns of these designs rule out other responses in `rows`."""
    owners = {
        source.names[j]: next(
            (t.label for t in source.spec.terms if j in t.columns), source.names[j]
        )
        for source, j in culprits
    }
    columns, terms = list(owners), list(dict.fromkeys(owners.values()))
    named = describe_values(terms, 8)
    if columns != terms:
        named += f" (by {_levels(columns, design, rows)})"
    verb = "predicts" if len(terms) == 1 else "together predict"
    where = "every row" if complete else design.describe_rows(rows)
    message = (
        f"{'Complete' if complete else 'Quasi-complete'} separation: {named} {verb} the response "
        f"perfectly in {where}. The likelihood has no finite maximum, so the estimates and "
        f"standard errors of what is involved mean nothing. {remedy}"
    )
    return report(
        maximum, "separation", Finding(SeparationWarning, message), separated=tuple(terms)
    )
