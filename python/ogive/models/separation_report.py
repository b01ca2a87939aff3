"""Separation in the user's own terms and rows."""

from __future__ import annotations

from collections.abc import Sequence

from ogive import _core
from ogive._types import Bools
from ogive.errors import SeparationWarning
from ogive.formula import Design
from ogive.formula.messages import describe_values
from ogive.solvers.convergence import Convergence, Finding, report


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
        named += f" (by {describe_values(columns)})"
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
