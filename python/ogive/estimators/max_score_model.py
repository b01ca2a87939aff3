"""The fits behind maximum score: Manski's, with its subsamples, and Horowitz's smoothed one."""

from __future__ import annotations

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.errors import BoundaryWarning, DataError, IdentificationWarning
from ogive.estimators.direction import Surface
from ogive.estimators.max_score_program import improve
from ogive.estimators.model import CLOSED_FORM
from ogive.estimators.sample import RefittableModel, Sample
from ogive.estimators.single_index import (
    Regressors,
    SingleIndexModel,
    regressors,
    relative_spread,
    scale_note,
    weak_scale,
)
from ogive.formula.messages import describe_values
from ogive.inference.covariance import Covariance
from ogive.report.layout import number
from ogive.solvers.convergence import Finding

#: The most rows, by the number of free coefficients, that the program usually settles in seconds.
_PROGRAM_ROWS = {2: 100, 3: 60, 4: 40}
_METHODS = {"sweep": "sweep", "mip": "mixed-integer program", "search": "multi-start search"}


class Settings(NamedTuple):
    """The user's choices, as a refit repeats them."""

    normalise: str | None
    method: str
    threshold: float
    starts: int
    time_limit: float
    subsamples: int
    subsample_size: int | None
    bandwidth: float | None
    #: The states of the core's generator, for the search and for the subsamples.
    states: list[list[int]]


class ScoreModel(RefittableModel):
    """A rule that predicts an event where the index is positive."""

    prediction_types: ClassVar[tuple[str, ...]] = ("class", "link")
    settings: Settings
    method: str
    optimal: bool = False
    bandwidth: float | None = None
    subsample_size: int | None = None

    def predict(self, X: Floats, offset: Floats | None, type: str) -> Floats:
        eta = self.index(X, offset)
        return eta if type == "link" else np.heaviside(eta, 0.0)

    @property
    def score(self) -> float:
        right = self.predict(self.sample.X, None, "class") == self.sample.y
        return float(self.sample.weights @ right)

    def estimate(self, sample: Sample) -> ScoreModel:
        return fit_score(sample, self.settings)


class ManskiModel(ScoreModel):
    """Its covariance holds the rescaled estimates of the subsamples."""

    estimator = "Maximum score"

    def __init__(self, sample: Sample, coef: Floats, **options: Any) -> None:
        self.sample = sample
        super().__init__(sample.design, coef, threads=sample.threads, **options)


class HorowitzModel(ScoreModel, SingleIndexModel):
    """It is asymptotically normal, so sandwiches and the bootstrap apply."""

    estimator = "Smoothed maximum score"


def fit_score(sample: Sample, settings: Settings) -> ScoreModel:
    """Either estimator, as the settings say."""
    rows = regressors(sample, centred=False, normalise=settings.normalise)
    if len(rows.columns) < 2:
        raise DataError(
            "The only coefficient is the one that sets the scale, so there is nothing to estimate. "
            "Add an intercept or another term."
        )
    method = _method_for(settings.method, len(rows.y), len(rows.columns) - 1)
    Z, gains = np.ascontiguousarray(rows.Z), 2 * rows.weights * (rows.y - settings.threshold)
    direction = _core.semiparametric.best_direction(
        Z, gains, settings.starts, settings.states[0], sample.threads
    )
    model: ScoreModel
    if method == "smoothed":
        model = _smoothed(sample, rows, gains, direction, settings)
    else:
        optimal = len(direction) == 2 or bool((gains * (Z @ direction) > 0).all())
        if method == "mip":
            direction, proved = improve(Z, gains, direction, settings.time_limit)
            optimal |= proved
        model = _subsampled(sample, rows._replace(Z=Z), gains, direction, settings)
        model.optimal = optimal
        verdict = "proved" if optimal else "not proved"
        verdict += " within time_limit" * (method == "mip" and not optimal)
        model.figures = [("Optimality", f"{verdict} ({_METHODS[method]})")]
    model.method = method
    model.settings = settings._replace(normalise=sample.design.names[rows.columns[-1]])
    findings = model.convergence.findings + _identification(model, rows, gains)
    model.convergence = model.convergence._replace(findings=findings)
    total = float(sample.weights.sum())
    right = f"{number(model.score)} of {number(total)} ({model.score / total:.1%})"
    model.figures.insert(0, ("Predicted correctly", right))
    if settings.threshold != 0.5:
        model.figures.append(("Probability at an index of 0", f"{settings.threshold:g}"))
    return model


def _method_for(asked: str, n_rows: int, n_free: int) -> str:
    if asked == "sweep" and n_free > 1:
        raise ValueError(
            f"method='sweep' is for one free coefficient, but this model has {n_free}. Use 'mip' "
            "or 'search'."
        )
    if n_free == 1 and asked in ("auto", "search"):
        return "sweep"
    if asked == "auto":
        return "mip" if n_rows <= _PROGRAM_ROWS.get(n_free, 0) else "search"
    return asked


