"""Klein and Spady's estimator: maximum likelihood with the link estimated by kernels."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from ogive import _core
from ogive._arguments import one_of, positive_integer
from ogive._habits import explains_calls
from ogive._progress import Progress
from ogive._types import Bools, Floats
from ogive.errors import DataError
from ogive.estimators.direction import Peak, Surface
from ogive.estimators.kernel_link import KernelLinkModel, KernelLinkResult, rule_of_thumb
from ogive.estimators.result import finished
from ogive.estimators.sample import Sample
from ogive.estimators.single_index import (
    Regressors,
    count_variables,
    number_between,
    read_sample,
    regressors,
)
from ogive.formula import design_from_arrays
from ogive.formula.layout import INTERCEPT
from ogive.inference.bootstrap import Seed, generator
from ogive.report.layout import number

if TYPE_CHECKING:
    import pandas as pd

#: The range of a cross-validated bandwidth, in multiples of the rule of thumb.
_SEARCHED = 0.125, 4.0


class Settings(NamedTuple):
    """The user's choices, as a refit repeats them."""

    normalise: str | None
    bandwidth: float | str
    trim: float
    starts: int
    seed: int


@explains_calls
def klein_spady(
    formula: str | None = None,
    data: Any = None,
    *,
    X: Any = None,
    y: Any = None,
    normalise: str | None = None,
    bandwidth: float | str = "rule",
    trim: float = 0.01,
    starts: int = 1,
    weights: Any = None,
    contrasts: Mapping[str, Any] | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    max_iter: int = 200,
    seed: Seed = None,
    threads: int | None = None,
) -> KleinSpadyResult:
    """Fit P(y = 1) = F(x'b) with F unknown, by the leave-one-out kernel likelihood.

    Parameters
    ----------
    formula, data, X, y, contrasts, functions, max_iter, threads
        As for `ogive.glm`, with one binary outcome a row. F absorbs the intercept.
    normalise : str, optional
        The continuous column whose coefficient is fixed at 1 or -1; by default the first.
    bandwidth : {"rule", "cv"} or float
        Of the Gaussian kernel, in standard deviations of the index: Silverman's rule of thumb, the
        one that maximises the likelihood at a pilot estimate, or a number. With "cv", or a number
        below the rule's, the default errors are a sandwich (HC0).
    trim : float
        The share of the rows, at each end of the pilot's index, that the likelihood leaves out.
    starts : int
        The first is the least-squares direction, and the others are drawn from `seed`. Use
        several if F may not be monotone.
    weights : str or array, optional
        Sampling weights. They make the default errors robust (HC0).
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    KleinSpadyResult

    Raises
    ------
    DataError
        If no regressor is continuous, or the data are separated.

    Warns
    -----
    IdentificationWarning
        If the normalised coefficient could well be zero.
    """
    if isinstance(bandwidth, str):
        one_of(bandwidth, ("rule", "cv"), "bandwidth")
    else:
        bandwidth = number_between(bandwidth, 1e-4, 100, "bandwidth", 0.25)
    trim, starts = number_between(trim, 0, 0.25, "trim", 0.01), positive_integer(starts, "starts")
    settings = Settings(normalise, bandwidth, trim, starts, int(generator(seed).integers(2**63)))
    sample = read_sample(
        formula, data, X, y, weights, threads, max_iter, contrasts=contrasts, functions=functions
    )
    with Progress("Fitting"):
        return finished(KleinSpadyResult, _fit(sample, settings))


class KleinSpadyModel(KernelLinkModel):
    """Unless the kernel is narrow, its bread is the leave-one-out probabilities' information."""

    estimator = "Klein-Spady"
    settings: Settings
    criterion: float
    trimmed: Bools
    curvature: Floats

    def information(self, kind: Literal["expected", "observed"]) -> Floats:
        return self.curvature if kind == "observed" else self.bread

    def estimate(self, sample: Sample) -> KleinSpadyModel:
        return _fit(sample, self.settings)


class KleinSpadyResult(KernelLinkResult[KleinSpadyModel]):
    """An index and its link, both estimated. `ogive.plot.estimated_link` draws the link."""

    __slots__ = ()

    @property
    def bandwidth(self) -> float:
        """The kernel's, in standard deviations of the index."""
        return self._model.link_bandwidth

    @property
    def criterion(self) -> float:
        """The leave-one-out log-likelihood of the rows that were not trimmed."""
        return self._model.criterion

    @property
    def trimmed(self) -> pd.Index[Any]:
        """The labels of the rows that were left out of the likelihood."""
        return self._model.design.row_labels()[self._model.trimmed]


def _surface(rows: Regressors, counted: Floats, bandwidth: float, threads: int) -> Surface:
    """Every kernel estimate gets one more row, at the mean response, which keeps its log finite."""
    share = float(np.mean(rows.weights * rows.y))
    likelihood = _core.semiparametric.KernelLikelihood(
        rows.y, rows.weights, counted, share, 1 - share, threads
    )
    return Surface(rows.Z, likelihood.evaluate, bandwidth)


def _outermost(index: Floats, share: float) -> Bools:
    """The rows beyond that share of them at either end. Rows that tie at the cut are kept."""
    count = int(share * len(index) + 1e-9)
    low, high = np.partition(index, [count, -1 - count])[[count, -1 - count]]
    return np.asarray((index < low) | (index > high))


