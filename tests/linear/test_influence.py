"""Influence against real deletions, inflation factors, and quantile residuals."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import ogive as og
from tests.shared_files import case, shared_csv

MROZ = og.datasets.mroz()


def test_probit_case():
    data, expected = case("probit_information")
    measures = og.influence(og.glm("y ~ x + z", data, link="probit"))
    assert_allclose(measures.hat, expected["hat"], rtol=1e-6)
    assert_allclose(measures.cooks_distance, expected["cooks"], rtol=1e-6)


@given(st.integers(0, 1000), st.integers(1, 4), st.integers(0, 11))
def test_linear_measures_are_those_of_deleting_the_row(seed, k, i):
    rng = np.random.default_rng(seed)
    X, y, w = rng.normal(size=(12, k)), rng.normal(size=12), rng.uniform(0.5, 2, 12)
    fit = og.lm(X=X, y=y, weights=w)
    measures, refit = og.influence(fit), fit.without(i)
    move = (fit.coef - refit.coef).to_numpy()
    assert_allclose(measures.dfbeta.loc[i], move, rtol=1e-7)
    assert_allclose(measures.dfbetas.loc[i], move / fit.se * fit.sigma / refit.sigma, rtol=1e-7)
    assert measures.covratio[i] == pytest.approx(
        np.linalg.det(refit.vcov) / np.linalg.det(fit.vcov)
    )
    assert measures.cooks_distance[i] == pytest.approx(move @ np.linalg.solve(fit.vcov, move) / k)


def test_an_estimated_shape_is_taken_as_known():
    formula, data = "quit ~ male + dex + poly(lex, 2)", shared_csv("weco")
    fit = og.glm(formula, data, link="gosset")
    fixed = og.glm(formula, data, link=og.links.Gosset(*fit.link_params))
    assert_allclose(og.influence(fit).to_frame(), og.influence(fixed).to_frame(), rtol=1e-6)
    assert_allclose(og.influence(fit).dfbetas, og.influence(fixed).dfbetas, rtol=1e-6)


def test_leverage_of_one_is_named():
    data = MROZ.assign(alone=MROZ.index == 4).rename(index="w{}".format)
    with pytest.warns(og.DataWarning, match="leverage is one in row 'w4'"):
        measures = og.influence(og.lm("exper ~ age + alone", data))
    table = measures.to_frame().join(measures.dfbetas)
    assert table.loc["w4"].dropna().to_dict() == {"hat": 1}
    assert table.drop("w4").notna().all(axis=None)
    assert measures.flags.hat["w4"]
    assert "753 rows" in repr(measures)


@pytest.mark.parametrize("n", [2, 3])
def test_too_few_rows_to_delete_one(n, recwarn):
    measures = og.influence(og.lm("y ~ x", {"x": [1, 2, 4][:n], "y": [1, 3, 2][:n]}))
    assert measures.rstudent.isna().all()
    assert not measures.flags.dfbetas.any()
    assert [w.category for w in recwarn] == [og.DataWarning] * (n == 2)


def test_vif_is_one_over_the_unexplained_share():
    table = og.vif(og.lm("exper ~ age + educ + hedu", MROZ))
    assert table.vif["educ"] == pytest.approx(1 / (1 - og.lm("educ ~ age + hedu", MROZ).r_squared))
    X = MROZ[["age", "educ", "hedu"]].assign(one=1.0)
    assert_allclose(og.vif(og.lm(X=X, y=MROZ.exper)), table)
    with pytest.raises(og.DataError, match="determine 'I"):
        og.vif(og.lm("exper ~ age + I(2 * age)", MROZ))
    with pytest.warns(og.DataWarning, match="intercept"):
        og.vif(og.lm("exper ~ 0 + age + educ", MROZ))


@pytest.mark.parametrize("family", ["binomial", "grouped", "poisson", "gamma", "inverse_gaussian"])
def test_quantile_residuals_are_normal_under_the_model(family):
    rng = np.random.default_rng(0)
    x, w = rng.uniform(-1, 1, 4000), rng.integers(1, 6, 4000)
    mean, chance = np.exp(x), 1 / (1 + np.exp(-2 * x))
    y, options = {
        "binomial": (rng.binomial(1, chance), {}),
        "grouped": (rng.binomial(w, chance) / w, {"family": "binomial", "weights": w}),
        "poisson": (rng.poisson(mean), {}),
        "gamma": (rng.gamma(2 * w, mean / (2 * w)), {"link": "log", "weights": w}),
        "inverse_gaussian": (rng.wald(mean, 4 * w), {"link": "log", "weights": w}),
    }[family]
    fit = og.glm("y ~ x", {"x": x, "y": y}, **{"family": family} | options)
    residuals = og.quantile_residuals(fit, seed=1)
    assert stats.kstest(residuals, "norm").pvalue > 0.001
    assert np.corrcoef(residuals, fit.residuals())[0, 1] > 0.7
    assert residuals.equals(og.quantile_residuals(fit, seed=1))


def normal_quantile(tail):
    return float(mpmath.findroot(lambda z: mpmath.log(mpmath.ncdf(z) / tail), -10))


@pytest.mark.parametrize(("count", "mean"), [(60, 3), (400, 3), (2, 100), (5, 2000)])
def test_poisson_tails(count, mean):
    data = {"y": [count, 1], "log_mean": np.log([mean, 1])}
    ours = og.quantile_residuals(og.glm("y ~ 0 + offset(log_mean)", data, family="poisson"), seed=0)
    share, sign = np.random.default_rng(0).uniform(), np.sign(mean - count)
    mass = [mpmath.mpf(mean) ** k * mpmath.exp(-mean) / mpmath.factorial(k) for k in range(500)]
    lower = sum(mass[:count]) + share * mass[count]
    upper = sum(mass[count + 1 :]) + (1 - share) * mass[count]
    assert ours[0] == pytest.approx(sign * normal_quantile(lower if sign > 0 else upper), rel=1e-9)


@pytest.mark.parametrize("trials", [1, 5])
@pytest.mark.parametrize("eta", [10, 45])
def test_binomial_tails_where_the_probability_rounds_to_one(trials, eta):
    data = {"s": [0, trials], "f": [trials, 0], "eta": [eta, -eta]}
    fit = og.glm("cbind(s, f) ~ 0 + offset(eta)", data, link="probit")
    low, high = np.random.default_rng(0).uniform(size=2)
    mass = mpmath.ncdf(-eta) ** trials
    expected = [normal_quantile(low * mass), -normal_quantile((1 - high) * mass)]
    assert_allclose(og.quantile_residuals(fit, seed=0), expected, rtol=1e-9)


def test_continuous_tails():
    y = np.r_[1 + np.random.default_rng(0).normal(size=20_000) / 100, 3, 0.1]
    linear = og.lm("y ~ 1", {"y": y})
    assert_allclose(og.quantile_residuals(linear), linear.residuals() / linear.sigma, atol=1e-9)
    fit = og.glm("y ~ 1", {"y": y}, family="gamma")
    shape = 1 / fit.dispersion
    high, low = shape * y[-2:] / y.mean()
    upper = mpmath.gammainc(shape, high, mpmath.inf, regularized=True)
    lower = mpmath.gammainc(shape, 0, low, regularized=True)
    expected = [-normal_quantile(upper), normal_quantile(lower)]
    assert_allclose(og.quantile_residuals(fit)[-2:], expected, rtol=1e-6)


def test_quantile_residuals_need_a_distribution():
    with pytest.raises(ValueError, match="no distribution"):
        og.quantile_residuals(og.glm("kge6 ~ age", MROZ, family="quasipoisson"))
    with pytest.warns(og.DataWarning):
        fit = og.glm("I(kge6 / 2) ~ age", MROZ, family="poisson")
    with pytest.raises(og.DataError, match="not a whole count"):
        og.quantile_residuals(fit)
