"""Scatter plots of any number of rows: thinning, smoothing, and naming the rows that stand out."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ogive._types import Floats, Ints
from ogive.formula import Design
from ogive.plot._canvas import BLUE, INK, RED, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ALL_DRAWN = 5000
#: The cells along each side of the picture; one is narrower than a marker.
_CELLS = 200
_SMOOTHED_GROUPS = 2000
_LEADER = {"arrowstyle": "-", "color": INK, "linewidth": 0.4, "shrinkA": 0, "shrinkB": 1}


def visible(x: Floats, y: Floats) -> Ints:
    """The finite points; of very many, one from each cell of a fine grid, and the extremes.

    Only a point that another would hide is left out, so every outlier stays.
    """
    rows = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if len(rows) <= _ALL_DRAWN:
        return rows
    cell, extremes = np.zeros(len(rows), dtype=np.intp), []
    for values in (x[rows], y[rows]):
        low, high = int(values.argmin()), int(values.argmax())
        extremes += [low, high]
        share = (values - values[low]) / (values[high] - values[low] or 1.0)
        cell = cell * _CELLS + (share * (_CELLS - 1)).astype(np.intp)
    occupant = np.full(_CELLS**2, -1)
    occupant[cell] = np.arange(len(rows))
    return rows[np.union1d(occupant[occupant >= 0], extremes)]


def scatter(ax: Axes, x: Floats, y: Floats) -> None:
    """Points, smaller and fainter the more there are."""
    rows = visible(x, y)
    size, alpha = (18, 0.7) if len(rows) < 300 else (9, 0.5) if len(rows) < 3000 else (6, 0.4)
    many = len(rows) > _ALL_DRAWN
    ax.scatter(x[rows], y[rows], size, color=BLUE, alpha=alpha, linewidths=0, rasterized=many)


def smooth(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Cleveland's local line over two thirds of the points, with no robustness steps.

    Those steps would follow the commoner of a binary response's two bands of residuals.
    """
    finite = np.isfinite(x) & np.isfinite(y)
    order = np.argsort(x[finite])
    x, y = x[finite][order], y[finite][order]
    if len(x) < 4 or x[0] == x[-1]:
        return np.empty(0), np.empty(0)
    at = np.unique(x[np.linspace(0, len(x) - 1, 100).round().astype(int)])
    if len(x) > _SMOOTHED_GROUPS:
        edges = np.linspace(0, len(x), _SMOOTHED_GROUPS + 1).astype(int)
        x, y = (np.add.reduceat(values, edges[:-1]) / np.diff(edges) for values in (x, y))
    gaps = x - at[:, None]
    nearest = 2 * len(x) // 3 - 1
    reach = np.partition(np.abs(gaps), nearest)[:, nearest, None]
    # A little beyond the nearest point, where ties would leave the window empty.
    reach = np.maximum(reach, 1.001 * np.abs(gaps).min(axis=1, keepdims=True) + 1e-9 * np.ptp(x))
    weights = (1 - np.minimum(np.abs(gaps) / reach, 1) ** 3) ** 3
    weights /= weights.sum(axis=1, keepdims=True)
    centre = (weights * gaps).sum(axis=1)
    centred = gaps - centre[:, None]
    spread = (weights * centred**2).sum(axis=1)
    slope = (weights * centred) @ y / np.where(spread > (1e-3 * np.ptp(x)) ** 2, spread, np.inf)
    return at, weights @ y - slope * centre


def trend(ax: Axes, x: Floats, y: Floats) -> None:
    ax.plot(*smooth(x, y), color=RED, linewidth=1.5, gid="trend")


def largest(scores: Floats, count: int) -> Ints:
    """The positions of the highest scores, from the highest down. NaN is never among them."""
    rows = np.flatnonzero(~np.isnan(scores))
    if count < len(rows):
        rows = rows[np.argpartition(-scores[rows], count)[:count]]
    return rows[np.argsort(-scores[rows], kind="stable")]


class Labeller(NamedTuple):
    """Writes the names of the few rows that stand out."""

    name_of: Callable[[int], str]
    how_many: int

    @classmethod
    def of(cls, design: Design, labels: Any, how_many: object) -> Labeller:
        """From the arguments `labels` and `n_labels` of a plot."""
        if not isinstance(how_many, numbers.Integral) or int(how_many) < 0:
            raise ValueError(f"n_labels must be a whole number, 0 or more, not {how_many!r}.")
        if labels is None:
            index = design.row_labels()
            return cls(lambda row: str(index[row]), int(how_many))
        column = design.column(labels, "labels")

        def name_of(row: int) -> str:
            value = column.values[row]
            if np.isnan(value):
                return "NA"
            return f"{value:.15g}" if column.levels is None else column.levels[int(value)]

        return cls(name_of, int(how_many))

    def mark(self, ax: Axes, x: Floats, y: Floats, *scores: Floats, radii: Any = 2.0) -> None:
        """Name the rows that are highest in each score, clear of one another if there is room."""
        drawn = np.isfinite(x) & np.isfinite(y)
        rows = [row for s in scores for row in largest(np.where(drawn, s, np.nan), self.how_many)]
        rows = list(dict.fromkeys(rows))
        (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
        width, height = np.array(ax.bbox.size) * 72 / ax.figure.dpi
        points = np.column_stack([x[rows] - left, y[rows] - bottom])
        points *= width / (right - left), height / (top - bottom)
        # Boxes, in typographic points: the centre, and half the width.
        taken = [(across, up, 1.0) for across, up in points]
        for row, (across, up) in zip(rows, points, strict=True):
            text, gap = plain(self.name_of(row)), np.broadcast_to(radii, x.shape)[row] + 2
            half, sides = 2.6 * len(text), [1, -1] if across < 0.8 * width else [-1, 1]
            places = [
                (side * (gap + half + abs(dy) / 2), dy)
                for dy in (0, 10, -10, 20, -20)
                for side in sides
            ]
            free = (
                (dx, dy)
                for dx, dy in places
                if half <= across + dx <= width + 8 - half
                and 4 < up + dy < height
                and all(
                    abs(across + dx - u) > half + h or abs(up + dy - v) > 8 for u, v, h in taken
                )
            )
            dx, dy = next(free, places[0])
            taken.append((across + dx, up + dy, half))
            ax.annotate(
                text, (x[row], y[row]), (dx, dy), textcoords="offset points", ha="center",
                va="center", fontsize=8, color=INK, gid="row", arrowprops=_LEADER if dy else None,
                bbox={"pad": 0, "facecolor": "none", "edgecolor": "none"},
            )  # fmt: skip
