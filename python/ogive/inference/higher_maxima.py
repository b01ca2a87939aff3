"""A fit made along the way that is higher than the model which contains it."""

from __future__ import annotations

import numpy as np

from ogive.errors import ConvergenceWarning, warn
from ogive.inference.glm_view import may_have_modes
from ogive.inference.model import Model

#: A likelihood-ratio statistic above this may be zero but for the precision of the searches.
CLEARLY_NEGATIVE = -1e-3


def is_clear(gain: float, model: Model) -> bool:
    """Whether a gain on a model's objective is more than the searches' errors and rounding."""
    rounding = 1e-12 * (abs(model.optimum.loglik) + model.nobs * model.dispersion)
    return gain > rounding - CLEARLY_NEGATIVE / 2 * model.dispersion


def higher_by(model: Model, other: Model) -> float:
    """The clear gain in a model's log-likelihood at the estimate from other data, or else zero."""
    separated = "separation" in (model.convergence.status, other.convergence.status)
    if separated or not model.is_maximum_likelihood or not may_have_modes(model):
        return 0.0
    _, _, n_coef, active, jacobian = model.parameters
    values, kept = other.parameters.values[:n_coef], active[:n_coef]
    if values.shape != kept.shape:
        return 0.0
    size = len(model.optimum.coef)
    coef = np.linalg.solve(jacobian[:n_coef][kept, :size], np.nan_to_num(values[kept]))
    there = model.objective.evaluate(np.asarray(coef, dtype=float), other.optimum.shape, "none")
    gain = there.loglik - model.optimum.loglik
    return gain if is_clear(gain, model) else 0.0


def warn_of_higher(rival: str, gain: float, fit: str = "the fit") -> str:
    """Say that `rival` shows `fit` to be at a lower maximum. Returns the message."""
    message = (
        f"{rival} has a log-likelihood {gain:.3g} higher than {fit} on the same rows, so {fit} is "
        "not at its highest maximum, and what is measured from it is unreliable. Fit again with "
        "another start= or a higher max_iter, or fix the link's shape."
    )
    warn(message, ConvergenceWarning)
    return message
