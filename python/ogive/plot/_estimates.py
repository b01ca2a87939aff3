"""Figures of what was estimated: coefficients, effect curves and dose-response curves."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ogive._arguments import confidence_level
from ogive._types import Floats
from ogive.diagnostics.fit_measures_rows import is_categorical, pooled
from ogive.errors import DataError
from ogive.inference.effects import average_predictions
from ogive.inference.effects_covariates import Covariates, numeric
from ogive.inference.glm_view import as_glm
from ogive.inference.model import Model
from ogive.inference.significance import model_of
from ogive.plot import _canvas
from ogive.plot._canvas import GUIDE, INK, plain
from ogive.report.table_estimates import Names, choose, estimates

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 60
_MOST_LEVELS = 50
_MOST_DOSES = 30


def coefficients(
    fits: Any,
    names: Names = None,
    *,
    level: float = 0.95,
    keep: Names = None,
    drop: Names = None,
    order: Names = None,
    rename: Mapping[str, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Coefficients with their Wald intervals, each fit's under its own covariance.

    The arguments are those of `og.table`. The intercept and the link's parameters are drawn only
    if `keep` names them.
    """
    fits, names = _canvas.named_fits(fits, names, "plot.coefficients")
    columns = [estimates(fit, confidence_level(level)) for fit in fits]
    labels = choose(fits, columns, keep, drop, order, rename)
    if keep is None:
        usual = {k: v for k, v in labels.items() if not k.of_link and k.name != "(Intercept)"}
        labels = usual or labels
    if not labels:
        raise ValueError("There is no coefficient left to draw.")
    ax = _canvas.panel(ax, (5.6, min(1.2 + len(labels) * (0.2 + 0.09 * len(fits)), 40)))
    for j, (column, name) in enumerate(zip(columns, names, strict=True)):
        present = [row for row, key in enumerate(labels) if key in column]
        found = np.reshape([column[key][:6] for key in labels if key in column], (-1, 6))
        y, style = np.add(present, _dodge(j, len(fits))), _canvas.marker(j)
        ax.hlines(y, found[:, 4], found[:, 5], color=style["color"], linewidth=1.4)
        ax.plot(found[:, 0], y, linestyle="", label=plain(name) if len(fits) > 1 else None, **style)
    ax.axvline(0, **GUIDE)
    ax.set_yticks(range(len(labels)), [plain(label) for label in labels.values()])
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    _canvas.legend(ax, above=4)
    return _canvas.finish(ax, f"Estimate and {100 * level:g}% interval", "")


def _dodge(index: int, count: int) -> float:
    return (index - (count - 1) / 2) * min(0.2, 0.7 / count)


def _covariates(model: Model) -> Covariates:
    return Covariates([index.design for index in model.indexes], model.prior_weights)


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


def _predicted(model: Model, type: str) -> str:
    response = model.design.response
    if type != "response":
        return "Linear predictor"
    if model.outcomes is not None or response is None:
        return "Probability"
    if not is_categorical(model):
        return f"Mean of {response.name}"
    if response.levels is not None and response.kind != "bool":
        return f"Probability that {response.name} is {response.levels[1]}"
    return f"Probability of {response.name}" if response.values.ndim == 1 else "Probability"


