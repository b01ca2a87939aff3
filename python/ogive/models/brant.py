"""Brant's test that an ordinal model's effects are the same at every threshold."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, pairwise
from typing import TYPE_CHECKING

import numpy as np

from ogive import _core, families
from ogive._types import Floats
from ogive.errors import DataError, warn
from ogive.families.base import summarize
from ogive.formula import design_from_arrays
from ogive.formula.sparse import SparseDesign
from ogive.inference.cautions import cautions_of, warn_if_robust
from ogive.inference.row_vectors import Band, RowVectors
from ogive.inference.sandwich import Recipe, meat_of
from ogive.inference.significance import HypothesisTest, chi_squared_tail
from ogive.inference.wald_test import warn_if_unconverged
from ogive.models.glm_model import GlmModel, fit_problem
from ogive.models.glm_problem import GlmProblem
from ogive.models.ordinal import OrdinalResult
from ogive.models.ordinal_model import OrdinalModel
from ogive.report import layout

if TYPE_CHECKING:
    import pandas as pd

#: Brant's covariance is kept while it gives every contrast this share of a valid one's variance.
_LEAST_SHARE = 0.8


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
    warn_if_unconverged(model)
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
        covariance, reordered = _model_covariance(model, X, parts)
    coef = np.concatenate([part.indexes[0].coef[:, 0] for part in parts])

    def test(positions: list[int]) -> tuple[float, int, float]:
        contrast = _differences(len(parts), X.shape[1], positions)
        gaps, spread = contrast @ coef, contrast @ covariance @ contrast.T
        if not _is_definite(spread):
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
    elif reordered:
        notes.append(
            "The binary models' curves cross, where Brant's covariance fails, so it takes their "
            "probabilities in order of size. The p-values tend to be too large."
        )
    if math.isnan(whole[0]):
        notes.append("A test is NaN where the rows or clusters are too few for its df.")
    note = " ".join([*notes, *cautions_of(fit)])
    return BrantTest("Brant test", null, *whole, note=textwrap.fill(note, 100), _terms=each)


def _differences(cuts: int, width: int, positions: Sequence[int]) -> Floats:
    """The contrasts of these columns' coefficients between successive thresholds."""
    return np.asarray(np.kron(np.diff(np.eye(cuts), axis=0), np.eye(width)[list(positions)]))


def _model_covariance(model: OrdinalModel, X: Floats, parts: list[GlmModel]) -> tuple[Floats, bool]:
    """Brant's, unless crossing curves spoil it; and whether they did.

    His formula takes the curves to be in the order of the thresholds. In a row where they are not
    it is no covariance, and takes variance away from the differences. Put in order of size, the
    probabilities are those of nested events in every row, and the sum is positive semidefinite.
    """
    cuts = range(len(parts))
    contrast = _differences(len(parts), X.shape[1], range(1, X.shape[1]))

    def joint(by_size: bool) -> Floats:
        upper = {
            (a, b): _cross_covariance(model, X, parts[a], parts[b], by_size)
            for a, b in combinations_with_replacement(cuts, 2)
        }
        return np.block([[upper[a, b] if a <= b else upper[b, a].T for b in cuts] for a in cuts])

    brants = joint(False)
    if all((low.eta <= high.eta).all() for low, high in pairwise(parts)):
        return brants, False
    valid = joint(True)
    spoilt = not _is_definite(contrast @ (brants - _LEAST_SHARE * valid) @ contrast.T)
    return valid if spoilt else brants, spoilt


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
    settings = model.link, model.threads, max(model.problem.max_iter, 100)
    problem = GlmProblem(X, outcome, offset, families.get("binomial"), *settings)
    part = fit_problem(design_from_arrays(X), problem)
    subject = f"the binary model at the threshold {'|'.join(model.outcomes[cut : cut + 2])}"
    if not part.convergence.converged:
        raise DataError(
            f"Brant's test is not available: {subject} has no maximum "
            f"({part.convergence.status}). Merge sparse categories, or compare with a model that "
            "has nominal= by lr_test."
        )
    for category, message in part.convergence.findings:
        warn(f"Brant's test may be unreliable, because of {subject}. {message}", category)
    return part


def _cross_covariance(
    model: OrdinalModel, X: Floats, low: GlmModel, high: GlmModel, by_size: bool
) -> Floats:
    """For nested events, the covariance of the indicators is F(lower) (1 - F(upper))."""
    # A score is (y - F) f / (F S), so two of them have the covariance (f / S) (f / F).
    rates = low.means.column("sf_rate") * high.means.column("cdf_rate")
    if by_size:
        swapped = high.means.column("sf_rate") * low.means.column("cdf_rate")
        rates = np.where(low.eta > high.eta, swapped, rates)
    weights = model.prior_weights * rates
    meat = _core.weighted_products(X, None, weights, None, model.threads).information
    left, right = (part.covariance.of(part.parameters.jacobian) for part in (low, high))
    return np.asarray(left @ meat @ right)
