"""Turns the user's priors, or the defaults, into those that the samplers use."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ogive._arguments import one_of
from ogive._types import Floats
from ogive.bayes.priors import BoundedNormals, CoefficientPrior, Flat, Normal, StudentT, Uniform
from ogive.formula.messages import describe_values
from ogive.links import Link, ParametricLink
from ogive.links.parametric import Parameter

#: The default's scales, in log odds: for one deviation of a covariate, and for the intercept.
_SLOPE_SCALE, _INTERCEPT_SCALE = 2.5, 5.0
#: A column that has one value in this share of the rows is scaled by the others.
_MOSTLY = 0.9
#: A value is a stray if it lies this many times the central 80% of its column beyond that.
_STRAY = 10.0
_DEFAULT_DF = 1.0
_GAP_SD = 2.0
#: By the scale that a shape parameter is sampled on: its label, and its default deviation.
_SHAPE_SCALES = {
    "plain": ("{}", 1.0),
    "log": ("log {}", 1.5),
    "reciprocal": ("1/{}", 1.5),
    "square": ("{}^2", 0.3),
}


def _values(given: Any, names: Sequence[str], what: str, *, positive: bool = False) -> Floats:
    """A number for each name, from one number, a sequence, or a mapping by name."""
    if hasattr(given, "keys"):
        for name in list(given.keys()):
            one_of(name, names, what)
        if missing := [name for name in names if name not in given]:
            raise ValueError(f"{what} has no entry for {describe_values(missing)}.")
        given = [given[name] for name in names]
    try:
        values = np.array(np.broadcast_to(np.asarray(given, dtype=float), len(names)))
    except (TypeError, ValueError):
        raise ValueError(
            f"{what} must be one number, or one for each of the {len(names)}: "
            f"{describe_values(names, 8)}."
        ) from None
    if not np.isfinite(values).all() or (positive and (values <= 0).any()):
        raise ValueError(f"{what} must be finite{' and positive' * positive}, not {given!r}.")
    return values


def _figure(values: Floats) -> str:
    return (
        f"{0 if abs(values[0]) < 1e-15 else values[0]:g}" if len(set(values)) == 1 else "as given"
    )


def link_unit(link: Link) -> float:
    """The link's interquartile range over the logistic's; 1 if its shape is not fixed."""
    if isinstance(link, ParametricLink) and link._range().free:
        return 1.0
    return float(np.diff(link.quantile([0.25, 0.75]))[0]) / (2 * math.log(3))


def coefficient_prior(prior: Any, names: Sequence[str]) -> tuple[CoefficientPrior, str]:
    """A prior that the user gave, on the coefficients that the user sees."""
    if isinstance(prior, Flat):
        return CoefficientPrior(np.zeros((0, len(names))), np.zeros(len(names))), "flat"
    if not isinstance(prior, Normal | StudentT):
        raise TypeError(
            f"prior must be an og.bayes.Normal, StudentT or Flat, or None, not {prior!r}."
        )
    mean = _values(prior.mean, names, "prior's mean")
    if isinstance(prior, StudentT):
        df = float(_values(prior.df, ["df"], "prior's df", positive=True)[0])
        scale = _values(prior.scale, names, "prior's scale", positive=True)
        text = f"Student t (df {df:g}, mean {_figure(mean)}, scale {_figure(scale)})"
        return CoefficientPrior(np.diag(1 / scale), mean, df), text
    if prior.cov is None:
        sd = _values(prior.sd, names, "prior's sd", positive=True)
        return CoefficientPrior(
            np.diag(1 / sd), mean
        ), f"normal (mean {_figure(mean)}, sd {_figure(sd)})"
    labelled = hasattr(prior.cov, "loc") and set(prior.cov.index) == set(names)
    cov = np.asarray(
        prior.cov.loc[list(names), list(names)] if labelled else prior.cov, dtype=float
    )
    if cov.shape != (len(names),) * 2 or not np.allclose(
        cov, cov.T, rtol=1e-8, atol=1e-14 * np.abs(cov).max()
    ):
        raise ValueError(
            f"prior's cov must be a symmetric {len(names)} x {len(names)} matrix, for "
            f"{describe_values(names, 8)}."
        )
    try:
        whiten = np.asarray(np.linalg.inv(np.linalg.cholesky(cov)), dtype=float)
    except np.linalg.LinAlgError:
        raise ValueError("prior's cov must be positive definite.") from None
    return CoefficientPrior(whiten, mean), f"normal (mean {_figure(mean)}, covariance as given)"


def _step(column: Floats, weights: Floats) -> float:
    """The typical change in a column of two values, or mostly of one; 0 for any other.

    The standard deviation of such a column measures how rare the change is, not how large.
    """
    column, weights = column[weights > 0], weights[weights > 0]
    low, high = column.min(), column.max()
    if ((column == low) | (column == high)).all():
        return float(high - low)
    values, positions = np.unique(column, return_inverse=True)
    counts = np.bincount(positions, weights)
    usual = counts.argmax()
    if counts[usual] < _MOSTLY * counts.sum():
        return 0.0
    counts[usual] = 0
    return math.sqrt(np.average((values - values[usual]) ** 2, weights=counts))


def _without_strays(X: Floats, weights: Floats | None) -> Floats | None:
    """The weights; or one for each cell, if some are so far out that they must have none.

    A code for a missing value would inflate its column's deviation, and so narrow the prior.
    """
    low, high = np.quantile(X, [0.1, 0.9], axis=0, weights=weights, method="inverted_cdf")
    reach = _STRAY * (high - low)
    for j in np.flatnonzero(high == low):
        steps = np.abs(X[:, j] - low[j]) * (1 if weights is None else weights > 0)
        reach[j] = _STRAY * np.median(steps[steps > 0]) if steps.any() else 0
    if (kept := (low - reach <= X) & (high + reach >= X)).all():
        return weights
    return np.asarray(kept * (1.0 if weights is None else weights[:, None]))


def default_prior(
    X: Floats, weights: Floats | None, level: float, link: Link
) -> tuple[CoefficientPrior, str]:
    """Weakly informative on standardised columns, about a linear predictor of `level`.

    Heavier tails need larger coefficients, which fill a larger volume, so under a flat or normal
    prior that volume pulls an estimated shape towards them. A joint Student density falls as the
    volume grows, and so leaves the shape to the likelihood.
    """
    unit, mean = link_unit(link), np.zeros(X.shape[1])
    typical = _without_strays(X, weights)
    centres = np.average(X, axis=0, weights=typical)
    constant = np.ptp(X if weights is None else X[weights > 0], axis=0) == 0
    intercept = np.flatnonzero(constant & (centres != 0))[:1]
    deviations = X - centres * ~constant if len(intercept) else X
    spread = np.sqrt(np.average(deviations**2, axis=0, weights=typical))
    cells = np.broadcast_to(1.0 if typical is None else typical.T, X.T.shape)
    steps = np.array([_step(column, own) for column, own in zip(X.T, cells, strict=True)])
    spread = np.maximum(spread, steps)
    whiten = np.diag(np.where(spread > 0, spread, 1) / (_SLOPE_SCALE * unit))
    text = f"{_SLOPE_SCALE * unit:.3g} for a standard deviation of each column"
    text += " (or a dummy's step)" * bool(steps.any())
    for j in intercept:
        whiten[j], mean[j] = centres / (_INTERCEPT_SCALE * unit), level / centres[j]
        text += f", {_INTERCEPT_SCALE * unit:.3g} for the predictor at the means"
    if isinstance(link, ParametricLink) and link._range().free:
        return CoefficientPrior(
            whiten, mean, _DEFAULT_DF, True
        ), f"default: joint Student t (df {_DEFAULT_DF:g}) with scale {text}"
    return CoefficientPrior(whiten, mean), f"default: normal with sd {text}"


def gap_prior(prior: Any, categories: int, link: Link) -> tuple[BoundedNormals, str]:
    """On the logarithms of the gaps between an ordinal model's cutpoints."""
    names, label = [f"delta{j}" for j in range(2, categories)], ""
    ends = np.full(len(names), -np.inf), np.full(len(names), np.inf)
    if isinstance(prior, Flat) or not names:
        return BoundedNormals(np.zeros(len(names)), np.zeros(len(names)), *ends), "flat"
    if prior is None:
        # Equally likely categories have gaps of about this size.
        prior, label = (
            Normal(round(math.log(4 * link_unit(link) / categories), 2), _GAP_SD),
            "default: ",
        )
    if not isinstance(prior, Normal) or prior.cov is not None:
        raise TypeError(
            f"cutpoint_prior must be an og.bayes.Normal with sd=, or Flat, not {prior!r}."
        )
    mean = _values(prior.mean, names, "cutpoint_prior's mean")
    sd = _values(prior.sd, names, "cutpoint_prior's sd", positive=True)
    return BoundedNormals(
        mean, sd**-2, *ends
    ), f"{label}normal (mean {_figure(mean)}, sd {_figure(sd)})"


