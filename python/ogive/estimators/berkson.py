"""Berkson's minimum chi-square estimator for grouped data."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ogive._arguments import one_of
from ogive._habits import explains_calls
from ogive._types import Bools, Floats
from ogive.errors import DataError, DataWarning
from ogive.estimators.least_squares import LeastSquaresModel, regress, squares_terms
from ogive.estimators.model import CLOSED_FORM
from ogive.estimators.result import EstimatorResult, describe_test, finished
from ogive.estimators.sample import Sample, independent_columns, known_link, read_rows, sample_of
from ogive.inference.significance import HypothesisTest, chi_squared_tail
from ogive.links import Link
from ogive.solvers.convergence import Finding

if TYPE_CHECKING:
    import pandas as pd

_CORRECTIONS = {
    "2n": "In a cell of n trials, a proportion of 0 became 1 / (2n), and one of 1 became "
    "1 - 1 / (2n).",
    "empirical": "Every cell was given half a success and half a failure more.",
    "drop": "Cells with a proportion of 0 or 1 were left out, which flattens the slopes.",
}
#: With fewer trials than this in the typical cell, the bias rivals the standard error.
_FEW_TRIALS = 10


@explains_calls
def berkson(
    formula: str | None = None,
    data: Any = None,
    *,
    X: Any = None,
    y: Any = None,
    link: str | Link = "logit",
    correction: str = "2n",
    weights: Any = None,
    offset: Any = None,
    contrasts: Mapping[str, Any] | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    threads: int | None = None,
) -> BerksonResult:
    """Regress each cell's transformed proportion on its covariates, by weighted least squares.

    A cell with n trials and the proportion p has the response z = F^-1(p), and the weight
    n f(z)^2 / (p(1 - p)).

    Parameters
    ----------
    formula, data, X, y, weights, offset, contrasts, functions, threads
        As for `ogive.glm`. The response is ``cbind(successes, failures)``, or a proportion whose
        trials are the weights.
    link : str or Link
        Any link whose shape is fixed.
    correction : {"2n", "empirical", "drop"}
        For proportions of 0 and 1, which have no transform or no variance. "2n" moves them by
        1 / (2n). "empirical" adds half a success and half a failure to every cell. "drop" leaves
        them out.

    Returns
    -------
    BerksonResult

    Raises
    ------
    DataError
        If the data are not grouped.

    Warns
    -----
    DataWarning
        If the median cell has fewer than 10 trials, or over a third of the cells are 0 or 1.
    """
    one_of(correction, _CORRECTIONS, "correction")
    curve, extras = known_link(link), {"weights": weights, "offset": offset}
    design = read_rows(formula, data, X, y, extras, contrasts=contrasts, functions=functions)
    return finished(BerksonResult, _fit(sample_of(design, curve, threads), correction))


class BerksonModel(LeastSquaresModel):
    """`extreme` marks the cells whose proportion is 0 or 1."""

    estimator = "Minimum chi-square"
    correction: str
    extreme: Bools

    @property
    def prior_weights(self) -> Floats:
        return np.where(self.terms[2] > 0, self.sample.weights, 0)

    def left_out(self) -> str:
        return super().left_out() + " or a proportion of 0 or 1" * (self.correction == "drop")

    @property
    def goodness_of_fit(self) -> HypothesisTest:
        statistic, df = self.sum_of_squares, self.df_resid
        p = chi_squared_tail(statistic, df) if df else math.nan
        null = "the model gives every cell's probability"
        return HypothesisTest("Minimum chi-square test of fit", null, statistic, df, p)

    def describe(self) -> tuple[str, list[tuple[str, str]]]:
        return super().describe()[0], [
            ("Minimum chi-square", describe_test(self.goodness_of_fit)),
            ("Cells of 0 or 1", f"{self.extreme.sum():,}"),
        ]

    def estimate(self, sample: Sample) -> BerksonModel:
        return _fit(sample, self.correction)


class BerksonResult(EstimatorResult[BerksonModel]):
    """A fit by minimum chi-square."""

    __slots__ = ()

    @property
    def goodness_of_fit(self) -> HypothesisTest:
        """The minimised criterion, as a test of the model against a probability for each cell."""
        return self._model.goodness_of_fit

    @property
    def extreme_cells(self) -> pd.Index[Any]:
        """The labels of the cells whose proportion is 0 or 1."""
        return self._model.design.row_labels()[self._model.extreme]


def _trials(sample: Sample, used: Bools, extreme: Bools) -> Floats:
    """The trials of each cell, if the rows are cells at all; 1 for a row that is not used."""
    outcome = sample.outcome
    if extreme[used].all():
        raise DataError(
            "berkson needs grouped data, but the response is 0 or 1 in every row. Count the "
            "successes and failures of each combination of the covariates, and write "
            "cbind(successes, failures); or use og.glm, which needs no groups."
        )
    trials = outcome.weights if outcome.trials is None else outcome.trials
    if trials is None:
        raise DataError(
            "berkson needs each proportion's number of trials. Pass them as weights=, or write "
            "cbind(successes, failures)."
        )
    if (fractional := used & (trials < 1)).any():
        raise DataError(
            f"There is less than one trial in {sample.design.describe_rows(fractional)}. The "
            "weights of proportions are their numbers of trials."
        )
    return np.where(used, trials, 1.0)


def _doubts(trials: Floats, extreme: Bools) -> tuple[Finding, ...]:
    median = float(np.median(trials))
    if median >= _FEW_TRIALS and 3 * extreme.sum() <= len(extreme):
        return ()
    message = (
        f"The median cell has {median:g} trials, and {extreme.sum():,} of {len(extreme):,} cells "
        "are 0 or 1. Minimum chi-square needs large cells: here it is biased, and its intervals "
        "may miss. Use og.glm, or coarser groups."
    )
    return (Finding(DataWarning, message),)


def _fit(sample: Sample, correction: str) -> BerksonModel:
    p, weights, offset = sample.y, sample.weights, sample.design.offset
    used = weights > 0
    extreme = used & ((p == 0) | (p == 1))
    trials = _trials(sample, used, extreme)
    if correction == "empirical":
        p, weights = (p * trials + 0.5) / (trials + 1), weights * (trials + 1) / trials
    else:
        p = np.where(extreme, np.abs(p - 0.5 / trials), p)
        weights = weights * ~extreme if correction == "drop" else weights
    p = np.where(used, p, 0.5)
    z = sample.link.quantile(p)
    with np.errstate(all="ignore"):
        precisions = weights * sample.curve(z, "density")[0] ** 2 / (p * (1 - p))
    if (lost := ~np.isfinite(z) | ~np.isfinite(precisions)).any():
        raise DataError(
            f"The {sample.link} link has no finite value at the proportion in "
            f"{sample.design.describe_rows(lost)}. Choose another link."
        )
    basis = independent_columns(sample.X, precisions, sample.threads)
    if correction == "drop":
        whole = independent_columns(sample.X, sample.weights, sample.threads)
        if len(basis.kept) < len(whole.kept):
            raise DataError(
                "Without the cells of 0 or 1 the others do not identify every coefficient. Use "
                "correction='2n' or 'empirical'."
            )
    coef = regress(sample, basis, z if offset is None else z - offset, precisions)
    terms = squares_terms(precisions, z - sample.eta(basis.matrix @ coef))
    verdict = CLOSED_FORM._replace(findings=_doubts(trials[used], extreme[used]))
    notes = [_CORRECTIONS[correction]] if extreme.any() or correction == "empirical" else []
    model = BerksonModel(sample, basis, coef, terms, convergence=verdict, notes=notes)
    model.correction, model.extreme = correction, extreme
    return model
