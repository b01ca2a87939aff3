"""The outcome of a check against R."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Literal, NamedTuple

import pandas as pd

from ogive.report import layout
from ogive.report.layout import Grid, escape_html

Status = Literal["agree", "differ", "r_failed", "no_maximum"]

_VERDICTS = {
    "agree": "ogive and R agree",
    "differ": "ogive and R DIFFER",
    "r_failed": "No verdict: R was the one that failed",
    "no_maximum": "No verdict: the likelihood has no finite maximum",
}
_DIGITS = 9
_MOST_PRINTED = 40


class Difference(NamedTuple):
    """One figure, at the entry where the two sides are furthest apart."""

    figure: str
    where: str
    ogive: float
    r: float
    difference: float
    allowed: float

    @property
    def ok(self) -> bool:
        return self.difference <= self.allowed


class Check:
    """A fit beside R's refit. It prints as a report, and is true only if `ok`.

    Attributes
    ----------
    status : {"agree", "differ", "r_failed", "no_maximum"}
    r_function : str
        What R ran, such as "ordinal::clm".
    r_version : str
    own_design : bool
        Whether R built the design itself, from the formula and the table.
    own_start : bool
        Whether R's estimates owe nothing to ours.
    notes : tuple of str
    """

    def __init__(
        self,
        status: Status,
        coefficients: pd.DataFrame,
        differences: Sequence[Difference],
        notes: Sequence[str],
        *,
        r_function: str,
        r_version: str,
        own_design: bool,
        own_start: bool,
    ) -> None:
        self.status, self.notes = status, tuple(notes)
        self.r_function, self.r_version = r_function, r_version
        self.own_design, self.own_start = own_design, own_start
        self._coefficients = coefficients
        self._differences = sorted(differences, key=lambda d: -d.difference / d.allowed)

    @property
    def ok(self) -> bool:
        """Whether R confirms the fit."""
        return self.status == "agree"

    def __bool__(self) -> bool:
        return self.ok

    @property
    def coefficients(self) -> pd.DataFrame:
        """estimate, r_estimate, se and r_se, for each coefficient and estimated link parameter."""
        return self._coefficients.copy()

    @property
    def differences(self) -> pd.DataFrame:
        """The largest relative difference in each figure, with its place; the worst first."""
        table = pd.DataFrame(self._differences, columns=list(Difference._fields))
        return table.assign(ok=[d.ok for d in self._differences]).set_index("figure")

    @property
    def largest_difference(self) -> float:
        """The largest of `differences`; NaN if R gave nothing to compare."""
        return max((d.difference for d in self._differences), default=math.nan)

    def _heading(self) -> tuple[str, str]:
        design = "its own design" if self.own_design else "ogive's design"
        start = "its own start" if self.own_start else "ogive's estimates"
        return (
            f"{_VERDICTS[self.status]}.",
            f"R {self.r_version} ran {self.r_function} on {design}, from {start}.",
        )

    def _grids(self) -> list[Grid]:
        if not self._differences:
            return []
        shown = self._coefficients.iloc[:_MOST_PRINTED]
        estimates = [
            [str(name), *(layout.number(value, _DIGITS) for value in values)]
            for name, values in zip(shown.index, shown.to_numpy().tolist(), strict=True)
        ]
        if hidden := len(self._coefficients) - len(shown):
            estimates.append([f"and {hidden:,} more", "", "", "", ""])
        figures = [
            [
                d.figure + (f" ({d.where})" if d.where else ""),
                *(layout.number(value, _DIGITS) for value in (d.ogive, d.r)),
                f"{d.difference:.1e}",
                "" if d.ok else f"over {d.allowed:.0e}",
            ]
            for d in self._differences
        ]
        return [
            Grid(("", "Estimate", "R", "Std. Error", "R"), estimates),
            Grid(("Largest differences", "ogive", "R", "Relative", ""), figures),
        ]

    def __repr__(self) -> str:
        notes = [textwrap.fill(layout.printable(note), 100) for note in self.notes]
        return "\n\n".join(["\n".join(self._heading()), *(g.text() for g in self._grids()), *notes])

    def _repr_html_(self) -> str:
        verdict, method = map(escape_html, self._heading())
        parts = [
            f"<p><strong>{verdict}</strong><br>{method}</p>",
            *(g.html() for g in self._grids()),
        ]
        parts += [f"<p>{escape_html(note)}</p>" for note in self.notes]
        return "<div>\n{}\n</div>".format("\n".join(parts))
