"""Robust and clustered covariances against the sandwich and lmtest packages."""

import numpy as np
import pandas as pd
import pytest

import ogive as og
from r_compat.glm_reference import assert_close, r_glm

TERMS = "x + z + twice_x + g"
MODELS = [
    ("binary", "binomial", "logit", None),
    ("binary", "binomial", "probit", "w"),
    ("cbind(some, 6 - some)", "binomial", "cloglog", None),
    ("count", "poisson", "sqrt", "w"),
    ("count", "quasipoisson", "log", None),
    ("size", "gamma", "log", "w"),
    ("size", "inverse_gaussian", "log", None),
    ("size", "gaussian", "identity", "w"),
    ("size", "lm", None, None),
    ("size", "lm", None, "w"),
]


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(4), 150
    x, z = rng.normal(size=n), rng.standard_t(4, size=n)
    eta = 0.4 * x + 0.1 * z + 0.3 * rng.normal(size=n)
    frame = pd.DataFrame(
        {
            "x": x,
            "z": z + 1000,
            "twice_x": 2 * x,
            "g": rng.choice(list("abc"), n),
            "binary": rng.uniform(size=n) < 1 / (1 + np.exp(-eta)),
            "some": rng.binomial(6, 1 / (1 + np.exp(-eta))),
            "count": rng.poisson(np.exp(2 + eta / 2)),
            "size": rng.gamma(8, np.exp(eta) / 8),
            "w": rng.integers(0, 5, n).astype(float),
            "firm": [f"f{j}" for j in rng.geometric(0.06, n)],
            "year": rng.integers(2000, 2012, n),
            "site": rng.integers(0, 30, n) / 2,
        }
    )
    frame.loc[[3, 77], "x"] = np.nan
    frame.loc[3, "firm"] = None
    frame.loc[frame.year == 2005, "w"] = 0
    return frame


@pytest.fixture(scope="module", params=MODELS, ids=lambda model: "-".join(map(str, model[1:])))
def pair(request, r, data):
    """Our fit to all rows, and a function that evaluates R code on R's fit to those that count."""
    r.require("sandwich", "lmtest")
    response, family, link, weights = request.param
    formula = f"{response} ~ {TERMS}"
    kept = data.dropna(subset="x")
    # R's own standard errors lose digits to the large mean of z, so R gets it centred.
    kept = (kept[kept.w > 0] if weights else kept).assign(z=lambda d: d.z - 1000)
    if family == "lm":
        ours = og.lm(formula, data, weights=weights)
        w = kept.w if weights else None
        theirs = r("m <- lm(as.formula(f), d, weights = v); function() m", f=formula, d=kept, v=w)
    else:
        ours = og.glm(formula, data, family=family, link=link, weights=weights)
        theirs = r_glm(r, formula, kept, family, link, weights)
    return ours, lambda code, **more: r(f"m <- fit(); {code}", fit=theirs, d=kept, **more), family


def assert_same_covariance(fit, theirs, what):
    shift = np.eye(len(theirs))
    shift[0, 2] = 1000
    assert fit.vcov["twice_x"].isna().all()
    ours = fit.vcov.drop(index="twice_x", columns="twice_x").to_numpy()
    back = np.linalg.inv(shift)
    assert_close(ours, back @ theirs @ back.T, what, 1e-6)
    assert_close(ours[1:, 1:], theirs[1:, 1:], what, 1e-6)


def test_heteroskedasticity_consistent(pair):
    fit, in_r, _ = pair
    for kind in ("HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5"):
        assert_same_covariance(fit.with_vcov(kind), in_r("vcovHC(m, kind)", kind=kind), kind)


@pytest.mark.filterwarnings("ignore:The multi-way covariance")
@pytest.mark.parametrize("ways", [["firm"], ["firm", "year"], ["year", "site", "firm"]], ids=len)
def test_clusters(pair, ways):
    fit, in_r, _ = pair
    settings = [(None, True), ("HC0", False), ("HC1", True), ("HC2", True), ("HC3", True)]
    for kind, adjust in settings[:2] if len(ways) == 3 else [*settings, ("HC3", False)]:
        theirs = in_r("vcovCL(m, d[ways], kind, cadjust = a)", ways=ways, kind=kind, a=adjust)
        ours = fit.with_vcov(kind, cluster=ways, adjust=adjust)
        assert_same_covariance(ours, theirs, f"{kind} {adjust}")


def test_outer_product(pair):
    fit, in_r, family = pair
    # For an lm, vcovOPG leaves the variance out of the scores.
    scale = "mean(weighted.residuals(m)^2 * w) / mean(w)" if family == "lm" else "1"
    theirs = in_r(f"w <- if (is.null(weights(m))) 1 else weights(m); vcovOPG(m) * ({scale})^2")
    assert_same_covariance(fit.with_vcov("opg"), theirs, "opg")


def test_coeftest(pair):
    fit, in_r, family = pair
    # coeftest takes every glm's statistic to be normal, even where summary uses t.
    df = np.inf if family in ("binomial", "poisson") else fit.df_resid
    theirs = in_r("coeftest(m, vcovCL(m, d$firm), df = df)[, ]", df=df)
    ours = fit.with_vcov(cluster="firm").summary().to_frame().dropna()
    assert_close(ours.iloc[1:], theirs[1:], "coeftest", 1e-6)
    if family == "lm":
        theirs = in_r("coefci(m, vcov. = vcovHC)")
        assert_close(fit.with_vcov("HC3").confint().dropna().iloc[1:], theirs[1:], "coefci", 1e-6)


def test_an_indefinite_estimate_and_its_repair(r, data):
    r.require("sandwich")
    data = data.dropna().assign(half=lambda d: d.year % 2)
    formula, ways = "count ~ x + site + g + twice_x", ["g", "half"]
    fit, theirs = og.glm(formula, data, family="poisson"), r_glm(r, formula, data, "poisson")
    with pytest.warns(og.DataWarning, match="not positive semidefinite"):
        raw = fit.with_vcov(cluster=ways)
    assert "repair=True" in str(raw.summary())
    for ours, fix in ((raw, False), (fit.with_vcov(cluster=ways, repair=True), True)):
        expected = r("vcovCL(m(), d, fix = fix)", m=theirs, d=data[ways], fix=fix)
        assert (np.linalg.eigvalsh(expected)[0] > -1e-12) == fix
        assert_close(ours.vcov.iloc[:-1, :-1], expected, f"fix={fix}", 1e-6)


def test_firth(r, data):
    r.require("sandwich", "brglm2")
    data = data.dropna()
    fit = og.glm("binary ~ x + g", data, link="probit", method="firth")
    theirs = r(
        """m <- glm(binary ~ x + g, binomial("probit"), d, method = brglmFit, type = "AS_mean",
                    epsilon = 1e-12)
        list(vcovHC(m), vcovCL(m, d$firm))""",
        d=data,
    )
    assert_close(fit.with_vcov("HC3").vcov, theirs[0], "HC3", 1e-6)
    assert_close(fit.with_vcov(cluster="firm").vcov, theirs[1], "clustered", 1e-6)
