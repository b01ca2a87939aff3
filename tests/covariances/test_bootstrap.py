"""The bootstrap against plain loops over the same draws, and against exact distributions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import ogive as og
from ogive.inference import bootstrap


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(3), 200
    x = rng.normal(size=n)
    return pd.DataFrame(
        {
            "x": x,
            "copy": x,
            "y": rng.uniform(size=n) < stats.t.cdf(2 * x, 2),
            "size": 1 + x + rng.normal(size=n),
            "count": rng.poisson(np.exp(1 + x / 2)),
            "w": rng.integers(0, 4, n),
            "firm": np.arange(n) // 8,
        }
    )


def streams(seed, count):
    return np.random.default_rng(seed).spawn(count)


@pytest.mark.parametrize("cluster", [None, "firm"])
@pytest.mark.parametrize("options", [{"link": "probit"}, {"method": "firth"}], ids=str)
def test_resampling_is_a_loop_over_repeated_rows(data, cluster, options):
    def fit(rows):
        return og.glm("y ~ x + copy", rows, weights="w", **options)

    used = data[data.w > 0]
    units = list(used.groupby(cluster or used.index).indices.values())
    draws = (random.integers(len(units), size=len(units)) for random in streams(1, 19))
    loop = pd.DataFrame([fit(used.iloc[np.concatenate([units[j] for j in d])]).coef for d in draws])
    ours = fit(data).with_vcov("bootstrap", cluster=cluster, replicates=19, seed=1)
    assert_allclose(ours.replicates(), loop, 1e-6)
    assert_allclose(ours.vcov, loop.cov(), 1e-6)
    assert_allclose(ours.confint(0.8, "percentile")[:2].T, np.sort(loop, axis=0)[[1, 17], :2], 1e-6)


def test_the_parametric_bootstrap_of_least_squares_is_exactly_normal(data):
    fit = og.lm("size ~ x", data, weights="w")
    ours = fit.with_vcov("bootstrap", resample="parametric", replicates=500, seed=1)
    standardized = (ours.replicates() - fit.coef) / fit.se
    assert stats.kstest(standardized["x"], "norm").pvalue > 1e-3
    assert_allclose(ours.se, fit.se, 4 / np.sqrt(2 * 500))


def test_threads_change_no_digit(data, monkeypatch):
    monkeypatch.setattr(bootstrap, "_CELLS_WORTH_THREADS", 0)
    fit = og.glm("y ~ x", data)
    for resample in ("pairs", "parametric"):
        one, three, other = (
            fit.with_vcov("bootstrap", resample=resample, replicates=20, seed=seed, threads=threads)
            for seed, threads in ((1, 1), (1, 3), (2, 1))
        )
        assert_array_equal(one.replicates(), three.replicates())
        assert not one.se.equals(other.se)


@pytest.mark.filterwarnings("ignore::ogive.IdentificationWarning")
def test_replicates_whose_shape_is_infinite_count(data):
    fit = og.glm("y ~ x", data, link="gosset")
    ours = fit.with_vcov("bootstrap", replicates=40, seed=1)
    draws, nu = ours.replicates(), fit.link_params["nu"]
    infinite = np.isinf(draws["nu"]).sum()
    assert infinite > 0
    assert "with the link's shape on a bound" in str(ours.summary())
    assert_allclose(ours.vcov, draws.assign(nu=-(nu**2) / draws["nu"]).cov(), 1e-8)
    assert ours.confint(method="percentile").loc["nu", "upper"] == np.inf
    known = fit.with_vcov("bootstrap", replicates=10, seed=1, conditional=True)
    fixed = og.glm("y ~ x", data, link=fit.link).with_vcov("bootstrap", replicates=10, seed=1)
    assert_allclose(known.se, fixed.se, 1e-7)


def test_a_restricted_fit_is_refitted_with_its_prior(data):
    def fit(rows):
        return og.restricted_ml("y ~ x", rows, link="logit", variances={"beta": 0.1})

    loop = [fit(data.iloc[random.integers(200, size=200)]).coef for random in streams(1, 3)]
    assert_allclose(fit(data).with_vcov("bootstrap", replicates=3, seed=1).replicates(), loop, 1e-6)


def test_failures_are_counted_and_reported(data):
    fit = og.lm("size ~ x + rare", data.assign(rare=data.index < 2))
    lacking = [random.integers(200, size=200).min() >= 2 for random in streams(1, 50)]
    message = f"{sum(lacking)} of 50 bootstrap replicates failed .*undetermined"
    with pytest.warns(og.ConvergenceWarning, match=message):
        ours = fit.with_vcov("bootstrap", replicates=50, seed=1)
    assert list(ours.replicates()["x"].isna()) == lacking
    assert f"({sum(lacking)} more failed)" in str(ours.summary())
    assert_allclose(ours.se, ours.replicates().std())


def test_separated_replicates_fail():
    fit = og.glm("y ~ x", {"x": np.arange(8), "y": [0, 0, 1, 0, 1, 0, 1, 1]})
    with pytest.warns(og.ConvergenceWarning, match="had separation"):
        ours = fit.with_vcov("bootstrap", replicates=30, seed=1)
    assert ours.replicates().abs().max().max() < 15


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 1}, "at least 2"),
        ({"replicates": 2.5}, "replicates must be"),
        ({"seed": "a"}, "seed must be"),
        ({"resample": "wild"}, "not one of"),
        ({"resample": "cluster"}, "needs cluster="),
        ({"resample": "parametric", "cluster": "firm"}, "takes no cluster="),
        ({"cluster": ["firm", "w"]}, "one set of clusters"),
    ],
)
def test_bad_requests(data, options, message):
    with pytest.raises(ValueError, match=message):
        og.glm("y ~ x", data).with_vcov("bootstrap", **options)


def test_what_cannot_be_bootstrapped(data):
    quasi = og.glm("count ~ x", data, family="quasipoisson")
    with pytest.raises(ValueError, match="no distribution"):
        quasi.with_vcov("bootstrap", resample="parametric")
    with pytest.raises(ValueError, match="no likelihood"):
        og.bootstrap_aic(quasi)
    with pytest.raises(ValueError, match="come from a bootstrap"):
        quasi.confint(method="percentile")
    with pytest.raises(ValueError, match="at least 39 replicates"):
        quasi.with_vcov("bootstrap", replicates=5).confint(method="percentile")
    with pytest.warns(og.SeparationWarning):
        separated = og.glm("I(x > 0) ~ x", data)
    with pytest.raises(og.DataError, match="no maximum"):
        separated.with_vcov("bootstrap")


def test_the_aic_penalty_of_a_proportion_is_its_exact_covariance():
    fit = og.glm("y ~ 1", {"y": np.arange(40) < 16}, link="cloglog")
    k = np.arange(1, 40)
    exact = stats.binom.pmf(k, 40, 0.4) @ ((k - 16) * special.logit(k / 40))
    ours = og.bootstrap_aic(fit, replicates=500, seed=1)
    assert abs(ours.penalty - exact) < 4 * ours.se < 0.35
    assert ours.aic == pytest.approx(fit.aic + 2 * (ours.penalty - 1))


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("y ~ x", "binomial"),
        ("count ~ x", "poisson"),
        ("size ~ x", "gaussian"),
        ("exp(size / 4) ~ x", "gamma"),
        ("exp(size / 8) ~ x", "inverse_gaussian"),
    ],
)
def test_the_aic_penalty_is_near_the_number_of_parameters(data, formula, family):
    fit = og.glm(formula, data, family=family)
    ours = og.bootstrap_aic(fit, replicates=200, seed=1)
    assert ours.n_parameters == 2 + (family not in ("binomial", "poisson"))
    assert abs(ours.penalty - ours.n_parameters) < 4 * ours.se < 0.8
