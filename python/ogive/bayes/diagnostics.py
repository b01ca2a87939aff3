"""How well chains have mixed, after Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021).

Inside, draws are laid out as parameter x chain x draw.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ogive._types import Floats, Ints
from ogive.bayes.posterior_figures import quantile
from ogive.links import Probit

_CELLS_IN_BLOCK = 1 << 15  # so that the temporaries stay in the cache
_LONGEST_PRODUCT = 8192
_FIRST_LAGS = 24


def rhat(draws: ArrayLike) -> Any:
    """Rank-normalised split R-hat: the larger of that of the draws and of their spread.

    Parameters
    ----------
    draws : array
        One chain; chain x draw; or chain x draw x parameter, as ``posterior.draws``.

    Returns
    -------
    float, or an array with one for each parameter
        NaN for draws that are constant, too few or missing.
    """
    series, shape = _read(draws)
    return mixing(series).rhat.reshape(shape)[()]


def ess_bulk(draws: ArrayLike) -> Any:
    """The effective sample size for the centre of the distribution. See `rhat` for the shapes."""
    series, shape = _read(draws)
    return mixing(series).ess_bulk.reshape(shape)[()]


def ess_tail(draws: ArrayLike) -> Any:
    """The smaller effective sample size of the 5% and 95% quantiles. See `rhat` for the shapes."""
    series, shape = _read(draws)
    return mixing(series).ess_tail.reshape(shape)[()]


def mcse(draws: ArrayLike) -> Any:
    """The Monte Carlo standard error of the mean. See `rhat` for the shapes."""
    series, shape = _read(draws)
    errors = np.full(len(series), np.nan)
    if series.shape[2] >= 6:
        for j in np.flatnonzero(np.isfinite(series).all(axis=(1, 2))):
            # Less one of its own draws, a constant has exactly no variance.
            size = _Chains(_halves(series[j : j + 1] - series[j, 0, 0])).effective_size()[0]
            errors[j] = series[j].std(ddof=1) / math.sqrt(size)
    return errors.reshape(shape)[()]


def _read(draws: ArrayLike) -> tuple[Floats, tuple[int, ...]]:
    values = np.asarray(draws)
    if values.dtype.kind not in "biuf" or not values.ndim:
        raise TypeError(
            f"draws must be an array of numbers, such as posterior.draws, not {draws!r:.60}."
        )
    values = np.atleast_2d(values)
    flat = values.reshape(*values.shape[:2], math.prod(values.shape[2:]))
    return np.ascontiguousarray(flat.transpose(2, 0, 1), dtype=np.float64), values.shape[2:]


class Mixing(NamedTuple):
    """The diagnostics that rest on ranks, by parameter."""

    ess_bulk: Floats
    ess_tail: Floats
    rhat: Floats


@np.errstate(invalid="ignore", divide="ignore")
def mixing(series: Floats) -> Mixing:
    """All three at once, since they share one sort."""
    found = np.full((3, len(series)), np.nan)
    if series.shape[1] and series.shape[2] >= 4:
        step = max(_CELLS_IN_BLOCK // (series.shape[1] * series.shape[2]), 1)
        for start in range(0, len(series), step):
            found[:, start : start + step] = _mixing(series[start : start + step])
    return Mixing(*found)


def _mixing(series: Floats) -> Floats:
    halves = _halves(series)
    count, size = len(halves), halves[0].size
    starts = size * np.arange(count)[:, None]
    order = halves.reshape(count, size).argsort(axis=1) + starts
    ordered = halves.take(order)
    # The middle draw of an odd chain is in neither half, but counts in the quantiles.
    whole = ordered if size == series[0].size else np.sort(series.reshape(count, -1), axis=1)
    derived = np.empty((4, *halves.shape))
    scores, low, high, folded = derived
    _score(ordered, order, scores)
    np.less_equal(halves, quantile(whole, 0.05)[:, None, None], out=low)
    np.less_equal(halves, quantile(whole, 0.95)[:, None, None], out=high)
    # Distances from the median fall and then rise: a stable sort merges two runs in linear time.
    distances = np.abs(ordered - quantile(whole, 0.5)[:, None])
    merged = distances.argsort(axis=1, kind="stable") + starts
    distances = distances.take(merged)
    _score(distances, order.take(merged), folded)

    chains = _Chains(derived.reshape(-1, *halves.shape[1:]))
    bulk, *tails = chains.effective_size(3 * count).reshape(3, count)
    tail = np.where(np.isfinite(whole[:, -1] - whole[:, 0]), np.minimum(*tails), np.nan)
    ratios = (chains.pooled / chains.within).reshape(4, count)
    ratio = np.where(np.isnan(distances[:, -1]), np.nan, np.maximum(ratios[0], ratios[3]))
    return np.where(np.isnan(whole[:, -1]), np.nan, [bulk, tail, np.sqrt(ratio)])


def _halves(series: Floats) -> Floats:
    """Each chain as two."""
    count, chains, length = series.shape
    if length % 2:
        series = np.delete(series, length // 2, axis=2)
    return series.reshape(count, 2 * chains, length // 2)


@lru_cache(maxsize=2)
def _score_table(size: int) -> Floats:
    """Blom's normal scores of the ranks 1, 1.5, 2, ... `size`."""
    lower = Probit().quantile((np.arange(size) / 2 + 5 / 8) / (size + 1 / 4))
    return np.concatenate([lower, -lower[-2::-1]])


