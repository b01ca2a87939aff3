"""The average slope of the probability, from a kernel estimate of the regressors' density."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from ogive._arguments import one_of
from ogive._habits import explains_calls
from ogive._progress import Progress
from ogive._types import Floats
from ogive.errors import DataError
from ogive.estimators.kernel_link import KernelLinkModel, KernelLinkResult, rule_of_thumb
from ogive.estimators.result import finished
from ogive.estimators.sample import Sample
from ogive.estimators.single_index import (
    FEWEST_VALUES,
    Regressors,
    count_variables,
    is_continuous,
    number_between,
    read_sample,
    regressors,
)
from ogive.formula.messages import describe_values
from ogive.report.layout import number

_NAMES = {"stoker": "Average derivative", "density_weighted": "Density-weighted average derivative"}
#: The rows and columns of a block of the kernel matrix, which fits the second-level cache.
_BLOCK = 64, 512


class Settings(NamedTuple):
    """The user's choices, as a refit repeats them."""

    method: str
    bandwidth: float | None
    trim: float
    rescale: bool
    jackknife: bool


@explains_calls
def average_derivative(
    formula: str | None = None,
    data: Any = None,
    *,
    X: Any = None,
    y: Any = None,
    method: str = "stoker",
    bandwidth: float | None = None,
    trim: float = 0.0,
    rescale: bool = True,
    jackknife: bool = True,
    weights: Any = None,
    contrasts: Mapping[str, Any] | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    threads: int | None = None,
) -> AverageDerivativeResult:
    """Estimate the mean derivative of P(y = 1 | x) in each regressor, with no model for it.

    The regressors must be continuous, with a density f that falls to zero at its edges. The cost
    is quadratic in the rows.

    Parameters
    ----------
    formula, data, X, y, contrasts, functions, threads
        As for `ogive.glm`, with one binary outcome a row.
    method : {"stoker", "density_weighted"}
        Stoker's mean of -y f'/f, which estimates the average marginal effect; or Powell, Stock
        and Stoker's mean of -2 y f', which weights the effects by f.
    bandwidth : float, optional
        Of the Gaussian kernel, on regressors that are made uncorrelated with unit variance. By
        default 1.5 n^(-2 / (k + 10)), for k regressors.
    trim : float
        For "stoker", the share of the rows, of lowest density, that the mean leaves out.
    rescale : bool
        Regress y on x with f'/f, or f', as the instruments. That removes the shrinkage that
        smoothing causes, and makes the density's weights average one.
    jackknife : bool
        Cancel the leading bias against a second estimate of f, at sqrt(2) times the bandwidth.
    weights : str or array, optional
        Sampling weights.

    Returns
    -------
    AverageDerivativeResult

    Raises
    ------
    DataError
        If a regressor is discrete, or is a function of the others.
    """
    one_of(method, _NAMES, "method")
    if bandwidth is not None:
        bandwidth = number_between(bandwidth, 1e-3, 100, "bandwidth", 0.5)
    if (trim := number_between(trim, 0, 0.5, "trim", 0.02)) and method != "stoker":
        raise ValueError("trim= is for method='stoker'. The density's own weights need none.")
    for name, value in (("rescale", rescale), ("jackknife", jackknife)):
        if not isinstance(value, bool | np.bool_):
            raise TypeError(f"{name} must be True or False, not {value!r}.")
    settings = Settings(method, bandwidth, trim, bool(rescale), bool(jackknife))
    sample = read_sample(
        formula, data, X, y, weights, threads, contrasts=contrasts, functions=functions
    )
    return finished(AverageDerivativeResult, _fit(sample, settings))


class AverageDerivativeModel(KernelLinkModel):
    """Its scores are each row's influence on the estimate, so its bread is the identity."""

    settings: Settings
    bandwidth: float

    def estimate(self, sample: Sample) -> AverageDerivativeModel:
        return _fit(sample, self.settings)


class AverageDerivativeResult(KernelLinkResult[AverageDerivativeModel]):
    """Average marginal effects. `predict` assumes that the probability depends on their index."""

    __slots__ = ()

    @property
    def bandwidth(self) -> float:
        """The kernel's, on regressors that are uncorrelated with unit variance."""
        return self._model.bandwidth


def _sums_over_others(points: Floats, charges: Floats, threads: int, progress: Progress) -> Floats:
    """At each point, the other points' charges times exp(-distance^2 / 2).

    `charges` has one matrix, or a second for the kernel that is sqrt(2) times as wide.
    """
    squares, ones = np.square(points).sum(axis=1) / -4, np.ones(len(points))
    left, right = np.c_[points / 2, squares, ones], np.c_[points, ones, squares]
    sums, (height, width) = np.zeros(charges.shape), _BLOCK

    def fill(top: int) -> int:
        rows = slice(top, top + height)
        for first in range(0, len(points), width):
            columns = slice(first, first + width)
            # One product gives the wide kernel's exponent. The floor keeps its square normal.
            kernel = left[rows] @ right[columns].T
            np.exp(np.maximum(kernel, -300, out=kernel), out=kernel)
            if first <= top < first + width:
                np.fill_diagonal(kernel[:, top - first :], 0)
            if len(charges) == 2:
                sums[1, rows] += kernel @ charges[1, columns]
            sums[0, rows] += np.square(kernel, out=kernel) @ charges[0, columns]
        return len(kernel)

    pool = ThreadPoolExecutor(threads)
    try:
        each = pool.map if threads > 1 and len(points) > 4 * width else map
        for done in each(fill, range(0, len(points), height)):
            progress.advance(done)
    finally:
        pool.shutdown(cancel_futures=True)
    return sums


