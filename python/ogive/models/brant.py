"""Brant's test that an ordinal model's effects are the same at every threshold."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ogive import _core, families
from ogive._types import Floats
from ogive.errors import DataError
from ogive.families.base import summarize
from ogive.formula import design_from_arrays
from ogive.formula.sparse import SparseDesign
from ogive.inference.significance import HypothesisTest, chi_squared_tail
from ogive.models.glm_model import GlmModel, fit_problem
from ogive.models.glm_problem import GlmProblem
from ogive.models.ordinal import OrdinalResult
from ogive.models.ordinal_model import OrdinalModel
from ogive.report import layout

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class BrantTest(HypothesisTest):
    """The test of all the terms together. `terms` has the test of each."""

    _terms: tuple[tuple[str, float, int, float], ...] = ()

    @property
    def terms(self) -> pd.DataFrame:
        """The statistic, df and p_value of each term."""
        import pandas as pd

        rows = [row[1:] for row in self._terms]
        return pd.DataFrame(rows, [row[0] for row in self._terms], ["statistic", "df", "p_value"])

    def __repr__(self) -> str:
        rows = [(name, f"{x:.3f}", str(df), layout.p_value(p)) for name, x, df, p in self._terms]
        grid = layout.Grid(("", "Chi-squared", "df", "p-value"), rows)
        return f"{super().__repr__()}\n\n{grid.text()}"


def brant_test(fit: OrdinalResult) -> BrantTest:
    """Test proportional odds, or parallel lines under another link, as Brant (1990).

    A binary model is fitted at each threshold, and their coefficients are compared by a Wald test.
    Weights count as frequencies, and an estimated shape is taken as known.

    Returns
    -------
    BrantTest
        With `statistic`, `df` and `p_value`, and the same for each term in `terms`.
    """
    model = getattr(fit, "_model", None)
    if not isinstance(model, OrdinalModel):
        raise TypeError(f"brant_test takes a fit from og.ordinal, not a {type(fit).__name__}.")
    columns = [j for j in model.optimum.kept if j >= model._skipped]
    if model.design.sides or len(model.outcomes) < 3 or not columns:
        raise DataError(
            "Brant's test needs three or more categories, a covariate, and no nominal= or scale=. "
            "For a model with those, compare it with a larger one by lr_test."
        )
    X = np.hstack([np.ones((len(model.design.X), 1)), model.own_rows()[0][0][:, columns]])
    # Centring changes only the intercepts, which the test ignores.
    dense = X.dense if isinstance(X, SparseDesign) else X
    dense[:, 1:] -= dense[:, 1:].mean(axis=0)
    parts = [_binary_fit(model, X, cut) for cut in range(model.problem.cuts)]
    covariance = np.block(
        [
            [_cross_covariance(model, X, parts, a, b) for b in range(len(parts))]
            for a in range(len(parts))
        ]
    )
    coef = np.concatenate([part.indexes[0].coef[:, 0] for part in parts])

    def test(positions: list[int]) -> tuple[float, int, float]:
        contrast = np.kron(np.diff(np.eye(len(parts)), axis=0), np.eye(X.shape[1])[positions])
        gaps = contrast @ coef
        statistic = float(gaps @ np.linalg.solve(contrast @ covariance @ contrast.T, gaps))
        return statistic, len(gaps), chi_squared_tail(statistic, len(gaps))

    terms = {
        term.label: [1 + columns.index(j) for j in term.columns if j in columns]
        for term in model.design.spec.terms
    }
    each = tuple((label, *test(positions)) for label, positions in terms.items() if positions)
    null = "each effect is the same at every threshold"
    return BrantTest("Brant test", null, *test(list(range(1, X.shape[1]))), _terms=each)


def _binary_fit(model: OrdinalModel, X: Floats, cut: int) -> GlmModel:
    outcome = summarize((model.categories.y <= cut).astype(float), model.categories.weights)[0]
    offset = None if model.problem.offset is None else -model.problem.offset
    problem = GlmProblem(X, outcome, offset, families.get("binomial"), model.link, model.threads)
    part = fit_problem(design_from_arrays(X), problem)
    if not part.convergence.converged:
        low, high = model.outcomes[cut : cut + 2]
        raise DataError(
            f"Brant's test is not available: the binary model at the threshold {low}|{high} has no "
            f"maximum ({part.convergence.status}). Merge sparse categories, or compare with a "
            "model that has nominal= by lr_test."
        )
    return part


def _cross_covariance(
    model: OrdinalModel, X: Floats, parts: list[GlmModel], a: int, b: int
) -> Floats:
    """For nested events, the covariance of the indicators is F(lower) (1 - F(upper))."""
    if a > b:
        return _cross_covariance(model, X, parts, b, a).T
    # A score is (y - F) f / (F S), so two of them have the covariance (f / S) (f / F).
    weights = (
        model.prior_weights * parts[a].means.column("sf_rate") * parts[b].means.column("cdf_rate")
    )
    meat = _core.weighted_products(X, None, weights, None, model.threads).information
    left, right = (parts[k].covariance.of(parts[k].parameters.jacobian) for k in (a, b))
    return np.asarray(left @ meat @ right)
