"""`og.glm` against R's `glm`, live."""

import numpy as np
import pandas as pd
import pytest

import ogive as og
from r_compat.glm_reference import assert_close, assert_matches_glm, r_glm

DISTRIBUTIONS = [
    "logit",
    "probit",
    "cloglog",
    "loglog",
    "cauchit",
    og.links.Gosset(0.8),
    og.links.Gosset(6),
]
OTHERS = ["log", "identity", "inverse", "inverse_squared", "sqrt"]
FAMILIES = [name for name in og.families._BY_NAME if name != "negative_binomial"]


def simulated(family, link, seed, n=300):
    """Means well inside (0, 1), where every link and family is defined."""
    rng = np.random.default_rng(seed)
    link = og.links.get(link)
    x, z, o = rng.uniform(-1, 1, size=(3, n))
    g = rng.choice(["a", "b", "c"], n)
    low, high = link.quantile([0.3, 0.6])
    unit = (high - low) / 2
    mean = link.cdf((low + high) / 2 + unit * (0.5 * x - 0.25 * z + 0.2 * (g == "b") + 0.1 * o))
    trials = rng.integers(1, 9, n)
    y = {
        "binomial": rng.binomial(1, mean),
        "poisson": rng.poisson(mean),
        "gaussian": rng.normal(mean, 0.05),
        "gamma": rng.gamma(20, mean / 20),
        "inverse_gaussian": rng.wald(mean, 10),
    }[family.removeprefix("quasi")]
    columns = {"y": y, "x": x, "z": z, "g": g, "o": 0.1 * unit * o, "w": rng.uniform(0.6, 3, n)}
    return pd.DataFrame(columns | {"trials": trials, "s": rng.binomial(trials, mean)})


@pytest.mark.parametrize("offset", ["", " + offset(o)"], ids=["", "offset"])
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("link", DISTRIBUTIONS + OTHERS, ids=str)
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_and_link(r, family, link, weights, offset):
    data = simulated(family, link, seed=FAMILIES.index(family), n=600)
    assert_matches_glm(r, f"y ~ x + z + g{offset}", data, family=family, link=link, weights=weights)


@pytest.mark.parametrize("link", DISTRIBUTIONS + OTHERS, ids=str)
@pytest.mark.parametrize("family", ["binomial", "quasibinomial"])
@pytest.mark.parametrize(
    ("response", "weights"),
    [("cbind(s, trials - s)", None), ("cbind(s, trials - s)", "w"), ("I(s/trials)", "trials")],
)
def test_grouped_binomial(r, response, weights, family, link):
    data = simulated(family, link, seed=7)
    assert_matches_glm(r, f"{response} ~ x + g", data, family=family, link=link, weights=weights)


@pytest.mark.parametrize(
    ("source", "formula", "options"),
    [
        ("infert", "case ~ spontaneous + induced + education + age", {}),
        ("infert", "case ~ factor(spontaneous) * induced", {"link": "probit"}),
        ("esoph", "cbind(ncases, ncontrols) ~ agegp + tobgp + alcgp", {"link": "cloglog"}),
        ("MASS::menarche", "cbind(Menarche, Total - Menarche) ~ Age", {"link": "cauchit"}),
        ("MASS::birthwt", "low ~ lwt + factor(race) + smoke + ht", {"link": "loglog"}),
        ("MASS::Pima.tr", "type ~ .", {"link": og.links.Gosset(3)}),
        ("warpbreaks", "breaks ~ wool * tension", {"family": "poisson"}),
        ("warpbreaks", "breaks ~ wool + tension", {"family": "poisson", "link": "sqrt"}),
        (
            "MASS::Insurance",
            "Claims ~ District + Group + Age + offset(log(Holders))",
            {"family": "poisson"},
        ),
        ("MASS::quine", "Days ~ Eth * Sex + Age", {"family": "quasipoisson"}),
        ("MASS::housing", 'I(Sat == "High") ~ Infl + Type + Cont', {"weights": "Freq"}),
        ("airquality", "Ozone ~ Solar.R + Wind + Temp", {"family": "gamma", "link": "log"}),
        ("trees", "Volume ~ Girth + Height", {"family": "gamma"}),
        ("trees", "Volume ~ log(Girth) + Height", {"family": "inverse_gaussian", "link": "log"}),
        ("mtcars", "mpg ~ poly(wt, 2) + hp", {"family": "inverse_gaussian"}),
        ("mtcars", "mpg ~ wt * factor(cyl)", {"family": "gaussian", "weights": "gear"}),
        ("longley", "Employed ~ .", {"family": "gaussian"}),
        ("cars", "dist ~ 0 + speed", {"family": "gaussian", "link": "log"}),
    ],
)
def test_data_sets_of_r(r, source, formula, options):
    assert_matches_glm(r, formula, r(source), **options)


