"""Figures of a posterior: traces, densities and joint regions."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ogive._arguments import confidence_level
from ogive._types import Floats
from ogive.bayes.posterior import Posterior
from ogive.bayes.posterior_figures import describe
from ogive.inference.choices import select_parameters
from ogive.links import ParametricLink
from ogive.plot import _canvas
from ogive.plot._canvas import BLUE, COLOURS, INK, plain
from ogive.report.table_estimates import Names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 36
_MOST_DOTS = 2000
_BINS = 400


def _checked(posterior: object, tool: str) -> Posterior:
    if not isinstance(posterior, Posterior):
        raise TypeError(
            f"plot.{tool} takes a posterior, such as og.bayes.glm returns, "
            f"not a {type(posterior).__name__}."
        )
    return posterior


def _series(posterior: Posterior, parameters: Names) -> list[tuple[str, Floats]]:
    """Each parameter's label and chains. In place of a nu that has no mean comes 1/nu."""
    columns = select_parameters(posterior.names, parameters)
    if not 0 < len(columns) <= _MOST_PANELS:
        raise ValueError(
            f"Choose from 1 to {_MOST_PANELS} parameters to draw, with parameters=, "
            f"not {len(columns):,}."
        )
    found = []
    for j in columns:
        name, chains = (
            posterior.names[j],
            posterior._pooled[:, j].reshape(len(posterior._draws), -1),
        )
        found.append(
            (f"1/{name}", 1 / chains) if name in posterior._without_mean else (name, chains)
        )
    return found


def trace(posterior: Posterior, parameters: Names = None, *, ax: Any = None) -> list[Axes]:
    """The draws in order: a panel for each parameter, and a colour for each chain.

    Parameters
    ----------
    parameters : str or list of str, optional
        By default all. A nu whose draws run off towards infinity is drawn as 1/nu.
    ax : Axes or list of Axes, optional
        One for each parameter.
    """
    series = _series(_checked(posterior, "trace"), parameters)
    axes = _canvas.panels(ax, len(series), (3.8, 2.0))
    for one, (name, chains) in zip(axes, series, strict=True):
        for j, chain in enumerate(chains):
            one.plot(chain, color=COLOURS[j % len(COLOURS)], linewidth=0.4, alpha=0.6)
        one.margins(x=0)
        _canvas.finish(one, "Draw", "", name)
    return axes


def _smoothed(values: Floats) -> tuple[Floats, Floats]:
    """A binned kernel estimate by Silverman's rule, reflected at the ends, which may be bounds."""
    from scipy.ndimage import gaussian_filter1d

    low, first, third, high = np.quantile(values, [0, 0.25, 0.75, 1])
    spread = min(values.std(), (third - first) / 1.34 or np.inf)
    reach = 15 * spread
    counts, edges = np.histogram(values, _BINS, (max(low, first - reach), min(high, third + reach)))
    width, grid = edges[1] - edges[0], np.unique(values)
    bandwidth = 0.9 * spread * len(values) ** -0.2
    if len(grid) > 1:
        # Draws on a grid would otherwise show as spikes.
        bandwidth = max(bandwidth, float(np.median(np.diff(grid))))
    heights = gaussian_filter1d(counts / (len(values) * width), max(bandwidth / width, 0.5))
    return edges[1:] - width / 2, heights


def density(
    posterior: Posterior, parameters: Names = None, *, level: float = 0.95, ax: Any = None
) -> list[Axes]:
    """Each parameter's posterior density, with its median marked and its interval shaded.

    `parameters` and `ax` are as for `trace`.
    """
    series, level = _series(_checked(posterior, "density"), parameters), confidence_level(level)
    axes = _canvas.panels(ax, len(series), (3.2, 2.1))
    for one, (name, chains) in zip(axes, series, strict=True):
        x, y = _smoothed(chains.ravel())
        lower, median, upper = describe(chains.ravel(), level)[2:]
        inside = np.r_[lower, x[(lower < x) & (x < upper)], upper]
        one.plot(x, y, **_canvas.stroke(0))
        one.fill_between(inside, np.interp(inside, x, y), color=BLUE, alpha=0.2, linewidth=0)
        one.vlines(median, 0, np.interp(median, x, y), color=BLUE, linewidth=1)
        one.set_ylim(bottom=0)
        _canvas.finish(one, name, "Density")
    return axes


def contours(
    posterior: Posterior,
    parameters: Sequence[str] | None = None,
    *,
    levels: float | Iterable[float] = (0.5, 0.8, 0.95),
    ax: Axes | None = None,
) -> Axes:
    """The joint credible regions of two parameters, over a sample of the draws.

    Parameters
    ----------
    parameters : pair of str, optional
        By default the two of the link's shape, where the family's standard link is marked.
    levels : float or list of float
        The share of the posterior within each contour.
    """
    shares = sorted(map(confidence_level, levels if isinstance(levels, Iterable) else [levels]))
    if not shares:
        raise ValueError("levels is empty. Give a share of the posterior, such as 0.95.")
    region = _checked(posterior, "contours").credible_region(parameters=parameters)
    estimate, draws, ax = region._density, region._draws, _canvas.panel(ax, (5.2, 4.4))
    dots = draws[:: -(-len(draws) // _MOST_DOTS)]
    ax.plot(*dots.T, linestyle="", marker=".", markersize=2, color=INK, alpha=0.25)
    x, y = estimate.mesh()
    limits, link = [dots], posterior._problem.link
    for j, share in enumerate(shares):
        height, style = estimate.threshold(share), _canvas.stroke(j)
        lines = {"colors": style["color"], "linestyles": [style["linestyle"]], "linewidths": 1.7}
        ax.contour(x, y, estimate.heights, [height], zorder=3, **lines)
        ax.plot([], [], label=f"{100 * share:g}%", **style)
        limits.append(np.c_[x[estimate.heights > height], y[estimate.heights > height]])
    if parameters is None and isinstance(link, ParametricLink):
        standard = [parameter.standard for parameter in link._parameters]
        ax.plot(*standard, "D", color=INK, label=plain(link.standard_link), zorder=4)
        limits.append(np.array([standard]))
    shown = np.concatenate(limits)
    margin = np.ptp(shown, axis=0) / 20
    across, up = zip(shown.min(axis=0) - margin, shown.max(axis=0) + margin, strict=True)
    ax.set(xlim=across, ylim=up)
    _canvas.legend(ax, above=4)
    return _canvas.finish(ax, *region.parameters)
