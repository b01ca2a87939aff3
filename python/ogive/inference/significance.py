"""The result of any single test, and the checks that likelihood-based inference shares."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ogive.errors import DataError, DataWarning, warn
from ogive.formula.layout import Term
from ogive.formula.sparse_columns import columns_of
from ogive.inference.model import Model
from ogive.links import ParametricLink

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class HypothesisTest:
    """A test of one hypothesis.

    Attributes
    ----------
    name, null : str
        The test, and its null hypothesis in words.
    statistic : float
    df : int
    p_value : float
    note : str
        Whatever qualifies the p-value.
    df_resid : float or None
        The denominator's degrees of freedom in an F test; None in a chi-squared test.
    """

    name: str
    null: str
    statistic: float
    df: int
    p_value: float
    note: str = ""
    _one_step: tuple[tuple[str, float], ...] = ()
    df_resid: float | None = None

    @property
    def estimates(self) -> pd.Series[float]:
        """A score test's one-step estimates of the parameters tested; empty for other tests."""
        import pandas as pd

        return pd.Series(dict(self._one_step), dtype=float)

    def __repr__(self) -> str:
        p = "< 2e-16" if self.p_value < 2e-16 else f"= {self.p_value:.4g}"
        figures = f"Chi-squared = {self.statistic:.5g}, df = {self.df}"
        if self.df_resid is not None:
            figures = f"F = {self.statistic:.5g}, df = {self.df} and {self.df_resid:.0f}"
        lines = [self.name, f"Null hypothesis: {self.null}", f"{figures}, p-value {p}"]
        if self._one_step:
            listed = ", ".join(f"{name} = {value:.4g}" for name, value in self._one_step)
            lines.append(f"One-step estimates: {listed}")
        return "\n".join([*lines, self.note] if self.note else lines)


def chi_squared_tail(statistic: float, df: int) -> float:
    """The chance of a value at least this large. With no degrees of freedom the value is zero."""
    from scipy.special import chdtrc

    return float(statistic <= 0) if df == 0 else float(chdtrc(df, statistic))


def f_tail(statistic: float, df: int, df_resid: float) -> float:
    """The chance of an F statistic at least this large. `df_resid` may be infinite."""
    from scipy.special import chdtrc, fdtrc

    if math.isinf(df_resid):
        return float(chdtrc(df, df * statistic))
    return float(fdtrc(df, df_resid, statistic))


def explanatory_terms(model: Model) -> list[Term]:
    """The terms, without the constant column that is the intercept of a design given as arrays."""
    design = model.design
    terms = list(design.spec.terms)
    if design.spec.formula is None and design.spec.has_intercept:
        columns = enumerate(map(np.asarray, columns_of(design.X)))
        del terms[next(j for j, x in columns if x[0] != 0 and (x == x[0]).all())]
    return terms


def warn_if_exact(model: Model) -> None:
    """Whatever is scaled by the residuals of an exact linear fit is noise."""
    if getattr(model, "is_exact", False):
        warn(
            "The fit is exact but for rounding, so statistics that rest on its residuals mean "
            "nothing. Check whether a term is a copy of the response.",
            DataWarning,
        )


def refuse_posterior(fit: object, tool: str) -> None:
    """Say what to use instead, if `fit` is a posterior."""
    if hasattr(fit, "_effects"):
        raise TypeError(
            f"{tool} takes a fit, such as og.glm returns, not a posterior. For a posterior use its "
            "summary(), predict() and to_frame(); effects, doses and tables; og.fit_measures, "
            "og.roc and og.calibration; and og.plot.density."
        )


def model_of(fit: object, tool: str) -> Model:
    """The model of `fit`, if that is a fit at all. `tool` names the caller."""
    model = getattr(fit, "_model", None)
    if not isinstance(model, Model):
        refuse_posterior(fit, tool)
        hint = ""
        if hasattr(fit, "result_"):
            hint = " A classifier's fit is its result_."
        elif hasattr(fit, "best"):
            hint = " Choose its .best, or one of its .fits."
        elif isinstance(fit, list | tuple | dict):
            hint = " Give one fit at a time."
        elif hasattr(fit, "shape"):
            hint = " The fit comes first, and makes its own predictions for any new rows."
        raise TypeError(
            f"{tool} takes a fit, such as og.glm returns, not a {type(fit).__name__}.{hint}"
        )
    return model


def likelihood_ratio_model(fit: object, tool: str) -> Model:
    """The model of `fit`, if it maximised a likelihood, plain or penalised, whose ratios apply."""
    model = model_of(fit, tool)
    return model if model.has_penalised_ratios else maximum_likelihood_model(fit, tool)


def maximum_likelihood_model(fit: object, tool: str) -> Model:
    """The model of `fit`, if its objective is what it maximised. `tool` names the caller."""
    model = model_of(fit, tool)
    if not model.is_maximum_likelihood:
        kind = f"not ({model.estimator})" if model.estimator else "penalised or bias-reduced"
        instead = Model.instead_of_ratios if model.has_penalised_ratios else model.instead_of_ratios
        raise ValueError(
            f"{tool} needs a maximum-likelihood fit, and this one is {kind}. {instead}"
        )
    if model.convergence.status == "separation" and isinstance(model.link, ParametricLink):
        raise DataError(
            f"{tool} is not available: the data are separated, so the fit stopped before it "
            f"reached the shape of the {model.link.name} link. Remove the separation, or use "
            f"link={model.link.standard_link!r}."
        )
    return model