@pytest.mark.parametrize(
    "terms",
    [
        "x + I(2 * x) + z",
        "x + z + I(x - z) + g",
        "I(0 * x) + z",
        "g:I(x > 0)",
        'I(g == "b") + x + g + z',
        "I(x + 1000) + x + z",
        "x + I(x + 1e-13 * z) + z",
    ],
)
@pytest.mark.parametrize("family", ["binomial", "gamma"])
def test_aliased_columns(r, family, terms):
    data = simulated(family, "log", seed=3)
    fit = og.glm(f"y ~ {terms}", data, family=family)
    theirs = r(
        "fit <- glm(formula, family, d); list(is.na(coef(fit)), fit$df.residual, deviance(fit))",
        formula=f"y ~ {terms}",
        family="Gamma" if family == "gamma" else family,
        d=data,
    )
    assert fit.coef.isna().any()
    assert list(fit.coef.isna()) == list(theirs[0])
    assert fit.df_resid == theirs[1]
    assert_close(fit.deviance, theirs[2], "deviance")


def test_a_nearly_dependent_column_is_kept(r):
    data = simulated("binomial", "logit", seed=4)
    formula = "y ~ x + I(x + 1e-09 * z)"
    fit = og.glm(formula, data)
    theirs = r("coef(glm(formula, binomial, d))", formula=formula, d=data)
    # Rounding in the column itself is 1e-7 of its independent part.
    assert_close(fit.coef, theirs, "coef", 1e-5)


@pytest.mark.parametrize("family", ["binomial", "poisson", "gamma"])
def test_zero_weights_and_missing_values(r, family):
    data = simulated(family, "log", seed=5)
    data.loc[::7, "w"] = 0
    data.loc[::11, "x"] = np.nan
    data.loc[::13, "g"] = None
    # For the rows without weight, R's BIC counts them and its binomial sets their y to zero.
    skip = ["bic", *(["response_residuals", "working_residuals"] if family == "binomial" else [])]
    assert_matches_glm(r, "y ~ x + g", data, family=family, weights="w", skip=skip)


@pytest.mark.parametrize(
    ("formula", "family", "link"),
    [
        ("I(k > 6) ~ x", "binomial", "log"),
        ("I(k - 3) ~ x", "gaussian", "log"),
        ("v ~ x", "gamma", "identity"),
    ],
)
def test_where_r_asks_for_a_start(r, formula, family, link):
    x = np.arange(20.0)
    k = np.array([0, 1, 7, 0, 2, 9, 1, 8, 9, 3, 7, 8, 8, 9, 12, 9, 14, 11, 5, 6])
    data = pd.DataFrame({"x": x, "k": k, "v": np.random.default_rng(1).gamma(2, (21 - x) / 2)})
    if family != "gamma":
        data = pd.concat([data, data.iloc[:6]], ignore_index=True)
    outcome = r(
        "tryCatch(glm(formula, do.call(family, list(link)), d)$iter, error = conditionMessage)",
        formula=formula,
        family="Gamma" if family == "gamma" else family,
        link=link,
        d=data,
    )
    assert "start" in outcome[0]
    assert_matches_glm(r, formula, data, family=family, link=link)


def test_a_start_that_needs_a_linear_program(r):
    """Neither the user's start nor any constant one keeps these probabilities below one."""
    rng = np.random.default_rng(6)
    data = pd.DataFrame({"x": rng.uniform(size=400), "o": np.repeat([0.0, -6.0], 200)})
    data["y"] = rng.binomial(1, np.exp(-0.9 + 0.3 * data.x + data.o))
    formula = "y ~ x + offset(o)"
    fit = og.glm(formula, data, link="log", start=[5, 0])
    theirs = r_glm(r, formula, data, link="log", start=np.array([-1.0, 0.0]))
    assert_close(fit.coef, r("coef(fit())", fit=theirs), "coef")


@pytest.mark.parametrize(
    "link",
    [
        og.links.Pregibon(0, 0),
        og.links.Pregibon(-0.5, 0.25),
        og.links.Pregibon(-0.2, -0.2),
        og.links.Pregibon(0.2, 0.1),
        og.links.Burr(0.3),
        og.links.Burr(20),
        og.links.MirroredBurr(2.5),
        og.links.ArandaOrdaz(0.4),
        og.links.Stukel(0.3, -0.6),
        og.links.Stukel(-0.2, 0),
    ],
    ids=str,
)
def test_parametric_links_at_fixed_shapes(r, link):
    assert_matches_glm(r, "case ~ spontaneous + induced + age", r("infert"), link=link)
    data = simulated("binomial", link, seed=8)
    assert_matches_glm(r, "cbind(s, trials - s) ~ x + g + offset(o)", data, link=link, weights="w")


def test_estimated_gosset_is_the_peak_of_rs_profile(r):
    formula, data = "type ~ glu + bmi + ped + age", r("rbind(MASS::Pima.tr, MASS::Pima.te)")
    fit = og.glm(formula, data, link="gosset")
    nu = fit.link_params["nu"]
    at_peak, *beside = (
        r("list(as.double(logLik(fit())), coef(fit()))", fit=r_glm(r, formula, data, link=link))
        for link in (og.links.Gosset(nu * factor) for factor in (1, 0.999, 1 / 0.999))
    )
    assert_close([fit.loglik, *fit.coef], [at_peak[0], *at_peak[1]], "estimates")
    falls = [at_peak[0] - loglik for loglik, _ in beside]
    assert min(falls) > 0
    assert falls[0] == pytest.approx(falls[1], rel=5e-3)
