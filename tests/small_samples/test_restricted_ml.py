"""The norm-restricted estimator: its limits, its invariances, and what it reports."""

import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit

import ogive as og
from tests.shared_files import case

VASO, FORMULA = og.datasets.vaso(), "y ~ volume + rate"
BEETLES = "cbind(killed, exposed - killed) ~ log_dose"


def sample(seed, n, p):
    rng = np.random.default_rng(seed)
    X = np.c_[np.ones(n), rng.normal(size=(n, p - 1))]
    y = rng.binomial(1, expit(X[:, 1:4].sum(axis=1))).astype(float)
    y[:2] = 0, 1
    return X, y


@given(
    seed=st.integers(0, 10_000),
    size=st.sampled_from([(6, 3), (40, 5), (10, 30)]),
    variance=st.sampled_from([1e-3, 1.0, 1e3]),
    collinear=st.booleans(),
)
def test_a_logit_is_ridge_regression(seed, size, variance, collinear):
    X, y = sample(seed, *size)
    X = np.c_[X, X[:, 1] - X[:, 2], np.zeros(len(X))] if collinear else X
    fit = og.restricted_ml(X=X, y=y, variances=variance)
    precision = np.r_[0, np.full(X.shape[1] - 1, 1 / variance)]
    p = expit(X @ fit.coef)
    assert_allclose(X.T @ (y - p), precision * fit.coef, atol=1e-8)
    information = (X.T * p * (1 - p)) @ X
    covariance = np.linalg.inv(information + np.diag(precision))
    assert_allclose(fit.vcov, covariance, atol=1e-8 * covariance.max())
    assert_allclose(fit.effective_df, np.trace(covariance @ information), rtol=1e-7)
    assert_allclose(fit.predict(X), p, rtol=1e-9)


def test_a_huge_duplicated_column_shares_its_coefficient():
    X, y = sample(0, 80, 2)
    fit = og.restricted_ml(X=np.c_[X[:, 0], 1e8 * X[:, 1], 1e8 * X[:, 1]], y=y, variances=1)
    plain = og.glm(X=X, y=y)
    assert_allclose(fit.fitted, plain.fitted, rtol=1e-7)
    assert_allclose(fit.se.iloc[1:], np.sqrt(0.5), rtol=1e-6)


@pytest.mark.parametrize(
    "link", ["probit", "mirrored_burr", og.links.Pregibon(alpha=0), og.links.Gosset(3)]
)
def test_a_wide_prior_gives_maximum_likelihood(link):
    beetles = og.datasets.beetles()
    fit = og.restricted_ml(BEETLES, beetles, link=link, variances=1e14)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", og.IdentificationWarning)
        plain = og.glm(BEETLES, beetles, link=link)
    for name in ("coef", "link_params", "aic", "deviance", "df_resid"):
        assert_allclose(getattr(fit, name), getattr(plain, name), rtol=1e-6)
    assert_allclose(fit.se, plain.with_vcov("observed").se, rtol=1e-6)


def test_a_shape_on_its_bound_is_reported():
    with pytest.warns(og.BoundaryWarning, match="k is on a bound"):
        fit = og.restricted_ml(BEETLES, og.datasets.beetles(), link="burr", variances=1e14)
    assert fit.convergence.on_bound == ("k",)


@pytest.mark.parametrize("link", ["pregibon", "aranda_ordaz"])
def test_a_mode_drawn_into_a_corner_is_confined_to_smooth_shapes(link):
    confined = 0
    for seed in range(4):
        X, y = sample(seed, 60, 6)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", og.BoundaryWarning)
            fit = og.restricted_ml(X=X, y=y, link=link)
        assert np.isfinite(fit.se).all()
        if "confined to bounds=" in " ".join(fit.convergence.messages):
            confined += 1
            assert fit.link_params.abs().sum() <= 0.5
    assert confined


def test_a_narrow_prior_gives_the_centre():
    variances = {"beta": 4, "alpha": 1e-12, "delta": 1e-12}
    fit = og.restricted_ml(
        FORMULA, VASO, link="pregibon", variances=variances, centre={"alpha": -0.5}
    )
    fixed = og.restricted_ml(FORMULA, VASO, link=og.links.Pregibon(-0.5, 0), variances=4)
    assert_allclose(fit.link_params, [-0.5, 0], atol=1e-9)
    assert_allclose(fit.coef, fixed.coef, rtol=1e-8)


