"""Profile likelihoods and their intervals."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import ogive as og
from tests.shared_files import case, shared_csv

WECO = "quit ~ male + dex + lex + I(lex^2)"
CRITICAL = stats.chi2.ppf(0.95, 1)
pytestmark = pytest.mark.filterwarnings("ignore::ogive.IdentificationWarning")


@pytest.fixture(scope="module")
def weco():
    return og.glm(WECO, shared_csv("weco"), link="gosset")


def logit_profile(X, y, j, value):
    """The maximum over the other coefficients, by scipy."""
    others, signs = np.delete(X, j, axis=1), 2 * y - 1

    def loss(b):
        margin = signs * (others @ b + value * X[:, j])
        return -special.log_expit(margin).sum(), -(signs * special.expit(-margin)) @ others

    return -optimize.minimize(loss, np.zeros(others.shape[1]), jac=True, tol=1e-10).fun


def test_weco_interval(weco):
    profile = weco.profile()
    nu = profile.intervals.loc["nu"]
    assert nu["lower"] == pytest.approx(0.1870, abs=0.002)
    assert nu["upper"] == pytest.approx(0.926774, abs=6e-7)
    assert profile.cutoff == pytest.approx(-363.125345, abs=1e-6)
    assert not profile.is_open
    assert profile.statistic(nu=1) == pytest.approx(2 * (363.440338 - 361.204616), abs=3e-6)
    assert profile.contains(nu=0.27)
    assert not profile.contains(nu=np.inf)
    grid = profile.to_frame()
    assert grid["loglik"].max() == pytest.approx(weco.loglik, abs=1e-8)
    assert grid["inside"].equals(grid["nu"].between(nu["lower"], nu["upper"]))
    assert_allclose(weco.confint(parameters="nu").iloc[0], [nu["lower"], nu["upper"]])
    assert repr(pickle.loads(pickle.dumps(profile))) == repr(profile)


def test_finney_is_open_below():
    with pytest.warns(og.BoundaryWarning):
        fit = og.glm("y ~ volume + rate", og.datasets.vaso(), link="gosset")
    profile = fit.profile()
    nu = profile.intervals.loc["nu"]
    assert (nu["lower"], nu["lower_open"], nu["upper_open"]) == (0, True, False)
    assert profile.is_open
    assert "open below" in repr(profile)
    at_upper = og.glm("y ~ volume + rate", og.datasets.vaso(), link=og.links.Gosset(nu["upper"]))
    assert 2 * (fit.loglik - at_upper.loglik) == pytest.approx(CRITICAL, abs=1e-6)
    with pytest.warns(og.BoundaryWarning, match="open below.*0.1"):
        assert fit.confint(parameters="nu").loc["nu", "lower"] == 0
    with pytest.warns(og.BoundaryWarning, match="'rate'.*nu = 0.1"):
        fit.confint(parameters="rate")


def test_two_parameter_intervals_remaximise_the_other():
    data, formula = og.datasets.nsw_psid(), "treat ~ age + black + married + re75"
    fit = og.glm(formula, data, link="pregibon")
    profile = fit.profile(points=5)
    assert profile.critical_value == pytest.approx(5.991465)
    assert profile.to_frame().pivot(index="alpha", columns="delta", values="loglik").shape == (5, 5)
    logit = og.lr_test(fit, og.glm(formula, data))
    assert profile.statistic(alpha=0, delta=0) == pytest.approx(logit.statistic, abs=1e-6)
    for name in profile.names:
        for end in profile.intervals.loc[name, ["lower", "upper"]]:
            held = og.glm(formula, data, link=og.links.Pregibon(**{name: end}))
            assert 2 * (fit.loglik - held.loglik) == pytest.approx(CRITICAL, abs=1e-5)


def test_a_higher_maximum_is_reported():
    fit = og.glm(WECO, shared_csv("weco"), link="gosset")
    model = fit._model
    model.optimum = model.optimum._replace(loglik=model.optimum.loglik - 0.5)
    with pytest.warns(og.ConvergenceWarning, match="0.5 higher"):
        assert "higher" in repr(fit.profile())


@settings(max_examples=25)
@given(seed=st.integers(0, 10_000), n=st.integers(8, 40), strength=st.sampled_from([1, 4, 30]))
@pytest.mark.filterwarnings("ignore::ogive.SeparationWarning")
def test_finite_ends_are_roots_even_under_separation(seed, n, strength):
    rng = np.random.default_rng(seed)
    X = np.c_[np.ones(n), rng.normal(size=n), np.arange(n) % 3 == 0]
    y = (X @ [0.2, strength, 1] + rng.logistic(size=n) > 0).astype(float)
    assume(0 < y.mean() < 1)
    fit = og.glm(X=X, y=y)
    ends = fit.confint().to_numpy()
    assert np.isinf(ends).any() == (fit.convergence.status == "separation")
    for (j, _), end in np.ndenumerate(ends):
        if np.isfinite(end):
            assert 2 * (fit.loglik - logit_profile(X, y, j, end)) == pytest.approx(
                CRITICAL, abs=1e-4
            )


@pytest.mark.parametrize(
    ("name", "term"), [("complete_separation", "x"), ("quasi_separation", "t")]
)
def test_separation_leaves_one_side_infinite(name, term):
    with pytest.warns(og.SeparationWarning):
        fit = og.glm("y ~ .", case(name)[0])
    lower, upper = fit.confint().loc[term]
    assert 0 < lower < upper == np.inf


def test_aliased_and_ill_conditioned_columns():
    data = og.datasets.mroz().assign(far=lambda d: d["age"] + 1e5, twice=lambda d: 2 * d["klt6"])
    plain = og.glm("inlf ~ klt6 + age + I(age^2)", data).confint()
    awkward = og.glm("inlf ~ klt6 + twice + far + I(far^2)", data).confint()
    assert awkward.loc["twice"].isna().all()
    assert_allclose(awkward.loc[["klt6", "I(far^2)"]], plain.loc[["klt6", "I(age^2)"]], 1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_a_profile_that_runs_along_the_edge_of_the_means(seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(size=60)
    y = rng.poisson(0.3 + 3 * x)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", og.BoundaryWarning)
        fit = og.glm("y ~ x", {"x": x, "y": y}, family="poisson", link="identity")
    for slope in fit.confint().loc["x"]:
        best = optimize.minimize_scalar(
            lambda low, slope=slope: -stats.poisson.logpmf(y, low + slope * (x - x.min())).sum(),
            bounds=(0, 5),
            options={"xatol": 1e-12},
        )
        assert 2 * (fit.loglik + best.fun) == pytest.approx(CRITICAL, abs=2e-4)


def test_a_lone_intercept():
    ends = og.glm("y ~ 1", pd.DataFrame({"y": [1] * 3 + [0] * 9})).confint().iloc[0]
    drops = stats.binom.logpmf(3, 12, 0.25) - stats.binom.logpmf(3, 12, special.expit(ends))
    assert_allclose(2 * drops, CRITICAL, 1e-8)


def test_other_covariances_default_to_wald(weco):
    observed = weco.with_vcov("observed")
    assert observed.confint().equals(observed.confint(method="wald"))
    with pytest.raises(ValueError, match="ignore this fit's covariance"):
        observed.confint(method="profile")
    # The observed variance of a parameter is the inverse curvature of its profile.
    nu, h = weco.link_params["nu"], 1e-3
    beside = [
        og.glm(WECO, shared_csv("weco"), link=og.links.Gosset(nu + d)).loglik for d in (-h, h)
    ]
    assert observed.vcov.loc["nu", "nu"] == pytest.approx(
        h**2 / (2 * weco.loglik - sum(beside)), 1e-4
    )
    assert observed.with_vcov("expected").se.equals(weco.se)
    conditional = weco.with_vcov(conditional=True)
    assert (conditional.se < weco.se).all()
    assert conditional.confint().loc["nu"].isna().all()
    assert "conditional" in str(conditional.summary())


def test_penalised_fits_are_refused():
    fit = og.glm("y ~ volume + rate", og.datasets.vaso(), link="probit", method="firth")
    assert fit.confint().equals(fit.confint(method="wald"))
    for tool in (
        lambda f: f.confint(method="profile"),
        og.goodness_of_link,
        lambda f: og.lr_test(f, f),
    ):
        with pytest.raises(ValueError, match="maximum-likelihood"):
            tool(fit)


def test_bad_arguments(weco):
    with pytest.raises(ValueError, match="no estimated shape"):
        og.glm("y ~ rate", og.datasets.vaso()).profile()
    with pytest.raises(ValueError, match="parameters='mal'"):
        weco.confint(parameters=["mal"])
    with pytest.raises(ValueError, match="level"):
        weco.profile(95)
    with pytest.raises(ValueError, match="kind"):
        weco.with_vcov("hessian")
