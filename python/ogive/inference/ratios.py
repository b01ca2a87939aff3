"""Exponentiated coefficients, for the links under which they are ratios."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ogive._habits import explains_calls
from ogive.errors import DataWarning, warn
from ogive.inference.choices import confidence_intervals
from ogive.inference.effects_engine import Sampled
from ogive.inference.glm_view import as_glm
from ogive.inference.model import Fit, Model
from ogive.inference.significance import model_of
from ogive.links import Cloglog, Log, Logit

if TYPE_CHECKING:
    import pandas as pd


@explains_calls
def odds_ratios(fit: Fit | Sampled, level: float = 0.95, method: str | None = None) -> pd.DataFrame:
    """The factor by which a unit of each column multiplies the odds, under a logit link.

    Parameters
    ----------
    fit : result or posterior
        A posterior gives the median of each ratio, and its credible interval.
    level : float
    method : {"profile", "wald"}, optional
        As for ``fit.confint``, whose ends are exponentiated.

    Returns
    -------
    DataFrame
        A row for each coefficient, with the columns estimate, lower and upper. The intercept's row
        is the baseline odds. Thresholds and scale coefficients are no ratios, and are left out.
    """
    if isinstance(fit, Sampled):
        return _of_posterior(fit, "odds", level, method)
    model = model_of(fit, "odds_ratios")
    if not isinstance(model.link, Logit):
        raise _refusal(model, "Odds ratios need the logit link")
    return _exponentiated(fit, level, method)


@explains_calls
def rate_ratios(fit: Fit | Sampled, level: float = 0.95, method: str | None = None) -> pd.DataFrame:
    """The factor by which a unit of each column multiplies a rate.

    Under a log link that is the mean: an incidence rate for counts, and a risk for a binary
    response. Under the complementary log-log link it is the hazard of the event.

    The arguments and the table are those of `odds_ratios`; the intercept's row is the base rate.
    """
    if isinstance(fit, Sampled):
        return _of_posterior(fit, "rate", level, method)
    model = model_of(fit, "rate_ratios")
    if not _has_rates(model):
        raise _refusal(model, "Rate ratios need a single response with the log or cloglog link")
    return _exponentiated(fit, level, method)


def _has_rates(model: Model) -> bool:
    return isinstance(model.link, Log | Cloglog) and model.outcomes is None


def _refusal(model: Model, need: str) -> ValueError:
    if not model.has_link:
        return ValueError(f"{need}, and this estimator ({model.estimator}) assumes no link.")
    if isinstance(model.link, Logit):
        advice = "Its exponentiated coefficients are odds ratios: use og.odds_ratios."
    elif _has_rates(model):
        kind = "rate or risk" if isinstance(model.link, Log) else "hazard"
        advice = f"Its exponentiated coefficients are {kind} ratios: use og.rate_ratios."
    else:
        advice = "Its exponentiated coefficients are no such ratios: use og.marginal_effects."
    return ValueError(f"{need}, but this model has the {model.link.name} link. {advice}")


def ratio_name(model: Model) -> str:
    """What the exponentiated coefficients are called."""
    if model.has_link and isinstance(model.link, Logit):
        return "odds ratios"
    if not (model.has_link and _has_rates(model)):
        raise _refusal(model, "Ratios need the logit, log or cloglog link")
    if isinstance(model.link, Cloglog):
        return "hazard ratios"
    glm = as_glm(model)
    return "risk ratios" if glm and glm.family._kernel == "binomial" else "rate ratios"


def ratio_rows(model: Model) -> list[int]:
    """The positions of the coefficients that are logarithms of ratios."""
    if "scale" in model.design.sides:
        warn(
            "The model has a scale formula, so these ratios hold only where all its columns are "
            "zero, and only for changes that leave them so. See og.marginal_effects.",
            DataWarning,
        )
    columns = model.design.names
    slopes = {*columns, *(f"{o}:{column}" for o in model.outcomes or () for column in columns)}
    return [row for row, name in enumerate(model.coefficients()[0]) if name in slopes]


def _of_posterior(posterior: Any, kind: str, level: float, method: str | None) -> pd.DataFrame:
    """Quantiles, unlike the mean, carry over to the exponential."""
    link = posterior._problem.link
    if method is not None:
        raise ValueError("A posterior has only credible intervals. Leave out method=.")
    rates = isinstance(link, Cloglog) and posterior.levels is None
    if not (isinstance(link, Logit) if kind == "odds" else rates):
        raise ValueError(
            f"Under its {link.name} link, this posterior's exponentiated coefficients are not "
            f"{kind} ratios. Use og.marginal_effects."
        )
    table = posterior.summary(level)[["median", "lower", "upper"]]
    slopes = table[table.index.isin(posterior._problem.design.names)]
    ratios: pd.DataFrame = slopes.rename(columns={"median": "estimate"}).transform(np.exp)
    return ratios


def _exponentiated(fit: Fit, level: float, method: str | None) -> pd.DataFrame:
    import pandas as pd

    (names, values), rows = fit._model.coefficients(), ratio_rows(fit._model)
    ends = confidence_intervals(fit, level, method, rows)
    with np.errstate(over="ignore"):
        ratios = np.exp(np.column_stack([values[rows], ends]))
    return pd.DataFrame(ratios, [names[row] for row in rows], ["estimate", "lower", "upper"])
