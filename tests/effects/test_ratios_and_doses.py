"""Ratios against two-by-two tables, and doses against closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ogive as og

TABLE = pd.DataFrame({"treated": [0, 1], "ill": [10, 24], "well": [40, 36]})


@pytest.fixture(scope="module")
def beetles():
    data = og.datasets.beetles()
    return data.assign(dose=10**data.log_dose, spared=data.exposed - data.killed)


def two_by_two(link):
    return og.glm("cbind(ill, well) ~ treated", TABLE, link=link)


def test_ratios_of_a_two_by_two_table():
    woolf = stats.norm.ppf(0.95) * np.sqrt(1 / 10 + 1 / 24 + 1 / 40 + 1 / 36)
    odds = og.odds_ratios(two_by_two("logit"), 0.9, "wald").loc["treated"]
    assert_allclose(odds, 24 / 36 / (10 / 40) * np.exp([0, -woolf, woolf]))
    assert_allclose(og.rate_ratios(two_by_two("log")).estimate, [0.2, 2])
    hazard = og.rate_ratios(two_by_two("cloglog")).estimate["treated"]
    assert_allclose(hazard, np.log(0.6) / np.log(0.8))


@pytest.mark.parametrize(
    ("ratios", "link", "advice"),
    [
        (og.odds_ratios, "probit", "og.marginal_effects"),
        (og.odds_ratios, "log", "risk ratios: use og.rate_ratios"),
        (og.odds_ratios, "cloglog", "hazard ratios"),
        (og.rate_ratios, "logit", "og.odds_ratios"),
    ],
)
def test_a_ratio_that_means_nothing_is_refused(ratios, link, advice):
    with pytest.raises(ValueError, match=advice):
        ratios(two_by_two(link))


def test_a_dose_through_its_logarithm(beetles):
    p = [1e-9, 0.5, 0.9, 1 - 1e-9]
    logged = og.effective_dose(og.glm("cbind(killed, spared) ~ log_dose", beetles), "log_dose", p)
    dose = og.effective_dose(og.glm("cbind(killed, spared) ~ log(dose)", beetles), "dose", p)
    ends = ["estimate", "lower", "upper"]
    assert_allclose(dose[ends], 10 ** logged[ends], rtol=1e-8)
    assert_allclose(dose.se, logged.se * np.log(10) * dose.estimate, rtol=1e-7)


def test_a_dose_under_an_estimated_link(beetles):
    fit = og.glm("cbind(10 * killed, 10 * spared) ~ log_dose", beetles, link="aranda_ordaz")
    (a, b), (shape,) = fit.coef, fit.link_params

    def dose(a, b, shape):
        return (type(fit.link)(shape).quantile(0.9) - a) / b

    gradient = [-1 / b, -dose(a, b, shape) / b, 0]
    gradient[2] = (dose(a, b, shape + 1e-5) - dose(a, b, shape - 1e-5)) / 2e-5
    expected = dose(a, b, shape), np.sqrt(gradient @ fit.vcov.to_numpy() @ gradient)
    assert_allclose(og.effective_dose(fit, "log_dose", 0.9).iloc[0, 1:3], expected, rtol=1e-6)


def test_doses_that_do_not_exist_or_are_not_unique():
    data = pd.DataFrame({"x": range(7), "s": [2, 8, 14, 16, 14, 8, 2]})
    fit = og.glm("cbind(s, 20 - s) ~ x + I(x^2)", data)
    for p, message in [(0.5, "at several values"), (0.99, "at no value")]:
        with pytest.warns(og.DataWarning, match=message):
            assert og.effective_dose(fit, "x", p).iloc[0, 1:].isna().all()
    for p in (0, 50, "half", []):
        with pytest.raises(ValueError, match="between 0 and 1"):
            og.effective_dose(fit, "x", p)
    with pytest.raises(ValueError, match="solved for"):
        og.effective_dose(fit, "x", at={"x": 1})
    with pytest.raises(ValueError, match="continuous"):
        og.effective_dose(two_by_two("logit"), "treated")


def test_an_interval_stops_at_the_edge_of_the_domain():
    data = pd.DataFrame({"x": [1, 4, 9], "s": [5, 7, 8]})
    dose = og.effective_dose(og.glm("cbind(s, 10 - s) ~ sqrt(x)", data), "x").iloc[0]
    assert dose.lower == 0 < dose.estimate < dose.upper
