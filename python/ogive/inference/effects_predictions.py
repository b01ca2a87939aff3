"""Average predictions along a grid: the curves that an effect plot shows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ogive._arguments import one_of
from ogive._progress import Progress
from ogive._types import Floats
from ogive.inference.effects_averages import Averager, Predictor
from ogive.inference.effects_rows import Population, Settings, grid
from ogive.inference.effects_table import Table, labelled_as, model_of
from ogive.inference.glm_view import as_glm
from ogive.inference.model import Fit, Model
from ogive.links import Identity, Link, Log, Logit

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 20_000


def average_predictions(
    fit: Fit,
    at: Mapping[str, Any],
    *,
    others: str = "observed",
    type: str = "response",
    level: float = 0.95,
) -> pd.DataFrame:
    """The mean prediction with some variables set to each combination of the values in `at`.

    Parameters
    ----------
    others : {"observed", "means"}
        Average over the rows' own values of the other variables, or hold those at their means.
        More than 20,000 rows are represented by that many, evenly spaced in the linear predictor.

    Returns
    -------
    DataFrame
        The columns of `at` (the last varies fastest), outcome for a model that has several, then
        estimate, se, lower and upper. The interval stays within the range of the response.
    """
    model = model_of(fit, "average_predictions")
    at_means = one_of(others, ("observed", "means"), "others") == "means"
    predictor = Predictor(model, type)
    covariates, table = predictor.covariates, Table(fit, predictor, level)
    points, cells = grid(covariates, at), predictor.row_cells
    population = Population(covariates, covariates.designs, covariates.weights)
    if not at_means and len(population.weights) > _MOST_ROWS:
        population = _thinned(predictor, population, points[len(points) // 2][1])
    with Progress("Predictions", len(points)) as progress:
        for values, settings in points:
            total = None
            for scene in population.scenes(settings, at_means=at_means, row_cells=cells):
                total = Averager(predictor, scene).prediction().plus(total)
            assert total is not None
            subject = ", ".join(f"{name} = {value}" for name, value in values.items())
            table.add(labelled_as(values, "at", ()), total, subject)
            progress.advance()
    frame = table.finish("the prediction at")
    if type == "response":
        ends = _band(model, frame["estimate"].to_numpy(), table.critical * frame["se"].to_numpy())
        frame["lower"], frame["upper"] = ends
    return frame


def _thinned(predictor: Predictor, population: Population, settings: Settings) -> Population:
    """The rows at evenly spaced weighted quantiles of the main predictor.

    Without interactions the prediction depends on a row through that predictor alone, so the error
    falls as 1 / rows, where that of a random sample would exceed the width of the band.
    """
    scenes = population.scenes(settings, row_cells=predictor.coef.shape[1])
    eta = [Averager(predictor, scene).eta[:, 0].copy() for scene in scenes]
    order = np.argsort(np.concatenate(eta))
    shares = (np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS
    chosen = order[np.searchsorted(np.cumsum(population.weights[order]), shares)]
    rows, counts = np.unique(chosen, return_counts=True)
    positions = rows if population.positions is None else population.positions[rows]
    return Population(population.covariates, population.designs, counts.astype(float), positions)


@np.errstate(all="ignore")
def _band(model: Model, estimate: Floats, reach: Floats) -> Floats:
    """An interval that is symmetric on a scale where the response is unbounded."""
    scale: Link = model.link if model.outcomes is None else Logit()
    ends = estimate + np.outer([-1, 1], reach)
    if not isinstance(scale, Identity):
        scale = scale if scale.is_distribution else Log()
        centre = scale.quantile(estimate)
        curved = scale.cdf(centre + np.outer([-1, 1], reach / scale.density(centre)))
        ends = np.where(np.isfinite(centre) & np.isfinite(curved), curved, ends)
    glm = as_glm(model)
    if scale.is_distribution or (glm is not None and glm.family._kernel == "binomial"):
        # A log or identity link can predict beyond the range, which the band must not hide.
        ends = np.clip(ends, np.minimum(estimate, 0), np.maximum(estimate, 1))
    return np.asarray(ends)
