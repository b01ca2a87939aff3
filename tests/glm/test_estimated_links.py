"""Joint maxima over coefficients and shape, against the recomputed tables of Koenker and Yoon."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import ogive as og
from tests.glm.simulate import binary
from tests.shared_files import shared_csv

BASE = "treat ~ married + black + hispanic + age + school + re75"
LINEAR = " + nodegree + re74"
TABLE_9 = {
    "LL Dehejia": (
        None,
        " + black:school + hispanic:re75 + nodegree:school",
        -0.195793,
        0.055599,
        -354.319110,
        4.93037,
    ),
    "LL linear": (None, LINEAR, -0.333654, 0.144606, -355.457844, 2.22030),
    "DW Dehejia": (
        "dw",
        " + re74 + I(married * (re75 == 0)) + I(nodegree * (re74 == 0))",
        -0.493767,
        0.243663,
        -211.503849,
        2.74514,
    ),
    "DW linear": ("dw", LINEAR, -0.633783, 0.311322, -226.582671, 3.91054),
    "ST Dehejia": (
        "st",
        " + re74 + hispanic:school + I(re74^2)",
        -1.784766,
        1.355212,
        -187.563778,
        17.9873,
    ),
    "ST linear": ("st", LINEAR, -1.455305, 1.068238, -187.992659, 6.08354),
}


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        for category in (og.BoundaryWarning, og.IdentificationWarning, og.ConvergenceWarning):
            warnings.simplefilter("ignore", category)
        return og.glm(*arguments, **options)


@pytest.mark.parametrize("column", TABLE_9)
def test_table_9(column):
    sample, terms, alpha, delta, loglik, intercept = TABLE_9[column]
    data = shared_csv("nsw_psid")
    data = data.assign(re74=data.re74 / 1000, re75=data.re75 / 1000)
    fit = og.glm(BASE + terms, data[data[sample] == 1] if sample else data, link="pregibon")
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)
    assert_allclose(fit.link_params, [alpha, delta], atol=3e-6)
    assert fit.coef.iloc[0] == pytest.approx(intercept, rel=1e-5)


def test_weco_pregibon_is_as_high_as_glmx():
    fit = quietly("quit ~ male + dex + poly(lex, 2)", shared_csv("weco"), link="pregibon")
    assert fit.converged
    assert fit.loglik >= -360.90883 - 5e-6


TRUE_LINKS = [
    og.links.Pregibon(-0.4, 0.3),
    og.links.Pregibon(0.15, -0.05),
    og.links.Burr(0.4),
    og.links.MirroredBurr(3),
    og.links.ArandaOrdaz(0.4),
    og.links.Stukel(-0.5, 0.3),
]


def simulate(link, n, seed):
    rng = np.random.default_rng(seed)
    X = np.c_[np.ones(n), rng.normal(size=(n, 2))]
    return X, (rng.uniform(size=n) < link.cdf(X @ [0.3, 2, -1])).astype(float)


def loglik(link, X, y, coef):
    eta = X @ coef
    return link.logcdf(eta[y == 1]).sum() + link.logsf(eta[y == 0]).sum()


@pytest.mark.parametrize("truth", TRUE_LINKS, ids=str)
@pytest.mark.parametrize("n", [4000, 60_000])
def test_no_search_without_derivatives_improves_on_the_fit(truth, n):
    X, y = simulate(truth, n, seed=1)
    family = type(truth)
    fit = og.glm(X=X, y=y, link=family())
    ours, errors = np.r_[fit.coef, fit.link_params], np.sqrt(np.diag(fit.vcov))
    assert np.all(np.abs(ours - [0.3, 2, -1, *truth.params.values()]) < 4 * errors)

    def loss(theta):
        return -loglik(family(*theta[3:]), X, y, theta[:3])

    slopes = [(loss(ours + step) - loss(ours - step)) / 2e-4 for step in np.diag(1e-4 * errors)]
    assert_allclose(slopes, 0, atol=2e-5)
    if n < 10_000:
        other = optimize.minimize(loss, [0.3, 2, -1, *truth.params.values()], method="Nelder-Mead")
        assert fit.loglik >= -other.fun - 1e-9


@pytest.mark.parametrize(
    ("link", "free", "fixed"),
    [
        (og.links.Pregibon(delta=0.1), "alpha", "delta"),
        (og.links.Stukel(alpha1=0.1), "alpha2", "alpha1"),
    ],
)
def test_a_subset_of_the_shape_can_be_fixed(link, free, fixed):
    X, y = simulate(og.links.Pregibon(-0.3, 0.1), 3000, seed=2)
    fit = og.glm(X=X, y=y, link=link)
    assert fit.link_params[fixed] == 0.1
    assert list(fit.vcov.index[3:]) == [free]
    assert fit.aic == pytest.approx(8 - 2 * fit.loglik)
    for change in (-1e-3, 1e-3):
        beside = type(link)(**{fixed: 0.1, free: fit.link_params[free] + change})
        assert 0 < fit.loglik - og.glm(X=X, y=y, link=beside).loglik < 1e-3


@pytest.mark.parametrize(
    ("link", "twin"),
    [
        (og.links.Pregibon(0, 0), "logit"),
        (og.links.Burr(1), "logit"),
        (og.links.ArandaOrdaz(0), "logit"),
        (og.links.Stukel(0, 0), "logit"),
        (og.links.Gosset(1), "cauchit"),
        (og.links.Burr(1e11), "cloglog"),
        (og.links.MirroredBurr(1e11), "loglog"),
    ],
    ids=str,
)
def test_nested_and_limiting_links(link, twin):
    X, y = binary(400, 3)
    fit, other = og.glm(X=X, y=y, link=link), og.glm(X=X, y=y, link=twin)
    assert_allclose(fit.fitted, other.fitted, rtol=1e-9)


def test_a_shape_that_the_data_cannot_tell_is_reported():
    data = {"g": list("aabb"), "s": [3, 5, 11, 14], "f": [17, 15, 9, 6]}
    for link in ("gosset", "pregibon", "burr"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", og.BoundaryWarning)
            with pytest.warns(og.IdentificationWarning, match="barely identify"):
                fit = og.glm("cbind(s, f) ~ g", data, link=link)
        assert_allclose(fit.fitted, [0.2, 0.2, 0.625, 0.625])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "truth", [og.links.Gosset(1), og.links.Pregibon(0, 0), og.links.Pregibon(-0.4, 0.3)], ids=str
)
def test_never_below_the_truth_or_the_standard_link(truth, seed):
    rng = np.random.default_rng(seed)
    X = np.c_[np.ones(500), rng.normal(0, 5, 500)]
    y = (rng.uniform(size=500) < truth.cdf(X[:, 1])).astype(float)
    fit = quietly(X=X, y=y, link=truth.name)
    assert fit.loglik >= loglik(truth, X, y, [0, 1])
    assert fit.loglik >= og.glm(X=X, y=y, link=truth.standard_link).loglik - 1e-9


def test_a_coefficient_may_share_its_name_with_a_link_parameter():
    X, y = simulate(og.links.Burr(0.4), 4000, seed=1)
    fit = og.glm("y ~ k + x", {"y": y, "k": X[:, 1], "x": X[:, 2]}, link="burr")
    assert list(fit.vcov.index) == ["(Intercept)", "k", "x", "k (link)"]


@pytest.mark.parametrize(
    ("custom", "twin"),
    [
        (og.links.Custom(stats.norm), "probit"),
        (og.links.Custom(stats.gumbel_l()), "cloglog"),
        (og.links.Custom(stats.t(3)), og.links.Gosset(3)),
        (
            og.links.Custom(
                cdf=lambda x: 1 / (1 + np.exp(-x)), density=lambda x: 0.25 / np.cosh(x / 2) ** 2
            ),
            "logit",
        ),
    ],
    ids=str,
)
def test_custom_link_equals_the_built_in_one(custom, twin):
    X, y = binary(5000, 3)
    fit, other = og.glm(X=X, y=y, link=custom), og.glm(X=X, y=y, link=twin)
    assert_allclose([*fit.coef, *fit.se, fit.aic], [*other.coef, *other.se, other.aic], rtol=1e-9)
    assert fit.null_deviance == pytest.approx(other.null_deviance)
    assert_allclose(
        fit.predict(X[:9], interval=True), other.predict(X[:9], interval=True), rtol=1e-8
    )
    p = [1e-9, 0.3, 0.9]
    assert_allclose(custom.quantile(p), og.links.get(twin).quantile(p), rtol=1e-9)


@pytest.mark.parametrize(
    "distribution", [stats.laplace(), stats.lognorm(0.5), stats.norm(50, 0.01)]
)
def test_custom_link_with_a_kink_or_away_from_zero(distribution):
    X, y = binary(800, 2)
    link = og.links.Custom(distribution)
    fit = og.glm(X=X, y=y, link=link)
    start = [distribution.median(), 0.01 * distribution.std()]
    options = {"xatol": 1e-9, "fatol": 1e-11}
    other = optimize.minimize(
        lambda b: -loglik(link, X, y, b), start, method="Nelder-Mead", options=options
    )
    assert_allclose(fit.coef, other.x, rtol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([stats.t], {}, r"parameters: t\(df\)"),
        ([stats.poisson(3)], {}, "continuous distribution"),
        ([], {"cdf": stats.norm.cdf}, "both cdf= and density="),
        ([], {"cdf": stats.norm.cdf, "density": stats.logistic.pdf}, "derivative of its cdf"),
        ([], {"cdf": stats.norm.sf, "density": stats.norm.pdf}, "rise continuously"),
        ([], {"cdf": lambda x: 0.5, "density": stats.norm.pdf}, "vectorised"),
    ],
)
def test_custom_link_refuses_what_is_no_distribution(arguments, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        og.links.Custom(*arguments, **options)


def test_an_error_in_a_custom_function_reaches_the_user():
    def density(eta):
        if len(eta) > 100:
            raise ZeroDivisionError("mine")
        return stats.norm.pdf(eta)

    X, y = binary(500, 2)
    with pytest.raises(ZeroDivisionError, match="mine"):
        og.glm(X=X, y=y, link=og.links.Custom(cdf=stats.norm.cdf, density=density))


def test_heavy_tails_are_fitted_where_the_standard_link_has_no_information():
    data = {
        "x": np.tile([-1, -0.5, 0, 0.2, 0.5, 1, 1.5, 2], 2),
        "y": np.tile([0, 0, 1, 0, 1, 0, 1, 1], 2),
        "shift": np.tile([-40.0, 0, 0, 0, 0, 0, 0, 60], 2),
    }
    data["shift"][1] = 3e3
    fit = og.glm("y ~ x + offset(shift)", data, link=og.links.Gosset(0.3))
    a, b = np.mgrid[-5:5:41j, -10:10:41j].reshape(2, -1, 1)
    margins = (2 * data["y"] - 1) * (a + b * data["x"] + data["shift"])
    assert fit.loglik >= stats.t.logcdf(margins, 0.3).sum(axis=1).max()
