"""Figures of what was estimated: coefficients and effect curves."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ogive._arguments import confidence_level
from ogive._habits import explains_calls
from ogive.diagnostics.observed import outcome_among
from ogive.inference.effects_covariates import Covariates, numeric
from ogive.inference.scale_free import has_free_scale
from ogive.plot import _canvas
from ogive.plot._canvas import GUIDE, plain
from ogive.plot._subject import Subject
from ogive.report.table_effects import as_column
from ogive.report.table_estimates import Names, Standalone, choose, named, side_by_side

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 60
_MOST_LEVELS = 50


@explains_calls
def coefficients(
    fits: Any,
    names: Names = None,
    *,
    level: float = 0.95,
    exponentiate: bool = False,
    keep: Names = None,
    drop: Names = None,
    order: Names = None,
    rename: Mapping[str, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Coefficients with their Wald intervals, each fit's under its own covariance.

    The arguments are those of `og.table`. The intercept and the link's parameters are drawn only
    if `keep` names them. A posterior has credible intervals, and ratios a logarithmic axis.
    """
    fits, given = named(fits, names)
    fits = [as_column(fit, "plot.coefficients") for fit in fits]
    names = given or _canvas.default_names(fits)
    columns = side_by_side(fits, confidence_level(level), exponentiate)
    labels = choose(fits, columns, keep, drop, order, rename)
    if keep is None:
        usual = {k: v for k, v in labels.items() if not k.of_link and k.name != "(Intercept)"}
        labels = usual or labels
    if not labels:
        raise ValueError("There is no coefficient left to draw.")
    width = min(max(5.6, 3.8 + 0.075 * max(map(len, labels.values()))), 12)
    ax = _canvas.panel(ax, (width, min(1.2 + len(labels) * (0.2 + 0.09 * len(fits)), 40)))
    for j, (column, name) in enumerate(zip(columns, names, strict=True)):
        present = [row for row, key in enumerate(labels) if key in column]
        found = np.reshape([column[key][:6] for key in labels if key in column], (-1, 6))
        y, style = np.add(present, _dodge(j, len(fits))), _canvas.marker(j)
        ax.hlines(y, found[:, 4], found[:, 5], color=style["color"], linewidth=1.4)
        ax.plot(found[:, 0], y, linestyle="", label=plain(name) if len(fits) > 1 else None, **style)
    ax.axvline(int(exponentiate), **GUIDE)
    if exponentiate:
        _canvas.logarithmic(ax)
    ax.set_yticks(range(len(labels)), [plain(label) for label in labels.values()])
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    _canvas.legend(ax, above=4)
    what = "Ratio" if exponentiate else "Estimate"
    label = f"{what} and {100 * level:g}% interval"
    if any(not isinstance(fit, Standalone) and has_free_scale(fit) for fit in fits):
        label += "\nAn estimated link's intervals include its scale: they are not tests"
    return _canvas.finish(ax, label, "")


def _dodge(index: int, count: int) -> float:
    return (index - (count - 1) / 2) * min(0.2, 0.7 / count)


def _values(covariates: Covariates, name: str, *, few: bool) -> list[Any]:
    """A variable's levels; or, of numbers, a grid over their range or else their quartiles."""
    variable = covariates.variables[name]
    if variable.kind == "bool":
        return [False, True]
    if variable.kind == "factor":
        levels = list(variable.levels)
    else:
        x = numeric(covariates.columns[name])[covariates.used]
        levels = np.unique(x).tolist()
        if few and len(levels) > 5:
            weights = covariates.weights[covariates.used]
            quartiles = np.quantile(x, [0.25, 0.5, 0.75], weights=weights, method="inverted_cdf")
            return list(np.unique(quartiles))
        if not few and covariates.is_continuous(name):
            return list(np.linspace(levels[0], levels[-1], _CURVE_POINTS))
        if len(levels) > _MOST_LEVELS:
            # Numbers that enter through cut or a comparison: only values that occur are safe.
            above = np.searchsorted(levels, np.linspace(levels[0], levels[-1], _CURVE_POINTS))
            return [levels[j] for j in np.union1d(above, np.maximum(above - 1, 0))]
    if len(levels) > _MOST_LEVELS:
        raise ValueError(f"{name!r} has {len(levels):,} levels. Choose some, with at=.")
    return levels


