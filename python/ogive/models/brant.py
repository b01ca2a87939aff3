"""Brant's test that an ordinal model's effects are the same at every threshold."""

from __future__ import annotations

import math
import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ogive import _core, families
from ogive._types import Floats
from ogive.errors import DataError
from ogive.families.base import summarize
from ogive.formula import design_from_arrays
from ogive.formula.sparse import SparseDesign
from ogive.inference.cautions import cautions_of, warn_if_robust
from ogive.inference.row_vectors import Band, RowVectors
from ogive.inference.sandwich import Recipe, meat_of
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
    Weights count as frequencies, and an estimated shape is taken as known. After
    ``with_vcov("HC0")`` or "HC1", with or without clusters, the covariance is that sandwich of all
    the binary models together, which suits sampling weights.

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
    kind, request = fit._covariance.choice or ("", None)
    if robust := request is not None and kind in ("HC0", "HC1"):
        width = len(parts) * X.shape[1]
        recipe = Recipe(kind, "expected", width, request.cluster, request.adjust, False)
        covariance = _sandwich(model, X, parts, recipe)
    else:
        warn_if_robust([fit], "Brant's test", "It uses 'HC0' and 'HC1', with any clusters.")
        cuts = range(len(parts))
        covariance = np.block(
            [[_cross_covariance(model, X, parts, a, b) for b in cuts] for a in cuts]
        )
    coef = np.concatenate([part.indexes[0].coef[:, 0] for part in parts])

    def test(positions: list[int]) -> tuple[float, int, float]:
        contrast = np.kron(np.diff(np.eye(len(parts)), axis=0), np.eye(X.shape[1])[positions])
        gaps, spread = contrast @ coef, contrast @ covariance @ contrast.T
        if robust and not _is_definite(spread):
            return math.nan, len(gaps), math.nan
        statistic = float(gaps @ np.linalg.solve(spread, gaps))
        return statistic, len(gaps), chi_squared_tail(statistic, len(gaps))

    terms = {
        term.label: [1 + columns.index(j) for j in term.columns if j in columns]
        for term in model.design.spec.terms
    }
    each = tuple((label, *test(positions)) for label, positions in terms.items() if positions)
    null = "each effect is the same at every threshold"
    whole, notes = test(list(range(1, X.shape[1]))), []
    if robust:
        notes.append(f"Covariance: {fit._covariance.label}.")
    if math.isnan(whole[0]):
        notes.append("A test is NaN where the rows or clusters are too few for its df.")
    note = " ".join([*notes, *cautions_of(fit)])
    return BrantTest("Brant test", null, *whole, note=textwrap.fill(note, 100), _terms=each)


def _sandwich(model: OrdinalModel, X: Floats, parts: list[GlmModel], recipe: Recipe) -> Floats:
    from scipy.linalg import block_diag

    if recipe.width >= model.nobs:
        return np.zeros((recipe.width, recipe.width))
    scores = RowVectors([Band(X, part.row_terms()[1]) for part in parts])
    bread = block_diag(*(part.covariance.of(part.parameters.jacobian) for part in parts))
    return np.asarray(bread @ meat_of(model, scores, recipe) @ bread)


def _is_definite(covariance: Floats) -> bool:
    if not (np.diag(covariance) > 0).all():
        return False
    scale = np.sqrt(np.diag(covariance))
    return bool(np.linalg.eigvalsh(covariance / np.outer(scale, scale))[0] > 1e-11)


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
