"""iwnls against nls, gmm against gmm, lpm against lm with sandwich, and berkson against plain R."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import ogive as og

FORMULA = "y ~ x + u + offset(o)"


@pytest.fixture(scope="module", autouse=True)
def _definitions(r):
    r.require("sandwich")
    r.source("moments.R")


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(1), 400
    d = pd.DataFrame(rng.normal(size=(n, 4)), columns=["u", "z1", "z2", "z3"])
    d["x"] = 0.6 * d.z1 + 0.5 * d.z2 + 0.4 * d.z3 + 0.4 * rng.normal(size=n)
    d["o"], d["w"] = rng.uniform(-0.1, 0.1, n), rng.integers(1, 4, n)
    d["y"] = rng.binomial(1, expit(0.3 + d.x - 0.7 * d.u + d.o))
    d["firm"] = rng.integers(40, size=n)
    return d


def link_of(name):
    return og.links.Gosset(nu=4) if name == "gosset" else name


def matrix(data, *names):
    return np.c_[np.ones(len(data)), data[list(names)]]


def check(fit, expected, tolerance):
    se = np.sqrt(np.diag(expected["vcov"]))
    assert fit.converged
    assert_allclose(fit.coef, expected["coef"], atol=tolerance)
    scale = np.outer(se, se)
    assert_allclose(fit.vcov / scale, expected["vcov"] / scale, atol=tolerance)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "cauchit", "gosset"])
def test_iwnls(r, data, link):
    expected = r(
        """
        first <- binary_nls(X, d$y, d$o, d$w, link)
        p <- as.numeric(fitted(first))
        second <- binary_nls(X, d$y, d$o, d$w / (p * (1 - p)), link)
        list(
          classical = list(coef = coef(first), vcov = vcov(first)), rss = deviance(first),
          robust = list(coef = coef(first), vcov = sandwich::sandwich(first)),
          two_step = list(coef = coef(second), vcov = summary(second)$cov.unscaled)
        )
        """,
        X=matrix(data, "x", "u"), d=data, link=link,
    )  # fmt: skip
    options = {"link": link_of(link), "weights": "w"}
    fit = og.estimators.iwnls(FORMULA, data, method="nls", **options)
    check(fit, expected["robust"], 1e-6)
    check(fit.with_vcov("expected"), expected["classical"], 1e-6)
    assert_allclose(fit.sum_of_squares, expected["rss"], rtol=1e-12)
    fit = og.estimators.iwnls(FORMULA, data, method="two_step", **options)
    check(fit, expected["two_step"], 1e-6)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "cauchit"])
def test_reweighting_reaches_glm(r, data, link):
    expected = r(
        """
        fit <- glm(f, binomial(link), d, weights = w, epsilon = 1e-15, maxit = 200)
        list(coef = coef(fit), vcov = vcov(fit))
        """,
        f=FORMULA, d=data, link=link,
    )  # fmt: skip
    fit = og.estimators.iwnls(FORMULA, data, link=link, weights="w")
    check(fit, expected, 1e-6)
    assert not fit.notes, "the reweighting itself must have settled"


@pytest.mark.parametrize("link", ["logit", "probit", "gosset"])
@pytest.mark.parametrize(("method", "type"), [("two_step", "twoStep"), ("iterated", "iterative")])
def test_gmm_with_instruments(r, data, link, method, type):
    r.require("gmm")
    expected = r(
        "binary_gmm(X, Z, d$y, d$o, d$w, link, type, c(0, 0, 0))",
        X=matrix(data, "x", "u"), Z=matrix(data, "u", "z1", "z2", "z3"), d=data, link=link,
        type=type,
    )  # fmt: skip
    fit = og.estimators.gmm(
        FORMULA, data, instruments="~ u + z1 + z2 + z3", link=link_of(link), method=method,
        weights="w",
    )  # fmt: skip
    check(fit, expected, 1e-6)
    assert fit.j_test.df == 2
    assert_allclose([fit.j_test.statistic, fit.j_test.p_value], expected["j"], rtol=1e-6)


@pytest.mark.parametrize("link", ["probit", "cauchit"])
def test_gmm_of_the_score(r, data, link):
    r.require("gmm")
    expected = r(
        """
        curve <- curve_of(link)
        g <- function(b, x) {
          eta <- drop(x %*% b) + d$o
          p <- curve$p(eta)
          x * (d$y - p) * curve$d(eta) / (p * (1 - p))
        }
        fit <- gmm::gmm(g, X, c(0, 0.5, -0.5), vcov = "iid", method = "BFGS",
                        control = list(reltol = 1e-16, ndeps = rep(1e-6, 3), maxit = 1000))
        list(coef = coef(fit), vcov = vcov(fit))
        """,
        X=matrix(data, "x", "u"), d=data, link=link,
    )  # fmt: skip
    check(og.estimators.gmm(FORMULA, data, link=link), expected, 1e-5)


def test_exactly_identified_linear_gmm_is_ivreg(r, data):
    r.require("AER")
    expected = r(
        """
        fit <- AER::ivreg(y ~ x + u | z1 + u, data = d)
        list(
          robust = list(coef = coef(fit), vcov = sandwich::vcovHC(fit, "HC0")),
          clustered = list(coef = coef(fit), vcov = sandwich::vcovCL(fit, d$firm, "HC0")),
          f = anova(lm(x ~ u, d), lm(x ~ u + z1, d))$F[2]
        )
        """,
        d=data,
    )
    fit = og.estimators.gmm("y ~ x + u", data, instruments="~ z1 + u", link="identity")
    check(fit, expected["robust"], 1e-10)
    check(fit.with_vcov(cluster="firm"), expected["clustered"], 1e-10)
    assert_allclose(fit.cragg_donald, expected["f"], rtol=1e-10)


@pytest.mark.parametrize(("method", "rounds"), [("ols", 0), ("two_step", 1), ("iterated", 60)])
def test_lpm(r, data, method, rounds):
    expected = r(
        """
        fit <- reweighted_lm(as.formula(f), d, rounds, 0.05)
        under <- function(vcov) list(coef = coef(fit), vcov = vcov)
        list(
          HC1 = under(sandwich::vcovHC(fit, "HC1")), HC3 = under(sandwich::vcovHC(fit, "HC3")),
          classical = under(vcov(fit)), clustered = under(sandwich::vcovCL(fit, d$firm)),
          interval = lmtest::coefci(fit, vcov = sandwich::vcovHC(fit, "HC1")),
          outside = which(fitted(fit) <= 0 | fitted(fit) >= 1) - 1
        )
        """,
        f=FORMULA, d=data, rounds=rounds,
    )  # fmt: skip
    fit = og.estimators.lpm(FORMULA, data, method=method, weights="w", clip=0.05)
    check(fit, expected["HC1"], 1e-9)
    check(fit.with_vcov("HC3"), expected["HC3"], 1e-9)
    check(fit.with_vcov("expected"), expected["classical"], 1e-9)
    check(fit.with_vcov(cluster="firm"), expected["clustered"], 1e-9)
    assert_allclose(fit.confint(), expected["interval"], atol=1e-9)
    assert list(fit.outside.index) == list(expected["outside"])


@pytest.mark.parametrize("correction", ["2n", "empirical", "drop"])
@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "gosset", "identity"])
def test_berkson(r, link, correction):
    cells = og.datasets.beetles().assign(o=np.linspace(0, 0.1, 8) ** 2)
    cells.loc[0, "killed"] = 0
    expected = r(
        "minimum_chi_square(cbind(1, d$log_dose), d$killed, d$exposed, d$o, link, correction)",
        d=cells, link=link, correction=correction,
    )  # fmt: skip
    formula = "cbind(killed, exposed - killed) ~ log_dose + offset(o)"
    fit = og.estimators.berkson(formula, cells, link=link_of(link), correction=correction)
    check(fit, expected, 1e-8)
    test = fit.goodness_of_fit
    assert_allclose([test.statistic, test.p_value], expected["test"], rtol=1e-8)
    assert list(fit.extreme_cells) == [0, 7]
