"""Our figures and R's, side by side."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ogive._types import Bools, Floats
from ogive.inference.model import Model
from ogive.models.categorical import CategoricalModel
from ogive.models.glm_model import GlmModel
from ogive.models.result import Result
from ogive.r.report import Difference

_COMPARED = (
    *("coef", "se", "link_params", "link_se", "theta", "theta_se", "fitted"),
    *("loglik", "aic", "deviance", "null_deviance", "dispersion", "df_resid"),
)
_ERRORS = {"coef": "se", "link_params": "link_se", "theta": "theta_se"}
#: R's errors under an estimated shape come from numerical derivatives, and have fewer digits.
_NUMERICAL = 100
#: What is left of an exact fit is rounding, and so is all that follows from it.
_OF_RESIDUALS = ("se", "loglik", "aic", "deviance", "dispersion")


def on_edge(model: Model) -> bool:
    """Whether a fitted mean is at the end of its range, where standard errors mean nothing."""
    return model.convergence.status == "boundary" and not model.convergence.on_bound


class Figures:
    """Those of a fit, on its `used` rows and under the model's own covariance."""

    def __init__(self, fit: Result[Model], used: Bools, tolerance: float) -> None:
        self._model = model = fit._model
        self._fit = fit if fit._chosen_covariance is None else type(fit)(model)
        self._used, self._tolerance = used, tolerance

    def _ours(self, figure: str) -> pd.Series[float]:
        model = self._model
        if figure == "fitted" and isinstance(model, CategoricalModel):
            own = model.probabilities[np.arange(len(self._used)), model.categories.y.astype(int)]
            return pd.Series(own, model.design.row_labels())[self._used]
        values = getattr(self._fit, figure)
        if not isinstance(values, pd.Series):
            return pd.Series([values], [""], dtype=float)
        if figure.startswith("link_"):
            return values.iloc[model.optimum.moving]
        return values[self._used] if figure == "fitted" else values

    def _is_exact(self, theirs: Mapping[str, Any]) -> bool:
        model = self._model
        if not isinstance(model, GlmModel) or not model.family.estimates_dispersion:
            return False
        return bool(model.df_resid == 0 or theirs["deviance"] <= 1e-15 * model.null_deviance)

    def compare(self, theirs: Mapping[str, Any]) -> list[Difference]:
        """The largest difference in each figure that R has given."""
        exact = self._is_exact(theirs)
        skipped = (*_OF_RESIDUALS * exact, *["se"] * on_edge(self._model))
        found = []
        for figure in _COMPARED:
            if figure in skipped or theirs.get(figure) is None:
                continue
            ours, values = self._ours(figure), np.atleast_1d(theirs[figure]).astype(float)
            # R has no likelihood for a quasi-family, nor for fractional counts.
            if not len(ours) or (figure in ("loglik", "aic") and not math.isfinite(values[0])):
                continue
            gaps = _relative(
                np.asarray(ours, np.float64), values, _scale(figure, values, theirs, exact)
            )
            at = int(gaps.argmax())
            numerical = figure.endswith("se") and theirs.get("link_se") is not None
            where = f"row {ours.index[at]}" if figure == "fitted" else str(ours.index[at])
            allowed = self._tolerance * (_NUMERICAL if numerical else 1)
            found.append(Difference(figure, where, ours.iloc[at], values[at], gaps[at], allowed))
        return found

    def table(self, theirs: Mapping[str, Any]) -> pd.DataFrame:
        """The estimates and their errors; NaN where R has none."""
        columns = {}
        for column, figures in (("estimate", ("coef", "link_params")), ("se", ("se", "link_se"))):
            parts = [self._ours(figure) for figure in figures]
            columns[column] = np.concatenate(parts)
            columns[f"r_{column}"] = np.concatenate(
                [
                    np.broadcast_to(np.nan if theirs.get(f) is None else theirs[f], len(part))
                    for f, part in zip(figures, parts, strict=True)
                ]
            )
        return pd.DataFrame(columns, [name for part in parts for name in part.index])


def _scale(figure: str, values: Floats, theirs: Mapping[str, Any], exact: bool) -> Floats:
    """What a difference is relative to: R's value, or something larger if that is nearly zero."""
    size = np.abs(values)
    floor: Any = 0.0
    if figure == "fitted" or (exact and figure == "coef"):
        floor = np.fmax.reduce(size)
    elif figure in _ERRORS:
        floor = theirs[_ERRORS[figure]]
    elif figure in ("loglik", "aic") or ("deviance" in figure and theirs["dispersion"] is None):
        floor = 1.0
    return np.asarray(np.fmax(size, floor))


def _relative(ours: Floats, theirs: Floats, scale: Floats) -> Floats:
    """Two missing values agree; one alone is infinitely far from the other side."""
    with np.errstate(all="ignore"):
        gaps = np.abs(ours - theirs) / scale
    same = (ours == theirs) | (np.isnan(ours) & np.isnan(theirs))
    return np.where(same, 0.0, np.where(np.isnan(gaps), np.inf, gaps))