def _differentiable(sample: Sample) -> Regressors:
    rows, design = regressors(sample, centred=True, normalise=False), sample.design
    discrete = [design.names[j] for j in rows.columns if not is_continuous(sample.X[rows.used, j])]
    if discrete:
        raise DataError(
            f"A derivative needs a continuous regressor, but {describe_values(discrete)} "
            f"{'has' if len(discrete) == 1 else 'have'} fewer than {FEWEST_VALUES} distinct "
            "values. Fit each group separately, or use og.estimators.klein_spady."
        )
    if count_variables(design, rows.columns) < len(rows.columns):
        raise DataError(
            "Some terms are functions of the others, so none can change while the rest are held. "
            "Give each variable one term: the estimator already allows any curve or interaction."
        )
    return rows


def _estimate(
    rows: Regressors, settings: Settings, bandwidth: float, threads: int, progress: Progress
) -> tuple[Floats, Floats, int]:
    """The slopes in Z, each row's influence on them, and the number of rows trimmed.

    An array's first axis is the kernel: one, or the two that the jackknife combines.
    """
    Z, y, w, (n, k) = rows.Z, rows.y, rows.weights, rows.Z.shape
    shares = np.array([2.0, -1.0] if settings.jackknife else [1.0])[:, None, None]
    variances = bandwidth**2 * np.array([1.0, 2.0])[: len(shares), None, None]

    def smooth(counts: Floats, vectors: Floats) -> tuple[Floats, Floats]:
        """The sums of the counts, and of the counts times (own Z / variance - vectors)."""
        counts = np.broadcast_to(counts, (len(shares), n, 1))
        charges = np.concatenate([counts, counts * vectors], axis=2)
        sums = _sums_over_others(Z / bandwidth, charges, threads, progress)
        return sums[..., :1], sums[..., :1] * Z / variances - sums[..., 1:]

    density, descent = smooth(w[:, None], Z / variances)
    kept = np.ones(n, dtype=bool)
    if stoker := settings.method == "stoker":
        count = int(settings.trim * n + 1e-9)
        kept = density[0, :, 0] >= np.partition(density[0, :, 0], count)[count]
        # One more row, with the -f'/f of a normal law, keeps an isolated row's ratio in bounds.
        factors, descent = kept[:, None] / (density + 1), descent + Z / (1 + variances)
    else:
        factors = 2 / (n - 1) / (2 * math.pi * variances) ** (k / 2)
        if not settings.rescale:
            factors = factors * abs(np.linalg.det(rows.matrix[rows.columns]))
    ratios = factors * descent
    instruments = (shares * ratios).sum(axis=0)
    if settings.rescale:
        instruments -= w @ instruments / n
        jacobian = (instruments.T * w) @ Z
        if not (density[0].mean() > 1e-3 and np.linalg.cond(jacobian) < 1e8):
            raise DataError(
                f"At a bandwidth of {bandwidth:.3g} almost no row has a neighbour. Choose a larger "
                "one, or fewer regressors."
            )
    else:
        jacobian = n * np.eye(k)
    slopes = np.asarray(np.linalg.solve(jacobian, (w * y) @ instruments), dtype=np.float64)
    residuals = y - w @ y / n - Z @ slopes if settings.rescale else y
    # A row also moves the density, and its slope, at each of the others.
    moved = smooth(factors * (w * residuals)[:, None], Z / variances - stoker * ratios)[1]
    terms = instruments * residuals[:, None] - (shares * moved).sum(axis=0)
    terms = w[:, None] * (terms - w @ terms / n)
    return slopes, np.asarray(np.linalg.solve(jacobian, terms.T).T, np.float64), n - int(kept.sum())


def _fit(sample: Sample, settings: Settings) -> AverageDerivativeModel:
    rows = _differentiable(sample)
    n, k = rows.Z.shape
    bandwidth = settings.bandwidth or 1.5 * n ** (-2 / (k + 10))
    with Progress("Summing over pairs", 2 * n) as progress:
        slopes, influence, n_trimmed = _estimate(
            rows, settings, bandwidth, sample.threads, progress
        )
    model = AverageDerivativeModel(
        sample, rows.coefficients(slopes), np.eye(k), rows.on_all_rows(influence),
        normalised=rows.absorbed, basis=rows.matrix,
    )  # fmt: skip
    model.estimator, model.settings, model.bandwidth = _NAMES[settings.method], settings, bandwidth
    model.link_bandwidth = rule_of_thumb(rows.Z @ slopes)
    width = f"{number(bandwidth, 4)} standard deviations" + ", jackknifed" * settings.jackknife
    form = "instrumental variables" if settings.rescale else "plain mean"
    model.figures = [("Bandwidth", width), ("Form", form)]
    if settings.trim:
        model.figures.append(("Rows trimmed", f"{n_trimmed:,}"))
    if rows.absorbed:
        model.notes = ("The estimates are slopes of the probability, so there is no intercept.",)
    return model
