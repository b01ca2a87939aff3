"""The figures of Koenker and Yoon (2007) and of Zorn's slides, recomputed to more digits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ogive as og
from tests.shared_files import shared_csv

WECO = "quit ~ male + dex + lex + I(lex^2)"


@pytest.mark.parametrize(
    ("link", "loglik", "coef"),
    [
        ("logit", -18.7151347, [-60.7174546, 34.2703257]),
        ("probit", -18.1588982, [-34.9352589, 19.7279342]),
        ("cloglog", -14.8222385, [-39.5723106, 22.0411698]),
    ],
)
def test_beetles(link, loglik, coef):
    fit = og.glm("cbind(killed, exposed - killed) ~ log_dose", og.datasets.beetles(), link=link)
    assert_allclose([fit.loglik, *fit.coef], [loglik, *coef], atol=6e-8, rtol=0)


@pytest.mark.parametrize(
    ("link", "loglik", "coef"),
    [
        ("probit", -369.355299, [3.54910978, 0.26779882, -0.05339763, -0.31327759, 0.01236764]),
        ("logit", -368.331373, [6.22039270, 0.47896531, -0.09441250, -0.53920057, 0.02141940]),
        ("cauchit", -363.440338, [8.23478016, 0.67699507, -0.12464829, -0.69395921, 0.02798809]),
    ],
)
def test_weco_fixed_links(link, loglik, coef):
    fit = og.glm(WECO, shared_csv("weco"), link=link)
    assert fit.loglik == pytest.approx(loglik, abs=6e-7)
    assert_allclose(fit.coef, coef, atol=6e-9, rtol=0)


def test_weco_gosset():
    fit = og.glm(WECO, shared_csv("weco"), link="gosset")
    assert fit.link_params["nu"] == pytest.approx(0.434425, abs=6e-7)
    assert fit.loglik == pytest.approx(-361.204616, abs=6e-7)
    assert fit.aic == pytest.approx(734.409231, abs=6e-7)
    assert_allclose(fit.coef, [20.35838, 1.674745, -0.2969293, -1.729325, 0.0689767], rtol=1e-6)
    assert fit.df_resid == 683 - 6
    assert list(fit.vcov.index) == [*fit.coef.index, "nu"]


def test_weco_where_plain_irls_fails():
    fit = og.glm(WECO, shared_csv("weco"), link=og.links.Gosset(0.27))
    assert fit.loglik == pytest.approx(-361.997040, abs=6e-7)


@pytest.mark.parametrize(
    ("nu", "plain", "logged"),
    [
        (1, (-13.2790714, -26.30230), (-12.5384320, -11.88685)),
        (0.527, (-12.3565335, -181.2504), (-11.4096367, -59.64548)),
        (0.2, (-10.9330121, -31680.50), (-10.6830709, -8312.735)),
        (0.11, (-10.7242823, -4.097351e7), (-10.6033570, -1.150685e7)),
        (0.05, (-10.6306106, -1.814656e16), (-10.5792928, -5.277539e15)),
        (0.02, (-10.5956541, -2.65028e40), (-10.5757072, -7.82275e39)),
    ],
)
def test_finney_profile(nu, plain, logged):
    for terms, (loglik, intercept) in [
        ("volume + rate", plain),
        ("log(volume) + log(rate)", logged),
    ]:
        fit = og.glm(f"y ~ {terms}", og.datasets.vaso(), link=og.links.Gosset(nu))
        assert fit.loglik == pytest.approx(loglik, abs=6e-8)
        assert fit.coef.iloc[0] == pytest.approx(intercept, rel=2e-6)


@pytest.mark.parametrize("terms", ["volume + rate", "log(volume) + log(rate)"])
@pytest.mark.parametrize(("bounds", "lowest"), [(None, 0.1), ((0.2, 30), 0.2)])
def test_finney_runs_to_the_lower_bound(terms, bounds, lowest):
    with pytest.warns(og.BoundaryWarning, match="nu is on its lower bound"):
        fit = og.glm(f"y ~ {terms}", og.datasets.vaso(), link=og.links.Gosset(bounds=bounds))
    assert fit.link_params["nu"] == lowest
    assert fit.convergence.on_bound == ("nu",)
    assert np.isnan(fit.vcov.loc["nu", "nu"])
    assert "lower bound" in str(fit.summary())


def test_toy_data_run_to_the_probit_limit():
    with pytest.warns(og.BoundaryWarning, match="the probit limit"):
        fit = og.glm("y ~ x", shared_csv("toy_binary"), link="gosset")
    assert fit.link_params["nu"] == np.inf
    probit = og.glm("y ~ x", shared_csv("toy_binary"), link="probit")
    assert_allclose([*fit.coef, *fit.se], [*probit.coef, *probit.se], rtol=1e-8)


@pytest.mark.parametrize(
    ("formula", "link", "expected"),
    [
        ("y ~ x", "logit", [-0.861491606, 2.42812152, 0.317557928, 0.49990627, -49.6900024]),
        ("y ~ x", "probit", [-0.518819419, 1.45805558, 0.183342006, 0.272444415, -49.4896755]),
        ("y ~ x", "cloglog", [-1.04763068, 1.61326473, 0.249639181, 0.309160006, -49.5221967]),
        (
            "I(1 - y) ~ x",
            "cloglog",
            [0.106478397, -1.65516395, 0.176040361, 0.32165189, -49.9014864],
        ),
        ("y ~ x", "loglog", [-0.106478397, 1.65516395, 0.176040361, 0.32165189, -49.9014864]),
    ],
)
def test_toy(formula, link, expected):
    fit = og.glm(formula, shared_csv("toy_binary"), link=link)
    assert_allclose([*fit.coef, *fit.se, fit.loglik], expected, rtol=2e-8)


def test_nes_2008():
    data = shared_csv("nes2008").query("age_labelled == 0")
    terms = "age + female + white + conservative + heterosexual + married + yrsofschool + income"
    formula = f"cbind(knowledge, 4 - knowledge) ~ {terms}"
    fit = og.glm(formula, data)
    coef = [
        -2.15510337,
        0.0123013472,
        -0.229704104,
        0.185426915,
        -0.0307117098,
        -0.0730584446,
        0.170144861,
        0.0990827755,
        0.0105395829,
    ]
    se = [
        0.247250719,
        0.00180604378,
        0.0585467552,
        0.0632131657,
        0.0188235771,
        0.138716617,
        0.0579190607,
        0.0129395075,
        0.00519713396,
    ]
    assert fit.nobs == 1351
    assert_allclose([*fit.coef, *fit.se], coef + se, rtol=2e-8)
    measures = [fit.loglik, fit.aic, fit.deviance, fit.null_deviance]
    assert_allclose(measures, [-2270.21824, 4558.43649, 2962.56692, 3167.09778], atol=6e-6, rtol=0)
    assert og.glm(formula, data, family="quasibinomial").dispersion == pytest.approx(
        1.7285, abs=6e-6
    )


@pytest.mark.parametrize(
    ("link", "loglik"),
    [("probit", -416.621124), (og.links.Gosset(10), -416.654306), ("logit", -416.712961)],
)
def test_mroz(link, loglik):
    formula = "inlf ~ klt6 + kge6 + nwinc + medu + fedu + hedu + age + exper"
    assert og.glm(formula, og.datasets.mroz(), link=link).loglik == pytest.approx(loglik, abs=6e-7)
