"""Wald tests that do not depend on the scale which moves with an estimated shape of the link.

Heavier tails go with larger coefficients, all by one factor s, and the uncertainty of s can swamp
each standard error. A coefficient is zero exactly when its ratio to s is, so that ratio is tested.
Any s gives a valid test in large samples. This one needs no rows: the derivative of log s in the
shape is the part of the ridge's tangent that lies along the slopes, in the information's metric.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol, cast

import numpy as np

from ogive._types import Bools, Floats, Ints
from ogive.inference.covariance import Covariance
from ogive.inference.model import Fit, Model
from ogive.links import ParametricLink
from ogive.links.parametric import shape_range

#: Of a hypothesis's share in the Wald statistic of all slopes. Lower powers reject too often.
_POWER_OF_SHARE = 4
#: With this Wald statistic of all slopes, their length is known to within a fifth.
_AMPLE_WALD = 25.0
#: The bootstrap replicates needed for each term of the quadratic that gives the scale.
_REPLICATES_A_TERM = 5


class _Deviances(Protocol):
    """Every model that can estimate a shape has them. The null's is NaN if it is not known."""

    deviance: float
    null_deviance: float


class ScaleFree(NamedTuple):
    """The covariances of the working coordinates over the scale, which is one at the estimate."""

    own: Covariance
    chosen: Covariance
    #: The changes of the intercepts and of the log scale, a column each, of unit information.
    others: Floats
    #: The Wald statistic of all the slopes, and their likelihood-ratio statistic.
    wald: float
    ratio: float
    #: The latter, less what the search over the shape gains by chance.
    evidence: float
    #: Whether `ratio` is that of the slopes alone, at a maximum of the likelihood.
    may_raise: bool
    slopes: int

    @property
    def is_weak(self) -> bool:
        """Whether the Wald statistic of all the slopes has levelled off far below their ratio."""
        short = self.wald < min(self.ratio / 2, self.ratio - 10, _AMPLE_WALD)
        return short and self.may_raise and self.slopes > 1

    def statistics(self, values: Floats, jacobian: Floats) -> Floats:
        """The z statistics against zero of linear combinations of the coefficients."""
        with np.errstate(divide="ignore", invalid="ignore"):
            factors = self.correction(np.square(values / self.own.errors(jacobian)))
            factors = np.where(self.of_slopes(jacobian), factors, 1)
            return np.asarray(values / self.chosen.errors(jacobian) * np.sqrt(factors))

    def of_slopes(self, jacobian: Floats) -> Bools:
        """Which of the quantities with these derivatives depend on the slopes alone."""
        moved = np.abs(jacobian @ self.others).max(axis=1, initial=0)
        return np.asarray(moved <= 1e-6 * self.own.errors(jacobian))

    def correction(self, statistic: Floats) -> Floats:
        """The factor for a Wald statistic of some slopes, given its value under `own`.

        It makes that of all the slopes equal `evidence`, which no hypothesis can exceed. Under
        heavy tails the Wald statistic levels off as the slopes grow (Hauck and Donner's effect),
        so a hypothesis that accounts for nearly all of it is raised towards the likelihood ratio.
        """
        if math.isnan(self.ratio):
            return np.ones_like(statistic)
        weight = np.clip(statistic / self.wald, 0, 1) ** _POWER_OF_SHARE * self.may_raise
        shortfall = max(self.ratio - self.wald, 0)
        return np.asarray(self.evidence / (self.wald + (1 - weight) * shortfall))


def has_free_scale(fit: Fit) -> bool:
    """Whether the fit has slopes, and a shape that was estimated and is not taken as known."""
    model = fit._model
    return (
        len(model.parameters.names) > model.parameters.n_coef
        and not fit._covariance.label.endswith("conditional on the link's shape")
        and model.convergence.status != "separation"
        and bool(np.isfinite(model.covariance.root).all())
        and int(scaled_coordinates(model).sum()) > len(_intercepts(model))
    )


def scaled_coordinates(model: Model) -> Bools:
    """The working coordinates that the scale multiplies: not the shape, nor those of scale=."""
    scaled = np.arange(model.parameters.jacobian.shape[1]) < len(model.optimum.coef)
    if "scale" in model.design.sides:
        scaled &= ~model.indexes[-1].jacobian.any(axis=(0, 1))
    return scaled