def _word(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


@explains_calls
def effect(
    fit: Any,
    variable: str,
    by: str | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    others: str = "observed",
    type: str = "response",
    outcome: object = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The average prediction as one variable changes, through every term that it enters.

    A number gives a curve with a band, and a factor points with intervals. A model with several
    outcomes has a curve for each.

    Parameters
    ----------
    fit : a fit or a posterior
        A posterior gives the mean and the credible band of each draw's average.
    variable : str
        A column of the data.
    by : str, optional
        A second variable, with a curve for each of its levels, or for its quartiles.
    at : mapping, optional
        The values to use for `variable` and `by`; and a single value for any other to hold.
    others : {"observed", "means"}
        Average over the rows' own values of the remaining variables, or hold them at their means.
        For a posterior the first costs rows x draws x points, and the second is quick at any size.
    type : {"response", "link"}
    outcome : str, optional
        Of a model with several, the only one to draw.
    level : float
    ax : Axes, optional
    """
    subject = Subject(fit, "plot.effect")
    covariates = subject.covariates
    if not isinstance(at, Mapping | None):
        raise TypeError(
            f"at maps variables to their values, as in {{'age': [30, 40]}}, not {at!r}."
        )
    if by == covariates.known(variable, "variable"):
        raise ValueError("by must be another variable than the one on the horizontal axis.")
    given = {k: [v] if np.ndim(v) == 0 else list(v) for k, v in (at or {}).items()}
    groups: dict[str, list[Any]] = {}
    if by is not None:
        groups[by] = given.get(covariates.known(by, "by")) or _values(covariates, by, few=True)
    held = {name: values for name, values in given.items() if name not in (variable, by)}
    if several := [name for name, values in held.items() if len(values) != 1]:
        raise ValueError(
            f"at must give {several[0]!r} one value. For a curve each, name it as by=."
        )
    xs = given.get(variable) or _values(covariates, variable, few=False)
    is_curve = covariates.is_continuous(variable) or (
        covariates.variables[variable].kind == "numeric" and len(xs) > _MOST_LEVELS / 2
    )
    xs = sorted(xs) if is_curve else xs
    settings = held | groups | {variable: xs}
    figures, outcomes = subject.curve(settings, level, others, type)
    kinds = [] if by is None else [_word(value) for value in groups[by]]
    figures = figures.reshape(max(len(kinds), 1), len(xs), -1, 3).swapaxes(1, 2)
    predicted = subject.predicted(type)
    if outcome is not None:
        if not outcomes:
            raise ValueError("outcome= chooses among several outcomes, but this plot has one.")
        chosen = outcome_among(outcome, outcomes)
        predicted += f" of {outcomes[chosen]}"
        figures, outcomes = figures[:, [chosen]], []
    ax = _canvas.panel(ax)
    for j, (group, k) in enumerate(np.ndindex(figures.shape[:2])):
        estimate, lower, upper = figures[group, k].T
        words = [*outcomes[k : k + 1], *kinds[group : group + 1]]
        label = plain(", ".join(map(str, words))) or None
        colour = _canvas.stroke(k if outcomes else group)["color"]
        if is_curve:
            style = _canvas.stroke(group if kinds else k) | {"color": colour}
            ax.fill_between(xs, lower, upper, color=colour, alpha=0.16, linewidth=0)
            ax.plot(xs, estimate, label=label, **style)
        else:
            x = np.arange(len(xs)) + _dodge(j, figures.shape[0] * figures.shape[1]) / 2
            style = _canvas.marker(group if kinds else k) | {"color": colour}
            ax.vlines(x, lower, upper, color=colour, linewidth=1.4)
            ax.plot(x, estimate, linestyle="", label=label, **style)
    if not is_curve:
        _canvas.categories(ax, [_word(value) for value in xs])
    response = [subject.design.response.name] if outcomes and subject.design.response else []
    _canvas.legend(ax, ", ".join([*response, *groups]), above=0 if is_curve else 4)
    return _canvas.finish(ax, variable, predicted)
