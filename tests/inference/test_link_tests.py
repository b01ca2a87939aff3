"""Likelihood-ratio and score tests of the link."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ogive as og
from tests.shared_files import shared_csv

BEETLES = "cbind(killed, exposed - killed) ~ log_dose"
BASE = "treat ~ married + black + hispanic + age + school + re75 + "
pytestmark = pytest.mark.filterwarnings(
    "ignore::ogive.IdentificationWarning", "ignore::ogive.BoundaryWarning"
)


@pytest.mark.parametrize(
    ("sample", "terms", "p_value"),
    [
        ("age > 0", "black:school + hispanic:re75 + nodegree:school", 0.386770),
        ("age > 0", "nodegree + re74", 0.174297),
        ("dw == 1", "re74 + married:no75 + nodegree:no74", 0.00626827),
        ("dw == 1", "nodegree + re74", 0.000726316),
        ("st == 1", "re74 + hispanic:school + I(re74^2)", 0.00345445),
        ("st == 1", "nodegree + re74", 0.00471746),
    ],
)
def test_table_9_of_koenker_and_yoon(sample, terms, p_value):
    data = shared_csv("nsw_psid").query(sample)
    data = data.assign(no74=1.0 * (data["re74"] == 0), no75=1.0 * (data["re75"] == 0))
    test = og.lr_test(og.glm(BASE + terms, data, link="pregibon"), og.glm(BASE + terms, data))
    assert (test.df, test.p_value) == (2, pytest.approx(p_value, rel=5e-6))


@pytest.mark.parametrize(
    ("small", "large", "df", "boundary"),
    [
        ("probit", "gosset", 1, True),
        ("cauchit", "gosset", 1, False),
        (og.links.Gosset(4), "gosset", 1, False),
        ("logit", "burr", 1, False),
        ("cloglog", "burr", 1, True),
        ("loglog", "mirrored_burr", 1, True),
        ("logit", "aranda_ordaz", 1, True),
        (og.links.Burr(1), "stukel", 2, False),
        (og.links.Pregibon(delta=0), "pregibon", 1, False),
    ],
)
def test_nested_links(small, large, df, boundary):
    a, b = (og.glm("inlf ~ klt6 + age + exper", og.datasets.mroz(), link=k) for k in (small, large))
    test = og.lr_test(a, b)
    assert test == og.lr_test(b, a)
    assert test.df == df
    assert test.statistic == pytest.approx(2 * (b.loglik - a.loglik), abs=1e-4)
    tail = stats.chi2.sf(test.statistic, df) / (2 if boundary and test.statistic else 1)
    assert test.p_value == pytest.approx(tail)
    assert ("boundary" in repr(test)) == boundary


def test_terms_and_link_together():
    data = shared_csv("weco")
    small = og.glm("quit ~ dex + lex", data, link="probit")
    test = og.lr_test(small, og.glm("quit ~ male + dex + lex + I(lex^2)", data, link="gosset"))
    statistic = 2 * (-361.204616 - small.loglik)
    assert test.p_value == pytest.approx(stats.chi2.sf(statistic, [2, 3]).mean(), rel=1e-5)


def test_fractional_weights_are_not_rounded():
    data = og.datasets.mroz()

    def statistic(weight):
        options = {"weights": np.full(len(data), weight)}
        fits = (og.glm(f, data, **options) for f in ("inlf ~ age", "inlf ~ age + exper"))
        return og.lr_test(*fits).statistic

    assert statistic(0.4) == pytest.approx(0.4 * statistic(1.0))


def test_models_that_are_not_nested_are_refused():
    data = og.datasets.mroz()
    small, large = og.glm("inlf ~ age", data), "inlf ~ age + exper"
    for other, message in [
        (og.glm("inlf ~ exper + klt6", data), "column 'age'"),
        (og.glm(large, data.assign(age=data["age"] ** 2)), "column 'age'"),
        (og.glm(large + " + offset(klt6)", data), "offset"),
        (og.glm(large, data, link="probit"), "not a special case"),
        (og.glm(large, data, link="gosset"), "not a special case"),
        (og.glm(large, data, link=og.links.Pregibon(alpha=-0.5)), "not a special case"),
        (og.glm("inlf ~ exper", data), "Both models have 2"),
        (og.glm(large, data.iloc[1:]), "different rows"),
        (og.glm(large, data, weights="age"), "different weights"),
        (og.glm("I(1 - inlf) ~ age + exper", data), "different responses"),
        (og.glm(large, data, family="poisson"), "different families"),
    ]:
        with pytest.raises(ValueError, match=message):
            og.lr_test(small, other)
    with pytest.raises(TypeError, match="takes a fit"):
        og.lr_test(small, data)


@pytest.mark.parametrize(
    ("link", "run"),
    [
        ("logit", og.goodness_of_link),
        ("probit", og.normality_test),
        ("probit", lambda fit: og.normality_test(fit, form="outer_product")),
    ],
)
def test_grouped_data_give_what_their_trials_do(link, run):
    beetles = og.datasets.beetles()
    counts = np.r_[beetles["killed"], beetles["exposed"] - beetles["killed"]]
    cells = pd.DataFrame({"x": np.tile(beetles["log_dose"], 2), "y": np.repeat([1, 0], 8)})
    single = run(og.glm("y ~ x", cells.loc[cells.index.repeat(counts)], link=link))
    for fit in (
        og.glm(BEETLES, beetles, link=link),
        og.glm("y ~ x", cells, link=link, weights=counts),
    ):
        test = run(fit)
        assert_allclose([test.statistic, *test.estimates], [single.statistic, *single.estimates])


def test_one_step_estimates_have_the_signs_of_the_link():
    x = np.linspace(-3, 3, 41)
    share = og.links.Pregibon(-0.002, 0.001).cdf(x)
    fit = og.glm("share ~ x", {"x": x, "share": share}, family="quasibinomial")
    assert_allclose(og.goodness_of_link(fit).estimates, [-0.002, 0.001], rtol=0.02)


def test_score_tests_know_their_limits():
    data = og.datasets.mroz()
    with pytest.raises(ValueError, match="link='probit'"):
        og.normality_test(og.glm("inlf ~ age", data))
    with pytest.raises(og.DataError, match="cannot be tested"):
        og.goodness_of_link(og.glm("inlf ~ factor(medu > 10)", data))
    assert og.goodness_of_link(og.glm("inlf ~ klt6", data.query("klt6 < 3"))).df == 1
