"""The six panels that R draws for a linear or generalized linear model."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ogive._arguments import one_of
from ogive._lazy import cached_property
from ogive._types import Floats
from ogive.diagnostics.influence import influence
from ogive.plot import _canvas, _points
from ogive.plot._canvas import BLUE, GUIDE
from ogive.plot._points import Labeller

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANELS = ("residuals", "qq", "scale_location", "cooks_distance", "leverage", "cooks_leverage")


class RowMeasures:
    """A fit's measures of influence on all its design's rows; NaN where a row has no weight."""

    def __init__(self, fit: Any, labels: Any, n_labels: int) -> None:
        self.influence, self.model = influence(fit), fit._model
        self.labeller = Labeller.of(self.model.design, labels, n_labels)
        self.rank, self.used = len(self.model.optimum.coef), self.model.prior_weights > 0

    def spread(self, values: Any) -> Floats:
        full = np.full(len(self.used), np.nan)
        full[self.used] = values
        return full

    def __getitem__(self, measure: str) -> Floats:
        return self.spread(getattr(self.influence, measure))

    @cached_property
    def positions(self) -> Floats:
        """Where each row is in the user's data."""
        kept = self.model.design.kept
        return np.asarray(np.arange(len(self.used)) if kept is None else kept, dtype=float)


class _Panels(RowMeasures):
    def __init__(self, fit: Any, labels: Any, n_labels: int) -> None:
        super().__init__(fit, labels, n_labels)
        self._linear = self.model.family.name == "gaussian" and self.model.link.name == "identity"
        self._across = "Fitted value" if self._linear else "Linear predictor"

    def _named(self, kind: str) -> str:
        return "residual" if self._linear else f"{kind} residual"

    @cached_property
    def _pearson(self) -> Floats:
        return np.where(self.used, self.model.residuals("pearson"), np.nan)

    def residuals(self, ax: Axes) -> None:
        x, y = self.model.eta, self._pearson
        _points.scatter(ax, x, y)
        _points.trend(ax, x, y)
        ax.axhline(0, **GUIDE)
        self.labeller.mark(ax, x, y, np.abs(y))
        plain = self._linear and "weights" not in self.model.design.extras
        name = "Residual" if plain else "Pearson residual"
        _canvas.finish(ax, self._across, name, "Residuals against fitted")

    def qq(self, ax: Axes) -> None:
        from scipy.special import ndtri

        y = self["rstandard"]
        n = int(np.isfinite(y).sum())
        x, shift = np.full(len(y), np.nan), 3 / 8 if n <= 10 else 1 / 2
        x[np.argsort(y)[:n]] = ndtri((np.arange(1, n + 1) - shift) / (n + 1 - 2 * shift))
        _points.scatter(ax, x, y)
        if n:
            quartiles = np.nanquantile(y, [0.25, 0.75])
            ax.axline(*zip(ndtri([0.25, 0.75]), quartiles, strict=True), **GUIDE)
        self.labeller.mark(ax, x, y, np.abs(y))
        _canvas.finish(
            ax, "Normal quantile", f"Standardized {self._named('deviance')}", "Normal Q-Q"
        )

    def scale_location(self, ax: Axes) -> None:
        x, y = self.model.eta, np.sqrt(np.abs(self["rstandard"]))
        _points.scatter(ax, x, y)
        _points.trend(ax, x, y)
        ax.set_ylim(bottom=0)
        self.labeller.mark(ax, x, y, y)
        name = f"\N{SQUARE ROOT}|Standardized {self._named('deviance')}|"
        _canvas.finish(ax, self._across, name, "Scale and location")

    def cooks_distance(self, ax: Axes) -> None:
        x, y = self.positions, self["cooks_distance"]
        rows = np.flatnonzero(np.isfinite(y))
        if len(rows) > 2000:
            # Of spikes that share a place on the page, only the tallest shows.
            rows = np.array([part[y[part].argmax()] for part in np.array_split(rows, 1000)])
        ax.vlines(x[rows], 0, y[rows], color=BLUE, linewidth=0.9)
        ax.set_ylim(bottom=0)
        self.labeller.mark(ax, x, y, y, radii=0)
        _canvas.finish(ax, "Row", "Cook's distance", "Cook's distance")

    def leverage(self, ax: Axes) -> None:
        x = self["hat"]
        variances = self.model.dispersion * (1 - x)
        y = self._pearson / np.sqrt(np.where(variances > 0, variances, np.nan))
        _points.scatter(ax, x, y)
        _points.trend(ax, x, y)
        ax.axhline(0, **GUIDE)
        ax.set(xlim=(0, ax.get_xlim()[1]), ylim=ax.get_ylim())
        hat = np.linspace(0.005, 1, 200) * min(ax.get_xlim()[1], 1)
        for distance in (0.5, 1):
            for sign in (1, -1):
                curve = sign * np.sqrt(distance * self.rank * (1 - hat) / hat)
                _guide(ax, hat, curve, f"D = {distance}")
        self.labeller.mark(ax, x, y, self["cooks_distance"])
        name = f"Standardized {self._named('Pearson')}"
        _canvas.finish(ax, "Leverage", name, "Residuals against leverage")

    def cooks_leverage(self, ax: Axes) -> None:
        from matplotlib.ticker import MaxNLocator

        hat, y = self["hat"], self["cooks_distance"]
        x = hat / np.where(hat < 1, 1 - hat, np.nan)
        _points.scatter(ax, x, y)
        ax.set(xlim=(0, ax.get_xlim()[1]), ylim=(0, 1.12 * ax.get_ylim()[1]))
        # Cook's distance is r^2 x / rank, so a ray holds the rows of one standardized residual r.
        size = np.sqrt(np.nanmax(self.rank * y / np.where(x > 0, x, np.nan), initial=1.0))
        size = min(size, np.sqrt(self.rank * ax.get_ylim()[1] / (0.08 * ax.get_xlim()[1])))
        for residual in MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, size)[1:-1][:3]:
            slope = residual**2 / self.rank
            ends = np.array([0, min(ax.get_xlim()[1], 0.96 * ax.get_ylim()[1] / slope)])
            _guide(ax, ends, slope * ends, f"|r| = {residual:g}")
        self.labeller.mark(ax, x, y, y)
        across = "Leverage / (1 - leverage)"
        _canvas.finish(ax, across, "Cook's distance", "Cook's distance against leverage")