def _cross_validated(surface: Surface, index: Floats) -> float:
    """The direction is held: a joint search would overfit, and leave the errors too small."""
    from scipy.optimize import minimize_scalar

    low, high = np.log(np.multiply(_SEARCHED, surface.bandwidth))
    found = minimize_scalar(
        lambda log: -surface.criterion(index / math.exp(log))[0],
        bounds=(low, high),
        method="bounded",
        options={"xatol": 1e-6},
    )
    return math.exp(found.x)


def _information_and_scores(
    rows: Regressors, counted: Floats, surface: Surface, peak: Peak, threads: int
) -> tuple[Floats, Floats]:
    """The gradient is the sum of each row's slope times its movement.

    Given the index and the responses, the slopes are fixed and the movements independent, so the
    scores are the slopes times the movements less their means at that index.
    """
    moves, w, y = surface.movements(peak.point, peak.axes).T, rows.weights, rows.y
    moves, places = np.vstack([np.ones(len(y)), moves]), peak.point.places
    sums, slopes = _core.semiparametric.kernel_sums(places, w * moves, threads)
    events, event_slopes = _core.semiparametric.kernel_sums(places, w * y * moves, threads)
    mass = sums[0] - w + 1
    p = np.clip((events[0] - w * y + np.mean(w * y)) / mass, 1e-12, 1 - 1e-12)
    pulls = (event_slopes - p * slopes) / mass
    derivatives = pulls[0] * moves[1:] - pulls[1:]
    information = (derivatives * (counted / (p * (1 - p)))) @ derivatives.T
    scores = peak.point.slopes * (moves[1:] - sums[1:] / np.maximum(sums[0], w))
    return information, scores.T


def _identified(sample: Sample, normalise: str | None) -> Regressors:
    rows = regressors(sample, centred=True, normalise=normalise)
    if len(rows.columns) > 1 and count_variables(sample.design, rows.columns) == 1:
        raise DataError(
            "Every term is a function of one variable, so an unknown link can undo any choice of "
            "their coefficients. Keep one term, whose link is then any curve, or add a variable."
        )
    if not rows.absorbed:
        import pandas as pd

        # The link has a location, so separation must be sought with an intercept.
        X = pd.DataFrame(sample.X, columns=list(sample.design.names)).assign(**{INTERCEPT: 1.0})
        design = design_from_arrays(X, sample.y)
        sample = sample._replace(design=design, X=design.X)
    sample.maximum_likelihood()  # It refuses separated data.
    return rows


def _fit(sample: Sample, settings: Settings) -> KleinSpadyModel:
    rows, threads = _identified(sample, settings.normalise), sample.threads
    rising = (rows.weights * rows.y) @ rows.Z
    start = rising if rising.any() else np.ones(len(rising))
    chosen = settings.bandwidth
    usual = rule_of_thumb(rows.Z @ start)
    bandwidth = usual if isinstance(chosen, str) else chosen
    others = np.random.default_rng(settings.seed).normal(size=(settings.starts - 1, len(start)))
    surface = _surface(rows, rows.weights, bandwidth, threads)
    pilot, steps = surface.highest([start, *others], sample.max_iter)
    pilot = pilot if pilot @ rising >= 0 else -pilot
    index = rows.Z @ pilot
    trimmed = _outermost(index, settings.trim)
    counted = rows.weights * ~trimmed
    surface = _surface(rows, counted, bandwidth, threads)
    if chosen == "cv":
        surface.bandwidth = _cross_validated(surface, index)
    _, direction, more = surface.climb(pilot, sample.max_iter)
    peak = surface.settle(direction, steps + more)

    bread, scores = _information_and_scores(rows, counted, surface, peak, threads)
    # Under a narrow kernel, noise in the link's slope would pass for information.
    if narrow := chosen == "cv" or bandwidth < usual:
        bread = surface.smoother_curvature(peak, 2.0)
    coef, jacobian = rows.normalised(peak.point.direction)
    model = KleinSpadyModel(
        sample, coef, bread, rows.on_all_rows(scores),
        normalised=[*rows.absorbed, rows.columns[-1]], basis=jacobian @ peak.axes,
    )  # fmt: skip
    model.settings = settings._replace(normalise=sample.design.names[rows.columns[-1]])
    model.link_bandwidth, model.curvature = surface.bandwidth, peak.curvature
    model.criterion, model.trimmed = peak.point.value, rows.on_all_rows(trimmed.astype(float)) > 0
    if not narrow and np.ptp(rows.weights) == 0:
        model.default_kind, model.has_classical_errors = None, True
    model.report_search(rows, peak)
    _describe(model, bool(rows.absorbed))
    return model


def _describe(model: KleinSpadyModel, has_intercept: bool) -> None:
    sources: dict[float | str, str] = {"rule": "rule of thumb", "cv": "cross-validated"}
    source = sources.get(model.settings.bandwidth, "given")
    width = f"{number(model.link_bandwidth, 4)} standard deviations of the index ({source})"
    model.figures = [
        ("Bandwidth", width),
        ("Rows trimmed", f"{int(model.trimmed.sum()):,}"),
        ("Leave-one-out log-likelihood", number(model.criterion)),
    ]
    if has_intercept:
        model.notes = (f"{model.notes[0]} The link absorbs the intercept.",)
