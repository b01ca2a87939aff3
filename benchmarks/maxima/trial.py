"""One fit, set against the independent search."""

import warnings
from typing import NamedTuple

import numpy as np

import ogive as og
from benchmarks.maxima.data import Model, Sample, draw
from benchmarks.maxima.judge import Point, loglik
from benchmarks.maxima.search import best_point

#: A fit misses if its log-likelihood is lower than the search's by more than this.
TOLERANCE = 0.01


class Trial(NamedTuple):
    #: The search's log-likelihood less the fit's.
    shortfall: float
    status: str
    warned: bool

    @property
    def missed(self) -> bool:
        return not self.shortfall <= TOLERANCE


def fit(model: Model, sample: Sample):
    X, y, offset, *_ = sample
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        if not model.is_ordinal:
            return og.glm(X=X, y=y, offset=offset, family=model.family, link=model.link, threads=1)
        columns = {f"x{j}": X[:, j] for j in range(1, X.shape[1])}
        scale = None if model.family == "ordinal" else "~ x1"
        settings = {"link": model.link, "scale": scale, "offset": offset, "threads": 1}
        return og.ordinal("y ~ .", columns | {"y": y}, **settings)


def against(model: Model, sample: Sample, highest: float) -> Trial:
    found = fit(model, sample)
    point = Point(np.nan_to_num(found.coef), found.link, getattr(found, "theta", None))
    shortfall = highest - loglik(model, sample, point)
    return Trial(shortfall, found.convergence.status, bool(found.convergence.messages))


def run(model: Model, seed: int, starts: int, most_rows: int = 100_000) -> Trial:
    sample = draw(model, seed, most_rows)
    return against(model, sample, loglik(model, sample, best_point(model, sample, starts, seed)))