def effect(
    fit: Any,
    variable: str,
    by: str | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    others: str = "observed",
    type: str = "response",
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The average prediction as one variable changes, through every term that it enters.

    A number gives a curve with a band, and a factor points with intervals. A model with several
    outcomes has a curve for each.

    Parameters
    ----------
    fit : a fit
    variable : str
        A column of the data.
    by : str, optional
        A second variable, with a curve for each of its levels, or for its quartiles.
    at : mapping, optional
        The values to use for `variable` and `by`; and a single value for any other to hold.
    others : {"observed", "means"}
        Average over the rows' own values of the remaining variables, or hold them at their means.
    type : {"response", "link"}
    level : float
    ax : Axes, optional
    """
    model = model_of(fit, "plot.effect")
    covariates = _covariates(model)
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
    frame = average_predictions(fit, settings, others=others, type=type, level=level)
    kinds = [] if by is None else [_word(value) for value in groups[by]]
    figures = frame[["estimate", "lower", "upper"]].to_numpy()
    figures = figures.reshape(max(len(kinds), 1), len(xs), -1, 3).swapaxes(1, 2)
    outcomes = list(frame["outcome"][: figures.shape[1]]) if figures.shape[1] > 1 else []
    ax = _canvas.panel(ax)
    for j, (group, outcome) in enumerate(np.ndindex(figures.shape[:2])):
        estimate, lower, upper = figures[group, outcome].T
        words = [*outcomes[outcome : outcome + 1], *kinds[group : group + 1]]
        label = plain(", ".join(map(str, words))) or None
        colour = _canvas.stroke(outcome if outcomes else group)["color"]
        if is_curve:
            style = _canvas.stroke(group if kinds else outcome) | {"color": colour}
            ax.fill_between(xs, lower, upper, color=colour, alpha=0.16, linewidth=0)
            ax.plot(xs, estimate, label=label, **style)
        else:
            x = np.arange(len(xs)) + _dodge(j, figures.shape[0] * figures.shape[1]) / 2
            style = _canvas.marker(group if kinds else outcome) | {"color": colour}
            ax.vlines(x, lower, upper, color=colour, linewidth=1.4)
            ax.plot(x, estimate, linestyle="", label=label, **style)
    if not is_curve:
        ax.set_xticks(range(len(xs)), [plain(_word(value)) for value in xs])
        ax.set_xlim(-0.5, len(xs) - 0.5)
    response = [model.design.response.name] if outcomes and model.design.response else []
    _canvas.legend(ax, ", ".join([*response, *groups]), above=0 if is_curve else 4)
    return _canvas.finish(ax, variable, _predicted(model, type))


def _observed(model: Model, dose: Floats) -> tuple[Floats, Floats, Floats]:
    """Each dose, its mean response and its weight; in groups of equal weight if doses are many."""
    glm = as_glm(model)
    assert glm is not None
    used = glm.prior_weights > 0
    weights = glm.prior_weights[used]
    doses, sums, weights = pooled(dose[used], weights * glm.problem.outcome.y[used], weights)
    if len(doses) > _MOST_DOSES:
        groups = int(np.clip(np.sqrt(weights.sum()) / 2, 4, _MOST_DOSES))
        places = np.floor((np.cumsum(weights) - weights / 2) * groups / weights.sum())
        _, moments, sums, weights = pooled(places, doses * weights, sums, weights)
        doses = moments / weights
    return doses, sums / weights, weights


def dose_response(
    fits: Any, variable: str | None = None, names: Names = None, *, ax: Axes | None = None
) -> Axes:
    """The observed share at each dose, under the curves that several links fit.

    A point's area is its number of trials. More than 30 distinct doses are grouped. The curves
    average over any other variables.

    Parameters
    ----------
    fits : binomial fits to the same rows; one, a list, a mapping, or what `compare_links` returns
    variable : str, optional
        The dose. It is needed only if the models have several variables.
    names : list of str, optional
        By default the links.
    ax : Axes, optional
    """
    fits, names = _canvas.named_fits(fits, names, "plot.dose_response")
    points = []
    for model in (fit._model for fit in fits):
        if as_glm(model) is None or not is_categorical(model):
            raise ValueError("plot.dose_response is for binomial fits. See plot.effect for others.")
        covariates = _covariates(model)
        if variable is None and len(choices := covariates.explanatory()) != 1:
            raise ValueError(f"Name the dose with variable=. The model has {choices}.")
        variable = covariates.known(choices[0] if variable is None else variable, "variable")
        if not covariates.is_continuous(variable):
            raise ValueError(f"The dose must enter as a number. See plot.effect for {variable!r}.")
        points.append(np.array(_observed(model, numeric(covariates.columns[variable]))))
        if points[-1].shape != points[0].shape or not np.allclose(points[-1], points[0]):
            raise DataError("The fits differ in their rows or response, so they share no points.")
    assert variable is not None
    doses, shares, trials = points[0]
    grid = _values(covariates, variable, few=False)
    ax = _canvas.panel(ax)
    for j, (fit, name) in enumerate(zip(fits, names, strict=True)):
        curve = average_predictions(fit, {variable: grid})["estimate"]
        ax.plot(grid, curve, label=plain(name), **_canvas.stroke(j))
    areas = np.maximum(36 * trials / trials.max(), 4)
    ax.scatter(doses, shares, areas, color=INK, edgecolor="white", linewidths=0.5, zorder=3)
    _canvas.legend(ax)
    return _canvas.finish(ax, variable, _predicted(model, "response"))
