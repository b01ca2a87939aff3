"""Akaike's criterion with a penalty found by simulation."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ogive._types import Floats
from ogive.families import Family
from ogive.inference.bootstrap import Plan, Seed, replicate, simulator
from ogive.inference.glm_view import GlmView, as_glm
from ogive.inference.model import Fit, Model


class BootstrapAic(NamedTuple):
    """The result of `bootstrap_aic`.

    Attributes
    ----------
    aic : float
        ``2 * penalty - 2 * loglik``; lower is better.
    penalty : float
        What takes the place of the number of parameters.
    se : float
        The simulation error of `penalty`. That of `aic` is twice as large.
    n_parameters : int
        The penalty of the usual criterion.
    replicates, failed : int
        The replicates that were used, and those that were left out.
    """

    aic: float
    penalty: float
    se: float
    n_parameters: int
    replicates: int
    failed: int

    def __repr__(self) -> str:
        failed = f", {self.failed:,} more failed" if self.failed else ""
        return (
            f"Bootstrap AIC {self.aic:.2f}: penalty {self.penalty:.2f} (simulation error "
            f"{self.se:.2f}) for {self.n_parameters} parameters; {self.replicates:,} "
            f"replicates{failed}"
        )


def bootstrap_aic(
    fit: Fit, *, replicates: int = 1000, seed: Seed = None, threads: int | None = None
) -> BootstrapAic:
    """AIC with the optimism of the log-likelihood estimated by a parametric bootstrap.

    Responses are drawn from the fitted model, which is then refitted to them. The penalty is the
    sum over the rows of the covariance between the response and its fitted canonical parameter.
    It tends to the number of parameters in large samples, and an estimated dispersion or
    theta adds one.

    Parameters
    ----------
    fit : the result of `glm` or `lm`
    replicates : int
    seed : int or numpy.random.Generator, optional
    threads : int, optional
        By default those of the fit. It changes no digit.

    Returns
    -------
    BootstrapAic

    Warns
    -----
    ConvergenceWarning
        If some replicates have no finite maximum, or do not reach it. They are left out.
    """
    model = getattr(fit, "_model", None)
    if not isinstance(model, Model) or (glm := as_glm(model)) is None:
        raise TypeError(
            "bootstrap_aic needs a fitted linear or generalized linear model, not "
            f"{type(fit).__name__}."
        )
    if not glm.family.has_likelihood:
        raise ValueError(f"The {glm.family} family has no likelihood, and so no AIC.")
    used = model.prior_weights > 0
    weights, mean = model.prior_weights[used] / model.dispersion, glm.means.mean[used]
    centre = _canonical(model, glm, glm.family)[used]

    def optimism(refit: Model) -> Floats:
        view = as_glm(refit)
        assert view is not None
        # Taking away `centre` removes a term whose mean is zero, and with it most of the noise.
        with np.errstate(invalid="ignore"):
            change = _canonical(refit, view, glm.family)[used] - centre
            residuals = view.problem.outcome.y[used] - mean
            return np.array([(weights * residuals * change).sum(where=residuals != 0)])

    found = replicate(model, simulator(model), optimism, Plan(replicates, seed, threads))
    values, count = found.values[:, 0], len(found.values)
    if not np.isfinite(values).all():
        raise ValueError(
            f"Under the {model.link} link some refits put a mean at the very end of its range, "
            "which makes the optimism infinite. Use fit.aic, or a link without such an end."
        )
    penalty = float(values.mean()) + model.loglik_df - model.n_estimated
    error = float(values.std(ddof=1)) / math.sqrt(count)
    aic = 2 * penalty - 2 * model.loglik
    return BootstrapAic(aic, penalty, error, model.loglik_df, count, replicates - count)


def _canonical(model: Model, glm: GlmView, family: Family) -> Floats:
    """The parameter that multiplies the response in the log-likelihood of `family`."""
    kernel = family._kernel
    with np.errstate(all="ignore"):
        if kernel == "binomial":
            return np.asarray(model.link.logcdf(glm.eta) - model.link.logsf(glm.eta))
        mean = glm.means.mean
        if kernel == "poisson":
            return np.log(mean)
        if kernel == "negative_binomial":
            return np.asarray(np.log(mean) - np.log1p(mean / family._parameter))
        power = {"gaussian": 1, "gamma": -1, "inverse_gaussian": -2}[kernel]
        return mean**power / power