def _score(ordered: Floats, places: Ints, out: Floats) -> None:
    """Put the scores of sorted rows in their flat `places`. Ties share their mean rank."""
    size = ordered.shape[1]
    table, is_new = _score_table(size), np.ones(size + 1, dtype=bool)
    for row, own in zip(ordered, places, strict=True):
        np.not_equal(row[1:], row[:-1], out=is_new[1:-1])
        bounds = is_new.nonzero()[0]
        first, beyond = bounds[:-1], bounds[1:]
        out.ravel()[own] = table.take(first + beyond - 1).repeat(beyond - first)


class _Chains:
    """Series x chain x draw, which it centres in place, with the variances of each series."""

    def __init__(self, values: Floats) -> None:
        count, self.width, self.length = values.shape
        means = values.mean(axis=2)
        values -= means[:, :, None]
        self.centred, rows = values, values.reshape(count, -1)
        squares = np.einsum("ij,ij->i", rows, rows) / self.width
        self.within = squares / (self.length - 1)
        self.pooled = squares / self.length + means.var(axis=1, ddof=1)

    def effective_size(self, first: int | None = None) -> Floats:
        """Of the `first` series, or all. It is capped for antithetic chains."""
        pooled, size = self.pooled[:first], self.width * self.length
        times, pending = np.full(len(pooled), np.nan), np.flatnonzero(pooled > 0)
        # Good chains forget within a few lags, which cost less directly than by a transform.
        for lags in (min(_FIRST_LAGS, self.length), self.length):
            if len(pending) and self.length >= 3:
                products = np.array([_lagged_products(self.centred[j], lags) for j in pending])
                shortfall = self.within[pending, None] - products / size
                correlations = 1 - shortfall / pooled[pending, None]
                times[pending] = _autocorrelation_time(correlations, self.length)
                pending = pending[np.isnan(times[pending])]
        return np.asarray(size / np.maximum(times, 1 / math.log10(size)))


def _lagged_products(chains: Floats, lags: int) -> Floats:
    """Summed over chains. Zeros after each chain keep its end from meeting another's start."""
    width, length = chains.shape
    if lags <= _FIRST_LAGS:
        padded = np.zeros((width, length + lags))
        padded[:, :length] = chains
        # BLAS would start its threads for a longer product, and lose far more than they gain.
        flat, starts = padded.ravel(), range(0, padded.size - lags, _LONGEST_PRODUCT)
        parts = (flat[start : start + _LONGEST_PRODUCT + lags - 1] for start in starts)
        return np.asarray(sum(np.correlate(part, part[: len(part) - lags + 1]) for part in parts))
    size = 1 << (2 * length - 1).bit_length()
    spectra = np.fft.rfft(chains, size)
    return np.fft.irfft((spectra.real**2 + spectra.imag**2).sum(axis=0), size)[:lags]


def _autocorrelation_time(correlations: Floats, length: int) -> Floats:
    """Geyer's initial monotone sequence; NaN where it does not end within the lags given."""
    last = max((length - 4) // 2, 0)
    count = min(last + 1, correlations.shape[1] // 2)
    correlations[:, 0] = 1
    even = correlations[:, : 2 * count : 2]
    pairs = even + correlations[:, 1 : 2 * count : 2]
    ends = (pairs <= 0) | (np.arange(count) == last)
    rows, end = np.arange(len(pairs)), ends.argmax(axis=1)
    sums = np.minimum.accumulate(pairs, axis=1).cumsum(axis=1)
    # Half of the first pair left out lowers the variance of the estimate for antithetic chains.
    extra = np.where(pairs[rows, end] >= 0, even[rows, end], np.maximum(even[rows, end], 0))
    times = 2 * np.where(end > 0, sums[rows, end - 1], 1) - 1 + extra
    return np.where(ends.any(axis=1), times, np.nan)
