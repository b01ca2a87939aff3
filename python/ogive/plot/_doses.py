"""Dose-response curves over the shares that were observed."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ogive._habits import explains_calls
from ogive._types import Bools, Floats
from ogive.diagnostics.fit_measures_rows import is_categorical, pooled
from ogive.errors import DataError
from ogive.formula.messages import quote
from ogive.inference.dose_variables import dose_of, groups_of
from ogive.inference.effects import average_predictions
from ogive.inference.effects_covariates import numeric
from ogive.inference.glm_view import as_glm
from ogive.inference.model import Model
from ogive.plot import _canvas
from ogive.plot._canvas import INK, plain
from ogive.plot._estimates import _covariates, _predicted, _values, _word
from ogive.report.table_estimates import Names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DOSES = 30


def _observed(model: Model, dose: Floats, rows: Bools) -> Floats:
    """Each dose, its mean response and its weight; in groups of equal weight if doses are many."""
    glm = as_glm(model)
    assert glm is not None
    used = rows & (glm.prior_weights > 0)
    weights = glm.prior_weights[used]
    doses, sums, weights = pooled(dose[used], weights * glm.problem.outcome.y[used], weights)
    if len(doses) > _MOST_DOSES:
        groups = int(np.clip(np.sqrt(weights.sum()) / 2, 4, _MOST_DOSES))
        places = np.floor((np.cumsum(weights) - weights / 2) * groups / weights.sum())
        _, moments, sums, weights = pooled(places, doses * weights, sums, weights)
        doses = moments / weights
    return np.array([doses, sums / weights, weights])


@explains_calls
def dose_response(
    fits: Any,
    variable: str | None = None,
    names: Names = None,
    *,
    by: str | None = None,
    log: bool = False,
    level: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The observed share at each dose, under the curves that one or more fits give.

    A point's area is its number of trials. More than 30 distinct doses are grouped. The curves
    average over any other variables.

    Parameters
    ----------
    fits : binomial fits to the same rows; one, a list, a mapping, or what `compare_links` returns
    variable : str, optional
        The dose. It is needed only if the models have several continuous variables.
    names : list of str, optional
        By default the links.
    by : str, optional
        A factor of the models, with points and curves in a colour for each level.
    log : bool
        Whether the doses' axis is logarithmic.
    level : float, optional
        The coverage of a band about each curve; by default there is none.
    ax : Axes, optional
    """
    fits, names = _canvas.named_fits(fits, names, "plot.dose_response")
    seen = []
    for model in (fit._model for fit in fits):
        if as_glm(model) is None or not is_categorical(model):
            raise ValueError("plot.dose_response is for binomial fits. See plot.effect for others.")
        covariates = _covariates(model)
        variable = dose_of(covariates, variable)
        dose = numeric(covariates.columns[variable])
        groups = {None: covariates.weights > 0} if by is None else groups_of(covariates, by)
        points = [_observed(model, dose, rows) for rows in groups.values()]
        seen.append(np.hstack(points))
        if seen[-1].shape != seen[0].shape or not np.allclose(seen[-1], seen[0]):
            raise DataError("The fits differ in their rows or response, so they share no points.")
    assert variable is not None
    grid = _values(covariates, variable, few=False)
    if log:
        if grid[0] <= 0:
            raise ValueError(
                f"log=True needs positive doses, but {quote(variable)} has {grid[0]:g}."
            )
        grid = np.geomspace(grid[0], grid[-1], len(grid)).tolist()
    ax = _canvas.panel(ax)
    for k, (group, (doses, shares, trials)) in enumerate(zip(groups, points, strict=True)):
        own = {} if by is None else {"color": _canvas.stroke(k)["color"]}
        at = {variable: grid} | ({} if by is None else {by: [group]})
        for j, (fit, name) in enumerate(zip(fits, names, strict=True)):
            curve = average_predictions(fit, at, level=0.95 if level is None else level)
            words = [name] if by is None else [_word(group), *[name] * (len(fits) > 1)]
            style = _canvas.stroke(j if len(fits) > 1 else k) | own
            ax.plot(grid, curve["estimate"], label=plain(", ".join(words)), **style)
            if level is not None:
                ends = curve["lower"], curve["upper"]
                ax.fill_between(grid, *ends, color=style["color"], alpha=0.16, linewidth=0)
        areas, colour = np.maximum(36 * trials / seen[0][2].max(), 4), own.get("color", INK)
        ax.scatter(doses, shares, areas, color=colour, edgecolor="white", linewidths=0.5, zorder=3)
    if log:
        _canvas.logarithmic(ax)
    _canvas.legend(ax, by)
    return _canvas.finish(ax, variable, _predicted(model, "response"))
