"""The estimators without a link, as a user meets them."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr

import ogive as og
from ogive.estimators import average_derivative, klein_spady, max_score

FORMULA = "y ~ a + b"
manski = partial(max_score, seed=1, subsamples=40)
horowitz = partial(max_score, method="smoothed", seed=1)
INDEXES = [klein_spady, manski, horowitz]
SMOOTH = [klein_spady, horowitz, average_derivative]
ALL = [*INDEXES, average_derivative]


def simulate(n):
    rng = np.random.default_rng(5)
    d = pd.DataFrame(rng.normal(size=(n, 3)), columns=["a", "b", "noise"])
    d["g"], d["firm"] = rng.choice(list("uvw"), n), np.arange(n) // 2
    d["y"] = (0.3 - 1.2 * d.a + 0.9 * d.b + rng.normal(size=n) > 0).astype(int)
    return d.set_index(d.index + 100)


@pytest.fixture(scope="module")
def data():
    return simulate(500)


@pytest.mark.parametrize("estimate", ALL)
def test_arrays_formulas_tables_and_pickles(data, estimate):
    fit = estimate(FORMULA, data)
    X = np.c_[np.ones(len(data)), data[["a", "b"]]]
    arrays = estimate(X=X, y=data.y.to_numpy(), threads=3)
    assert_allclose([arrays.coef, arrays.se], [fit.coef, fit.se], rtol=1e-7)
    assert_array_equal(pickle.loads(pickle.dumps(fit)).predict(data), fit.predict(data))
    assert_allclose(fit.predict(data, "link"), X @ fit.coef)
    assert_allclose(fit.fitted, fit.predict(data))
    assert fit._model.estimator in str(fit)
    assert f"({fit.se['b']:.3f})" in str(og.table(fit))
    assert_allclose(og.wald_test(fit, "b").statistic, (fit.coef["b"] / fit.se["b"]) ** 2)
    assert np.isnan(fit.predict({"a": [np.nan, 0], "b": 0})).tolist() == [True, False]


@pytest.mark.parametrize("estimate", INDEXES)
def test_the_truth_is_recovered_with_its_sign(estimate):
    fit = estimate(FORMULA, simulate(4000))
    assert fit.coef["a"] == -1
    assert abs(fit.coef["b"] - 0.75) < 3 * fit.se["b"] < 0.3


def test_average_derivatives_of_a_probit():
    """With normal regressors, weighting by their density halves their variance."""
    d = simulate(2500)
    for method, variance in (("stoker", 1 + 2.25), ("density_weighted", 1 + 2.25 / 2)):
        fit = average_derivative(FORMULA, d, method=method, threads=1)
        truth = np.exp(-0.09 / variance / 2) / np.sqrt(2 * np.pi * variance) * np.array([-1.2, 0.9])
        assert (abs(fit.coef.iloc[1:] - truth) < 3 * fit.se.iloc[1:]).all()
        assert fit.se.max() < 0.015
    assert_array_equal(average_derivative(FORMULA, d, method=method, threads=2).vcov, fit.vcov)
    order = np.random.default_rng(0).permutation(len(d))
    assert_allclose(average_derivative(FORMULA, d.iloc[order], method=method).vcov, fit.vcov)


@pytest.mark.parametrize("estimate", [klein_spady, horowitz])
def test_units_and_the_normalisation_only_rescale(data, estimate):
    fit = estimate(FORMULA, data)
    other = estimate(FORMULA, data.assign(a=1e6 + 1e3 * data.a), normalise="b")
    assert other.coef["b"] == 1
    assert_allclose(1e3 * other.coef["a"], -1 / fit.coef["b"], rtol=1e-6)
    assert_allclose(1e3 * other.se["a"], fit.se["b"] / fit.coef["b"] ** 2, rtol=1e-3)


@pytest.mark.parametrize("estimate", ALL)
def test_rows_without_weight_missing_rows_and_aliased_columns(data, estimate):
    plain = estimate(FORMULA, data.iloc[50:])
    weights = np.r_[np.zeros(50), np.full(450, 7.0)]
    for fit in (
        estimate(FORMULA, data, weights=weights),
        estimate(FORMULA, data.assign(b=data.b.where(weights > 0))),
        estimate(FORMULA, data).without(data.index[:50]),
        estimate("y ~ a + b + I(a - b)", data.iloc[50:]),
    ):
        assert fit.nobs == 450
        assert_allclose([fit.coef[:3], fit.se[:3]], [plain.coef, plain.se], rtol=1e-6)
    assert np.isnan(fit.coef.iloc[3])


@pytest.mark.parametrize("estimate", SMOOTH)
def test_clusters_and_the_bootstrap_agree_with_independent_rows(data, estimate):
    fit = estimate(FORMULA, data)
    for other in (fit.with_vcov(cluster="firm"), fit.with_vcov("bootstrap", replicates=30, seed=1)):
        assert 0.6 < other.se["b"] / fit.se["b"] < 1.6


def test_factors_need_no_intercept(data):
    fit, full = klein_spady("y ~ g + a + b", data), klein_spady("y ~ 0 + g + a + b", data)
    assert fit.normalised == ("(Intercept)", "a")
    assert_allclose(full.predict(), fit.predict(), atol=1e-7)


def test_starts_find_a_link_that_is_not_monotone():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(1500, 3))
    y = rng.uniform(size=1500) < ndtr(2 * np.cos(2 * X @ [1, 1, -0.5]))
    coef = klein_spady(X=X, y=y, starts=12, seed=1).coef
    assert_allclose(coef / coef.iloc[0], [1, 1, -0.5], atol=0.1)


def test_predictions_beyond_and_between_the_rows(data):
    apart = data.assign(a=data.a.mask(data.index == data.index[data.y == 0][0], 60))
    fit = klein_spady("y ~ a", apart)
    first, last = apart.a.min(), apart.a.nlargest(2).iloc[1]
    p = fit.predict({"a": [-1e300, first, last, (last + 60) / 2, 60, 1e300]})
    assert p[2] > 0.01
    assert_allclose(p, [p[1], p[1], p[2], p[2] / 2, 0, 0], atol=1e-9)


def test_the_link_is_drawn_over_parametric_ones():
    d = simulate(4000)
    fit = klein_spady(FORMULA, d)
    curve, ax = fit.link_curve(), Figure().subplots()
    og.plot.estimated_link(fit, {"mine": og.glm(FORMULA, d, link="probit"), "c": "cauchit"}, ax=ax)
    probit, _, kernel = ax.lines
    truth = ndtr(0.3 + 1.2 * curve["link"])
    assert [line.get_label() for line in ax.lines] == ["mine", "c", "Kernel estimate"]
    assert_allclose(probit.get_ydata(), truth, atol=0.03)
    assert_allclose(kernel.get_ydata(), truth, atol=0.06)
    assert ((curve.lower <= truth) & (truth <= curve.upper)).mean() > 0.7
    assert (curve.upper - curve.lower).max() < 0.1
    with pytest.raises(TypeError, match="klein_spady"):
        og.plot.estimated_link(og.glm(FORMULA, d))


def test_subsampling_intervals(data):
    fit = max_score(FORMULA, data, seed=1, subsamples=39, threads=1)
    assert_array_equal(max_score(FORMULA, data, seed=1, subsamples=39, threads=2).se, fit.se)
    distances = np.sort(abs(fit.replicates()["b"] - fit.coef["b"]))
    assert_allclose(fit.confint().loc["b"] - fit.coef["b"], [-distances[37], distances[37]])
    assert fit.confint(parameters="a").isna().all(axis=None)
    with pytest.raises(ValueError, match="at least 99 subsamples"):
        fit.confint(0.99)
    with pytest.raises(ValueError, match="cube-root"):
        fit.with_vcov("bootstrap")
    bare = max_score(FORMULA, data, seed=1, subsamples=0)
    assert_array_equal(bare.coef, fit.coef)
    assert "NA" in str(bare)
    with pytest.raises(ValueError, match="subsamples=0"):
        bare.confint()


def test_the_summary_says_whether_optimality_was_proved(data):
    assert "proved (sweep)" in str(manski("y ~ a", data))
    searched, hurried = manski(FORMULA, data), manski(FORMULA, data, method="mip", time_limit=0.02)
    assert (searched.optimal, hurried.optimal) == (False, False)
    assert "not proved within time_limit" in str(hurried)
    assert hurried.score >= searched.score
    small = manski(FORMULA, data.iloc[:60])
    assert (small.method, small.optimal) == ("mip", True)


def test_a_threshold_finds_another_quantile():
    fit = horowitz(FORMULA, simulate(4000), threshold=ndtr(-1))
    assert abs(fit.coef.iloc[0] - 1.3 / 1.2) < 3 * fit.se.iloc[0] < 0.3


@pytest.mark.parametrize(
    ("estimators", "formula", "options", "message"),
    [
        (INDEXES, "y ~ g + I(a > 0)", {}, "some regressor is continuous"),
        (INDEXES, "y ~ a + g", {"normalise": "gv"}, "fewer than 10 distinct"),
        (INDEXES, "y ~ a + I(2 * a)", {"normalise": "I(2 * a)"}, "combination of earlier"),
        (INDEXES, FORMULA, {"normalise": "c"}, "normalise='c' is not one of"),
        (ALL, "y ~ a + offset(b)", {}, "offset"),
        (ALL, "cbind(y, 2) ~ a + b", {}, "one binary outcome"),
        (ALL, FORMULA, {"weights": np.arange(500) < 9}, "too few|distinct"),
        ([klein_spady], "y ~ a + I(a^3)", {}, "function of one variable"),
        ([klein_spady], "I(a > b) ~ a + b", {}, "separated"),
        ([klein_spady], "I(a > b + 1) ~ 0 + a + b", {}, "separated"),
        ([klein_spady], FORMULA, {"bandwidth": "auto"}, "not one of"),
        ([klein_spady, average_derivative], FORMULA, {"trim": np.nan}, "trim must be"),
        (SMOOTH, FORMULA, {"bandwidth": 0}, "bandwidth must be"),
        ([manski], "y ~ 0 + a", {}, "nothing to estimate"),
        ([manski], "I(firm %% 50 == 3) ~ firm", {}, "same outcome for every row"),
        ([manski], FORMULA, {"method": "sweep"}, "one free coefficient"),
        ([manski], FORMULA, {"subsample_size": 400}, "half the rows"),
        ([manski], FORMULA, {"bandwidth": 0.3}, "is for method='smoothed'"),
        ([horowitz], FORMULA, {"subsamples": 50}, "no subsamples"),
        ([average_derivative], "y ~ a + g", {}, "'gv' and 'gw' have fewer"),
        ([average_derivative], "y ~ a * b", {}, "functions of the others"),
        ([average_derivative], "y ~ 1", {}, "no regressor"),
        ([average_derivative], "y ~ a + b + noise", {"bandwidth": 0.002}, "neighbour"),
    ],
)
def test_clear_errors(data, estimators, formula, options, message):
    for estimate in estimators:
        with pytest.raises(ValueError, match=message):
            estimate(formula, data, **options)


@pytest.mark.parametrize("estimate", INDEXES)
def test_a_weak_normalisation_warns(data, estimate):
    with pytest.warns(og.IdentificationWarning, match="'noise', which sets the scale"):
        estimate("y ~ noise + a + b", data)


def test_a_coefficient_that_is_bounded_on_one_side_warns(data):
    with pytest.warns(og.BoundaryWarning, match="'gw'"):
        manski("y ~ a + b + g", data.assign(y=data.y.mask(data.g == "w", 1)))


@pytest.mark.parametrize("estimate", [klein_spady, horowitz])
def test_an_unfinished_search_warns(data, estimate):
    with pytest.warns(og.ConvergenceWarning, match="max_iter"):
        assert not estimate("y ~ a + b + g + noise", data, max_iter=1).converged


def test_effects_that_would_ignore_the_estimated_link_are_refused(data):
    fit = klein_spady(FORMULA, data)
    with pytest.raises(ValueError, match="estimated link"):
        og.marginal_effects(fit)
    assert_allclose(og.marginal_effects(fit, "b", type="link")["se"], fit.se["b"], rtol=1e-6)
    with pytest.raises(ValueError, match="assumes no link"):
        og.odds_ratios(fit)
