"""Cumulative-link models of partitioned data."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, TypeVar, cast

import numpy as np

from ogive import _core
from ogive._lazy import cached_property
from ogive._types import Bools, Floats
from ogive.families.base import required_response
from ogive.formula import Design
from ogive.formula.sparse import SparseDesign
from ogive.inference.model import Model
from ogive.links import Link
from ogive.models.categories import read_categories
from ogive.models.ordinal import ordinal_problem
from ogive.models.ordinal_model import OrdinalModel
from ogive.models.ordinal_problem import OrdinalProblem
from ogive.partitioned.data import Data
from ogive.partitioned.forms import Constraints, Form
from ogive.partitioned.keeping import Lowest
from ogive.partitioned.model import OnPartitions
from ogive.partitioned.solving import Search, maximize
from ogive.solvers.convergence import Convergence
from ogive.solvers.driver import Solution
from ogive.solvers.separation import Separation, find_separation
from ogive.sources.absent import refuse, unread
from ogive.sources.batches import Batch

T = TypeVar("T")


class OrdinalForm(Form):
    """See `Form`. The categories are those of the outline, which has a witness of each."""

    in_memory = OrdinalModel

    def __init__(self, data: Data, link: Link, levels: Iterable[Any] | None, max_iter: int) -> None:
        super().__init__(data.reader, link, max_iter)
        found, rows = read_categories(data.outline, levels, ordered=True), data.counts.complete
        self.categories = found._replace(
            y=unread(found.y, rows), weights=unread(found.weights, rows)
        )
        self.cuts = len(found.levels) - 1
        #: The independent columns of the scale formula, once they are known.
        self.scale_columns: Sequence[int] = ()

    def problem(self, design: Design, threads: int = 1) -> OrdinalProblem:
        codes = self.categories.code(required_response(design).values)
        weights = design.extras.get("weights")
        categories = self.categories._replace(y=np.maximum(codes, 0.0), weights=weights)
        settings = self.link, threads, self.max_iter
        problem = ordinal_problem(design, categories, self.scale_columns, *settings)
        # Rows without any weight add nothing, and have no mean offset to start thresholds from.
        return problem if weights is None or weights.any() else problem._replace(offset=None)

    def matrices(self, design: Design) -> tuple[list[Floats], Floats | None]:
        problem, scale = self.problem(design), design.sides.get("scale")
        matrices = [np.hstack([problem.nominal, problem.X])]
        matrices += [] if scale is None else [np.c_[np.ones(len(scale.X)), scale.X]]
        return matrices, problem.categories.weights

    def _split(self, design: Design, kept: Sequence[int]) -> tuple[list[int], list[int]]:
        """The independent columns of the nominal design, and those of the main one."""
        width = len(design.sides["nominal"].names) if "nominal" in design.sides else 1
        first = design.spec.has_intercept - width
        return [j for j in kept if j < width], [j + first for j in kept if j >= width]

    def constraints(self, design: Design, kept: Sequence[int]) -> Constraints:
        """A row pulls the upper end of its interval up, and the lower end down."""
        problem, (nominal, location) = self.problem(design), self._split(design, kept)
        y, weights = problem.categories.y.astype(np.intp), problem.categories.weights
        ends = np.stack([y, y - 1])
        counted = (ends >= 0) & (ends < self.cuts) & (weights is None or weights > 0)
        lower, rows = np.nonzero(counted)
        chosen = ends[counted][:, None, None] == np.arange(self.cuts)
        thresholds = problem.nominal[rows][:, nominal, None] * chosen
        width = len(nominal) * self.cuts
        X = design.X[:, location][rows]
        X = X.mapped(np.negative) if isinstance(X, SparseDesign) else -X
        matrix = np.hstack([thresholds.reshape(len(rows), width), X])
        return Constraints(matrix, np.where(lower, -1.0, 1.0), rows, range(self.cuts))

    def separation(self, design: Design, solution: Solution) -> Separation | None:
        matrix, sides, rows, intercepts = self.constraints(design, solution.kept)
        if isinstance(matrix, SparseDesign):
            return self.problem(design)._sparse_separation(solution, matrix, sides, rows)
        columns = range(matrix.shape[1])
        return find_separation(matrix, sides, columns, solution.maximum.coef, 1, intercepts)

    def culprits(
        self, design: Design, kept: Sequence[int], columns: Sequence[int]
    ) -> list[tuple[Design, int]]:
        nominal, location = self._split(design, kept)
        owners = [(design.sides.get("nominal", design), j) for j in np.repeat(nominal, self.cuts)]
        owners += [(design, j) for j in location]
        return [owners[j] for j in columns if j >= self.cuts]


def _solved(search: Search) -> OrdinalProblem:
    """The sample's problem, with the solution of all the rows. A model solves its own."""

    class Solved(OrdinalProblem):
        def solve(self) -> Solution:
            return search.solution

        def diagnose(self, solution: Solution, design: Design) -> tuple[Solution, Convergence]:
            return solution, search.convergence

    assert isinstance(search.problem, OrdinalProblem)
    return Solved(*search.problem)


