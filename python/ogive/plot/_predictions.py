"""Figures of how well probabilities discriminate, and how well they are calibrated."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from ogive.diagnostics import calibration as calibration_tools
from ogive.diagnostics import roc as roc_tools
from ogive.plot import _canvas, _points
from ogive.report.table_estimates import Names, named

if TYPE_CHECKING:
    from matplotlib.axes import Axes

T = TypeVar("T")


def _results(
    fits: Any, names: Names, kind: type[T], compute: Callable[..., T], options: dict[str, Any]
) -> list[tuple[str, T]]:
    """What `compute` gives for each fit, after the start of its entry in the legend."""
    items, given = named(fits, names)
    if any(isinstance(item, kind) for item in items) and any(
        v is not None for v in options.values()
    ):
        raise TypeError("New rows and options apply to fits, not to results already computed.")
    found = [item if isinstance(item, kind) else compute(item, **options) for item in items]
    if given is None and len(items) == 1:
        return [("", found[0])]
    starts = (f"{_canvas.plain(name)}: " for name in given or _canvas.default_names(items))
    return list(zip(starts, found, strict=True))


def roc(
    fits: Any, newdata: Any = None, names: Names = None, *, ax: Axes | None = None, **options: Any
) -> Axes:
    """ROC curves, with each one's area and its interval in the legend.

    Parameters
    ----------
    fits : fits, or what `og.roc` returns; one, a list or a mapping
    newdata, **options
        As in `og.roc`.
    names : list of str, optional
    ax : Axes, optional
    """
    curves = _results(fits, names, roc_tools.Roc, roc_tools.roc, {"newdata": newdata, **options})
    ax = _canvas.panel(ax, (4.4, 4.2))
    for j, (start, curve) in enumerate(curves):
        x, y = 1 - curve._specificity, curve._sensitivity
        rows = _points.visible(x, y)
        # A straight stretch that ties make is drawn from its true ends.
        long = (abs(x[1:] - x[:-1]) + abs(y[1:] - y[:-1]) > 0.005).nonzero()[0]
        kept = sorted({0, len(x) - 1, *rows, *long, *(long + 1)})
        label = f"{start}AUC {curve.auc:.3f} ({curve.lower:.3f}, {curve.upper:.3f})"
        ax.plot(x[kept], y[kept], label=label, **_canvas.stroke(j))
    ax.axline((0, 0), slope=1, **_canvas.GUIDE)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    _canvas.legend(ax, loc="lower right")
    return _canvas.finish(ax, "False positive rate (1 - specificity)", "Sensitivity")


def calibration(
    fits: Any, newdata: Any = None, names: Names = None, *, ax: Axes | None = None, **options: Any
) -> Axes:
    """The observed share of events, with its interval, against the probability in each bin.

    Parameters
    ----------
    fits : fits, or what `og.calibration` returns; one, a list or a mapping
    newdata, **options
        As in `og.calibration`.
    names : list of str, optional
    ax : Axes, optional
    """
    kind, compute = calibration_tools.Calibration, calibration_tools.calibration
    tables = _results(fits, names, kind, compute, {"newdata": newdata, **options})
    ax = _canvas.panel(ax, (4.4, 4.2))
    top = 0.0
    for j, (start, found) in enumerate(tables):
        x, y, lower, upper = (found._bins[k] for k in ("predicted", "observed", "lower", "upper"))
        label = f"{start}intercept {found.intercept:z.2f}, slope {found.slope:.2f}"
        ax.vlines(x, lower, upper, color=_canvas.marker(j)["color"], linewidth=1, alpha=0.7)
        ax.plot(x, y, linewidth=0.8, label=label, **_canvas.marker(j))
        top = max(top, x.max(), upper.max())
    top = 1.0 if top > 0.7 else top
    ax.axline((0, 0), slope=1, **_canvas.GUIDE)
    ax.set(xlim=(-0.02 * top, 1.02 * top), ylim=(-0.02 * top, 1.02 * top))
    _canvas.legend(ax, loc="upper left")
    return _canvas.finish(ax, "Predicted probability", "Observed share")
