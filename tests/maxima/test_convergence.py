"""Skewed responses, small shapes and constant counts all have a maximum, and it must be reached."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special

import ogive as og
from ogive.models.glm_problem import GlmProblem
from tests.shared_files import CASES


def skewed(seed, shape, n):
    rng = np.random.default_rng(seed)
    X = np.c_[np.ones(n), rng.normal(size=n), rng.lognormal(size=n)]
    return rng, X, np.maximum(rng.gamma(shape, np.exp(X[:, :2] @ [5, 0.5]) / shape), 1e-300)


cases = st.integers(0, 10_000), st.sampled_from([0.02, 0.1, 0.5]), st.sampled_from([30, 200, 2000])


@given(*cases)
def test_a_gamma_of_small_shape_solves_its_score_equations(seed, shape, n):
    _, X, y = skewed(seed, shape, n)
    coef = og.glm(X=X, y=y, family="gamma", link="log").coef
    assert_allclose((y * np.exp(-X @ coef)) @ X, X.sum(axis=0), rtol=1e-7, atol=1e-7)


@given(*cases)
def test_a_small_fixed_theta_solves_its_score_equations(seed, theta, n):
    rng, X, means = skewed(seed, theta, max(n, 200))
    y = rng.poisson(means)
    mean = np.exp(X @ og.glm(X=X, y=y, family=og.families.NegativeBinomial(theta)).coef)
    assert_allclose((y - mean) / (mean + theta) @ X, 0, atol=1e-6)


def test_a_very_skewed_gamma():
    fit = og.glm("y ~ x", pd.read_csv(CASES / "gamma_log_diverges.csv"), family="gamma", link="log")
    assert list(fit.coef) == pytest.approx([4.88267577, 0.486729207])


def test_a_tiny_response_does_not_alias_columns():
    group, y = np.arange(12) % 3, np.r_[1e-40, np.arange(1.0, 12)]
    fit = og.glm("y ~ factor(g)", {"y": y, "g": group}, family="gamma", link="identity")
    assert_allclose(fit.fitted[:3], [y[group == k].mean() for k in range(3)])


def test_means_over_many_decades_are_not_on_an_edge():
    x = np.geomspace(1e-5, 1e5, 40)
    y = x * np.random.default_rng(0).gamma(20, 0.1, 40)
    fit = og.glm("y ~ 0 + x", {"x": x, "y": y}, family="gamma", link="identity")
    assert fit.coef["x"] == pytest.approx(np.mean(y / x))


def test_an_inverse_gaussian_is_no_worse_than_its_null():
    rng = np.random.default_rng(55)
    n = int(rng.choice([50, 500]))
    x, z = rng.normal(size=n), rng.normal(size=n)
    y = rng.wald(np.exp(1 + 0.5 * x + z * rng.choice([0, 1])), rng.choice([0.3, 1, 10]))
    fit = og.glm("y ~ x", {"x": x, "y": y}, family="inverse_gaussian", link="log")
    assert fit.deviance == pytest.approx(1986.968055)


def test_no_noisy_inverse_gaussian_is_worse_than_its_null():
    for seed in range(600):
        rng = np.random.default_rng(seed)
        x, z = rng.normal(size=(2, 50))
        data = {"x": x, "y": rng.wald(np.exp(1 + 0.5 * x + 1.5 * z), 0.3)}
        fit = og.glm("y ~ x", data, family="inverse_gaussian", link="log")
        assert fit.deviance <= fit.null_deviance


@given(st.integers(0, 10_000), st.sampled_from([0.05, 0.5, 5]), st.sampled_from([3, 30, 1000]))
def test_an_inverse_gaussian_of_two_groups_has_their_means(seed, shape, ratio):
    """Its likelihood levels off as a mean grows, so a long step can land on a plateau."""
    group = np.arange(20) % 2
    y = np.random.default_rng(seed).wald(np.where(group, ratio, 1), shape)
    fit = og.glm("y ~ g", {"y": y, "g": group}, family="inverse_gaussian", link="log")
    assert_allclose(fit.fitted[:2], [y[::2].mean(), y[1::2].mean()], rtol=1e-6)


def test_an_inverse_gaussian_whose_mean_reaches_infinity():
    """Under the inverse link this is least squares of 1 / y, and x @ coef must not be negative."""
    x, y = np.array([0, 0, 0, 5, 5, 5, 5, 6.0]), np.array([0.1, 0.2, 0.1, 9, 30, 60, 90, 3])
    with pytest.warns(og.BoundaryWarning, match="row 7"):
        fit = og.glm("y ~ x", {"x": x, "y": y}, family="inverse_gaussian", link="inverse")
    # The unknowns are the predictor at the two ends of x.
    ends = optimize.nnls(np.c_[6 - x, x] / 6 * np.sqrt(y)[:, None], 1 / np.sqrt(y))[0]
    assert_allclose(fit.coef, [ends[0], (ends[1] - ends[0]) / 6], rtol=1e-6)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.LazyFrame])
def test_equal_counts(frame):
    fit = og.glm("s ~ t", frame({"t": ["a", "b"], "s": [7, 7]}), family="poisson")
    assert_allclose([*fit.coef, *fit.se], [np.log(7), 0, 7**-0.5, 0.534522482], atol=1e-9)
    with pytest.warns(og.BoundaryWarning, match="Poisson limit"):
        og.glm("s ~ 1", frame({"s": [7, 7]}), family="negative_binomial")


def test_a_single_count():
    fit = og.glm("s ~ 1", {"s": [9]}, family="poisson")
    assert (fit.coef.iloc[0], fit.se.iloc[0], fit.deviance) == pytest.approx((np.log(9), 1 / 3, 0))
    assert "2.197" in str(fit.summary())


@pytest.mark.parametrize(("family", "mean"), [("binomial", 0.5 / 11), ("poisson", 0.5 / 10)])
def test_firths_method_without_events(family, mean, tmp_path):
    """In a saturated model it adds a half to each cell."""
    data = {"t": [0, 1] * 10, "y": [0] * 20}
    fit = og.glm("y ~ t", data, family=family, method="firth")
    assert_allclose(fit.fitted, mean)
    og.save(fit, tmp_path / "fit.ogive", rows=True)
    assert_allclose(og.load(tmp_path / "fit.ogive").fitted, mean)
    assert fit.without([0, 1]).nobs == 18
    with pytest.raises(og.DataError, match="method='firth'"):
        og.glm("y ~ t", data, family=family)


def test_a_null_model_that_fails_is_reported(monkeypatch):
    _, X, y = skewed(0, 0.5, 100)
    fit = og.glm(X=X[:, :2], y=y, offset=X[:, 2], family="gamma", link="log")
    solve = GlmProblem.solve
    monkeypatch.setattr(GlmProblem, "solve", lambda problem: solve(problem._replace(max_iter=1)))
    with pytest.warns(og.ConvergenceWarning, match="null deviance is NaN"):
        assert np.isnan(fit.null_deviance)


@pytest.mark.parametrize("family", ["gamma", og.families.NegativeBinomial(0.01)], ids=str)
def test_an_exposure_that_was_not_logged(family):
    """Nearly every row's term is linear at the maximum, where the score must still vanish."""
    rng = np.random.default_rng(0)
    X = np.c_[np.ones(64), rng.random((64, 6)) < 0.3]
    exposure = rng.lognormal(5, 1.5, 64)
    y = 1.0 + rng.poisson(0.1 * exposure)
    eta = X @ og.glm(X=X, y=y, offset=exposure, family=family, link="log").coef + exposure
    if family == "gamma":
        scores = y * np.exp(-eta) - 1
    else:
        scores = y - (y + 0.01) * special.expit(eta - np.log(0.01))
    assert_allclose(scores @ X, 0, atol=1e-6)


@pytest.mark.parametrize("model", [og.glm, og.ordinal])
@pytest.mark.parametrize("far", [45, 70, 300])
def test_a_row_outside_the_sample_that_it_puts_far_up_a_wall(model, far):
    """Under loglog its term is -exp(-eta), whose curvature is then lost in rounding."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=40_000)
    y = rng.gumbel(size=len(x)) > x
    x[200], y[200] = far, True
    fit = model("y ~ x", {"x": x, "y": y}, link="loglog")
    # The mirror image is cloglog, and its row comes first so that every sample has it.
    mirror = model("y ~ x", {"x": np.roll(x, -200), "y": ~np.roll(y, -200)}, link="cloglog")
    assert fit.loglik == pytest.approx(mirror.loglik)
    assert fit.loglik > 40_000 * np.log(0.5)


@pytest.mark.parametrize("slope", [-20, -100])
def test_a_start_far_up_a_wall(slope):
    data = og.datasets.mroz()
    fit = og.glm("inlf ~ klt6", data, link="loglog", start=[0, slope])
    assert_allclose(fit.coef, og.glm("inlf ~ klt6", data, link="loglog").coef)
