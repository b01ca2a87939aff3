"""How well chains have mixed, after Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021).

Inside, draws are laid out as parameter x chain x draw.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ogive._types import Bools, Floats, Ints
from ogive.bayes.posterior_figures import quantile
from ogive.links import Probit

_CELLS_IN_BLOCK = 1 << 15  # so that the temporaries stay in the cache
_FIRST_LAGS = 16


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
            size = _effective_size(_halves(series[j : j + 1]))[0]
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
    scores = _normal_scores(ordered, order).reshape(halves.shape)

    # Distances from the median fall and then rise: a stable sort merges two runs in linear time.
    distances = np.abs(ordered - quantile(whole, 0.5)[:, None])
    merged = distances.argsort(axis=1, kind="stable") + starts
    folded = _normal_scores(distances.take(merged), order.take(merged)).reshape(halves.shape)
    ratio = np.maximum(_variance_ratio(scores), _variance_ratio(folded))
    ratio[np.isnan(distances).any(axis=1)] = np.nan

    low, high = (
        _effective_size((halves <= quantile(whole, p)[:, None, None]).astype(np.float64))
        for p in (0.05, 0.95)
    )
    tail = np.where(np.isfinite(whole[:, -1] - whole[:, 0]), np.minimum(low, high), np.nan)
    return np.where(np.isnan(whole[:, -1]), np.nan, [_effective_size(scores), tail, np.sqrt(ratio)])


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


def _normal_scores(ordered: Floats, places: Ints) -> Floats:
    """The scores of sorted rows, put back in their flat `places`. Ties share their mean rank."""
    size = ordered.shape[1]
    table, scores = _score_table(size), np.empty(ordered.size)
    is_new = np.ones(ordered.shape, dtype=bool)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=is_new[:, 1:])
    first = np.flatnonzero(is_new)
    lengths = np.diff(first, append=ordered.size)
    ranks = np.broadcast_to(np.arange(0, 2 * size, 2), ordered.shape)[is_new] + lengths - 1
    scores[places.ravel()] = table.take(ranks).repeat(lengths)
    return scores


def _variance_ratio(chains: Floats) -> Floats:
    """The pooled variance over that within chains."""
    length, means = chains.shape[2], chains.mean(axis=2)
    centred = chains - means[:, :, None]
    within = np.einsum("pcd,pcd->p", centred, centred) / (chains.shape[1] * (length - 1))
    ratio = means.var(axis=1, ddof=1) / within + (length - 1) / length
    return np.where(_is_constant(chains), np.nan, ratio)


def _is_constant(chains: Floats) -> Bools:
    return np.asarray(chains.max(axis=(1, 2)) == chains.min(axis=(1, 2)))


def _effective_size(chains: Floats) -> Floats:
    """The number of draws over their autocorrelation time, which is capped for antithetic ones."""
    count, width, length = chains.shape
    times = np.full(count, np.nan)
    if length < 3:
        return times
    means = chains.mean(axis=2)
    centred, between = chains - means[:, :, None], means.var(axis=1, ddof=1)
    pending = np.flatnonzero(~_is_constant(chains))
    # Good chains forget within a few lags, for which a transform of half the length is enough.
    for lags in (min(_FIRST_LAGS, length), length):
        if len(pending):
            covariances = _autocovariances(
                centred if len(pending) == count else centred[pending], lags
            )
            variance = covariances[:, :1]
            shortfall = variance * length / (length - 1) - covariances
            correlations = 1 - shortfall / (variance + between[pending, None])
            times[pending] = _autocorrelation_time(correlations, length)
            pending = pending[np.isnan(times[pending])]
    return np.asarray(width * length / np.maximum(times, 1 / math.log10(width * length)))


def _autocovariances(centred: Floats, lags: int) -> Floats:
    """The mean over chains, for at least `lags` lags: as many as the padding keeps from wrapping."""
    _, width, length = centred.shape
    unit = 1 << max((length + lags).bit_length() - 3, 1)
    padded = -(-(length + lags) // unit) * unit
    parts = np.fft.rfft(centred, padded).view(np.float64)
    squares = np.einsum("pcf,pcf->pf", parts, parts)
    sums = np.fft.irfft(squares[:, ::2] + squares[:, 1::2], padded)
    return sums[:, : min(padded - length, length)] / (width * length)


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