def shape_prior(prior: Any, link: Link) -> tuple[BoundedNormals, list[tuple[str, str]]]:
    """On the core's scale, within the link's bounds unless a `Uniform` sets others."""
    free = link._range().free if isinstance(link, ParametricLink) else []
    if prior is not None and not free:
        raise ValueError(f"shape_prior was given, but the {link} link has no shape to estimate.")
    if not isinstance(link, ParametricLink):
        return BoundedNormals(*np.zeros((4, 0))), []
    standard, lower, upper = link._range()[:3]
    rows, texts = np.array([standard, 0 * standard, lower, upper]), []
    names = [link._parameters[j].name for j in free]
    given = prior if isinstance(prior, Mapping) else dict.fromkeys(names, prior)
    for name in given:
        one_of(name, names, "shape_prior")
    for j, name in zip(free, names, strict=True):
        parameter = link._parameters[j]
        rows[:, j], text = _one_shape(given.get(name), parameter, standard[j], lower[j], upper[j])
        texts.append((f"Prior on {_SHAPE_SCALES[parameter.scale][0].format(name)}", text))
    return BoundedNormals(*rows), texts


def _one_shape(
    prior: Any, parameter: Parameter, standard: float, lower: float, upper: float
) -> tuple[list[float], str]:
    label, sd = _SHAPE_SCALES[parameter.scale]
    label, default = label.format(parameter.name), "default: " * (prior is None)
    prior = Uniform(lower, upper) if isinstance(prior, Flat) else prior or Normal(standard, sd)
    if isinstance(prior, Uniform):
        low, high = sorted(map(parameter.to_core, parameter.domain))
        if not low <= prior.lower < prior.upper <= high:
            raise ValueError(
                f"shape_prior is on {label}, so its ends must increase and lie between "
                f"{low:g} and {high:g}."
            )
        return [0, 0, prior.lower, prior.upper], f"uniform from {prior.lower:g} to {prior.upper:g}"
    if not isinstance(prior, Normal) or prior.cov is not None:
        raise TypeError(
            f"shape_prior must be an og.bayes.Uniform, or Normal with sd=, not {prior!r}."
        )
    mean = float(_values(prior.mean, [label], "shape_prior's mean")[0])
    sd = float(_values(prior.sd, [label], "shape_prior's sd", positive=True)[0])
    return [
        mean,
        sd**-2,
        lower,
        upper,
    ], f"{default}normal (mean {mean:g}, sd {sd:g}) from {lower:.3g} to {upper:.3g}"
