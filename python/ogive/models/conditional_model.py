"""A fitted conditional logit, as inference sees it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np

from ogive import _core
from ogive._lazy import cached_property
from ogive._types import Floats, Ints
from ogive.formula import Design, Groups
from ogive.inference.model import Index, Model, Optimum, Parameters, Reply
from ogive.inference.row_vectors import Band, RowVectors
from ogive.links import Logit
from ogive.models.inputs import orthogonalized
from ogive.models.parameters import with_link_parameters
from ogive.models.separation_report import separation_report
from ogive.models.strata import Strata
from ogive.report.layout import number
from ogive.solvers.convergence import Convergence, verdict_on
from ogive.solvers.separation import find_separation

#: Centring leaves rounding errors of the size of the uncentred column, so this is `lm`'s tolerance.
_RANK_TOLERANCE = 1e-7
_MOST_CELLS_IN_PAIRS = 50_000_000
_NO_SHAPE = np.empty(0)


class ConditionalModel(Model):
    """Fits on construction, without issuing warnings. It keeps its own copy of the rows."""

    prediction_types: ClassVar[tuple[str, ...]] = ("link",)

    def __init__(
        self,
        design: Design,
        groups: Groups,
        y: Floats,
        weights: Floats | None,
        threads: int,
        max_iter: int,
        without: Sequence[int] = (),
    ) -> None:
        self.design, self.groups, self.y, self._weights = design, groups, y, weights
        self.threads, self.max_iter, self._without = threads, max_iter, list(without)
        self.link = self.requested_link = Logit()
        self.strata = strata = Strata.arrange(groups, y, weights)
        self.nobs = len(strata.rows)
        self._skipped = int(design.spec.formula is not None and design.spec.has_intercept)

        X = strata.centred(design.X[:, self._skipped :])
        self.constant_within = [j + self._skipped for j in np.flatnonzero(~X.any(axis=0))]
        X[:, [j - self._skipped for j in without if j >= self._skipped]] = 0
        row_weights = None if weights is None else weights[strata.rows]
        kept, basis, self._gram = orthogonalized(X, row_weights, threads, _RANK_TOLERANCE)
        self._X = X if basis is None else X @ basis
        self._offset = None if design.offset is None else strata.centred(design.offset)
        basis = np.pad(np.eye(len(kept)) if basis is None else basis, ((self._skipped, 0), (0, 0)))
        kept = [j + self._skipped for j in kept]

        maximum = self.objective.maximize(np.zeros(len(kept)), _NO_SHAPE, max_iter)
        doubtful = maximum.status != "converged" or maximum.inflation == np.inf
        verdict = self._separation(maximum, kept, basis) if doubtful else None
        self.convergence, self._information = verdict or verdict_on(maximum), maximum.information
        self.optimum = Optimum(
            maximum.coef, _NO_SHAPE, maximum.loglik, maximum.anchor, basis, kept, []
        )

    @cached_property
    def objective(self) -> _core.ConditionalLikelihood:
        rows, starts, weights, _ = self.strata
        return _core.ConditionalLikelihood(
            self._X, self.y[rows], self._offset, starts, weights, self._gram, self.threads
        )

    def _separation(
        self, maximum: _core.Maximum, kept: list[int], basis: Floats
    ) -> Convergence | None:
        """Each event must outrank the other rows of its stratum: a binary problem on pairs."""
        rows = self.strata.rows
        if (
            pairs := self.strata.pairs(self.y[rows], _MOST_CELLS_IN_PAIRS // len(self.design.names))
        ) is None:
            return None
        events, others = rows[pairs[0]], rows[pairs[1]]
        differences = self.design.X[events] - self.design.X[others]
        found = find_separation(
            differences, np.ones(len(events)), kept, basis @ maximum.coef, self.threads, ()
        )
        if found is None:
            return None
        separated = np.isin(np.arange(len(self.y)), events[found.rows])
        culprits, remedy = (
            [(self.design, j) for j in found.columns],
            "Merge sparse levels, or drop the term.",
        )
        return separation_report(maximum, culprits, separated, found.complete, self.design, remedy)

    def margins(self) -> Floats | None:
        """Each event's lead over each other row of its stratum."""
        most = _MOST_CELLS_IN_PAIRS // len(self.design.names)
        pairs = self.strata.pairs(self.y[self.strata.rows], most)
        return None if pairs is None else self._X[pairs[0]] - self._X[pairs[1]]

    @cached_property
    def parameters(self) -> Parameters:
        index, first = self.indexes[0], self._skipped
        active = np.isin(np.arange(len(self.design.names)), self.optimum.kept)
        return with_link_parameters(
            self.optimum,
            self.design.names[first:],
            index.jacobian[0, first:],
            active[first:],
            self.link,
        )

    @cached_property
    def indexes(self) -> tuple[Index, ...]:
        basis = np.asarray(self.optimum.basis)
        return (Index(self.design, (basis @ self.optimum.coef)[:, None], basis[None]),)

    def respond(self, eta: Floats, type: str) -> Reply:
        return Reply(eta, np.ones((len(eta), 1, 1)), np.zeros((len(eta), 1, 0)))

    @property
    def loglik(self) -> float:
        return self.optimum.loglik

    @property
    def prior_weights(self) -> Floats:
        """Zero in the strata that were dropped."""
        weights = np.zeros(len(self.y))
        weights[self.strata.rows] = self.strata.weights.repeat(self.strata.sizes)
        return weights

    @cached_property
    def probabilities(self) -> Floats:
        """Each row's chance of being an event, given the number of events in its stratum."""
        values = np.where(np.isin(self.groups.codes, self._unweighted_strata()), np.nan, self.y)
        values[self.strata.rows] = self.objective.probabilities(self.optimum.coef)
        return values

    def _unweighted_strata(self) -> Ints:
        return (
            self.groups.codes[:0]
            if self._weights is None
            else self.groups.codes[self._weights == 0]
        )

    def information(self, kind: Literal["expected", "observed"]) -> Floats:
        return self._information

    @property
    def score_groups(self) -> Ints:
        """The stratum, and so the score, that each row belongs to."""
        return self.groups.codes

    def scores(self) -> RowVectors:
        rows, starts, weights, informative = self.strata
        totals = np.zeros((len(informative), len(self.optimum.coef)))
        residuals = (self.y - self.probabilities)[rows, None]
        totals[informative] = np.add.reduceat(residuals * self._X, starts[:-1]) * weights[:, None]
        return RowVectors([Band(totals)])

    def simulate(self, random: np.random.Generator) -> Floats:
        y = self.y.copy()
        y[self.strata.rows] = self.objective.draw(self.optimum.coef, random.uniform(size=self.nobs))
        return y

    def refitted(
        self,
        *,
        without: Sequence[int] = (),
        multipliers: Floats | None = None,
        response: Floats | None = None,
        threads: int | None = None,
    ) -> ConditionalModel:
        weights = self._weights
        if multipliers is not None:
            weights = multipliers if weights is None else weights * multipliers
        y, settings = (
            self.y if response is None else response,
            (threads or self.threads, self.max_iter),
        )
        return ConditionalModel(
            self.design, self.groups, y, weights, *settings, [*self._without, *without]
        )

    def left_out(self) -> str:
        return "in uninformative strata"

    def describe(self) -> tuple[str, list[tuple[str, str]]]:
        used, dropped = len(self.strata.weights), int((~self.strata.informative).sum())
        reason = (
            f" ({dropped:,} dropped, with no events, only events or no weight)" if dropped else ""
        )
        figures = [
            ("Strata", f"{used:,}{reason}"),
            ("Events", f"{self.y[self.strata.rows].sum():,.0f}"),
        ]
        if self.constant_within:
            figures.append(
                (
                    "Constant within strata",
                    ", ".join(self.design.names[j] for j in self.constant_within),
                )
            )
        figures += [
            ("Log-likelihood", f"{self.loglik:.3f}"),
            ("AIC", number(2 * self.loglik_df - 2 * self.loglik)),
        ]
        return "Conditional logit, by the exact likelihood", figures
