"""A search from many starts, which shares no step with the library's.

For speed it reads the likelihood's derivatives from the core. The points that it finds are judged
by `judge.loglik`, which does not.
"""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

import ogive as og
from benchmarks.maxima.data import Model, Sample
from benchmarks.maxima.judge import Point, loglik
from ogive import _core
from ogive.links.parametric import shape_range


class Peak(NamedTuple):
    value: float
    #: The coefficients, then the shape on the core's scale.
    at: np.ndarray


def best_point(model: Model, sample: Sample, starts: int, seed: int) -> Point:
    """The highest point found."""
    rng = np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        if model.family == "negative_binomial":
            return _over_theta(model, sample, starts, rng)
        theta = getattr(model.family, "theta", None)
        return _point(model, _search(model, sample, starts, rng, theta), theta)


def _point(model, peak, theta):
    link = og.links.get(model.link)
    size = len(peak.at) - len(shape_range(link).standard)
    link = link._at(peak.at[size:]) if size < len(peak.at) else link
    return Point(peak.at[:size], link, theta)


def _likelihood(model, sample, rows, theta):
    link, X, y = og.links.get(model.link), sample.X[rows], sample.y[rows]
    offset = None if sample.offset is None else sample.offset[rows]
    if model.is_ordinal:
        scale = X[:, 1 : 1 + (model.family != "ordinal")]
        cuts = np.arange(sample.y.max())
        return _core.OrdinalLikelihood(
            X[:, 1:], X[:, :1], scale, y, None, offset, cuts, link._core_link, 1
        )
    family = og.families.get(model.family)._kernel
    return _core.GlmLikelihood(X, y, None, offset, family, link._core_link, 1.0, 1, theta or 0)


def _flat(model, sample):
    """A constant predictor at which every row has a valid mean."""
    link, slopes = og.links.get(model.link), np.zeros(sample.X.shape[1] - 1)
    if model.is_ordinal:
        cuts = np.linspace(-1, 1, int(sample.y.max()))
        return np.r_[cuts, slopes, np.zeros(int(model.family != "ordinal"))]
    centre = 0.0 if link.is_distribution else link.quantile(np.abs(sample.y).mean())
    return np.r_[centre, slopes]


