"""The baseline-category logit: `multinomial`, its model and its result."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ogive import _core
from ogive._arguments import one_of, positive_integer
from ogive._habits import explains_calls
from ogive._lazy import cached_property
from ogive._machine import resolve_threads
from ogive._progress import Progress
from ogive._types import Floats
from ogive.errors import FormulaError
from ogive.formula import Design
from ogive.formula.memory import fits_in_memory, too_large_error
from ogive.inference.model import Index, Parameters, Reply
from ogive.inference.row_vectors import Band, RowVectors
from ogive.links import Logit
from ogive.links.parametric import shape_range
from ogive.models.categorical import CategoricalModel, CategoricalResult
from ogive.models.categories import Categories, level_name, read_categories
from ogive.models.inputs import detached, on_complete_rows, read_design
from ogive.models.margins import category_margins
from ogive.models.parameters import optimum_of, with_link_parameters, without_columns
from ogive.models.separation_report import separation_report
from ogive.solvers import driver
from ogive.solvers.convergence import Convergence, assess
from ogive.solvers.separation import find_separation

if TYPE_CHECKING:
    import pandas as pd


@explains_calls
def multinomial(
    formula: str | None = None,
    data: Any = None,
    *,
    X: Any = None,
    y: Any = None,
    reference: Any = None,
    levels: Iterable[Any] | None = None,
    weights: Any = None,
    contrasts: Mapping[str, Any] | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    max_iter: int = 100,
    threads: int | None = None,
) -> MultinomialResult:
    """Fit the log odds of each category against a reference category, by maximum likelihood.

    Parameters
    ----------
    formula, data, X, y, weights, contrasts, functions, max_iter, threads
        As in `glm`. The response is text, a category or whole numbers.
    reference : optional
        The category that the others are compared with; by default the first.
    levels : list, optional
        The order of the categories; by default their own, with text sorted by code point.

    Returns
    -------
    MultinomialResult
        Its `coef` has names such as ``"bus:income"``, one category after another.
    """
    settings = resolve_threads(threads), positive_integer(max_iter, "max_iter")
    design = read_design(
        formula,
        data,
        X,
        y,
        {"weights": weights},
        sparse=False,
        contrasts=contrasts,
        functions=functions,
    )
    if design.offset is not None:
        raise FormulaError(
            "A multinomial model has a predictor for each category, so it cannot take one offset."
        )

    def fit(rows: Design) -> MultinomialModel:
        categories = read_categories(rows, levels, ordered=False)
        name = categories.levels[0] if reference is None else level_name(reference)
        position = categories.levels.index(one_of(name, categories.levels, "reference"))
        size = (len(categories.levels) - 1) * rows.X.shape[1]
        if not fits_in_memory(cells := 10 * size**2):
            raise too_large_error(
                f"The information of {size:,} coefficients",
                cells,
                "Use fewer categories or columns.",
            )
        return MultinomialModel(rows, rows.X, categories, position, *settings)

    with Progress("Fitting"):
        model = on_complete_rows(detached(design), fit)
    model.convergence._announce()
    return MultinomialResult(model)


class MultinomialModel(CategoricalModel):
    """Fits on construction, without issuing warnings. `X` is the design's, or a refit's."""

    def __init__(
        self,
        design: Design,
        X: Floats,
        categories: Categories,
        reference: int,
        threads: int,
        max_iter: int,
    ) -> None:
        self.design, self._X, self.categories, self.reference = design, X, categories, reference
        self.outcomes, self.nobs = categories.levels, categories.nobs
        self.threads, self.max_iter = threads, max_iter
        self.link = self.requested_link = Logit()
        #: The categories that have a predictor.
        self.others = [j for j in range(len(self.outcomes)) if j != reference]
        # The core counts the reference as category 0.
        self._y = np.argsort([reference, *self.others]).astype(float)[categories.y.astype(np.intp)]

        plan = driver.Plan(shape_range(self.link), max_iter, may_rebase=False)
        solution = driver.solve(self._raw_likelihood(), plan)
        verdict = self._separation(solution) if driver.is_doubtful(solution) else None
        if verdict is None:
            solution = driver.past_plateau(solution, plan)
        self.convergence = verdict or assess(solution, self.link)
        self.optimum, self._information = (
            optimum_of(solution, self.link),
            solution.maximum.information,
        )

    def _raw_likelihood(self) -> _core.RowObjective:
        weights, count = self.categories.weights, len(self.outcomes)
        return _core.MultinomialLikelihood(self._X, self._y, weights, count, self.threads)

    def unchecked_likelihood(self) -> _core.RowObjective:
        likelihood, basis = self._raw_likelihood(), self.optimum.basis
        return likelihood if basis is None else likelihood.rebased(basis)

    def _separation(self, solution: driver.Solution) -> Convergence | None:
        """A row's own category must gain on each of the others: a binary problem for each pair."""
        kept, count = solution.kept, len(self.outcomes)
        used = np.flatnonzero(self.prior_weights)
        if not fits_in_memory(2 * len(used) * len(kept) * count**2):
            return None
        rows, own = used.repeat(count - 1), self._y[used].astype(np.intp).repeat(count - 1)
        rival = (own + np.tile(np.arange(1, count), len(used))) % count
        pairs, X = np.zeros((len(rows), count, len(kept))), self._X[:, kept][rows]
        pairs[np.arange(len(rows)), own], pairs[np.arange(len(rows)), rival] = X, -X
        matrix = pairs.reshape(len(rows), -1)[:, len(kept) :]
        columns = range(matrix.shape[1])
        constant = np.ptp(X, axis=0) == 0
        intercepts = [j for j in columns if constant[j % len(kept)]]
        found = find_separation(
            matrix, np.ones(len(rows)), columns, solution.maximum.coef, self.threads, intercepts
        )
        if found is None:
            return None
        culprits = [(self.design, j) for j in sorted({kept[j % len(kept)] for j in found.columns})]
        separated = np.isin(np.arange(len(self._y)), rows[found.rows])
        remedy = "A category is ruled out there: merge sparse levels, or drop the term."
        return separation_report(
            solution.maximum, culprits, separated, found.complete, self.design, remedy
        )

    @cached_property
    def parameters(self) -> Parameters:
        columns, basis = self.design.names, self.optimum.basis
        names = [f"{self.outcomes[j]}:{column}" for j in self.others for column in columns]
        jacobian = np.kron(
            np.eye(len(self.others)), np.eye(len(columns)) if basis is None else basis
        )
        active = np.tile(np.isin(np.arange(len(columns)), self.optimum.kept), len(self.others))
        return with_link_parameters(self.optimum, names, jacobian.astype(float), active, self.link)

    @cached_property
    def indexes(self) -> tuple[Index, ...]:
        jacobian = self.parameters.jacobian.reshape(len(self.others), len(self.design.names), -1)
        return (Index(self.design, (jacobian @ self.optimum.coef).T, jacobian),)

    def margins(self) -> Floats | None:
        """The lead of a row's own category over each other."""
        own = np.eye(len(self.outcomes))[:, self.others]
        return category_margins(self, [np.delete(mine - own, j, 0) for j, mine in enumerate(own)])

    def probabilities_at(self, eta: Floats) -> Floats:
        # By hand, as scipy's softmax costs more than all else in predicting one row.
        before, after = eta[:, : self.reference], eta[:, self.reference :]
        logs = np.concatenate([before, 0 * eta[:, :1], after], axis=1)
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def respond(self, eta: Floats, type: str) -> Reply:
        p, same = self.probabilities_at(eta), np.eye(len(self.outcomes))[:, self.others]
        return Reply(p, p[:, :, None] * (same - p[:, None, self.others]), np.zeros((*p.shape, 0)))

    def information(self, kind: Literal["expected", "observed"]) -> Floats:
        return self._information

    def scores(self) -> RowVectors:
        self.likelihood()
        residuals = ((self.categories.y == j) - self.probabilities[:, j] for j in self.others)
        return RowVectors(
            [Band(self._X, self.prior_weights * r, self.optimum.basis) for r in residuals]
        )

    def refitted(
        self,
        *,
        without: Sequence[int] = (),
        multipliers: Floats | None = None,
        response: Floats | None = None,
        threads: int | None = None,
    ) -> MultinomialModel:
        X, categories = (
            without_columns(self._X, without),
            self.changed_categories(multipliers, response),
        )
        return MultinomialModel(
            self.design, X, categories, self.reference, threads or self.threads, self.max_iter
        )

    def describe(self) -> tuple[str, list[tuple[str, str]]]:
        return "Multinomial logit", [("Reference", self.outcomes[self.reference]), *self.figures()]


class MultinomialResult(CategoricalResult[MultinomialModel]):
    """A fitted multinomial logit. ``predict(type="link")`` has a column a non-reference level."""

    __slots__ = ()

    @property
    def reference(self) -> str:
        """The category that the others are compared with."""
        return self.levels[self._model.reference]

    @property
    def coef_matrix(self) -> pd.DataFrame:
        """The coefficients, with a row for each category but the reference."""
        import pandas as pd

        model = self._model
        values = model.parameters.values.reshape(len(model.others), -1).copy()
        return pd.DataFrame(
            values, [self.levels[j] for j in model.others], list(model.design.names)
        )
