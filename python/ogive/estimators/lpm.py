"""The linear probability model."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ogive._arguments import one_of
from ogive._habits import explains_calls
from ogive._progress import Progress
from ogive._types import Bools, Floats
from ogive.estimators.descent import Ruler, descend
from ogive.estimators.least_squares import LeastSquaresModel, regress, squares_terms
from ogive.estimators.model import CLOSED_FORM
from ogive.estimators.result import EstimatorResult, finished
from ogive.estimators.sample import Basis, Sample, independent_columns, read_rows, sample_of
from ogive.links import Identity
from ogive.report.layout import number
from ogive.solvers.convergence import Convergence

if TYPE_CHECKING:
    import pandas as pd

_NAMES = {
    "ols": "Linear probability model",
    "two_step": "Two-step weighted LPM",
    "iterated": "Iteratively weighted LPM",
}
#: A fitted value this near to 0 or 1 is one of them, but for rounding.
_ROUNDING = 1e-12


@explains_calls
def lpm(
    formula: str | None = None,
    data: Any = None,
    *,
    X: Any = None,
    y: Any = None,
    method: str = "ols",
    clip: float = 0.01,
    weights: Any = None,
    offset: Any = None,
    contrasts: Mapping[str, Any] | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    max_iter: int = 100,
    threads: int | None = None,
) -> LpmResult:
    """Regress a binary response on its covariates by least squares, with robust errors (HC1).

    Parameters
    ----------
    formula, data, X, y, weights, offset, contrasts, functions, max_iter, threads
        As for `ogive.glm` with the binomial family.
    method : {"ols", "two_step", "iterated"}
        "two_step" weights each row by 1 / (p(1 - p)), with p fitted by "ols". "iterated" finds the
        estimate that its own weights reproduce: the maximum of the likelihood, if none is clipped.
    clip : float
        For the weights alone, p is moved into [clip, 1 - clip]. No row is dropped.

    Returns
    -------
    LpmResult
    """
    one_of(method, _NAMES, "method")
    if not (isinstance(clip, numbers.Real) and 1e-8 <= clip <= 0.5):
        raise ValueError(f"clip must lie between 1e-8 and 0.5, such as 0.01, not {clip!r}.")
    extras = {"weights": weights, "offset": offset}
    design = read_rows(formula, data, X, y, extras, contrasts=contrasts, functions=functions)
    sample = sample_of(design, Identity(), threads, max_iter)
    with Progress("Fitting"):
        return finished(LpmResult, _fit(sample, method, float(clip)))


class LpmModel(LeastSquaresModel):
    """Its tests and intervals use the t distribution, as those of `ogive.lm` do."""

    default_kind = "HC1"
    is_linear = True
    method: str
    clip: float
    n_clipped: int

    @property
    def dispersion(self) -> float:
        return self.mean_square

    @property
    def test_df(self) -> float:
        return self.df_resid

    @property
    def interval_df(self) -> float:
        return self.df_resid

    def estimate(self, sample: Sample) -> LpmModel:
        return _fit(sample, self.method, self.clip)


class LpmResult(EstimatorResult[LpmModel]):
    """A linear probability model. Its predictions are not confined to [0, 1]."""

    __slots__ = ()

    @property
    def outside(self) -> pd.Series[float]:
        """The fitted values that lie outside (0, 1), under the data's own labels."""
        return self.fitted.loc[_beyond(self._model.sample, self.predict(), _ROUNDING)]

    @property
    def n_clipped(self) -> int:
        """The number of rows whose probability was moved to give them a weight."""
        return self._model.n_clipped


def _beyond(sample: Sample, p: Floats, margin: float) -> Bools:
    return np.asarray(((p < margin) | (p > 1 - margin)) & (sample.weights > 0))


def _iterate(sample: Sample, basis: Basis, clip: float, coef: Floats) -> tuple[Floats, Convergence]:
    """The fixed point of reweighting, which itself can cycle.

    Its equations, the sum of w x (y - p) / (c(1 - c)) with c the clipped p, are the slope of the
    binomial log-likelihood continued by a parabola beyond the clip. That is strictly concave.
    """
    y, weights = sample.y, sample.weights

    def loss(point: Floats) -> float:
        p = sample.eta(basis.matrix @ point)
        c = np.clip(p, clip, 1 - clip)
        beyond = (c - p) * (2 * y - p - c) / (2 * c * (1 - c))
        return float(weights @ (beyond - y * np.log(c) - (1 - y) * np.log1p(-c)))

    def step(point: Floats) -> Floats:
        p = sample.eta(basis.matrix @ point)
        c = np.clip(p, clip, 1 - clip)
        precision = 1 / (c * (1 - c))
        curvature = np.where(c == p, y / c**2 + (1 - y) / (1 - c) ** 2, precision)
        sums = sample.sums(basis, weights * precision * (y - p), weights * curvature)
        return np.asarray(np.linalg.solve(sums.information, sums.score), dtype=np.float64)

    return descend(loss, step, coef, Ruler(sample, basis), sample.max_iter)


def _fit(sample: Sample, method: str, clip: float) -> LpmModel:
    weights, offset = sample.weights, sample.design.offset
    response = sample.y if offset is None else sample.y - offset
    basis = independent_columns(sample.X, weights, sample.threads)
    coef, verdict, n_clipped = regress(sample, basis, response, weights), CLOSED_FORM, 0
    if method == "iterated":
        coef, verdict = _iterate(sample, basis, clip, coef)
    p = sample.eta(basis.matrix @ coef)
    if method != "ols":
        n_clipped, c = int(_beyond(sample, p, clip).sum()), np.clip(p, clip, 1 - clip)
        weights = weights / (c * (1 - c))
    if method == "two_step":
        coef = regress(sample, basis, response, weights)
        p = sample.eta(basis.matrix @ coef)
    model = LpmModel(sample, basis, coef, squares_terms(weights, sample.y - p), convergence=verdict)
    model.estimator, model.method = _NAMES[method], method
    model.clip, model.n_clipped = clip, n_clipped
    _describe(model, p[weights > 0])
    return model


def _describe(model: LpmModel, p: Floats) -> None:
    below, above = int((p < _ROUNDING).sum()), int((p > 1 - _ROUNDING).sum())
    model.figures = [
        ("Fitted values", f"from {number(p.min(), 4)} to {number(p.max(), 4)}"),
        ("Outside (0, 1)", f"{below + above:,} ({below:,} below, {above:,} above)"),
    ]
    if model.n_clipped:
        stage = "first-step " * (model.method == "two_step")
        model.notes += (
            f"For the weights alone, {model.n_clipped:,} {stage}fitted values were moved into "
            f"[{model.clip:g}, {1 - model.clip:g}]. No row was dropped. These rows have the "
            "largest weights, so check the estimates against another clip=, or method='ols'.",
        )
    if below + above:
        model.notes += (
            "The fitted values outside (0, 1) are left as they are, and listed in fit.outside.",
        )
