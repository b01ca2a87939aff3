"""Whether events happen as often as their probabilities say."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ogive import _core
from ogive._arguments import confidence_level, positive_integer
from ogive._habits import explains_calls
from ogive._types import Floats
from ogive.diagnostics.fit_measures_rows import against_the_rest, pooled, read_categories
from ogive.errors import ConvergenceWarning, warn
from ogive.inference.covariance import Covariance
from ogive.inference.wald import critical_value
from ogive.links import Logit
from ogive.links.parametric import shape_range
from ogive.report.layout import Grid, count
from ogive.report.table_page import Page
from ogive.solvers import driver

if TYPE_CHECKING:
    import pandas as pd

_MAX_ITER = 100


class Calibration(Page):
    """Observed against predicted frequencies.

    Attributes
    ----------
    intercept, intercept_se : float
        The shift in log odds that would make the probabilities right on average; ideally 0.
    slope, slope_se : float
        The logistic regression slope of the outcome on the predicted log odds; ideally 1, and less
        where predictions are too extreme. Either pair is NaN if it has no finite estimate.
    level : float
    """

    def __init__(
        self,
        bins: dict[str, Floats],
        intercept: tuple[float, float],
        slope: tuple[float, float],
        level: float,
    ) -> None:
        self._bins, self.level = bins, level
        (self.intercept, self.intercept_se), (self.slope, self.slope_se) = intercept, slope

    def to_frame(self) -> pd.DataFrame:
        """A row for each bin that is not empty.

        The columns are lowest and highest (probability); n and events; predicted (the mean
        probability); and observed (the share of events), with Wilson's lower and upper.
        """
        import pandas as pd

        return pd.DataFrame(self._bins)

    def _parts(self) -> tuple[str, Grid, list[str]]:
        bins = zip(*self._bins.values(), strict=True)
        rows = [
            [f"{low:.3g} to {high:.3g}", count(n), count(events), f"{p:.4f}", f"{share:.4f}",
             f"({lower:.4f}, {upper:.4f})"]
            for low, high, n, events, p, share, lower, upper in bins
        ]  # fmt: skip
        interval = f"{100 * self.level:g}% interval"
        header = "Probability", "N", "Events", "Predicted", "Observed", interval
        note = (
            f"Intercept {self.intercept:z.3f} (standard error {self.intercept_se:.3f}), ideally 0. "
            f"Slope {self.slope:.3f} ({self.slope_se:.3f}), ideally 1."
        )
        return "Calibration", Grid(header, rows), [note]


@explains_calls
def calibration(
    fit: Any,
    newdata: Any = None,
    *,
    bins: Any = 10,
    X: Any = None,
    y: Any = None,
    weights: Any = None,
    offset: Any = None,
    outcome: object = None,
    level: float = 0.95,
) -> Calibration:
    """The share of events in bins of probability, and the calibration intercept and slope.

    On its own rows a logit with an intercept has intercept 0 and slope 1 by construction.

    Parameters
    ----------
    fit : a fit with a binary or categorical response
    newdata, X, y, weights, offset : optional
        New rows, as in `fit_measures`. Weights and trials are counts.
    bins : int or sequence of float
        A number of bins with equal counts, as far as ties allow; or rising edges from 0 to 1. A
        bin includes its upper edge.
    outcome : str, optional
        The outcome to set against the rest. It is required if there are more than two.
    level : float

    Returns
    -------
    Calibration
    """
    level = confidence_level(level)
    seen = read_categories(fit, "calibration", newdata, X, y, weights, offset)
    probabilities, log_odds, events, others = against_the_rest(seen, "calibration", outcome)
    distinct, hits, totals = pooled(probabilities, events, events + others)
    table = _binned(distinct, hits, totals, bins, level)
    # A probability of exactly 0 or 1 says nothing of either coefficient, unless it was wrong.
    certain = np.isinf(log_odds)
    if np.where(log_odds > 0, others, events)[certain].any():
        return Calibration(table, (math.nan, math.nan), (math.nan, math.nan), level)
    log_odds, events, trials = log_odds[~certain], events[~certain], (events + others)[~certain]
    ones = np.ones(len(log_odds))
    threads = (fit._model if hasattr(fit, "_model") else fit._problem).threads
    intercept = _last_coefficient(ones[:, None], log_odds, events, trials, threads)
    slope = _last_coefficient(np.column_stack([ones, log_odds]), None, events, trials, threads)
    return Calibration(table, intercept, slope, level)


def _binned(
    p: Floats, events: Floats, trials: Floats, bins: Any, level: float
) -> dict[str, Floats]:
    if np.ndim(bins) == 0:
        up_to = np.cumsum(trials)
        # Tied rows go together, to the bin that holds their middle.
        member = np.floor((up_to - trials / 2) * positive_integer(bins, "bins") / up_to[-1])
    else:
        edges = np.asarray(bins, dtype=float)
        spans = edges.ndim == 1 and len(edges) > 1 and edges[0] <= 0 and edges[-1] >= 1
        if not (spans and (np.diff(edges) > 0).all()):
            raise ValueError(f"bins must be a number, or edges rising from 0 to 1, not {bins!r}.")
        member = np.searchsorted(edges[1:-1], p).astype(float)
    starts = np.flatnonzero(np.r_[True, np.diff(member) > 0])
    n, k, expected = (np.add.reduceat(values, starts) for values in (trials, events, trials * p))
    z = critical_value(level, math.inf)
    centre, reach = k + z**2 / 2, z * np.sqrt(k * np.maximum(n - k, 0) / n + z**2 / 4)
    return {
        "lowest": p[starts],
        "highest": p[np.r_[starts[1:], len(p)] - 1],
        "n": n,
        "events": k,
        "predicted": expected / n,
        "observed": k / n,
        "lower": np.clip((centre - reach) / (n + z**2), 0, k / n),
        "upper": np.clip((centre + reach) / (n + z**2), k / n, 1),
    }


def _last_coefficient(
    X: Floats, offset: Floats | None, events: Floats, trials: Floats, threads: int
) -> tuple[float, float]:
    """That of a logistic regression on a constant and at most one column, with its error."""
    hits, misses = X[events > 0, -1], X[events < trials, -1]
    if not (len(hits) and len(misses)):
        return math.nan, math.nan
    if X.shape[1] > 1 and not (hits.min() < misses.max() and misses.min() < hits.max()):
        return math.nan, math.nan
    link, mean = Logit(), float(events.sum() / trials.sum())
    likelihood = _core.GlmLikelihood(
        X, events / trials, trials, offset, "binomial", link._core_link, mean, threads
    )
    plan = driver.Plan(shape_range(link), _MAX_ITER)
    # The events overlap the others, so there is a maximum, however flat the way to it.
    solution = driver.past_plateau(driver.solve(likelihood, plan), plan)
    maximum, basis = solution.maximum, solution.objective.basis
    if maximum.status != "converged":
        name = "slope" if X.shape[1] > 1 else "intercept"
        warn(
            f"The fit of the calibration {name} did not converge, so it is NaN.", ConvergenceWarning
        )
    if maximum.status != "converged" or len(solution.kept) < X.shape[1]:
        return math.nan, math.nan
    last = (np.eye(X.shape[1]) if basis is None else basis)[-1:]
    error = Covariance.from_information(maximum.information, 1.0, "expected").errors(last)
    return float(last[0] @ maximum.coef), float(error[0])