def _information(kind: Literal["expected", "observed"], model: Model, batch: Batch) -> Floats:
    return model.information(kind)


def _of_batch(method: Callable[[OrdinalModel], T], model: Model, batch: Batch) -> T:
    return method(cast("OrdinalModel", model))


def _crossed(model: Model, batch: Batch) -> tuple[Bools, int, Lowest]:
    """The thresholds that cross in a batch, the rows in which they do, and the first of those."""
    rows, cuts = cast("OrdinalModel", model)._crossed()
    positions = np.flatnonzero(rows) if model.design.kept is None else model.design.kept[rows]
    order = np.full(len(batch), np.inf)
    order[positions] = batch.places[positions]
    return cuts, len(positions), Lowest.of(batch, order, 3)


class _UnreadProblem(OrdinalProblem):
    likelihood = refuse


class PartitionedOrdinal(OnPartitions, OrdinalModel):
    """Fits on construction, without issuing warnings."""

    form: OrdinalForm

    def __init__(self, form: OrdinalForm, data: Data) -> None:
        search, rows = maximize(form, data), data.counts.complete
        local = object.__new__(OrdinalModel)
        local._fit(search.design, _solved(search), form.scale_columns)
        self.adopt(form, data, local)
        self.categories = form.categories
        arrays = ("X", "nominal", "scale", "offset")
        absent = {name: unread(getattr(local.problem, name), rows) for name in arrays}
        self.problem = _UnreadProblem(*local.problem._replace(categories=self.categories, **absent))
        self._check()

    def _category_totals(self) -> Floats:
        return self.total(functools.partial(_of_batch, OrdinalModel._category_totals))

    def _gram_of_ends(self) -> Floats:
        return self.total(functools.partial(_of_batch, OrdinalModel._gram_of_ends))

    def _crossings(self) -> tuple[Bools, str]:
        cuts, count, lowest = self.total(_crossed)
        if not count:
            return cuts, ""
        examples = lowest.rows()[0]
        first = examples.describe(np.arange(len(examples)))
        return cuts, f"{count:,} rows, starting with {first}" if count > 1 else first

    @cached_property
    def objective(self) -> _core.Objective:
        return self._summed(self._basis)

    def information(self, kind: Literal["expected", "observed"]) -> Floats:
        if kind == "observed":
            return super().information(kind)
        return self.total(functools.partial(_information, kind))

    def refitted(self, *, without: Sequence[int] = (), **others: Any) -> OrdinalModel:
        if any(value is not None for name, value in others.items() if name != "threads"):
            refuse()
        slopes = [j for j in without if j >= self._skipped]
        return PartitionedOrdinal(
            self.form.changed(without=[*self.form.without, *slopes]), self.data
        )
