"""Figures of the overlap of propensity scores, and of the balance that they bring."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ogive._arguments import one_of, positive_integer
from ogive.causal import TreatmentEffect
from ogive.causal.study import read_study
from ogive.plot import _canvas
from ogive.report.table_estimates import Names, named

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SCALES = {"score": "Propensity score", "logit": "Log odds of treatment"}
#: The usual limit on a standardised difference.
_ACCEPTABLE = 0.1


def overlap(
    effect: Any,
    *,
    treatment: Any = None,
    scale: str = "score",
    bins: int = 30,
    ax: Axes | None = None,
) -> Axes:
    """Histograms of the score: the treated above the axis, and the controls below.

    Bars are the groups as observed. For an estimate, outlines show them matched or weighted.

    Parameters
    ----------
    effect : what `og.causal.match` or `weight` returns; or a binary fit; or an array of scores
    treatment : array, optional
        With an array of scores.
    scale : {"score", "logit"}
        The log odds spread out scores that crowd near 0 or 1. The end bins then also hold the
        rows that lie far beyond the other group.
    bins : int
    ax : Axes, optional
    """
    one_of(scale, _SCALES, "scale")
    if isinstance(effect, TreatmentEffect):
        _, treated, scores, log_odds, prior, weights, _ = effect._per_row()
    else:
        study, weights = read_study(effect, treatment, "overlap"), None
        treated, scores, log_odds, prior = study.treated, study.score, study.log_odds(), study.prior
    groups = [(treated == group) & (prior > 0) for group in (True, False)]
    if not all(rows.any() for rows in groups):
        raise ValueError("An overlap needs both treated rows and controls.")
    x = scores if scale == "score" else np.clip(log_odds, -40, 40)
    ends = np.sort([(x[rows].min(), x[rows].max()) for rows in groups], axis=None)
    margin = max(ends[2] - ends[1], 1) / 2 if scale == "logit" else 1
    low, high = max(ends[0], ends[1] - margin), min(ends[3], ends[2] + margin)
    edges = np.histogram_bin_edges([low, high], positive_integer(bins, "bins"))
    x, ax = np.clip(x, low, high), _canvas.panel(ax)
    for rows, sign, name, colour in zip(
        groups, (1, -1), ("Treated", "Controls"), (_canvas.RED, _canvas.BLUE), strict=True
    ):
        shares = np.histogram(x[rows], edges, weights=prior[rows] / prior[rows].sum())[0]
        label = f"{name} ({np.count_nonzero(rows):,})"
        ax.stairs(sign * shares, edges, fill=True, color=colour, alpha=0.4, lw=0, label=label)
    if weights is not None:
        for rows, sign, label in zip(groups, (1, -1), (f"After {effect.method}", ""), strict=True):
            shares = np.histogram(x[rows], edges, weights=weights[rows] / weights[rows].sum())[0]
            ax.stairs(sign * shares, edges, color=_canvas.INK, lw=1.2, label=label)
    ax.axhline(0, color=_canvas.INK, linewidth=0.6)
    ax.yaxis.set_major_formatter(lambda share, _: f"{round(100 * abs(share), 6):g}%")
    _canvas.legend(ax, above=3)
    return _canvas.finish(ax, _SCALES[scale], "Share of the group")


def balance(effects: Any, names: Names = None, *, ax: Axes | None = None) -> Axes:
    """Each covariate's standardised difference, before the first estimate's adjustment and after
    that of each.

    Parameters
    ----------
    effects : what `og.causal.match` or `weight` returns; one, a list or a mapping
    names : list of str, optional
    ax : Axes, optional
    """
    listed, given = named(effects, names)
    if not all(isinstance(effect, TreatmentEffect) for effect in listed):
        raise TypeError("balance takes what og.causal.match or og.causal.weight returns.")
    methods = [f"After {effect.method}" for effect in listed]
    labels = given or (
        methods if len(set(methods)) == len(methods) else _canvas.default_names(listed)
    )
    tables = [effect.balance for effect in listed]
    rows = {name: j for j, name in enumerate(dict.fromkeys(n for t in tables for n in t.index))}
    ax = _canvas.panel(ax, (5.6, max(3.0, 1.2 + 0.28 * len(rows))))
    places = [[rows[name] for name in table.index] for table in tables]
    before = tables[0]["difference_before"].to_numpy()
    ax.plot(before, places[0], "x", color=_canvas.INK, markersize=5, label="Before")
    for j, (table, label) in enumerate(zip(tables, labels, strict=True)):
        after = table["difference_after"].to_numpy()
        shift = 0.5 * (j - (len(tables) - 1) / 2) / len(tables)
        ax.plot(
            after, np.add(places[j], shift), ls="", label=_canvas.plain(label), **_canvas.marker(j)
        )
    ax.axvspan(-_ACCEPTABLE, _ACCEPTABLE, color="#EBEBEB", linewidth=0, zorder=0)
    ax.axvline(0, **_canvas.GUIDE)
    ax.set_yticks(range(len(rows)), [_canvas.plain(name) for name in rows])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    _canvas.legend(ax, above=3)
    return _canvas.finish(ax, "Standardised difference, treated less controls", "")
