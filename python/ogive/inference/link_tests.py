"""Score tests of a binary model's link, which need only the fit under the null."""

from __future__ import annotations

import numpy as np

from ogive import _core
from ogive._arguments import one_of
from ogive._types import Floats
from ogive.errors import DataError
from ogive.inference.cautions import warn_if_robust
from ogive.inference.covariance import Covariance
from ogive.inference.glm_view import GlmView, as_glm
from ogive.inference.likelihood_ratio import link_nesting
from ogive.inference.model import Fit, Model
from ogive.inference.significance import HypothesisTest, chi_squared_tail, maximum_likelihood_model
from ogive.links import get

#: R's tolerance for aliasing in ``lm``.
_RANK_TOLERANCE = 1e-7


def goodness_of_link(fit: Fit) -> HypothesisTest:
    """Pregibon's score test of the logit link against his two-parameter family.

    Parameters
    ----------
    fit : a binomial fit with the logit link

    Returns
    -------
    HypothesisTest
        Its `estimates` are one scoring step from the logit towards the maximum-likelihood alpha
        (the tails) and delta (the skewness), with the signs of ``og.links.Pregibon``.
    """
    model, glm = _null_model(fit, "goodness_of_link", "logit")
    # To first order, logit(p) = eta - alpha (L - M) / 2 - delta (L + M) / 2.
    L, M = glm.means.column("log_cdf") ** 2, glm.means.column("log_sf") ** 2
    added = {"alpha": (M - L) / 2, "delta": -(L + M) / 2}
    name, null = "Pregibon's goodness-of-link test", "the link is logit (alpha = delta = 0)"
    return _score_test(model, glm, added, name, null, outer_product=False)


def normality_test(fit: Fit, form: str = "expected") -> HypothesisTest:
    """The Lagrange multiplier test that a probit's latent errors are normal.

    The alternative is P(y = 1) = Phi(eta + gamma1 eta^2 + gamma2 eta^3), in which gamma1 brings
    skewness and gamma2 kurtosis.

    Parameters
    ----------
    fit : a binomial fit with the probit link
    form : {"expected", "outer_product"}
        The estimate of the information. The outer product of the scores gives N R^2 from the
        regression of ones on the scores, and rejects too often in small samples. It takes weights
        as counts, so grouped data give what their single trials would.

    Returns
    -------
    HypothesisTest
        Its `estimates` are the one-step gamma1 and gamma2.
    """
    outer = one_of(form, ("expected", "outer_product"), "form") == "outer_product"
    model, glm = _null_model(fit, "normality_test", "probit")
    if outer and glm.family.estimates_dispersion:
        raise ValueError(
            f"form='outer_product' counts independent trials, which the {glm.family} family does "
            "not have. Use form='expected'."
        )
    added = {"gamma1": glm.eta**2, "gamma2": glm.eta**3}
    name = f"LM test of normality ({'outer product' if outer else 'expected information'})"
    return _score_test(model, glm, added, name, "the link is probit", outer_product=outer)


def _null_model(fit: Fit, tool: str, link: str) -> tuple[Model, GlmView]:
    model = maximum_likelihood_model(fit, tool)
    glm = as_glm(model)
    if glm is None or glm.family._kernel != "binomial":
        raise ValueError(f"{tool} tests the link of a binomial model, which this fit is not.")
    warn_if_robust([fit], tool, "Estimate a link's shape under it instead, and see confint().")
    if link_nesting(model.requested_link, get(link)) is None:
        raise ValueError(
            f"{tool} tests the {link} link, but this fit's is {model.requested_link}. Fit with "
            f"link={link!r}; for other links use og.lr_test or og.compare_links."
        )
    if not model.convergence.converged:
        raise DataError(f"{tool} needs a finite maximum. {' '.join(model.convergence.messages)}")
    return model, glm


def _score_test(
    model: Model,
    glm: GlmView,
    added: dict[str, Floats],
    name: str,
    null: str,
    *,
    outer_product: bool,
) -> HypothesisTest:
    """The score test that the `added` columns do not belong in the linear predictor."""
    y, prior = glm.problem.outcome.y, glm.prior_weights
    # A success scores f / F in eta, and a failure -f / S.
    up, down = glm.means.column("cdf_rate"), glm.means.column("sf_rate")
    scores = prior * (y * up - (1 - y) * down)
    weights = prior * (y * up**2 + (1 - y) * down**2 if outer_product else up * down)
    columns = np.column_stack(list(added.values()))
    lengths = np.sqrt(weights @ columns**2) + 1e-300
    residuals = _unexplained(model, glm.X, columns, weights) / lengths
    _, singular, axes = np.linalg.svd(residuals * np.sqrt(weights)[:, None], full_matrices=False)
    df = int((singular > _RANK_TOLERANCE).sum())
    if df == 0:
        raise DataError(
            "The link cannot be tested: the model has a parameter for each distinct fitted "
            "probability, so every link fits it equally well."
        )
    whitened = axes[:df] @ (scores @ residuals) / singular[:df]
    statistic = float(whitened @ whitened) / model.dispersion
    steps, note = axes[:df].T @ (whitened / singular[:df]) / lengths, ""
    if df < len(added):
        steps = np.full(len(added), np.nan)
        note = f"These data can tell only one combination of {' and '.join(added)} from the terms."
    estimates = tuple(zip(added, map(float, steps), strict=True))
    return HypothesisTest(
        name, null, statistic, df, chi_squared_tail(statistic, df), note, estimates
    )


def _unexplained(model: Model, X: Floats, columns: Floats, weights: Floats) -> Floats:
    """The residuals of a weighted regression of each column on X."""
    basis, threads = model.optimum.basis, model.threads
    gram = _core.weighted_products(X, None, weights, basis, threads).information
    root = Covariance.from_information(gram, 1.0, "").root
    residuals = np.array(columns.T, order="C")
    # The second sweep removes what the normal equations left by rounding.
    for column in (*residuals, *residuals):
        pull = _core.weighted_products(X, weights * column, None, basis, threads).score
        coef = root @ (root.T @ pull)
        column -= _core.linear_predictor(X, coef if basis is None else basis @ coef, None, threads)
    return residuals.T
