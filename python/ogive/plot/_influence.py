"""Figures of the rows that move a fit."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ogive._arguments import one_of
from ogive._types import Floats
from ogive.errors import DataError
from ogive.plot import _canvas, _points
from ogive.plot._canvas import BLUE, GUIDE
from ogive.plot._residuals import RowMeasures
from ogive.report.table_estimates import Names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: In square points: the bubble of the largest Cook's distance, and the least that can be seen.
_LARGEST_AREA, _SMALLEST_AREA = 700.0, 3.0
#: Many influential rows share this area, or their bubbles would merge.
_TOTAL_AREA = 60_000.0


def influence(fit: Any, *, labels: Any = None, n_labels: int = 2, ax: Axes | None = None) -> Axes:
    """Studentized residuals against leverage, in bubbles whose area is Cook's distance.

    The guides are at residuals of -2, 0 and 2, and at twice and three times the mean leverage.

    Parameters
    ----------
    fit : a result of `lm` or `glm`
    labels : str or array, optional
        The column that names the rows; by default the data's index.
    n_labels : int
        How many rows to name for each of the three measures.
    ax : Axes, optional
    """
    measures = RowMeasures(fit, labels, n_labels)
    x, y, cook = measures["hat"], measures["rstudent"], measures["cooks_distance"]
    greatest = np.nanmax(cook, initial=0.0)
    rows = np.union1d(_points.visible(x, y), _points.largest(cook, 200))
    shares = cook / (greatest or 1.0)
    largest = min(_LARGEST_AREA, _TOTAL_AREA / max(np.nansum(shares[rows]), 1))
    areas = np.fmax(largest * shares, min(_SMALLEST_AREA, largest / 20))
    ax = _canvas.panel(ax)
    style: dict[str, Any] = {"facecolor": (BLUE, 0.25), "edgecolor": (BLUE, 0.8), "linewidths": 0.5}
    ax.scatter(x[rows], y[rows], areas[rows], rasterized=len(rows) > 5000, **style)
    ax.margins(0.09)
    for height in (-2, 0, 2):
        ax.axhline(height, **GUIDE)
    for multiple in (2, 3):
        if (place := multiple * measures.rank / measures.model.nobs) < ax.get_xlim()[1]:
            ax.axvline(place, **GUIDE)
    measures.labeller.mark(ax, x, y, cook, np.abs(y), x, radii=np.sqrt(areas) / 2)
    ax.set_title(f"Area: Cook's distance, up to {greatest:.2g}", loc="right", fontsize="small")
    return _canvas.finish(ax, "Leverage", "Studentized residual")


def _along(measures: RowMeasures, x: Any) -> tuple[Floats, str]:
    if x is None:
        return measures.positions, "Row"
    column = measures.model.design.column(x, "x")
    if column.levels is not None:
        raise DataError(f"x must be numeric, but {column.name!r} is not. labels= takes text.")
    return column.values, column.name


def _by_row(
    ax: Axes, measures: RowMeasures, x: Floats, y: Floats, centre: float, cut: float
) -> None:
    _points.scatter(ax, x, y)
    ax.axhline(centre, **GUIDE).set_linestyle("-")
    for height in (centre - cut, centre + cut):
        ax.axhline(height, **GUIDE)
    measures.labeller.mark(ax, x, y, np.abs(y - centre))


def dfbetas(
    fit: Any,
    parameters: Names = None,
    *,
    x: Any = None,
    labels: Any = None,
    n_labels: int = 3,
    ax: Any = None,
) -> Any:
    """Each row's pull on each coefficient, in standard errors, with guides at 2 / sqrt(n).

    Parameters
    ----------
    fit : a result of `lm` or `glm`
    parameters : str or list of str, optional
        By default every coefficient but the intercept.
    x : str or array, optional
        A numeric column to plot against; by default the row's position.
    labels, n_labels
        As in `diagnostics`.
    ax : Axes, or one for each coefficient, optional

    Returns
    -------
    Axes, or a list of them unless `parameters` is a single name.
    """
    measures = RowMeasures(fit, labels, n_labels)
    (across, title), frame = _along(measures, x), measures.influence.dfbetas
    known = list(frame.columns)
    if parameters is None:
        parameters = [name for name in known if name != "(Intercept)"] or known
    asked = [parameters] if isinstance(parameters, str) else parameters
    if not (names := [one_of(name, known, "parameters") for name in asked]):
        raise ValueError("There is no coefficient to draw.")
    size = (3.7, 3.0) if len(names) > 1 else (5.6, 4.0)
    axes = _canvas.panels(ax, len(names), size, columns=max(3, math.isqrt(len(names))))
    for name, one in zip(names, axes, strict=True):
        _by_row(one, measures, across, measures.spread(frame[name]), 0, 2 / math.sqrt(len(frame)))
        _canvas.finish(one, title, "DFBETAS", name)
    return axes[0] if isinstance(parameters, str) else axes


def covratio(
    fit: Any, *, x: Any = None, labels: Any = None, n_labels: int = 3, ax: Axes | None = None
) -> Axes:
    """Each row's COVRATIO, with guides 3 k / (n - k) from 1. Rows below 1 cost precision.

    The arguments are those of `dfbetas`.
    """
    measures = RowMeasures(fit, labels, n_labels)
    across, title = _along(measures, x)
    ax = _canvas.panel(ax)
    cut = 3 * measures.rank / max(measures.model.nobs - measures.rank, 1)
    _by_row(ax, measures, across, measures["covratio"], 1, cut)
    ax.ticklabel_format(axis="y", useOffset=False)
    return _canvas.finish(ax, title, "COVRATIO")