def _guide(ax: Axes, x: Floats, y: Floats, name: str) -> None:
    """A contour, named at its right end if that is in view."""
    ax.plot(x, y, **GUIDE, gid=name)
    box = {"facecolor": ax.get_facecolor(), "edgecolor": "none", "pad": 0.5, "alpha": 0.8}
    ax.annotate(
        name,
        (x[-1], y[-1]),
        ha="right",
        va="bottom",
        fontsize=7,
        color="#666666",
        bbox=box,
        zorder=0.9,
    )


def diagnostics(
    fit: Any,
    which: str | int | Iterable[str | int] | None = None,
    *,
    labels: Any = None,
    n_labels: int = 3,
    ax: Any = None,
) -> Any:
    """R's diagnostic panels for a linear or generalized linear model.

    Parameters
    ----------
    fit : a result of `lm` or `glm`
    which : str, int or a list of them, optional
        From "residuals", "qq", "scale_location", "cooks_distance", "leverage" and
        "cooks_leverage", or R's numbers for them, 1 to 6. By default all.
    labels : str or array, optional
        The column that names the rows; by default the data's index.
    n_labels : int
        How many of the most extreme rows to name.
    ax : Axes, or one for each panel, optional

    Returns
    -------
    Axes, or a list of them unless `which` is a single panel.
    """
    several = isinstance(which, Iterable) and not isinstance(which, str)
    asked: Any = _PANELS if which is None else which if several else [which]
    numbered: dict[Any, str] = dict(enumerate(_PANELS, 1))
    names = [one_of(numbered.get(one, one), _PANELS, "which") for one in asked]
    if not names:
        raise ValueError("which is empty: name at least one panel.")
    measures = _Panels(fit, labels, n_labels)
    axes = _canvas.panels(ax, len(names), (3.9, 3.3) if len(names) > 1 else (5.6, 4.0))
    for name, one in zip(names, axes, strict=True):
        getattr(measures, name)(one)
    return axes if several or which is None else axes[0]
