"""iwnls, gmm, berkson and lpm: their interface, what they inherit, and what they refuse."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import ogive as og
from ogive.estimators import berkson, gmm, iwnls, lpm

FORMULA, INSTRUMENTS = "cbind(s, n - s) ~ x + u", "~ u + z1 + z2"
ESTIMATORS = {
    "nls": partial(iwnls, method="nls", link="probit"),
    "two-step nls": partial(iwnls, method="two_step"),
    "iterated nls": iwnls,
    "score": partial(gmm, link="cloglog"),
    "two-step gmm": partial(gmm, instruments=INSTRUMENTS),
    "iterated gmm": partial(gmm, instruments=INSTRUMENTS, method="iterated"),
    "berkson": berkson,
    "ols": lpm,
    "two-step lpm": partial(lpm, method="two_step"),
    "iterated lpm": partial(lpm, method="iterated"),
}
each_estimator = pytest.mark.parametrize("estimate", ESTIMATORS.values(), ids=ESTIMATORS)


def simulate(rows=200, seed=1):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame(rng.normal(size=(rows, 4)), columns=["u", "z1", "z2", "noise"])
    d["x"] = 0.7 * d.z1 + 0.5 * d.z2 + 0.5 * rng.normal(size=rows)
    p = expit(0.3 + d.x - 0.7 * d.u)
    d["n"] = rng.integers(20, 40, rows)
    return d.assign(s=rng.binomial(d.n, p), y=rng.binomial(1, p))


@pytest.fixture(scope="module")
def data():
    return simulate()


@each_estimator
def test_result(data, estimate):
    fit = estimate(FORMULA, data)
    assert (fit.names, fit.nobs, fit.formula) == (("(Intercept)", "x", "u"), 200, FORMULA)
    assert fit.converged
    assert np.isnan([fit.loglik, fit.aic]).all()
    with pytest.raises(AttributeError, match="immutable"):
        fit.coef = 0
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)
    assert_allclose(fit.summary().to_frame().se, np.sqrt(np.diag(fit.vcov)))
    assert_allclose(og.table(fit).to_frame()[["lower", "upper"]], fit.confint())
    assert fit._model.estimator in str(og.table([fit, og.glm(FORMULA, data)]))
    assert_allclose(og.wald_test(fit, "x").statistic, (fit.coef.x / fit.se.x) ** 2)

    X = np.c_[np.ones(200), data.x, data.u]
    eta = X @ fit.coef
    assert_allclose(fit.predict(data), fit.link.cdf(eta))
    errors = np.sqrt(((X @ fit.vcov.to_numpy()) * X).sum(axis=1)) * fit.link.density(eta)
    assert_allclose(fit.predict(data, interval="confidence").se, errors)
    slopes = fit.link.density(eta) * fit.coef.x
    effect = og.marginal_effects(fit).set_index("term").estimate.x
    assert_allclose(effect, np.average(slopes, weights=data.n), rtol=1e-7)


@each_estimator
def test_a_refit_counts_copies_as_rows(data, estimate):
    copies = np.random.default_rng(2).integers(0, 3, len(data))
    refit = estimate(FORMULA, data)._model.refitted(multipliers=copies.astype(float))
    repeated = estimate(FORMULA, data.loc[data.index.repeat(copies)])
    assert_allclose(refit.coef, repeated.coef, atol=1e-7)


@each_estimator
def test_without_rows(data, estimate):
    fit, direct = estimate(FORMULA, data).without(range(20)), estimate(FORMULA, data[20:])
    assert fit.nobs == 180
    assert_allclose([fit.coef, fit.se], [direct.coef, direct.se], atol=1e-7)


@each_estimator
def test_aliasing_and_conditioning(data, estimate):
    fit = estimate(FORMULA, data)
    hard = estimate("cbind(s, n - s) ~ I(x + 1e5) + I(1e-6 * u) + I(2 * u)", data)
    assert np.isnan([hard.coef.iloc[3], hard.se.iloc[3]]).all()
    assert_allclose(hard.coef[1:3] * [1, 1e-6], fit.coef[1:], rtol=1e-6)
    assert_allclose(hard.se[1:3] * [1, 1e-6], fit.se[1:], rtol=1e-6)


@each_estimator
def test_likelihood_tools_refuse(data, estimate):
    fit, smaller = estimate(FORMULA, data), estimate("cbind(s, n - s) ~ u", data)
    for tool in (
        partial(og.lr_test, smaller, fit),
        partial(og.anova, fit, test="lr"),
        partial(og.goodness_of_link, fit),
        partial(fit.confint, method="profile"),
        partial(fit.with_vcov, "opg"),
        fit.profile,
    ):
        with pytest.raises(ValueError, match="likelihood"):
            tool()


@pytest.mark.parametrize("formula", ["y ~ x + u", FORMULA])
def test_predictions_are_scored_as_those_of_a_glm(data, formula):
    fit, same = iwnls(formula, data), og.glm(formula, data)
    for rows in (None, simulate(seed=2)):
        measures = og.fit_measures(fit, rows)
        assert list(measures.index) == ["n", "brier", "log_loss"]
        assert_allclose(measures, og.fit_measures(same, rows)[measures.index])
        assert_allclose(og.roc(fit, rows).auc, og.roc(same, rows).auc)


def test_bootstrap_agrees_with_the_sandwich(data):
    fit = lpm("y ~ x + u", data)
    # The relative error of a standard deviation from 200 replicates is 5%.
    assert_allclose(fit.with_vcov("bootstrap", replicates=200, seed=1).se, fit.se, rtol=0.2)


@pytest.mark.parametrize("estimate", [iwnls, gmm, berkson, lpm])
def test_arrays_are_copied_and_incomplete_rows_dropped(data, estimate):
    X = np.c_[np.ones(200), data.x, data.u]
    whole = estimate(X=X, y=data.s / data.n, weights=data.n)
    X[0, 1] = np.nan
    assert_allclose(whole.fitted, estimate(FORMULA, data).fitted, atol=1e-8)
    fit = estimate(X=X, y=np.c_[data.s, data.n - data.s])
    assert fit.n_dropped == 1
    assert_allclose(fit.coef, estimate(FORMULA, data[1:]).coef, atol=1e-8)


def test_instruments_share_one_mask(data):
    holes = data.assign(one=1.0)
    holes.loc[0, "x"] = holes.loc[1, "z1"] = holes.loc[2, "y"] = np.nan
    expected = gmm("y ~ x + u", data[3:], instruments=INSTRUMENTS)
    Z = holes[["one", "u", "z1", "z2"]]
    for fit in (
        gmm("y ~ x + u", holes, instruments=INSTRUMENTS),
        gmm("y ~ x + u", holes, Z=Z),
        gmm(X=holes[["one", "x", "u"]].to_numpy(), y=holes.y.to_numpy(), Z=Z.to_numpy()),
    ):
        assert fit.n_dropped == 3
        assert_allclose([fit.coef, fit.se], [expected.coef, expected.se], atol=1e-8)
    assert_allclose(fit.predict([[1, 0, 0]]), expected.predict({"x": 0, "u": 0}))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from(["two_step", "iterated"]))
def test_gmm_depends_only_on_the_span_of_the_instruments(seed, method):
    d = simulate(seed=seed)
    Z = np.c_[np.ones(len(d)), d[["u", "z1", "z2"]]]
    mixed = Z @ np.random.default_rng(seed).normal(size=(4, 5)) * [1e-4, 1, 1e4, 1, 1]
    fit, other = (gmm("y ~ x + u", d, Z=z, method=method) for z in (Z, mixed))
    assert_allclose([other.coef, other.se], [fit.coef, fit.se], rtol=1e-6)
    assert_allclose(other.j_test.statistic, fit.j_test.statistic, rtol=1e-6)
    assert "Z[4]" in other.notes[0]


def test_threads_change_no_digit():
    d = simulate(40_000)
    one, two = (gmm("y ~ x + u", d, instruments=INSTRUMENTS, threads=t) for t in (1, 2))
    assert_array_equal([one.coef, one.se], [two.coef, two.se])


def test_the_path_leads_from_least_squares_to_maximum_likelihood(data):
    fit = iwnls("y ~ x + u", data)
    for row, method in enumerate(["nls", "two_step"]):
        assert_allclose(fit.path.loc[row], iwnls("y ~ x + u", data, method=method).coef)
    assert_allclose(fit.coef, og.glm("y ~ x + u", data).coef, atol=1e-8)
    assert not fit.notes


def test_least_squares_can_lack_a_minimum_where_the_likelihood_has_one():
    d = pd.DataFrame({"x": np.arange(-10.0, 11), "y": [1] + [0] * 9 + [1] * 11})
    with pytest.warns(og.ConvergenceWarning, match="no minimum"):
        assert not iwnls("y ~ x", d, method="nls").converged
    fit = iwnls("y ~ x", d)
    assert "Fisher's scoring" in fit.notes[0]
    assert_allclose(fit.coef, og.glm("y ~ x", d).coef)


def test_iterated_lpm_is_maximum_likelihood_if_nothing_is_clipped(data):
    fit = lpm("y ~ sign(x)", data, method="iterated")
    assert (fit.n_clipped, len(fit.outside), fit.notes) == (0, 0, ())
    fit = lpm("y ~ sign(x) + sign(u)", data, method="iterated")
    assert_allclose(fit.coef, og.glm(fit.formula, data, link="identity").coef, atol=1e-8)


def test_lpm_says_what_it_did(data):
    first = og.lm("y ~ x + u", data).fitted
    fit = lpm("y ~ x + u", data, method="two_step", clip=0.1)
    assert fit.n_clipped == (~first.between(0.1, 0.9)).sum() > 0
    for text in (str(fit), fit._repr_html_()):
        assert f"{fit.n_clipped} first-step fitted values were moved into [0.1, 0.9]" in text
    assert_allclose(lpm("y ~ x + u", data).outside, first[~first.between(0, 1)])


def test_doubtful_fits_warn(data):
    with pytest.warns(og.IdentificationWarning, match="weak"):
        gmm("y ~ x + u", data, instruments="~ u + noise + I(noise^2)", link="identity")
    with pytest.warns(og.DataWarning, match="median cell has 2 trials"):
        berkson("cbind(y + (u > 0), 2 - y - (u > 0)) ~ x", data)
    with pytest.warns(og.ConvergenceWarning, match="max_iter"):
        assert not gmm("y ~ x + u", data, instruments=INSTRUMENTS, max_iter=1).converged


@pytest.mark.parametrize(
    ("estimate", "formula", "options", "message"),
    [
        (gmm, "y ~ x + u", {"instruments": "~ z1"}, "3 coefficients, but only 2"),
        (gmm, "y ~ x + u", {"instruments": "~ z1 + I(2 * z1)"}, "only 2 independent"),
        (gmm, "y ~ x", {"instruments": "~ unrelated"}, "uncorrelated with 1"),
        (gmm, "y ~ x", {"instruments": "y ~ z1"}, "one-sided"),
        (gmm, "y ~ x", {"instruments": "~ z1 + offset(u)"}, "no offset"),
        (gmm, "y ~ x", {"Z": np.ones((7, 2))}, r"Z\[0\].* 7"),
        (gmm, "y ~ x", {"Z": np.eye(200)}, "singular"),
        (gmm, "I(x > 0) ~ x", {}, "separated by 'x'"),
        (iwnls, "I(x > 0) ~ x", {}, "separated by 'x'"),
        (iwnls, "y ~ x", {"link": "gosset"}, "does not estimate the shape"),
        (iwnls, "y ~ x + u", {"link": "identity", "method": "two_step"}, r"outside \(0, 1\)"),
        (iwnls, "y ~ x", {"method": "ml"}, "method='ml' is not one of"),
        (berkson, "y ~ x", {}, "needs grouped data"),
        (berkson, "cbind(y, 1 - y) ~ x", {"weights": "n"}, "needs grouped data"),
        (berkson, "I(s / n) ~ x", {}, "number of trials"),
        (berkson, "cbind(s * y, n - s) ~ y", {"correction": "drop"}, "do not identify"),
        (lpm, "s ~ x", {}, "between 0 and 1"),
        (lpm, "y ~ 0", {}, "no coefficient"),
        (lpm, "y ~ x", {"clip": 0}, "clip must"),
    ],
)
def test_errors(data, estimate, formula, options, message):
    d = data.assign(unrelated=og.lm("noise ~ x", data).residuals())
    with pytest.raises(ValueError, match=message):
        estimate(formula, d, **options)
