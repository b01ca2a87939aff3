"""Likelihoods, pseudo-R-squared and proper scores, in sample or on new rows."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ogive._habits import explains_calls
from ogive._types import Floats
from ogive.diagnostics.fit_measures_rows import (
    Categories,
    Rows,
    categories,
    is_categorical,
    read_categories,
    read_rows,
    without_link,
)
from ogive.errors import ConvergenceWarning, warn
from ogive.families.base import Family, Means
from ogive.inference.glm_view import GlmView, as_glm, estimates_theta, has_rows
from ogive.inference.higher_maxima import is_clear, warn_of_higher
from ogive.inference.model import Model

if TYPE_CHECKING:
    import pandas as pd

_ORDER = (
    *("n", "loglik", "null_loglik", "aic", "bic"),
    *("mcfadden", "mcfadden_adjusted", "cox_snell", "cragg_uhler"),
    *("brier", "log_loss", "rmse", "mae"),
)


@explains_calls
def fit_measures(
    fit: Any,
    newdata: Any = None,
    *,
    X: Any = None,
    y: Any = None,
    weights: Any = None,
    offset: Any = None,
) -> pd.Series[float]:
    """How well a model fits its own rows, or predicts new ones.

    The null model has an intercept (or thresholds) and any offset, under the link as it was
    fitted. It is estimated on the fit's rows, so on new rows a pseudo-R-squared can be negative.
    Binomial rows count as their single trials, so grouping the data changes no pseudo-R-squared
    or score.

    Parameters
    ----------
    fit : a fit or a posterior
    newdata : frame or dict, optional
        New rows, with their response. Those with a missing value are left out.
    X, y : arrays, optional
        The new rows, for a model that was fitted to arrays.
    weights, offset : str, array or number, optional
        Of the new rows. Each is required if the fit had it (an offset: as an array).

    Returns
    -------
    Series
        Those that apply of: n (the total weight or trials); loglik, null_loglik, aic and bic;
        mcfadden, mcfadden_adjusted, cox_snell and cragg_uhler (also known as Nagelkerke's); brier
        and log_loss, a trial; rmse and mae, for a numeric response. A continuous response has
        only cox_snell of the four, since the others would depend on its units. A model
        that does not hold its rows has no null model, and so no pseudo-R-squared. A
        posterior or a kernel estimate has n, brier and log_loss, of what its ``predict`` gives.
    """
    import pandas as pd

    if without_link(fit):
        seen = read_categories(fit, "fit_measures", newdata, X, y, weights, offset)
        return pd.Series(_scores(seen), dtype=float)
    rows = read_rows(fit, "fit_measures", newdata, X, y, weights, offset)
    model, glm = rows.model, as_glm(rows.model)
    if is_categorical(model):
        found = _of_categories(rows)
    elif glm is not None:
        found = _of_numbers(rows, glm)
    elif rows.is_new:
        raise ValueError("This model does not predict single rows, so it cannot score new ones.")
    else:
        null = _without_covariates(model)
        found = {"n": model.nobs, "null_loglik": math.nan if null is None else null.loglik}
        found |= _pseudo_r_squared(model.loglik, found["null_loglik"], model.nobs)
    if not rows.is_new and not math.isnan(model.loglik):
        found |= {"loglik": model.loglik, "aic": fit.aic, "bic": fit.bic}
        if "mcfadden" in found:
            n_parameters = fit.aic / 2 + model.loglik
            found["mcfadden_adjusted"] = found["mcfadden"] + n_parameters / found["baseline"]
    return pd.Series({name: found[name] for name in _ORDER if name in found}, dtype=float)


def _cox_snell(loglik: float, null: float, n: float) -> float:
    with np.errstate(over="ignore"):
        return -float(np.expm1(2 * (null - loglik) / n))


def _pseudo_r_squared(loglik: float, null: float, n: float) -> dict[str, float]:
    baseline, cox_snell = null or math.nan, _cox_snell(loglik, null, n)
    return {
        "baseline": baseline,
        "mcfadden": 1 - loglik / baseline,
        "cox_snell": cox_snell,
        "cragg_uhler": cox_snell / -math.expm1(2 * baseline / n),
    }


def _scores(seen: Categories) -> dict[str, float]:
    weights, p = seen.counts.sum(axis=1, keepdims=True), seen.probabilities
    # With two outcomes the convention counts the error of one; with more, of all.
    scored = slice(1, None) if len(seen.names) == 2 else slice(None)
    squares = (seen.counts * (1 - p) ** 2 + (weights - seen.counts) * p**2)[:, scored]
    n = float(weights.sum())
    return {"n": n, "brier": float(squares.sum()) / n, "log_loss": -seen.loglik / n}


def _of_categories(rows: Rows) -> dict[str, float]:
    model, glm = rows.model, as_glm(rows.model)
    seen = categories(rows, "fit_measures")
    n, loglik = float(rows.weights.sum()), seen.loglik
    found = _scores(seen) | {"n": n}
    if math.isnan(model.loglik):
        return found
    if not has_rows(model):
        return found | {"loglik": loglik}
    if glm is not None:
        intercept, own_null, _ = _glm_null(model, glm)
        null = own_null
        if not math.isnan(own_null):
            null = categories(rows, "fit_measures", _null_eta(rows, intercept)[:, None]).loglik
    else:
        null = own_null = _categorical_null(rows, seen.counts)
    found |= {"loglik": loglik, "null_loglik": null if rows.is_new else own_null}
    return found | _pseudo_r_squared(loglik, null, n)


def _of_numbers(rows: Rows, glm: GlmView) -> dict[str, float]:
    model, family, weights = rows.model, glm.family, rows.weights
    mean = model.link.cdf(rows.predictors(model)[:, 0])
    errors = np.abs(rows.y - mean)
    # Gaussian weights are precisions; R's other likelihoods count them as copies of a row.
    n = float(len(weights) if family._kernel == "gaussian" else weights.sum())
    found = {
        "n": n,
        "rmse": math.sqrt(np.average(errors**2, weights=weights)),
        "mae": float(np.average(errors, weights=weights)),
    }
    if not family.has_likelihood or (family.estimates_dispersion and rows.is_new):
        return found
    if not has_rows(model):
        return found
    loglik, (intercept, null, null_family) = model.loglik, _glm_null(model, glm)
    if family.estimates_dispersion:
        return found | {"null_loglik": null, "cox_snell": _cox_snell(loglik, null, n)}
    if rows.is_new:
        pairs = (family, mean), (null_family, model.link.cdf(_null_eta(rows, intercept)))
        laws = (own._law(means, glm.problem.outcome, 1.0)[0] for own, means in pairs)
        loglik, null = (float(weights @ law.logpmf(rows.y)) for law in laws)
    found |= {"loglik": loglik, "null_loglik": null, "log_loss": -loglik / n}
    return found | _pseudo_r_squared(loglik, null, n)


def _glm_null(model: Model, glm: GlmView) -> tuple[float, float, Family]:
    """The null's intercept, log-likelihood and family. A shape is held; theta is estimated.

    The first two are NaN if they cannot be set against the fit.
    """
    link, offset, outcome = model.link, model.design.offset, glm.problem.outcome
    null: Any = glm.problem._replace(X=np.ones((len(outcome.y), 1)), link=link)
    if estimates_theta(model):
        refit = cast("Any", model)._estimate(null._replace(max_iter=max(null.max_iter, 100)))
        if not _is_sound(model, refit.convergence.converged, refit.loglik - model.loglik):
            return math.nan, math.nan, glm.family
        return float(refit.predict(null.X[:1], None, "link")[0]), refit.loglik, refit.family
    if outcome.mean in glm.family._mean_range:
        # Every response is at one end of its range, which the null model predicts with certainty.
        return float(link.quantile(outcome.mean)), 0.0, glm.family
    intercept, converged = float(link.quantile(outcome.mean)), True
    if offset is not None:
        patient = null._replace(max_iter=max(null.max_iter, 100))
        solution, convergence = patient.diagnose(patient.solve(), model.design)
        basis, converged = solution.objective.basis, convergence.converged
        intercept = float(solution.maximum.coef[0] * (1 if basis is None else basis[0, 0]))
    terms = null.likelihood().row_terms(np.array([intercept]), link._shape)[0]
    gain = terms.sum() - model.optimum.loglik if model.design.spec.has_intercept else 0.0
    if not _is_sound(model, converged, gain):
        return math.nan, math.nan, glm.family
    eta = null.X[:, 0] * intercept + (0 if offset is None else offset)
    return (
        intercept,
        glm.family._loglik(outcome, terms, Means(link, eta, model.threads)),
        glm.family,
    )


def _null_eta(rows: Rows, intercept: float) -> Floats:
    offset = rows.designs[0][1]
    return np.full(len(rows.y), intercept) if offset is None else intercept + offset[rows.used]


def _categorical_null(rows: Rows, counts: Floats) -> float:
    """Without an offset, the null model of any link predicts the shares that were observed."""
    from scipy.special import xlogy

    model: Any = rows.model
    if model.design.offset is not None:
        if (null := _without_covariates(model)) is None:
            return math.nan
        return categories(rows._replace(model=null), "fit_measures").loglik
    codes = model.code_outcomes(model.design.response.values)
    totals = np.bincount(codes, model.prior_weights, len(model.outcomes))
    own = float(xlogy(totals, totals / totals.sum()).sum())
    # Thresholds are intercepts, whatever the design has.
    contained = len(model.indexes) > 1 or model.design.spec.has_intercept
    if not _is_sound(model, True, own - model.loglik if contained else 0.0):
        return math.nan
    return float(xlogy(counts.sum(axis=0), totals / totals.sum()).sum())


def _without_covariates(model: Model) -> Model | None:
    null = model.refitted(without=np.flatnonzero(np.ptp(model.design.X, axis=0)).tolist())
    converged = null.convergence.status != "not converged"
    return null if _is_sound(model, converged, null.loglik - model.loglik) else None


def _is_sound(model: Model, converged: bool, gain: float) -> bool:
    """Whether the null reached its maximum, and no `gain` on a fit that contains it. Else warn."""
    if not converged:
        message = (
            "The null model did not converge, so null_loglik and each pseudo-R-squared is NaN."
        )
        warn(message, ConvergenceWarning)
        return False
    if model.is_maximum_likelihood and is_clear(gain, model):
        warn_of_higher("The null model", gain)
        return False
    return True
