"""Each slope's likelihood ratio, for a link so near a step that no Wald test can be trusted.

The likelihood then has many narrow modes. The curvature at one says little of whether another,
without the slope, is as high, so a Wald statistic can be far too large or far too small.
"""

from __future__ import annotations

import numpy as np

from ogive._progress import Progress
from ogive._types import Floats
from ogive.formula.messages import quote
from ogive.inference.glm_view import has_rows
from ogive.inference.model import Fit, Model
from ogive.inference.scale_free import ScaleFree
from ogive.inference.submodels import Submodel, is_outdone, loglik_gain, refit_without


def slope_ratios(model: Model, free: ScaleFree | None) -> Floats | None:
    """A statistic for each parameter, NaN but for the slopes; None if the Wald tests stand.

    They are computed once, and a saved model keeps them.
    """
    if free is None or not free.is_weak:
        return None
    if model.slope_ratios is None and has_rows(model):
        model.slope_ratios = _by_refitting(model, free)
    return model.slope_ratios


def ratio_statistics(fit: Fit, free: ScaleFree | None) -> Floats | None:
    """Their signed roots, scaled to the fit's covariance by each slope's design effect."""
    if (ratios := slope_ratios(fit._model, free)) is None or free is None:
        return None
    _, values, _, _, jacobian = fit._model.parameters
    with np.errstate(divide="ignore", invalid="ignore"):
        effects = free.chosen.errors(jacobian) / free.own.errors(jacobian)
        return np.asarray(np.sign(values) * np.sqrt(ratios) / effects)


def _by_refitting(model: Model, free: ScaleFree) -> Floats:
    names, _, _, active, jacobian = model.parameters
    ratios, whole = np.full(len(names), np.nan), Submodel(model, "the fit")
    slopes = np.flatnonzero(active & free.of_slopes(jacobian))
    with Progress("Testing", len(slopes)) as progress:
        for j in slopes:
            columns = np.flatnonzero((model.indexes[0].jacobian[0] == jacobian[j]).all(axis=1))
            if len(columns):
                small = refit_without(model, [columns[0]], f"the model without {quote(names[j])}")
                if not small.failed:
                    gain = 0.0 if is_outdone(whole, small) else loglik_gain(small.model, model)
                    ratios[j] = 2 * max(gain, 0.0) / model.dispersion
            progress.advance()
    return ratios
