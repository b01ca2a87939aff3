"""Firth's method against brglm2, and the norm-restricted estimator against plain R."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import ogive as og


@pytest.fixture(scope="module", autouse=True)
def _definitions(r):
    r.source("links.R")
    r.source("small_samples.R")


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(1), 60
    d = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n), "e": rng.uniform(1, 3, n)})
    p = expit(0.3 + d.x - 0.7 * d.z)
    d["y"], d["s"], d["k"] = rng.binomial(1, p), rng.binomial(4, p), rng.poisson(d.e * (1 + p))
    d["w"], d["w0"] = rng.integers(1, 4, n), rng.integers(0, 3, n)
    d["split"] = (d.x + 0.5 * d.z > 0).astype(int)
    d["rare"] = ((d.y == 1) & (np.arange(n) < 10)).astype(int)
    d["none"] = ((d.k == 0) & (np.arange(n) < 40)).astype(int)
    d["u"], d["seldom"] = d.x + d.z, rng.binomial(1, 0.2, n)
    return d


def check_firth(r, data, formula, link, family="binomial", weights=None, nearby=False):
    r.require("brglm2")
    fit = og.glm(formula, data, family=family, link=link, weights=weights, method="firth")
    expected = r(
        "firth_figures(formula, family, firth_link(link, shape), d, w, start)",
        formula=formula, family=family, link=fit.link.name, shape=dict(fit.link_params), d=data,
        w=weights and data[weights], start=0.99 * fit.coef if nearby else None,
    )  # fmt: skip
    assert fit.converged
    assert expected.pop("converged")
    if "offset" in formula:
        # With an intercept and an offset, brglm2 gives the full model's deviance as the null's.
        null = formula.replace("x + z", "1")
        expected["null_deviance"] = r(
            "firth_figures(formula, family, link, d, w)$deviance",
            formula=null, family=family, link=link, d=data, w=weights and data[weights],
        )  # fmt: skip
    for name, value in expected.items():
        assert_allclose(getattr(fit, name), value, rtol=1e-7, atol=1e-8, err_msg=name)


LINKS = ["logit", "probit", "cloglog", "loglog", "cauchit"]
LINKS += [og.links.Gosset(3), og.links.Burr(2), og.links.Stukel(-0.3, 0.2)]


@pytest.mark.parametrize("link", LINKS, ids=str)
@pytest.mark.parametrize("formula", ["y ~ x + z", "split ~ x + z", "y ~ x + rare"])
def test_firth_with_every_link_and_separation(r, data, formula, link):
    # With heavy tails and separation, brglm2's undamped steps from its own start run off to 1e14,
    # or land on another of several roots. It is then started near ours, with shorter steps.
    heavy = og.links.get(link).name in ("cauchit", "gosset", "stukel")
    check_firth(r, data, formula, link, nearby=heavy and formula != "y ~ x + z")


@pytest.mark.parametrize(
    ("formula", "link", "options"),
    [
        ("cbind(s, 4 - s) ~ x + z", "probit", {}),
        ("cbind(s, 4 - s) ~ x + z", "cloglog", {"weights": "w"}),
        ("y ~ x + z", "logit", {"weights": "w0"}),
        ("y ~ x + z + offset(log(e))", "cloglog", {"weights": "w"}),
        ("y ~ x + z + u + e", "probit", {}),
        ("y ~ 0 + x + z", "logit", {}),
        ("seldom ~ x", "log", {"nearby": True}),
        ("k ~ x + z + offset(log(e))", "log", {"family": "poisson"}),
        ("k ~ x + none", "log", {"family": "poisson", "weights": "w"}),
        ("k ~ x + z", "sqrt", {"family": "poisson"}),
    ],
)
def test_firth_with_every_kind_of_data(r, data, formula, link, options):
    check_firth(r, data, formula, link, **options)


def czado_model(data, link, block, lognormal, centre=0.0, weights=1.0, offset=0.0):
    X = np.c_[np.ones(len(data)), data.x, data.z]
    centres = np.r_[np.zeros(3), centre][: len(block)]
    prior = {"block": np.array(block), "lognormal": np.array(lognormal), "centre": centres}
    return {"X": X, "y": data.y, "link": link, "weights": weights, "offset": offset} | prior


def check_mode(fit, expected, tolerance=1e-6):
    theta, slopes = np.array(expected["theta"]), np.ones(len(expected["theta"]))
    if "k" in fit.link_params:
        theta[3] = slopes[3] = np.exp(theta[3])
    if "nu" in fit.link_params:
        theta[3], slopes[3] = 1 / theta[3], -1 / theta[3] ** 2
    assert_allclose([*fit.coef, *fit.link_params], theta, rtol=tolerance, atol=tolerance)
    covariance = expected["covariance"] * np.outer(slopes, slopes)
    assert_allclose(fit.vcov, covariance, rtol=10 * tolerance, atol=tolerance)


# Our options; then each coordinate's variance, which variances are lognormal, and the centre.
PRIORS = [
    ({"link": "logit"}, ([0, 1, 1], [False])),
    ({"link": "cloglog", "intercept": "shared"}, ([1, 1, 1], [False])),
    ({"link": "burr"}, ([0, 1, 1, 2], [False] * 2)),
    (
        {"link": "burr", "intercept": "own", "centre": {"k": 2}},
        ([2, 1, 1, 3], [False] * 3, np.log(2)),
    ),
    ({"link": "burr", "prior": "lognormal"}, ([2, 1, 1, 3], [False, True, True])),
    ({"link": "gosset", "centre": {"nu": 1}}, ([0, 1, 1, 2], [False] * 2, 1.0)),
]


@pytest.mark.parametrize(("options", "prior"), PRIORS)
def test_given_variances(r, data, options, prior):
    names = og.restricted_ml("y ~ x + z", data, variances=1, **options).variances.index
    variances = dict(zip(names, [0.8, 0.1, 0.3], strict=False))
    fit = og.restricted_ml(
        "y ~ x + z + offset(log(e))", data, variances=variances, weights="w", **options
    )
    model = czado_model(data, options["link"], *prior, weights=data.w, offset=np.log(data.e))
    check_mode(fit, r("czado_mode(m, v, m$centre)", m=model, v=list(variances.values())))


@pytest.mark.parametrize(("options", "prior"), PRIORS[:5])
def test_em_with_the_papers_stopping_rule(r, data, options, prior):
    fit = og.restricted_ml("y ~ x + z", data, stop="czado", **options)
    model = czado_model(data, options["link"], *prior)
    expected = r("czado_em(m, rep(1, length(m$lognormal)), 0.05)", m=model)
    assert_allclose(fit.variance_path, expected["path"], rtol=1e-6)
    check_mode(fit, expected)


@pytest.mark.parametrize(
    ("options", "prior"),
    [*PRIORS[:2], ({"link": og.links.Burr(1), "prior": "lognormal"}, ([2, 1, 1], [False, True]))],
)
def test_accelerated_em_ends_where_plain_em_does(r, data, options, prior):
    fit = og.restricted_ml("y ~ x + z", data, offset=np.full(len(data), -1.5), **options)
    link = "cloglog" if options["link"] == "cloglog" else "logit"
    model = czado_model(data, link, *prior, offset=-1.5)
    expected = r("czado_em(m, rep(1, length(m$lognormal)), 1e-16)", m=model)
    assert_allclose(fit.variances, expected["path"][-1], rtol=1e-6)
    assert_allclose(fit.coef, expected["theta"], rtol=1e-6)


@pytest.mark.parametrize(("options", "prior"), [PRIORS[2], PRIORS[4]])
def test_an_estimated_variance_of_the_shape_is_a_fixed_point_of_em(r, options, prior):
    rng = np.random.default_rng(2)
    data = pd.DataFrame(rng.normal(size=(600, 2)), columns=["x", "z"])
    data["y"] = rng.binomial(1, og.links.Burr(0.2).cdf(3 + 3 * data.x - 3 * data.z))
    fit = og.restricted_ml("y ~ x + z", data, **options)
    model = czado_model(data, "burr", *prior)
    expected = r("czado_em(m, v, 0, most = 1)", m=model, v=fit.variances)
    assert_allclose(expected["path"][1], fit.variances, rtol=1e-6)
    check_mode(fit, expected)