def _search(model, sample, starts, rng, theta=None):
    """Each start is a fit to some of the rows at a random shape, or a jump from the best so far."""
    n, shapes = len(sample.y), shape_range(og.links.get(model.link))
    whole, flat = _likelihood(model, sample, slice(None), theta), _flat(model, sample)
    size, free = len(flat), np.full(len(flat), np.inf)
    box = np.r_[-free, shapes.lower], np.r_[free, shapes.upper]
    flat = np.r_[flat, shapes.standard]

    def fit_to(rows, shape):
        likelihood, at = _likelihood(model, sample, rows, theta), flat
        for held in (shapes.standard, (shapes.standard + shape) / 2, shape)[: 1 + 2 * len(shape)]:
            at = np.r_[at[:size], held]
            at = _ascend(likelihood, at, flat, np.r_[-free, held], np.r_[free, held], 15).at
        return at

    best = Peak(-np.inf, flat)
    for k in range(starts):
        shape = shapes.standard + (k > 1) * rng.normal(
            0, rng.choice([0.5, 2, 5]), len(box[0]) - size
        )
        shape = shape.clip(shapes.lower, shapes.upper)
        if k < 2:
            start = fit_to(~sample.strays.any(axis=0) if k else slice(None), shape)
        elif k % 4 == 0:
            start = fit_to(rng.choice(n, min(n // 2, size * rng.choice([6, 20, 100]))), shape)
        elif k % 4 == 1:
            left_out = sample.strays[rng.random(len(sample.strays)) < 0.6]
            start = fit_to(~left_out.any(axis=0), shape)
        else:
            jump = rng.lognormal(0, 0.7) * (1 + rng.choice([0.1, 0.5]) * rng.normal(size=size))
            start = np.r_[best.at[:size] * jump, shape if k % 4 == 2 else best.at[size:]]
        start = np.clip(start, *box)
        peak = _ascend(whole, start, flat, *box, 150)
        if k < 6 and _near_an_edge(model, sample, peak.at):
            peak = max(peak, _along_edge(model, sample, whole, peak.at, flat), key=_height)
        best = max(best, peak, key=_height)
    return best


def _height(peak):
    return peak.value


def _margins(model, sample, coef):
    """How far each row's predictor is from each end of its range, and the side of that end."""
    eta = sample.X @ coef + (0 if sample.offset is None else sample.offset)
    if model.family == "binomial":
        return {"log": [(-eta, -1)], "identity": [(eta, 1), (1 - eta, -1)]}[model.link]
    return [(eta, 1)]


def _near_an_edge(model, sample, coef):
    link = og.links.get(model.link)
    if link.is_distribution or model.family == "gaussian":
        return False
    if link.name == "log" and model.family != "binomial":
        return False
    return any(gap.min() < 1e-4 * gap.mean() for gap, _ in _margins(model, sample, coef))


def _along_edge(model, sample, likelihood, coef, flat):
    """The same ascent with a logarithmic barrier, whose weight falls to nothing."""
    X, free = sample.X, np.full(len(coef), np.inf)
    scale = abs(likelihood.evaluate(coef, coef[:0]).loglik) / len(X)

    def evaluate(point, *arguments):
        sums = likelihood.evaluate(point, *arguments)
        sums = SimpleNamespace(loglik=sums.loglik, score=sums.score, information=sums.information)
        for gap, side in _margins(model, sample, point):
            sums.loglik += weight * np.log(gap).sum()
            sums.score = sums.score + weight * side / gap @ X
            sums.information = sums.information + weight * (X.T / gap**2) @ X
        return sums

    barred = SimpleNamespace(evaluate=evaluate, size=len(coef), rows=len(X))
    coef = 0.99 * coef + 0.01 * flat
    for weight in scale * 10.0 ** -np.arange(2, 10):  # noqa: B007
        coef = _ascend(barred, coef, flat, -free, free, 30).at
    return Peak(likelihood.evaluate(coef, coef[:0]).loglik, coef)


def _ascend(likelihood, at, flat, lower, upper, steps):
    """Levenberg and Marquardt's method within a box, from the first valid point towards `flat`."""
    size, moves = likelihood.size, (lower < upper)[likelihood.size :].any()

    def evaluate(point):
        sums = likelihood.evaluate(point[:size], point[size:], "observed", moves)
        return sums if np.isfinite(sums.loglik + sums.information.sum()) else None

    for _ in range(12):
        if sums := evaluate(at):
            break
        at = np.r_[flat[:size] + 0.5 * (at - flat)[:size], at[size:]]
    else:
        return Peak(-np.inf, at)
    damping, width = 1e-3, len(sums.score)
    for _ in range(steps):
        score = sums.score
        loose = np.flatnonzero(np.where(score > 0, (at < upper)[:width], (at > lower)[:width]))
        information = sums.information[loose][:, loose]
        scale = np.sqrt(np.abs(np.diag(information))) + 1e-100
        values, vectors = np.linalg.eigh(information / scale / scale[:, None])
        pull = (score[loose] / scale) @ vectors
        if pull @ (pull / (np.abs(values) + 1e-14)) < 1e-9 * abs(sums.loglik) / likelihood.rows:
            break
        while damping < 1e12:
            trial = at.copy()
            trial[loose] += vectors @ (pull / (np.abs(values) + damping)) / scale
            trial = trial.clip(lower, upper)
            if (better := np.isfinite(trial).all() and evaluate(trial)) and (
                better.loglik > sums.loglik
            ):
                at, sums, damping = trial, better, max(damping / 5, 1e-14)
                break
            damping *= 6
        else:
            break
    return Peak(sums.loglik, at)


def _over_theta(model, sample, starts, rng):
    """The best of a grid over the whole range of theta, refined between its neighbours."""
    free, flat = np.full(sample.X.shape[1], np.inf), _flat(model, sample)

    def judged(point):
        return np.nan_to_num(loglik(model, sample, point), nan=-np.inf)

    def at(theta):
        return _point(model, _search(model, sample, max(starts // 8, 2), rng, theta), theta)

    best = max(map(at, [*10.0 ** np.arange(-3, 4.1, 0.5), 1e6, 1e9]), key=judged)

    def near(log_theta):
        likelihood = _likelihood(model, sample, slice(None), theta := np.exp(log_theta))
        return _point(model, _ascend(likelihood, best.coef, flat, -free, free, 100), theta)

    bounds = np.log(best.theta) + np.array([-1.2, 1.2])
    refined = minimize_scalar(lambda t: -judged(near(t)), bounds=bounds, method="bounded")
    return max(best, near(refined.x), key=judged)
