"""Estimates with their Monte Carlo errors."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import ogive as og
from replication.run import Floats

_RESAMPLES = 200


class Estimate(NamedTuple):
    """A simulated figure. `trials` is set for a rate, whose error depends on its value."""

    value: float
    error: float
    trials: int = 0


def means(values: Floats) -> list[Estimate]:
    """The mean of each column over the replications."""
    columns = values.reshape(len(values), -1).T
    return [Estimate(x.mean(), x.std(ddof=1) / math.sqrt(len(x))) for x in columns]


def rates(events: Any) -> list[Estimate]:
    """The share of the replications in which each column is true."""
    count = len(events)
    shares = np.atleast_1d(np.mean(events, axis=0))
    return [Estimate(p, math.sqrt(p * (1 - p) / count), count) for p in shares]


def resampled(statistics: Callable[[Floats], Any], values: Floats) -> list[Estimate]:
    """Any statistics of the replications, with errors by the bootstrap."""
    count = len(values)
    # A few replications have few distinct resamples.
    rows = np.random.default_rng(0).integers(count, size=(min(_RESAMPLES, 5 * count), count))
    errors = np.std([statistics(values[chosen]) for chosen in rows], axis=0, ddof=1)
    return [Estimate(*pair) for pair in zip(statistics(values), errors, strict=True)]


def moments(draws: Floats) -> Floats:
    """From chain x draw x parameter: each parameter's mean and sd, each as a value and error."""
    mean, sd = draws.mean(axis=(0, 1)), draws.std(axis=(0, 1), ddof=1)
    errors = og.bayes.mcse(draws), og.bayes.mcse((draws - mean) ** 2) / (2 * sd)
    return np.stack([np.c_[mean, errors[0]], np.c_[sd, errors[1]]], axis=1)