def _identification(model: ScoreModel, rows: Regressors, gains: Floats) -> tuple[Finding, ...]:
    """The index is identified only by where the probability crosses the threshold."""
    X, names = model.sample.X, model.design.names
    positive = model.index(X, None)[rows.used] > 0
    remedy = (
        f"Maximum score needs the probability to cross {model.settings.threshold:g} within the "
        "data. Add stronger regressors, or set threshold= nearer to the share of events, "
        f"{np.mean(rows.weights * rows.y):.2g}."
    )
    if positive.all() or not positive.any():
        raise DataError(f"The best rule predicts the same outcome for every row. {remedy}")
    # Even on noise, a rule can pick out rows whose gains are about this many deviations from zero.
    chance = 1 + math.sqrt(len(rows.columns))
    sides = gains[positive], -gains[~positive]
    if any(side.sum() < chance * np.linalg.norm(side) for side in sides):
        message = f"The rule does little better than to predict one outcome throughout. {remedy}"
        return (Finding(IdentificationWarning, message),)
    unbounded = []
    for j in rows.columns[:-1]:
        column = X[rows.used, j]
        limits = (np.where(column == 0, positive, sign * column > 0) for sign in (1, -1))
        if max(gains @ limit for limit in limits) >= gains @ positive - 1e-9:
            unbounded.append(names[j])
    if not unbounded:
        return ()
    message = (
        f"The score is as high with an infinite coefficient on {describe_values(unbounded)}, so "
        "the data bound it on one side only, and its estimate and error are arbitrary. That "
        "happens when one outcome is the likelier throughout a group. Merge or drop the term."
    )
    return (Finding(BoundaryWarning, message),)


def _subsampled(
    sample: Sample, rows: Regressors, gains: Floats, direction: Floats, settings: Settings
) -> ManskiModel:
    """A subsample's departure from the estimate is shrunk by the cube root of its share of rows.

    That is done to the direction, before the ratio is taken: in a small subsample the normalised
    coefficient can be near zero, which says nothing of the whole.
    """
    n_rows, last, count = len(gains), rows.columns[-1], settings.subsamples
    coef, free, name = rows.normalised(direction)[0], rows.columns[:-1], sample.design.names[last]
    notes, signs, size = [scale_note(name, coef[last])], np.ones(len(free)), None
    covariance, verdict = Covariance(np.diag(signs) * np.nan, signs, "none"), CLOSED_FORM
    if count:
        size = settings.subsample_size or min(
            max(round(n_rows**0.75), 2 * len(direction)), n_rows // 2
        )
        if not len(direction) < size <= n_rows // 2:
            raise ValueError(
                f"subsample_size must lie between {len(direction) + 1:,} and half the rows, "
                f"{n_rows // 2:,}, not {size:,}."
            )
        found = _core.semiparametric.subsample_directions(
            rows.Z, gains, size, count, max(settings.starts // 8, 1), settings.states[1],
            sample.threads,
        )  # fmt: skip
        departures = (found - direction) * (size / n_rows) ** (1 / 3)
        draws = (direction + departures) @ rows.matrix.T
        draws = np.where(np.isnan(coef), np.nan, draws / np.abs(draws[:, [last]]))
        root = np.linalg.qr((draws - coef)[:, free] / math.sqrt(count)).R.T
        label = f"{count:,} subsamples of {size:,}"
        covariance = Covariance(root, np.ones(root.shape[1]), label, replicates=draws)
        error = math.sqrt(np.mean(departures[:, -1] ** 2))
        verdict = verdict._replace(findings=weak_scale(name, direction, error))
        notes.append(
            "The estimate converges at the cube-root rate to a law that is not normal, so the z "
            "tests are only a guide. confint() gives the subsampling intervals."
        )
    model = ManskiModel(
        sample, coef, covariance=covariance, normalised=[last], convergence=verdict, notes=notes
    )
    model.subsample_size = size
    return model


def _smoothed(
    sample: Sample, rows: Regressors, gains: Floats, start: Floats, settings: Settings
) -> HorowitzModel:
    from scipy.special import ndtr

    def criterion(places: Floats) -> tuple[float, Floats]:
        """The step is the integral of the fourth-order kernel (3 - u^2) phi(u) / 2."""
        squares = np.minimum(places * places, 1000)
        half = gains * np.exp(-squares / 2) / math.sqrt(8 * math.pi)
        return float(gains @ ndtr(places) + half @ places), half * (3 - squares)

    n_rows, linear = len(gains), gains @ rows.Z
    linear = linear if linear.any() else start
    # The rate of least squared error is n^(-1/9), at which the bias would spoil the intervals.
    bandwidth = settings.bandwidth or 0.8 * relative_spread(rows.Z @ linear) * n_rows ** (-1 / 7)
    surface = Surface(rows.Z, criterion, bandwidth, rows.weights @ rows.Z / n_rows)
    peak = surface.settle(*surface.highest([start, linear], sample.max_iter))
    scores = surface.movements(peak.point, peak.axes) * peak.point.slopes[:, None]
    bread = surface.smoother_curvature(peak, 1.5)
    coef, jacobian = rows.normalised(peak.point.direction)
    model = HorowitzModel(
        sample, coef, bread, rows.on_all_rows(scores),
        normalised=rows.columns[-1:], basis=jacobian @ peak.axes,
        figures=[("Bandwidth", f"{number(bandwidth, 4)} standard deviations of the index")],
    )  # fmt: skip
    model.bandwidth = bandwidth
    model.report_search(rows, peak)
    return model
