"""One row of an analysis of deviance: the test of a model against a larger one."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ogive import _core
from ogive.errors import ConvergenceWarning, warn
from ogive.formula.sparse_columns import columns_of, same_column
from ogive.inference.covariance import Covariance
from ogive.inference.glm_view import as_glm
from ogive.inference.likelihood_ratio import Nesting
from ogive.inference.model import Fit, Model
from ogive.inference.significance import chi_squared_tail, f_tail
from ogive.inference.submodels import Submodel, twice_the_gain
from ogive.inference.wald_test import (
    Restrictions,
    default_form,
    wald_statistic,
    warn_if_unconverged,
)


class Step(NamedTuple):
    """The test is NaN if the models have as many parameters, or either is not at its maximum."""

    df: float
    #: The fall in deviance, or twice the rise in log-likelihood.
    change: float
    statistic: float
    p_value: float


def check_ready(model: Model) -> None:
    """Before submodels are fitted: the data must be as they were, and the fit a maximum."""
    model.verify()
    if model.convergence.status == "not converged":
        warn("The model did not converge, so the tests are unreliable.", ConvergenceWarning)


def compare(
    small: Submodel, large: Submodel, largest: Model, test: str, nesting: Nesting | None = None
) -> Step:
    """As in R's anova, the dispersion is the `largest` model's. `nesting` is for users' pairs."""
    df, change = large.model.loglik_df - small.model.loglik_df, twice_the_gain(small, large)
    if df == 0 or math.isnan(change):
        return Step(df, change, math.nan, math.nan)
    scale = largest.dispersion or math.nan
    statistic = (_score(small.model, large.model) if test == "score" else change) / scale
    if test == "F":
        return Step(df, change, statistic / df, f_tail(statistic / df, df, largest.test_df))
    p_value = chi_squared_tail(statistic, df)
    if nesting is not None and nesting.on_boundary:
        statistic = 0.0 if statistic <= 1e-7 else statistic
        p_value = (chi_squared_tail(statistic, df) + chi_squared_tail(statistic, df - 1)) / 2
    return Step(df, change, statistic, p_value)


def drop(small: Submodel, whole: Submodel, test: str) -> tuple[Step, float]:
    """The step as R's drop1 takes it, and the likelihood-ratio statistic, which moves the AIC.

    Its F divides by the mean deviance, not Pearson's dispersion, and its gaussian likelihood is
    maximised over the variance.
    """
    large = whole.model
    step = compare(small, whole, large, "score" if test == "score" else "lr")
    df, ratio = int(step.df), step.change / (large.dispersion or math.nan)
    glm: Any = as_glm(large)
    if glm is not None and glm.family.name == "gaussian":
        ratio = large.nobs * math.log1p(step.change / (glm.deviance or math.nan))
    if df and test == "lr":
        step = step._replace(statistic=ratio, p_value=chi_squared_tail(ratio, df))
    if df and test == "F":
        statistic = step.change * large.df_resid / (df * glm.deviance or math.nan)
        step = step._replace(statistic=statistic, p_value=f_tail(statistic, df, large.df_resid))
    return step, ratio


def _score(small: Model, large: Model) -> float:
    """U' I^-1 U at unit dispersion, for the larger model's parameters at the smaller's estimate."""
    if small.requested_link != large.requested_link:
        raise ValueError(
            "test='score' compares models with the same link. Use test='lr', or for a score test "
            "of the link og.goodness_of_link."
        )
    glm: Any = as_glm(small)
    _, scores, weights = glm.row_terms()
    X, basis, threads = large.design.X, large.optimum.basis, large.threads
    sums = _core.weighted_products(X, scores, weights, basis, threads)
    score, information = sums.score, sums.information
    # A change of shape acts on each row as a shift in eta, and so as one more column.
    if small.optimum.moving and not _absorbs_shape(small):
        shifts = np.array([glm.means.column(f"shift{j}") for j in small.optimum.moving])
        cross = np.array(
            [_core.weighted_products(X, weights * s, None, basis, threads).score for s in shifts]
        )
        score = np.r_[score, shifts @ scores]
        information = np.block([[information, cross.T], [cross, (shifts * weights) @ shifts.T]])
    return float(np.square(score @ Covariance.from_information(information, 1.0, "").root).sum())


def _absorbs_shape(model: Model) -> bool:
    """Whether the coefficients can undo any change of shape, as an intercept alone can."""
    information, size = model.information("expected"), len(model.optimum.coef)
    root = Covariance.from_information(information[:size, :size], 1.0, "").root
    explained = np.square(information[size:, :size] @ root).sum(axis=1)
    return bool((explained >= (1 - 1e-9) * np.diag(information)[size:]).all())


def wald(model: Model, statistic: float, df: int) -> Step:
    """A Wald statistic in the form that `wald_test` gives by default."""
    if df == 0:
        return Step(0, math.nan, math.nan, math.nan)
    statistic = max(statistic, 0.0)
    if default_form(model) == "F":
        return Step(df, math.nan, statistic / df, f_tail(statistic / df, df, model.df_resid))
    return Step(df, math.nan, statistic, chi_squared_tail(statistic, df))


def wald_between(small: Model, fit: Fit) -> Step:
    """The test that the coefficients which `small` lacks are zero."""
    large = fit._model
    warn_if_unconverged(large)
    inner, outer = small.parameters, large.parameters
    shared = {name for name, x in zip(inner.names, inner.values, strict=True) if not math.isnan(x)}
    extra = [j for j, name in enumerate(outer.names) if outer.active[j] and name not in shared]
    if (
        len(extra) != large.n_estimated - small.n_estimated
        or small.requested_link != large.requested_link
        or not _same_columns(small, large)
    ):
        raise ValueError(
            "test='wald' needs the larger model to be the smaller one with further columns, and "
            "the same link and offset. State the restriction to og.wald_test, or use test='lr'."
        )
    restrictions = Restrictions(outer.values[extra], outer.jacobian[extra])
    return wald(large, wald_statistic(fit, restrictions), len(extra))


def _same_columns(small: Model, large: Model) -> bool:
    inner, outer = small.design, large.design
    columns = dict(zip(outer.names, columns_of(outer.X), strict=True))
    own = columns_of(inner.X)
    pairs = [(own[j], columns.get(inner.names[j])) for j in small.optimum.kept]
    return all(same_column(a, b) for a, b in [*pairs, (inner.offset, outer.offset)])
