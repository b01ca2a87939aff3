"""The result of any single test, and the checks that likelihood-based inference shares."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ogive.errors import DataError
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
    """

    name: str
    null: str
    statistic: float
    df: int
    p_value: float
    note: str = ""
    _one_step: tuple[tuple[str, float], ...] = ()

    @property
    def estimates(self) -> pd.Series[float]:
        """A score test's one-step estimates of the parameters tested; empty for other tests."""
        import pandas as pd

        return pd.Series(dict(self._one_step), dtype=float)

    def __repr__(self) -> str:
        p = "< 2e-16" if self.p_value < 2e-16 else f"= {self.p_value:.4g}"
        lines = [
            self.name,
            f"Null hypothesis: {self.null}",
            f"Chi-squared = {self.statistic:.5g}, df = {self.df}, p-value {p}",
        ]
        if self._one_step:
            listed = ", ".join(f"{name} = {value:.4g}" for name, value in self._one_step)
            lines.append(f"One-step estimates: {listed}")
        return "\n".join([*lines, self.note] if self.note else lines)


def chi_squared_tail(statistic: float, df: int) -> float:
    """The chance of a value at least this large. With no degrees of freedom the value is zero."""
    from scipy.special import chdtrc

    return float(statistic <= 0) if df == 0 else float(chdtrc(df, statistic))


def maximum_likelihood_model(fit: object, tool: str) -> Model:
    """The model of `fit`, if its objective is what it maximised. `tool` names the caller."""
    model = getattr(fit, "_model", None)
    if not isinstance(model, Model):
        raise TypeError(f"{tool} takes a fit, such as og.glm returns, not a {type(fit).__name__}.")
    if not model.is_maximum_likelihood:
        raise ValueError(
            f"{tool} needs a maximum-likelihood fit, and this one is penalised or bias-reduced. "
            "Use its Wald intervals and tests, or fit by maximum likelihood."
        )
    if model.convergence.status == "separation" and isinstance(model.link, ParametricLink):
        raise DataError(
            f"{tool} is not available: the data are separated, so the fit stopped before it "
            f"reached the shape of the {model.link.name} link. Remove the separation, or use "
            f"link={model.link.standard_link!r}."
        )
    return model
