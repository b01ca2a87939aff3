"""Several links fitted to one design, as the user holds them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from ogive._habits import refuse_comparison_attribute
from ogive.errors import DataError
from ogive.inference.profile_shape import ShapeInterval
from ogive.report import layout
from ogive.report.profile import interval_frame, interval_text, page_html, page_text, shape_number

if TYPE_CHECKING:
    import pandas as pd

FitT = TypeVar("FitT")


class LinkRow(NamedTuple):
    """What is known of one link. Every figure is NaN for a link that could not be fitted."""

    link: str
    status: str
    loglik: float = math.nan
    df: float = math.nan
    aic: float = math.nan
    bic: float = math.nan
    shape: tuple[ShapeInterval, ...] = ()
    against: str = ""
    statistic: float = math.nan
    p_value: float = math.nan
    max_gap: float = math.nan
    cv_log_loss: float = math.nan
    #: Its warnings in full, and in a few words each for the printed table.
    note: str = ""
    flags: tuple[str, ...] = ()


def _shape_lines(row: LinkRow) -> list[str]:
    return [f"{i.name} {shape_number(i.estimate, 3)} {interval_text(i, 3)}" for i in row.shape]


class LinkComparison(Generic[FitT]):
    """The result of `compare_links`. It prints as a table, from the lowest AIC to the highest."""

    def __init__(
        self,
        rows: Sequence[LinkRow],
        fits: Mapping[str, FitT],
        title: str,
        notes: Sequence[str],
        folds: int,
    ) -> None:
        self._rows = sorted(rows, key=lambda row: (math.isnan(row.aic), row.aic))
        self._fits = {row.link: fits[row.link] for row in self._rows if row.link in fits}
        self._title, self._notes, self._folds = title, tuple(notes), folds

    if not TYPE_CHECKING:
        __getattr__ = refuse_comparison_attribute

    @property
    def table(self) -> pd.DataFrame:
        """A row for each link.

        The columns are loglik, df, aic, bic; shape, as text; against, statistic and p_value, of the
        likelihood-ratio test of the nested standard link; max_gap, the largest difference in
        fitted probability from logit; cv_log_loss, if asked for; status; and note, which has the
        fit's warnings or the reason that it failed.
        """
        import pandas as pd

        rows = [row._replace(shape="; ".join(_shape_lines(row))) for row in self._rows]  # type: ignore[arg-type]
        columns = [*LinkRow._fields[2 : 12 if self._folds else 11], "status", "note"]
        return pd.DataFrame(rows).set_index("link")[columns]

    @property
    def shapes(self) -> pd.DataFrame:
        """The estimated shapes as numbers, by link and parameter, as in `Profile.intervals`."""
        frame = interval_frame([interval for row in self._rows for interval in row.shape])
        frame["link"] = [row.link for row in self._rows for _ in row.shape]
        return frame.rename_axis("parameter").set_index("link", append=True).swaplevel()

    @property
    def fits(self) -> dict[str, FitT]:
        """The fits by name, without the links that failed."""
        return dict(self._fits)

    @property
    def best(self) -> FitT:
        """The fit with the lowest AIC."""
        if not self._fits:
            raise DataError("No link could be fitted. The note column of .table says why.")
        return next(iter(self._fits.values()))

    def _parts(self) -> tuple[str, layout.Grid, list[str]]:
        def fixed(value: float, decimals: int) -> str:
            form = f".{decimals}f" if abs(value) < 1e12 else ".3g"
            return "" if math.isnan(value) else format(value, form)

        lines: list[list[str]] = []
        for row in self._rows:
            first, *more = _shape_lines(row) or ["" if row.link in self._fits else row.status]
            p = layout.p_value(row.p_value) if row.against else ""
            figures = fixed(row.loglik, 2), fixed(row.aic, 1), fixed(row.bic, 1)
            last = fixed(row.max_gap, 3), fixed(row.cv_log_loss, 4)
            lines.append([row.link, *figures, first, p, *last])
            lines += [["", "", "", "", shape, "", "", ""] for shape in more]
        header = ["Link", "logLik", "AIC", "BIC", "Shape (95% interval)", "LR p", "Gap", "CV loss"]
        width = len(header) - (not self._folds)
        legend = []
        if tested := [row for row in self._rows if row.against]:
            others = [f"{r.against} for {r.link}" for r in tested if r.against != "logit"]
            nulls = ["logit"] * (len(others) < len(tested)) + others
            legend.append(f"LR p: test against the nested standard link ({'; '.join(nulls)}).")
        legend.append("Gap: largest difference in fitted probability from logit.")
        if self._folds:
            legend.append(f"CV loss: log loss per observation, {self._folds}-fold cross-validated.")
        legend += [f"{row.link}: {'; '.join(row.flags)}" for row in self._rows if row.flags]
        grid = layout.Grid(header[:width], [line[:width] for line in lines])
        return self._title, grid, [*legend, *self._notes]

    def __repr__(self) -> str:
        return page_text(*self._parts())

    def _repr_html_(self) -> str:
        return page_html(*self._parts())
