"""Weighted sums of predictions, of their differences and of their slopes, with their gradients.

A gradient is first taken in the coefficient of every slot for every predictor. There it shows
whether aliasing leaves the quantity undetermined, and from there it goes to working coordinates.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ogive import _core
from ogive._arguments import one_of
from ogive._lazy import cached_property
from ogive._types import Bools, Floats
from ogive.errors import DataError
from ogive.formula.values import Column
from ogive.inference.effects_covariates import Covariates, numeric
from ogive.inference.effects_rows import Scene
from ogive.inference.model import Model, Reply

# Balances the truncation and the rounding of a central difference: both are near 1e-10.
_STEP = 2e-5
#: The most second derivatives of one row that are kept, for all the variables to share.
_MOST_SHARED = 1 << 17


class Total(NamedTuple):
    """A sum over rows, for each outcome."""

    values: Floats
    #: Outcome x predictor x slot, with the predictors as in `Reply.slopes`.
    gradient: Floats
    #: Outcome x coordinate of the link's shape.
    shape_gradient: Floats

    def plus(self, other: Total | None) -> Total:
        return self if other is None else Total(*(a + b for a, b in zip(self, other, strict=True)))


class Predictor:
    """A model's predictions of one type, or their logarithms, as a function of the slots."""

    def __init__(self, model: Model, type: str, *, logarithm: bool = False) -> None:
        self.model, self.logarithm = model, logarithm
        if type == "response" and type not in model.prediction_types:
            if model.estimator:
                raise ValueError(
                    f"This estimator ({model.estimator}) gives no probabilities. Use type='link'."
                )
            raise ValueError(
                "This model does not estimate the intercepts, so it has no effects on the "
                "probability. Use og.odds_ratios, or type='link'."
            )
        self.type = one_of(type, model.prediction_types, "type")
        if model.design.spec.formula is None:
            model.verify()
        self.indexes = indexes = model.indexes
        designs = [index.design for index in indexes]
        self.covariates = Covariates(designs, model.prior_weights, model.threads)
        ends = np.cumsum([0, *(index.coef.shape[1] for index in indexes)]).tolist()
        self.places = places = model.slope_predictors
        # Where each index's predictors begin among a reply's slopes.
        firsts = ends if places is None else np.searchsorted(places[0], ends).tolist()
        #: The slopes and the columns of each index. Its offset and constant follow the columns.
        self.blocks = [
            (slice(firsts[i], firsts[i + 1]), slice(start, start + len(index.coef)))
            for i, (index, start) in enumerate(zip(indexes, self.covariates.starts, strict=False))
        ]
        self._first_predictors = ends[:-1]
        #: Slot x predictor.
        self.coef = np.zeros((self.covariates.starts[-1], ends[-1]))
        for i, (index, (_, columns)) in enumerate(zip(indexes, self.blocks, strict=True)):
            predictors = slice(ends[i], ends[i + 1])
            self.coef[columns, predictors], self.coef[columns.stop, predictors] = index.coef, 1
        cells = len(model.outcomes or "1") * firsts[-1]
        #: Whether slopes go by way of each predictor's second derivatives, which all variables
        #: share, and not along each variable's own direction.
        self.shares_bends = ends[-1] <= min(len(self.covariates.entries), _MOST_SHARED // cells)
        #: See `Population.scenes`. A few arrays of that size are held in any case.
        self.row_cells = cells * (1 + self.shares_bends * ends[-1] // 8)

    def jacobian(self, total: Total) -> Floats:
        """Outcome x working coordinate."""
        parts = []
        for index, (slopes, columns), first in zip(
            self.indexes, self.blocks, self._first_predictors, strict=True
        ):
            gradient = total.gradient[:, slopes, columns]
            if self.places is None:
                parts.append(np.tensordot(gradient, index.jacobian))
            elif len(index.jacobian) == 1:
                parts.append(gradient.sum(axis=1) @ index.jacobian[0])
            else:
                moves = index.jacobian[self.places[:, slopes] - first]
                parts.append(np.einsum("opc,opcw->ow", gradient, moves))
        jacobian = np.sum(parts, axis=0)
        jacobian[:, jacobian.shape[1] - total.shape_gradient.shape[1] :] += total.shape_gradient
        return np.asarray(jacobian)

    def is_arbitrary(self, total: Total) -> Bools:
        """For each outcome, whether the sum depends on the zero that an aliased column is given."""
        found = np.zeros(len(total.values), dtype=bool)
        pairs = zip(self.model.dependences, self.blocks, strict=True)
        for dependences, (predictors, columns) in pairs:
            with_constant = [*range(columns.start, columns.stop), columns.stop + 1]
            found |= dependences.broken_by(total.gradient[:, predictors, with_constant]).any(axis=1)
        return found


def not_positive_error() -> DataError:
    """For a logarithm that cannot be taken."""
    return DataError(
        "A proportional effect needs positive predictions, but they are zero or negative "
        "in some rows. Use elasticity='dyex', or none."
    )


def _contract(slots: Floats, factors: Floats) -> Floats:
    """The sum over rows of `factors` (row x outcome x predictor) times each slot."""
    if len(slots) == 1:
        return np.asarray(factors.sum(axis=0)[:, :, None] * slots[0])
    if slots.shape[1] == 1:
        return _weighted_sum(slots[:, 0], factors)[:, :, None]
    return np.asarray(np.tensordot(factors, slots, (0, 0)), dtype=np.float64)


def _weighted_sum(weights: Floats, values: Floats) -> Floats:
    """Over the rows. For a single column, BLAS's threads cost more than the sum."""
    if values[0].size > 1:
        return np.asarray(np.tensordot(weights, values, 1), dtype=np.float64)
    return np.asarray(np.einsum("i,i...->...", weights, values))


class Averager:
    """The share of one scene in each average."""

    def __init__(self, predictor: Predictor, scene: Scene) -> None:
        self.predictor, self.scene, self.weights = predictor, scene, scene.weights
        self.entries = predictor.covariates.entries
        threads = predictor.model.threads
        parts = zip(predictor.indexes, scene.matrices, scene.offsets, strict=True)
        self.eta = np.column_stack(
            [
                _core.linear_predictor(X, np.ascontiguousarray(coef), offset, threads)
                for index, X, offset in parts
                for coef in index.coef.T
            ]
        )
        self._held: tuple[str, Floats, Floats] | None = None
        self._baseline: tuple[str, Column, Floats, Reply] | None = None
        self._bends: dict[int, Reply] = {}
        self._mean_bends: dict[int, Total] = {}

    def _respond(self, eta: Floats) -> Reply:
        reply = self.predictor.model.respond(eta, self.predictor.type)
        if not self.predictor.logarithm:
            return reply
        if not (reply.values > 0).all():
            raise not_positive_error()
        values = reply.values[:, :, None]
        return Reply(np.log(reply.values), reply.slopes / values, reply.shape_slopes / values)

    @cached_property
    def _reply(self) -> Reply:
        return self._respond(self.eta)

    def _bend(self, direction: Floats) -> Reply:
        """The derivative of the whole reply in a direction of the predictors: one, or one a row."""
        step = np.full((1, 1), _STEP)
        if self.predictor.model.link._positive_range[0] == 0:
            # These links are powers, so they have no scale of their own. They have one predictor.
            step = _STEP * np.where(self.eta == 0, 1, np.abs(self.eta))
        move, width = step * direction, 2 * step[:, :, None]
        up, down = self._respond(self.eta + move), self._respond(self.eta - move)
        slopes, shape_slopes = ((a - b) / width for a, b in zip(up[1:], down[1:], strict=True))
        places = self.predictor.places
        rates = direction[:, None] if places is None else direction[:, places]
        return Reply(np.einsum("...p,...p->...", self._reply.slopes, rates), slopes, shape_slopes)

    def _bend_in(self, k: int) -> Reply:
        """The same in one predictor."""
        if k not in self._bends:
            self._bends[k] = self._bend(np.eye(1, self.eta.shape[1], k))
        return self._bends[k]

    def _total(self, reply: Reply, weights: Floats) -> Total:
        """The sum of a function of the predictors, with the designs as they are in the scene."""
        predictor = self.predictor
        factors = reply.slopes * weights[:, None, None]
        gradient = np.zeros((*factors.shape[1:], len(predictor.coef)))
        for X, (predictors, columns) in zip(self.scene.matrices, predictor.blocks, strict=True):
            own = factors[:, :, predictors]
            if own[0].size == 1 and X.shape[1]:
                sums = _core.weighted_products(X, own[:, 0, 0], None, None, predictor.model.threads)
                gradient[:, predictors, columns] = sums.score
            else:
                gradient[:, predictors, columns] = (own.reshape(len(X), -1).T @ X).reshape(
                    *own.shape[1:], X.shape[1]
                )
            gradient[:, predictors, columns.stop + 1] = np.einsum("i...->...", own)
        return Total(
            _weighted_sum(weights, reply.values),
            gradient,
            _weighted_sum(weights, reply.shape_slopes),
        )

    def _through(self, name: str, slots: Floats) -> Floats:
        """What a variable's slots add to the predictors."""
        coef = self.predictor.coef[self.entries[name].slots]
        return slots * coef if len(coef) == 1 else slots @ coef

    def prediction(self) -> Total:
        return self._total(self._reply, self.weights)

    @cached_property
    def _mean_slopes(self) -> Floats:
        return _weighted_sum(self.weights, self._reply.slopes)

    def _slope_in(self, k: int, rates: Floats) -> Total:
        """The part of a slope that comes by way of one predictor, which moves at these rates."""
        if len(rates) > 1:
            return self._total(self._bend_in(k), self.weights * rates)
        # The same rate in every row: all such variables share one pass over the design.
        if k not in self._mean_bends:
            self._mean_bends[k] = self._total(self._bend_in(k), self.weights)
        return Total(*(rates[0] * part for part in self._mean_bends[k]))

    def slope(self, name: str, derivatives: Floats) -> Total:
        """The slope of the prediction in a variable whose slots have these derivatives."""
        rates, slots = self._through(name, derivatives), self.entries[name].slots
        first, *others = np.flatnonzero(rates.any(axis=0)).tolist() or [0]
        if self.predictor.shares_bends or not others:
            total = self._slope_in(first, rates[:, first])
            for k in others:
                total = total.plus(self._slope_in(k, rates[:, k]))
        else:
            # A row without a derivative has NaN for its length, and so for its weight.
            lengths = np.abs(rates).max(axis=1, keepdims=True)
            direction = np.divide(rates, lengths, out=np.zeros(rates.shape), where=lengths > 0)
            total = self._total(self._bend(direction), self.weights * lengths[:, 0])
        if len(derivatives) == 1:
            total.gradient[:, :, slots] += self._mean_slopes[:, :, None] * derivatives[0]
        else:
            factors = self._reply.slopes * self.weights[:, None, None]
            total.gradient[:, :, slots] += _contract(derivatives, factors)
        return total

    def _without(self, name: str) -> tuple[Floats, Floats]:
        """A variable's slots as they are, and the predictors without them."""
        if self._held is None or self._held[0] != name:
            slots = self.scene.slots(name)
            self._held = name, slots, self.eta - self._through(name, slots)
        return self._held[1:]

    def eta_at(self, name: str, slots: Floats) -> Floats:
        """The predictors when a variable's slots are replaced."""
        return self._without(name)[1] + self._through(name, slots)

    def _at(self, name: str, value: Column | None) -> tuple[Floats, Reply]:
        if value is None:
            return self._without(name)[0], self._reply
        slots = self.scene.slots(name, value)
        return slots, self._respond(self.eta_at(name, slots))

    def difference(self, name: str, start: Column | None, end: Column) -> Total:
        """The change in the prediction as a variable goes from `start`, or from where it is."""
        if start is None:
            old_slots, old = self._at(name, None)
        else:
            # The contrasts of a factor come one after another, and share their first level.
            if (
                self._baseline is None
                or self._baseline[0] != name
                or self._baseline[1] is not start
            ):
                self._baseline = name, start, *self._at(name, start)
            old_slots, old = self._baseline[2:]
        new_slots, new = self._at(name, end)
        weights = self.weights
        total = self._total(Reply(*(a - b for a, b in zip(new, old, strict=True))), weights)
        spread = weights[:, None, None]
        total.gradient[:, :, self.entries[name].slots] = _contract(
            new_slots, new.slopes * spread
        ) - _contract(old_slots, old.slopes * spread)
        return total

    def switches(self, names: Sequence[str]) -> dict[str, Total]:
        """The changes from 0 to 1 of those linear variables that hold nothing else in the scene.

        One of the two values is the row's own, so only the other needs a new prediction.
        """
        totals, weights = {}, self.weights
        for name in names:
            signs, slots = 1 - 2 * numeric(self.scene.inputs(name)[name]), self.entries[name].slots
            if (np.abs(signs) != 1).any():
                continue
            new = self._respond(self.eta + signs[:, None] * self.predictor.coef[slots].sum(axis=0))
            change = Reply(*(a - b for a, b in zip(new, self._reply, strict=True)))
            totals[name] = total = self._total(change, weights * signs)
            total.gradient[:, :, slots] += _weighted_sum(weights, new.slopes)[:, :, None]
        return totals
