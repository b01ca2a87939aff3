"""Profile intervals and tests of the link, against R and against `link_inference.R`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ogive as og
from r_compat.glm_reference import r_glm
from tests.shared_files import shared_csv

MROZ = "inlf ~ klt6 + age + exper"
BEETLES = "cbind(killed, exposed - killed) ~ log_dose"
WECO = "quit ~ male + dex + lex + I(lex^2)"


@pytest.fixture(scope="module", autouse=True)
def _definitions(r):
    for name in ("glm.R", "links.R", "link_inference.R"):
        r.source(name)


def simulated():
    rng = np.random.default_rng(3)
    x, z, exposure = rng.normal(size=60), rng.normal(size=60), rng.uniform(1, 3, 60)
    mean = np.exp(0.5 + 0.4 * x)
    columns = {"count": rng.poisson(mean * exposure), "size": rng.gamma(4, mean / 4)}
    return pd.DataFrame({"x": x, "z": z, "e": exposure, "w": rng.integers(1, 4, 60), **columns})


@pytest.mark.parametrize(
    ("formula", "data", "options"),
    [
        (MROZ, og.datasets.mroz, {}),
        (MROZ, og.datasets.mroz, {"link": og.links.Gosset(3)}),
        (BEETLES, og.datasets.beetles, {"link": "cloglog"}),
        (BEETLES, og.datasets.beetles, {"family": "quasibinomial"}),
        ("y ~ volume + rate", og.datasets.vaso, {"link": "probit"}),
        ("count ~ x + z + offset(log(e))", simulated, {"family": "poisson", "weights": "w"}),
        ("count ~ x + z", simulated, {"family": "quasipoisson"}),
        ("size ~ x + z", simulated, {"family": "gamma", "link": "log"}),
        ("size ~ x + z", simulated, {"family": "gaussian", "weights": "w"}),
    ],
)
def test_coefficient_intervals(r, formula, data, options):
    r.require("MASS")
    fit, theirs = og.glm(formula, data(), **options), r_glm(r, formula, data(), **options)
    ours, se = fit.confint(0.9).to_numpy(), fit.se.to_numpy()[:, None]
    assert_allclose(ours / se, r("exact_intervals(fit(), 0.9)", fit=theirs) / se, 0, 1e-6)
    # MASS interpolates a spline through a few points.
    assert_allclose(ours / se, r("confint(fit(), level = 0.9)", fit=theirs) / se, 0, 3e-3)


def test_gosset_profile(r):
    data = shared_csv("weco")
    profile = og.glm(WECO, data, link="gosset").profile(0.9, points=9)
    # R's scoring does not converge for the heaviest tails.
    grid = profile.to_frame().query("nu > 0.4")
    code = "sapply(nu, function(nu) link_loglik(f, d, gosset(nu)))"
    assert_allclose(grid["loglik"], r(code, nu=grid["nu"], f=WECO, d=data), 0, 2e-5)
    upper = r(
        "uniroot(function(nu) link_loglik(f, d, gosset(nu)) - cut, c(0.5, 2), tol = 1e-10)$root",
        f=WECO,
        d=data,
        cut=profile.cutoff,
    )
    assert profile.intervals.loc["nu", "upper"] == pytest.approx(upper, abs=1e-7)


def test_pregibon_surface(r):
    data = og.datasets.mroz()
    profile = og.glm(MROZ, data, link="pregibon").profile(points=5)
    # Where the support is bounded R clips the probabilities.
    grid = profile.to_frame().query("alpha + abs(delta) < 0").nlargest(4, "loglik")
    code = "mapply(function(a, b) link_loglik(f, d, pregibon(a, b)), a, b)"
    assert len(grid) == 4
    assert_allclose(
        grid["loglik"], r(code, a=grid["alpha"], b=grid["delta"], f=MROZ, d=data), 0, 2e-5
    )


@pytest.mark.filterwarnings("ignore:The profile of male did not converge")
def test_coefficient_interval_remaximises_the_shape(r):
    """At the lower end. The upper is at nu = 0.2, among many modes."""
    data = shared_csv("weco")
    fit = og.glm(WECO, data, link="gosset")
    deviance = r(
        """optimize(function(nu) held_deviance(fit(), 2, value, binomial(gosset(nu))),
                    c(0.4, 3), tol = 1e-6)$objective""",
        fit=r_glm(r, WECO, data, link="cauchit"),
        value=fit.confint(parameters="male").loc["male", "lower"],
    )
    assert deviance - fit.deviance == pytest.approx(r("qchisq(0.95, 1)"), abs=1e-6)


def test_conditional_errors_are_those_of_glm_at_the_shape(r):
    data = shared_csv("weco")
    fit = og.glm(WECO, data, link="gosset")
    theirs = r_glm(r, WECO, data, link=fit.link, start=fit.coef.to_numpy())
    assert_allclose(fit.with_vcov(conditional=True).se, r("sqrt(diag(vcov(f())))", f=theirs), 1e-7)


@pytest.mark.parametrize(
    ("formula", "data", "family"),
    [
        (MROZ, og.datasets.mroz, "binomial"),
        ("inlf ~ age + offset(exper / 20)", og.datasets.mroz, "binomial"),
        (BEETLES, og.datasets.beetles, "binomial"),
        (BEETLES, og.datasets.beetles, "quasibinomial"),
    ],
)
@pytest.mark.parametrize(
    ("link", "ours", "theirs"),
    [
        ("logit", og.goodness_of_link, "pregibon_score_test"),
        ("probit", og.normality_test, "normality_expected"),
    ],
)
def test_score_tests(r, formula, data, family, link, ours, theirs):
    test = ours(og.glm(formula, data(), family=family, link=link))
    expected = r(f"{theirs}(fit())", fit=r_glm(r, formula, data(), family, link))
    assert_allclose([test.statistic, *test.estimates], expected, 1e-5)
    assert test.p_value == pytest.approx(r("pchisq(x, 2, lower.tail = FALSE)", x=test.statistic))


def test_outer_product_form(r):
    data = og.datasets.mroz()
    test = og.normality_test(og.glm(MROZ, data, link="probit"), form="outer_product")
    expected = r("normality_outer_product(fit())", fit=r_glm(r, MROZ, data, link="probit"))
    assert test.statistic == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("family", ["poisson", "quasipoisson", "gaussian"])
def test_nested_terms_as_anova(r, family):
    data, formulas = simulated(), ("count ~ x", "count ~ poly(x, 2) + z")
    test = og.lr_test(*(og.glm(formula, data, family=family) for formula in formulas))
    a, b = (r_glm(r, formula, data, family) for formula in formulas)
    assert test.df == 2
    assert test.p_value == pytest.approx(r("anova(a(), b(), test = 'LRT')[2, 5]", a=a, b=b), 1e-7)