def scale_free(fit: Fit) -> ScaleFree | None:
    """None for a fit whose tests are the ordinary ones."""
    if not has_free_scale(fit):
        return None
    model, scaled = fit._model, scaled_coordinates(fit._model)
    size, width, own = len(model.optimum.coef), len(scaled), model.covariance
    estimate = np.pad(model.optimum.coef, (0, width - size)) * scaled
    rows, intercepts = _estimated(model), _intercepts(model)
    shifts = np.linalg.solve(
        model.parameters.jacobian[rows, :size], 1.0 * (rows[:, None] == intercepts)
    )
    log_scales = np.eye(width)[:, :size][:, ~scaled[:size]]
    others = np.c_[np.pad(shifts, ((0, width - size), (0, 0))), log_scales]

    # The inverse of the covariance's root is a root of the information.
    try:
        whiten = np.asarray(np.linalg.inv(own.root), dtype=float)
    except np.linalg.LinAlgError:
        return None
    axes = np.linalg.qr(whiten @ others).Q
    others /= np.linalg.norm(whiten @ others, axis=0)
    whiten -= axes @ (axes.T @ whiten)
    slopes = whiten @ estimate
    if not (wald := float(slopes @ slopes)) > 0:
        return None
    # The multiple of the slopes that best matches a change in each coordinate.
    along = slopes @ whiten / wald
    growth, radial = np.where(np.arange(width) < size, [0 * along, along], [-along, 0 * along])

    def over_scale(covariance: Covariance) -> Covariance:
        root = covariance.root - np.outer(estimate, growth @ covariance.root)
        return covariance._replace(root=root)

    chosen = _from_replicates(fit, whiten, radial) or over_scale(fit._covariance)
    # The design effect puts the likelihood ratio on the footing of the chosen covariance.
    effect = float(chosen.errors(radial[None])[0]) ** 2 * wald
    ratio, effect = _likelihood_ratio(model), effect if effect > 0 else 1.0
    count = size - others.shape[1]
    evidence = effect * _less_shape(ratio / effect, count, model)
    may_raise = model.is_maximum_likelihood and not log_scales.size
    return ScaleFree(over_scale(own), chosen, others, wald, ratio, evidence, may_raise, count)


def _estimated(model: Model) -> Ints:
    """The positions of the coefficients that are not aliased."""
    return np.flatnonzero(~np.isnan(model.coefficients()[1]))


def _intercepts(model: Model) -> list[int]:
    """The positions among the coefficients of the thresholds, or of the intercept."""
    if model.outcomes is not None:
        return list(range(len(model.outcomes) - 1))
    column = model.design.constant_column()
    return [column] if column is not None and model.parameters.active[column] else []


def _likelihood_ratio(model: Model) -> float:
    """Against the intercepts alone; NaN if the null model has one that this model lacks."""
    if model.design.spec.has_intercept and not _intercepts(model):
        return math.nan
    fitted = cast("_Deviances", model)
    gain = fitted.null_deviance - fitted.deviance
    return float(np.maximum(gain, 0)) / (model.dispersion or math.nan)


def _less_shape(ratio: float, slopes: int, model: Model) -> float:
    """The statistic on `slopes` df that is as rare as `ratio` is with the shape's df added.

    Without slopes the shape is not identified, so the search over it gains even under the null.
    """
    from scipy.special import chdtrc, chdtri

    shapes = len(shape_range(model.requested_link).free)
    return float(np.minimum(chdtri(slopes, chdtrc(slopes + shapes, ratio)), ratio))


def _from_replicates(fit: Fit, whiten: Floats, radial: Floats) -> Covariance | None:
    """Replicates stray too far for the delta method, so each is divided by its own scale.

    That comes from the regression of the logarithm of its slopes' length on a quadratic in its
    shape. None unless the covariance is a bootstrap's, with enough replicates.
    """
    model, link, draws = fit._model, fit._model.requested_link, fit._covariance.replicates
    if draws is None or not isinstance(link, ParametricLink):
        return None
    rows, size, free = _estimated(model), len(model.optimum.coef), link._range().free
    draws = draws[~np.isnan(draws[:, rows]).any(axis=1)]
    left, right = np.triu_indices(len(free) + 1)
    if len(draws) < _REPLICATES_A_TERM * len(left):
        return None
    shapes = [
        np.vectorize(link._parameters[j].to_core)(values)
        for j, values in zip(free, draws[:, model.parameters.n_coef :].T, strict=True)
    ]
    linear = np.column_stack([np.ones(len(draws)), *shapes])
    quadratic = linear[:, left] * linear[:, right]
    coef = np.linalg.solve(model.parameters.jacobian[rows, :size], draws[:, rows].T).T
    log_lengths = np.log(np.linalg.norm(coef @ whiten[:, :size].T, axis=1) + 1e-300)
    scales = np.exp(log_lengths - _robust_residuals(quadratic, log_lengths))
    scales *= np.median(coef @ radial[:size] / scales)
    coef = np.where(scaled_coordinates(model)[:size], coef / scales[:, None], coef)
    root = np.linalg.qr((coef - coef.mean(axis=0)) / math.sqrt(len(coef) - 1)).R.T
    root = np.pad(root, ((0, len(radial) - size), (0, 0)))
    return fit._covariance._replace(root=root, signs=np.ones(root.shape[1]))


def _robust_residuals(X: Floats, y: Floats) -> Floats:
    """Those of trimmed least squares, winsorised at three standard deviations of a normal.

    A replicate whose link is nearly a step has slopes of almost any length.
    """
    kept = np.ones(len(y), dtype=bool)
    for _ in range(5):
        residuals = y - X @ np.linalg.lstsq(X[kept], y[kept])[0]
        kept = np.abs(residuals) <= np.quantile(np.abs(residuals), 0.8)
    limit = 3 * 1.4826 * np.median(np.abs(residuals))
    return np.asarray(np.clip(residuals, -limit, limit))
