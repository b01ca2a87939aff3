"""Marginal effects at every draw: each is averaged over the rows, and only then summarised."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ogive._arguments import confidence_level, one_of
from ogive._lazy import cached_property
from ogive._progress import Progress
from ogive._types import Floats
from ogive.bayes.posterior_figures import describe
from ogive.bayes.posterior_predictions import Curves
from ogive.errors import DataWarning, warn
from ogive.formula.values import Column
from ogive.inference.effects_averages import not_positive_error
from ogive.inference.effects_covariates import Covariates, numeric
from ogive.inference.effects_rows import Population, Scene, grid

if TYPE_CHECKING:
    import pandas as pd

#: A curve uses every draw up to this many predictions a point, and never fewer draws than this.
_CELLS_AT_A_POINT, _FEWEST_DRAWS = 4_000_000, 1000


class Sums(NamedTuple):
    """A sum over rows: draw x outcome."""

    values: Floats

    def plus(self, other: Sums | None) -> Sums:
        return self if other is None else Sums(self.values + other.values)


class DrawEffects:
    """See `ogive.inference.effects_engine.Engine`."""

    def __init__(self, curves: Curves, type: str, logarithm: bool, level: float) -> None:
        problem = curves.problem
        one_of(type, ("response",) if curves.is_ordinal else ("response", "link"), "type")
        self.curves, self.is_link, self.logarithm = curves, type == "link", logarithm
        self._level, rows = confidence_level(level), len(curves.own_rows()[0])
        weights = np.ones(rows) if problem.weights is None else problem.weights
        self.covariates = Covariates([problem.design], weights)
        self.row_cells = curves.width
        #: Draw x slot: the offset follows the columns.
        self.coef = np.column_stack([curves.coef, np.ones(curves.count)])
        self._records: list[dict[str, Any]] = []

    def averager(self, scene: Scene) -> DrawAverager:
        return DrawAverager(self, scene)

    def predictions(self, draws: slice, eta: Floats, weights: Floats) -> Floats:
        """Their weighted sum over the rows: draw x outcome, and by any columns of `weights`."""
        curves = self.curves
        if self.logarithm:
            return self._logarithms(draws, eta)[0] @ weights
        if self.is_link:
            return (eta @ weights)[:, None]
        below = curves.column("cdf", draws, curves.arguments(draws, eta)) @ weights
        if not curves.is_ordinal:
            return below
        whole = np.broadcast_to(weights.sum(axis=0), below[:, :1].shape)
        return np.diff(below, axis=1, prepend=0, append=whole)

    def slopes(self, draws: slice, eta: Floats, weights: Floats) -> Floats:
        """The same of their slopes in eta. The weights may differ by draw."""
        curves, weights = self.curves, weights[..., None]
        if self.logarithm:
            return (self._logarithms(draws, eta)[1] @ weights)[..., 0]
        if self.is_link:
            return (np.ones_like(eta)[:, None] @ weights)[..., 0]
        sums = (curves.column("density", draws, curves.arguments(draws, eta)) @ weights)[..., 0]
        return -np.diff(sums, prepend=0, append=0) if curves.is_ordinal else sums

    @np.errstate(all="ignore")
    def _logarithms(self, draws: slice, eta: Floats) -> tuple[Floats, Floats]:
        """Those of the predictions, and their slopes in eta: draw x outcome x row."""
        curves, at = self.curves, eta[:, None]
        if curves.is_ordinal:
            parts = [curves.log_probabilities(draws, eta, j) for j in range(curves.width)]
            logs, slopes = np.stack(parts, axis=2)
        elif self.is_link:
            logs, slopes = np.log(at), 1 / at
        else:
            logs = curves.column("log_cdf", draws, at)
            slopes = curves.column("density", draws, at) / np.exp(logs)
        if not np.isfinite(logs + slopes).all():
            raise not_positive_error()
        return logs, slopes

    def curve(self, at: Mapping[str, Any], *, at_means: bool) -> Floats:
        """The average prediction at each combination in `at`: point x outcome x (mean, ends)."""
        covariates, found = self.covariates, []
        population = Population(covariates, covariates.designs, covariates.weights)
        wanted = _CELLS_AT_A_POINT // (1 if at_means else len(population.weights))
        engine = copy.copy(self)
        engine.curves = self.curves.thinned(max(wanted // self.curves.width, _FEWEST_DRAWS))
        points = grid(covariates, at)
        with Progress("Predictions", len(points)) as progress:
            for _, settings in points:
                scenes = population.scenes(settings, at_means=at_means, row_cells=self.row_cells)
                draws = functools.reduce(np.add, (engine.averager(s).prediction() for s in scenes))
                found.append(describe(draws.T, self._level)[[0, 2, 4]].T)
                progress.advance()
        for note in covariates.notes:
            warn(note, DataWarning)
        return np.array(found)

    def quantiles(self, p: float) -> Floats:
        """The linear predictor that gives a probability, at each draw."""
        link = self.curves.problem.link
        if not self.curves.problem.free:
            return np.atleast_1d(link.quantile(p))
        at = np.array([p])
        return np.concatenate([link._core_link.quantile(at, one, 1) for one in self.curves.shapes])

    def add(self, labels: Mapping[str, Any], total: Sums, subject: str) -> None:
        levels = self.curves.problem.levels
        for j, draws in enumerate(total.values.T):
            estimate, se, lower, _, upper = describe(draws, self._level)
            record = {**labels, **({} if levels is None else {"outcome": levels[j]})}
            record |= {"estimate": estimate, "se": se, "lower": lower, "upper": upper}
            record["statistic"] = record["p_value"] = np.nan
            if se > 0:
                side = min((draws <= 0).mean(), (draws >= 0).mean(), 0.5)
                record["statistic"], record["p_value"] = estimate / se, 2 * side
            self._records.append(record)

    def finish(self) -> pd.DataFrame:
        import pandas as pd

        for note in self.covariates.notes:
            warn(note, DataWarning)
        return pd.DataFrame(self._records)


class DrawAverager:
    """The share of one scene in each average."""

    def __init__(self, engine: DrawEffects, scene: Scene) -> None:
        self.engine, self.scene, self.weights = engine, scene, scene.weights
        self._baseline: tuple[str, Column, Floats] | None = None

    def _at_each_draw(self, compute: Callable[[slice, Floats], Floats]) -> Floats:
        blocks = self.engine.curves.blocks(self.scene.matrices[0], self.scene.offsets[0])
        return np.concatenate([compute(draws, eta) for draws, eta in blocks])

    def _coef(self, name: str) -> Floats:
        return self.engine.coef[:, self.engine.covariates.entries[name].slots]

    def prediction(self) -> Floats:
        """Draw x outcome."""
        engine = self.engine
        return self._at_each_draw(lambda draws, eta: engine.predictions(draws, eta, self.weights))

    def predictor_in(self, name: str) -> Callable[[float], Floats]:
        """The predictor of a scene's one row at each draw, as a function of one variable."""
        scene, coef = self.scene, self._coef(name)
        rest = self._at_each_draw(lambda _, eta: eta[:, 0]) - coef @ scene.slots(name)[0]
        return lambda value: rest + coef @ scene.slots(name, np.array([value]), probing=True)[0]

    @cached_property
    def _mean_slope(self) -> Floats:
        return self._at_each_draw(lambda draws, eta: self.engine.slopes(draws, eta, self.weights))

    def slope(self, name: str, derivatives: Floats) -> Sums:
        coef = self._coef(name)
        if len(derivatives) == 1:
            return Sums(self._mean_slope * (coef @ derivatives.T))
        rates = derivatives.T * self.weights
        return Sums(
            self._at_each_draw(
                lambda draws, eta: self.engine.slopes(draws, eta, np.dot(coef[draws], rates))
            )
        )

    def _mean_at(self, name: str, value: Column | None) -> Floats:
        coef, moves = self._coef(name), (self.scene.slots(name, value) - self.scene.slots(name)).T
        return self._at_each_draw(
            lambda draws, eta: self.engine.predictions(
                draws, eta + np.dot(coef[draws], moves), self.weights
            )
        )

    def difference(self, name: str, start: Column | None, end: Column) -> Sums:
        # The contrasts of a factor come one after another, and share their first level.
        held = self._baseline
        before = held[2] if held and held[0] == name and held[1] is start else None
        if before is None:
            before = self._mean_at(name, start)
            self._baseline = None if start is None else (name, start, before)
        return Sums(self._mean_at(name, end) - before)

    def switches(self, names: Sequence[str]) -> dict[str, Sums]:
        """Each row is at one of the two values already, so only the other needs a prediction."""
        signs = np.array([1 - 2 * numeric(self.scene.inputs(name)[name]) for name in names])
        if (np.abs(signs) != 1).any():
            return {}
        engine, signed = self.engine, signs * self.weights
        coef = np.array([self._coef(name).sum(axis=1) for name in names])

        def changes(draws: slice, eta: Floats) -> Floats:
            after = [
                engine.predictions(draws, eta + own[draws, None] * sign, weights)
                for own, sign, weights in zip(coef, signs, signed, strict=True)
            ]
            return np.stack(after, axis=2) - engine.predictions(draws, eta, signed.T)

        totals = self._at_each_draw(changes)
        return {name: Sums(totals[:, :, j]) for j, name in enumerate(names)}
