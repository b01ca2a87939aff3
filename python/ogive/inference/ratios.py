"""Exponentiated coefficients, for the links under which they are ratios."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ogive.errors import DataWarning, warn
from ogive.inference.choices import confidence_intervals
from ogive.inference.model import Fit, Model
from ogive.inference.significance import model_of
from ogive.links import Cloglog, Log, Logit

if TYPE_CHECKING:
    import pandas as pd


def odds_ratios(fit: Fit, level: float = 0.95, method: str | None = None) -> pd.DataFrame:
    """The factor by which a unit of each column multiplies the odds, under a logit link.

    Parameters
    ----------
    level : float
    method : {"profile", "wald"}, optional
        As for ``fit.confint``, whose ends are exponentiated.

    Returns
    -------
    DataFrame
        A row for each coefficient, with the columns estimate, lower and upper. The intercept's row
        is the baseline odds. Thresholds and scale coefficients are no ratios, and are left out.
    """
    model = model_of(fit, "odds_ratios")
    if not isinstance(model.link, Logit):
        raise _refusal(model, "Odds ratios need the logit link")
    if "scale" in model.design.sides:
        warn(
            "The model has a scale formula, so these ratios hold only where all its columns are "
            "zero, and only for changes that leave them so. See og.marginal_effects.",
            DataWarning,
        )
    return _exponentiated(fit, level, method)


def rate_ratios(fit: Fit, level: float = 0.95, method: str | None = None) -> pd.DataFrame:
    """The factor by which a unit of each column multiplies a rate.

    Under a log link that is the mean: an incidence rate for counts, and a risk for a binary
    response. Under the complementary log-log link it is the hazard of the event.

    The arguments and the table are those of `odds_ratios`; the intercept's row is the base rate.
    """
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


def _exponentiated(fit: Fit, level: float, method: str | None) -> pd.DataFrame:
    import pandas as pd

    model = fit._model
    names, values = model.coefficients()
    columns = model.design.names
    slopes = {*columns, *(f"{o}:{column}" for o in model.outcomes or () for column in columns)}
    rows = [row for row, name in enumerate(names) if name in slopes]
    ends = confidence_intervals(fit, level, method, rows)
    with np.errstate(over="ignore"):
        ratios = np.exp(np.column_stack([values[rows], ends]))
    return pd.DataFrame(ratios, [names[row] for row in rows], ["estimate", "lower", "upper"])