@pytest.mark.parametrize("intercept", ["free", "own", "shared"])
def test_standardising_is_fitting_the_standardised_columns(intercept):
    X, y = sample(1, 70, 4)
    raw = X * [1, 1e4, 1e-3, 1] + [0, 5e4, 0, 2000]
    Z = np.c_[X[:, 0], (raw[:, 1:] - raw[:, 1:].mean(axis=0)) / raw[:, 1:].std(axis=0)]
    options = {"y": y, "intercept": intercept, "stop": "czado", "link": "burr"}
    fit, by_hand = (
        og.restricted_ml(X=raw, standardize=True, **options),
        og.restricted_ml(X=Z, **options),
    )
    assert_allclose(fit.variances, by_hand.variances, rtol=1e-7)
    assert_allclose(fit.link.cdf(raw @ fit.coef), by_hand.fitted, rtol=1e-7)
    assert_allclose(fit.se.iloc[1:] * raw[:, 1:].std(axis=0), by_hand.se.iloc[1:], rtol=1e-7)
    assert "standardised for the prior" in str(fit)
    assert "not standardised" in str(by_hand)


def test_weights_are_frequencies_and_missing_rows_are_dropped():
    X, y = sample(2, 50, 3)
    counts = np.arange(50) % 3
    repeated = og.restricted_ml(X=X.repeat(counts, 0), y=y.repeat(counts), standardize=True)
    X[3, 1] = np.nan
    fit = og.restricted_ml(X=X, y=y, weights=counts, standardize=True)
    assert fit.n_dropped == 1
    assert_allclose(fit.coef, repeated.coef, rtol=1e-7)
    assert_allclose(fit.se, repeated.se, rtol=1e-7)


@pytest.mark.parametrize("link", ["logit", "cauchit"])
def test_separation_leaves_the_estimate_finite_and_is_reported(link):
    data, _ = case("complete_separation")
    with pytest.warns(og.SeparationWarning, match="still raising"):
        fit = og.restricted_ml("y ~ x", data, link=link)
    assert 0 < fit.coef["x"] < 100
    assert np.isfinite(fit.se).all()
    assert og.restricted_ml("y ~ x", data, link=link, variances=1).convergence.status == "converged"


def test_em_with_more_columns_than_rows():
    X, y = sample(3, 20, 40)
    X[:, 1:] += (2 * y - 1)[:, None] / 2
    with pytest.warns(og.SeparationWarning, match="normal approximation"):
        fit = og.restricted_ml(X=X, y=y)
    total = (fit.coef**2 + fit.se**2).iloc[1:].mean()
    assert_allclose(fit.variances["beta"], total, rtol=1e-6)
    assert 0 < fit.df_resid < 20


def test_a_collapse_is_reported():
    data = {"x": [-1, 1, -1, 1, -1, 1, 1.0], "y": [0, 0, 1, 1, 0, 0, 1]}
    with pytest.warns(og.BoundaryWarning, match="variance of beta collapsed"):
        fit = og.restricted_ml("y ~ x", data)
    assert fit.convergence.status == "boundary"
    assert_allclose(fit.coef, [np.log(3 / 4), 0], atol=1e-6)


def test_em_that_does_not_settle_is_reported():
    with pytest.warns(og.ConvergenceWarning, match="EM did not settle in 2 iterations"):
        fit = og.restricted_ml(FORMULA, VASO, max_iter=2)
    assert not fit.converged


def test_the_result():
    fit = og.restricted_ml(
        FORMULA, VASO, link="burr", prior="lognormal", variances={"k": 0.5}, start_variances=2,
        stop="czado",
    )  # fmt: skip
    path = fit.variance_path
    assert path.iloc[0].to_dict() == {"beta": 2, "intercept": 2, "k": 0.5}
    assert (path.k == 0.5).all()
    assert len(path) == fit.iterations + 1
    again = og.restricted_ml(FORMULA, VASO, link="burr", prior="lognormal", variances=fit.variances)
    assert again.iterations == 0
    assert_allclose(again.coef, fit.coef, rtol=1e-7)
    assert_allclose(fit.residuals("response"), VASO.y - fit.predict(VASO))
    assert_allclose(fit.loglik, np.log(np.where(VASO.y, fit.fitted, 1 - fit.fitted)).sum())
    assert "k lognormal with mean 1; variance 0.5 (given)" in str(fit)
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)
    assert_allclose(fit.confint(), fit.confint(method="wald"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": "lognormal"}, "Burr link"),
        ({"prior": "flat"}, "prior="),
        ({"variances": 0}, "positive finite"),
        ({"variances": [1, 2]}, "positive finite"),
        ({"start_variances": np.nan}, "start_variances"),
        ({"variances": {"k": 1}}, "not one of 'beta'"),
        ({"centre": {"k": 1}}, "has none"),
        ({"link": "burr", "centre": {"k": -1}}, "centre of k"),
        ({"link": "burr", "centre": 1}, "must be a dict"),
        ({"link": "burr", "prior": "lognormal", "centre": {"k": 2}}, "mean one"),
        ({"intercept": True}, "intercept="),
        ({"standardize": "yes"}, "True or False"),
        ({"stop": "soon"}, "stop="),
        ({"formula": "y ~ 1"}, "nothing to shrink"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        og.restricted_ml(**{"formula": FORMULA, "data": VASO} | options)
