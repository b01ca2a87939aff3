"""Manski's maximum score estimator, and Horowitz's smoothed version."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ogive._arguments import confidence_level, one_of, positive_integer
from ogive._habits import explains_calls
from ogive._progress import Progress
from ogive.estimators.max_score_model import ScoreModel, Settings, fit_score
from ogive.estimators.result import EstimatorResult, finished
from ogive.estimators.single_index import number_between, read_sample
from ogive.inference.bootstrap import Seed, generator

if TYPE_CHECKING:
    import pandas as pd


@explains_calls
def max_score(
    formula: str | None = None,
    data: Any = None,
    *,
    X: Any = None,
    y: Any = None,
    normalise: str | None = None,
    method: str = "auto",
    threshold: float = 0.5,
    starts: int = 16,
    time_limit: float = 10.0,
    subsamples: int | None = None,
    subsample_size: int | None = None,
    bandwidth: float | None = None,
    weights: Any = None,
    contrasts: Mapping[str, Any] | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    max_iter: int = 200,
    seed: Seed = None,
    threads: int | None = None,
) -> MaxScoreResult:
    """Find the rule "y = 1 where x'b > 0" that is right most often.

    It assumes only that the latent error has a median of zero at every x.

    Parameters
    ----------
    formula, data, X, y, contrasts, functions, threads
        As for `ogive.glm`, with one binary outcome a row.
    normalise : str, optional
        The continuous column whose coefficient is fixed at 1 or -1; by default the first.
    method : {"auto", "sweep", "mip", "search", "smoothed"}
        "sweep" is exact, for one free coefficient. "search" is a fast multi-start search, and
        "mip" follows it with a mixed-integer program that can prove optimality. "auto" takes the
        sweep if it can, the program for a small problem, and otherwise the search. "smoothed" is
        Horowitz's estimator, which converges faster and is asymptotically normal.
    threshold : float
        The probability at which the index is zero. Lower it for a rare event.
    starts : int
        The climbs in each round of the search. A subsample gets an eighth as many.
    time_limit : float
        In seconds, for the program.
    subsamples, subsample_size : int, optional
        For the errors and intervals: by default 500, of n^(3/4) rows. 0 gives the estimate alone.
    bandwidth : float, optional
        For "smoothed", in standard deviations of the index; by default up to 0.8 n^(-1/7).
    weights : str or array, optional
        Sampling weights.
    max_iter : int
        For "smoothed".
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    MaxScoreResult

    Raises
    ------
    DataError
        If no regressor is continuous, or the best rule predicts one outcome throughout.

    Warns
    -----
    IdentificationWarning
        If it does little better than that, or the normalised coefficient could well be zero.
    BoundaryWarning
        If the data bound a coefficient on one side only.
    """
    one_of(method, ("auto", "sweep", "mip", "search", "smoothed"), "method")
    if method == "smoothed" and (subsamples is not None or subsample_size is not None):
        raise ValueError("method='smoothed' has errors of its own, so it takes no subsamples.")
    if bandwidth is not None:
        if method != "smoothed":
            raise ValueError(f"bandwidth= is for method='smoothed', not {method!r}.")
        bandwidth = number_between(bandwidth, 1e-4, 100, "bandwidth", 0.3)
    if subsamples != 0:
        subsamples = positive_integer(500 if subsamples is None else subsamples, "subsamples")
        number_between(subsamples, 20, 1e6, "subsamples", 500)
    number_between(positive_integer(starts, "starts"), 1, 1e6, "starts", 16)
    settings = Settings(
        normalise,
        method,
        number_between(threshold, 1e-6, 1 - 1e-6, "threshold", 0.5),
        int(starts),
        number_between(time_limit, 0, math.inf, "time_limit", 10),
        subsamples or 0,
        None if subsample_size is None else positive_integer(subsample_size, "subsample_size"),
        bandwidth,
        generator(seed).integers(1, 2**64, (2, 4), np.uint64).tolist(),
    )
    sample = read_sample(
        formula, data, X, y, weights, threads, max_iter, contrasts=contrasts, functions=functions
    )
    with Progress("Fitting"):
        return finished(MaxScoreResult, fit_score(sample, settings))


class MaxScoreResult(EstimatorResult[ScoreModel]):
    """A rule for the outcome. `predict` gives 0 or 1, or with ``type="link"`` the index."""

    __slots__ = ()

    @property
    def score(self) -> float:
        """The number of rows that are predicted correctly, or their total weight."""
        return self._model.score

    @property
    def optimal(self) -> bool:
        """Whether it was proved that no coefficients score higher."""
        return self._model.optimal

    @property
    def method(self) -> str:
        """The one that was used: "sweep", "mip", "search" or "smoothed"."""
        return self._model.method

    @property
    def bandwidth(self) -> float | None:
        """That of the smoothed estimator, in standard deviations of the index."""
        return self._model.bandwidth

    @property
    def subsample_size(self) -> int | None:
        """The rows in each subsample, if any were drawn."""
        return self._model.subsample_size

    def confint(
        self,
        level: float = 0.95,
        method: str | None = None,
        *,
        parameters: str | Iterable[str] | None = None,
    ) -> pd.DataFrame:
        """Confidence intervals, with the columns lower and upper.

        Parameters
        ----------
        level : float
        method : {"subsampling", "wald", "percentile"}, optional
            By default "subsampling": symmetric, from a quantile of the subsamples' rescaled
            distances from the estimate. For the smoothed estimator the default is "wald".
        parameters : str or list of str, optional
        """
        if self.method == "smoothed":
            return super().confint(level, method, parameters=parameters)
        method = "subsampling" if method is None else method
        one_of(method, ("subsampling", "wald", "percentile"), "method")
        if self.subsample_size is None:
            raise ValueError("This fit has no intervals, since it was made with subsamples=0.")
        if method != "subsampling":
            return super().confint(level, method, parameters=parameters)
        ends = super().confint(level, "wald", parameters=parameters)
        distances = np.sort((self.replicates() - self.coef)[ends.index].abs(), axis=0)
        rank = math.ceil((len(distances) + 1) * confidence_level(level) - 1e-9)
        if rank > len(distances):
            raise ValueError(
                f"An interval at level {level:g} needs at least "
                f"{math.ceil(level / (1 - level) - 1e-6):,} subsamples, not {len(distances):,}."
            )
        reach = np.outer(distances[max(rank, 1) - 1], [-1, 1])
        return ends.mask(ends.notna(), self.coef[ends.index].to_numpy()[:, None] + reach)

    def with_vcov(self, kind: str | None = None, **options: Any) -> Self:
        """The smoothed estimator under another covariance. Manski's has only its subsamples."""
        if self.method != "smoothed" and (kind is not None or options.get("cluster") is not None):
            raise self._model.refusal(
                "converges at the cube-root rate, where the bootstrap and sandwiches are invalid. "
                "Use its own subsampling intervals, or method='smoothed'"
            )
        return super().with_vcov(kind, **options)
