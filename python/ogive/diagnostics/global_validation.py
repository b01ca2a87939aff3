"""Pena and Slate's (2006) global test of a linear model's assumptions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ogive._types import Floats
from ogive.errors import DataError
from ogive.inference.glm_view import as_glm
from ogive.inference.link_tests import _unexplained
from ogive.inference.model import Fit, Model
from ogive.inference.significance import HypothesisTest, chi_squared_tail, model_of
from ogive.report import layout

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class GlobalValidation(HypothesisTest):
    """The global test. `to_frame` has its components."""

    _components: tuple[tuple[str, float], ...] = ()

    def _rows(self) -> list[tuple[str, float, int, float]]:
        parts = [(name, x, int(x >= 0), chi_squared_tail(x, 1)) for name, x in self._components]
        return [("global", self.statistic, self.df, self.p_value), *parts]

    def to_frame(self) -> pd.DataFrame:
        """The statistic, df and p_value of the sum, and of each of its four components."""
        import pandas as pd

        rows = self._rows()
        columns = ["statistic", "df", "p_value"]
        return pd.DataFrame([row[1:] for row in rows], [row[0] for row in rows], columns)

    def __repr__(self) -> str:
        cells = [
            (name, layout.number(statistic), str(df), layout.p_value(p), layout.stars(p))
            for name, statistic, df, p in self._rows()
        ]
        table = layout.Grid(("", "Chi-squared", "df", "p-value", ""), cells).text()
        return f"{self.name}\nNull hypothesis: {self.null}\n{table}\n{self.note}".rstrip()


def global_validation(fit: Fit, *, order: Any = None) -> GlobalValidation:
    """Test a linear model's assumptions at once, by Pena and Slate's statistic.

    It is the sum of four that are asymptotically independent, each on one degree of freedom: of the
    residuals' skewness, their kurtosis, the link (curvature in the fitted values), and
    heteroscedasticity (a trend in the variance along the rows).

    Parameters
    ----------
    fit : an unweighted linear model with an intercept
    order : str or array, optional
        The column along which the variance might change; by default the rows' own sequence.

    Returns
    -------
    GlobalValidation
        With the sum's `statistic`, `df` and `p_value`; `to_frame` has the components.
    """
    model = model_of(fit, "global_validation")
    glm: Any = as_glm(model)
    if glm is None or glm.family.name != "gaussian" or model.link.name != "identity":
        raise ValueError("global_validation is for a linear model, such as og.lm fits.")
    if not model.design.spec.has_intercept:
        raise ValueError("global_validation needs an intercept, so that the residuals sum to zero.")
    used = model.prior_weights > 0
    if np.ptp(model.prior_weights[used]) > 0:
        raise ValueError(
            "global_validation assumes equal variances, which a weighted fit denies. Test the "
            "unweighted fit."
        )
    residuals, fitted = glm.residuals("response")[used], glm.eta
    spread = math.sqrt(np.mean(residuals**2))
    if spread <= 1e-13 * np.abs(fitted[used]).max():
        raise DataError("The fit is exact, so there are no residuals to test.")
    r, n = residuals / spread, len(residuals)
    squares, trend = r * r, _trend(model, order, used)
    curve = np.where(used, fitted - fitted[used].mean(), 0) ** 2
    new = _unexplained(model, glm.X, curve[:, None], model.prior_weights)[used, 0]
    testable = np.linalg.norm(new) > 1e-7 * np.linalg.norm(curve) + 1e-20 * spread**2
    components = {
        "skewness": (squares @ r) ** 2 / (6 * n),
        "kurtosis": (squares @ squares - 3 * n) ** 2 / (24 * n),
        "link": (new @ r) ** 2 / (new @ new) if testable else math.nan,
        "heteroscedasticity": (trend @ (squares - 1)) ** 2 / (2 * trend @ trend),
    }
    statistic, df = float(np.nansum(list(components.values()))), 3 + int(testable)
    return GlobalValidation(
        "Global validation of a linear model",
        "the mean is linear, and the errors are normal with a constant variance",
        statistic,
        df,
        chi_squared_tail(statistic, df),
        "" if testable else "The link is left out: the terms already span the squared fit.",
        _components=tuple((name, float(value)) for name, value in components.items()),
    )


def _trend(model: Model, order: Any, used: np.ndarray) -> Floats:
    """The centred variable along which the variance is tested."""
    values = np.arange(model.nobs, dtype=np.float64)
    if order is not None:
        column = model.design.column(order, "order")
        if column.levels is not None and not column.ordered and len(column.levels) > 2:
            raise DataError("order must be numbers, or categories that have an order.")
        if (missing := ~np.isfinite(column.values) & used).any():
            raise DataError(
                f"order is missing or infinite in {model.design.describe_rows(missing)}."
            )
        values = column.values[used]
    if np.ptp(values) == 0:
        raise DataError("order is constant, so the variance has no trend along it.")
    return np.asarray(values - values.mean())
