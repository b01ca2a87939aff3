"""Matching against R's Matching, and weighting against estimating equations written in R."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ogive as og

FORMULA = "t ~ x + z + b"
ESTIMANDS = ["ATT", "ATE", "ATC"]


@pytest.fixture(scope="module", autouse=True)
def _definitions(r):
    r.require("Matching")
    r.source("causal.R")


@pytest.fixture(scope="module")
def d():
    rng, n = np.random.default_rng(3), 300
    d = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n), "b": rng.integers(0, 2, n)})
    d["t"] = (rng.standard_t(2, n) < d.x - 0.5 * d.z + 0.5 * d.b - 1.1).astype(int)
    d["y"] = 50 + d.x + 2 * d.z + d.t * (1 + d.x) + rng.normal(size=n) * (1 + d.b)
    return d.assign(w=rng.uniform(0.5, 2, n), id=rng.integers(0, 40, n))


def in_matching(r, y, t, x, **options):
    options = {"distance.tolerance": 1e-14} | options
    return r(
        """m <- do.call(Match, c(list(Y = y, Tr = t, X = x), options))
        list(figures = c(m$est, if (is.null(m$se)) m$se.standard else m$se),
             pairs = cbind(m$index.treated - 1, m$index.control - 1, m$weights))""",
        y=y, t=t, x=x, options=options,
    )  # fmt: skip


def assert_agrees(ours, theirs):
    assert_allclose([ours.estimate, ours.se_known_score], theirs["figures"], rtol=1e-9)


@pytest.mark.parametrize("estimand", ESTIMANDS)
@pytest.mark.parametrize(("k", "variance_k"), [(1, 0), (1, 4), (3, 0), (4, 1)])
@pytest.mark.parametrize(
    "formula", [FORMULA, "t ~ I(x > 0) + I(z > 0) + b"], ids=["smooth", "tied"]
)
def test_estimates_and_errors(r, d, formula, estimand, k, variance_k):
    fit = og.glm(formula, d)
    ours = og.causal.match(fit, "y", estimand=estimand, k=k, variance_k=variance_k)
    options = {"estimand": estimand, "M": k, "Var.calc": variance_k}
    assert_agrees(ours, in_matching(r, d.y, d.t, fit.fitted, **options))


@pytest.mark.parametrize("estimand", ESTIMANDS)
@pytest.mark.parametrize("k", [1, 3])
def test_caliper_on_the_index(r, d, estimand, k):
    fit = og.glm(FORMULA, d, link="probit")
    ours = og.causal.match(fit, "y", estimand=estimand, on="index", k=k, caliper=0.05, variance_k=0)
    theirs = in_matching(
        r, d.y, d.t, fit.predict(type="link"), estimand=estimand, M=k, caliper=0.05
    )
    assert "without a match in the caliper" in str(ours)
    assert_allclose(ours.estimate, theirs["figures"][0], rtol=1e-9)
    # Under a caliper Matching's error is too small, so the reference is its error for the rows
    # that remain. For the ATE with k > 1 there is none: a row left out can still be a match.
    if estimand != "ATE" or k == 1:
        kept = ours.weights > 0
        eta = fit.predict(type="link")[kept]
        assert_agrees(ours, in_matching(r, d.y[kept], d.t[kept], eta, estimand=estimand, M=k))


@pytest.mark.parametrize("estimand", ESTIMANDS)
def test_common_support(r, d, estimand):
    fit = og.glm(FORMULA, d)
    ours = og.causal.match(fit, "y", estimand=estimand, common_support=True, variance_k=2)
    options = {"estimand": estimand, "CommonSupport": True, "Var.calc": 2}
    assert_agrees(ours, in_matching(r, d.y, d.t, fit.fitted, **options))


@pytest.mark.parametrize(("k", "caliper"), [(1, None), (1, 0.1), (2, None), (2, 0.2)])
def test_without_replacement(r, d, k, caliper):
    fit = og.glm(FORMULA, d)
    ours = og.causal.match(fit, "y", k=k, caliper=caliper, replace=False)
    theirs = in_matching(r, d.y, d.t, fit.fitted, M=k, caliper=caliper, replace=False)
    assert_allclose(ours.matches, sorted(theirs["pairs"].tolist()))
    assert_allclose(ours.estimate, theirs["figures"][0], rtol=1e-9)
    if k == 1:
        assert_agrees(ours, theirs)


@pytest.mark.parametrize("link", ["logit", "pregibon"])
def test_defaults_of_matching_on_the_nsw_data(r, link):
    nsw = og.datasets.nsw_psid()
    nsw[["re74", "re75"]] /= 1000
    fit = og.glm("treat ~ . - re78", nsw, link=link)
    ours = og.causal.match(fit, "re78", tolerance=1e-5, variance_k=0)
    theirs = in_matching(r, nsw.re78, nsw.treat, fit.fitted, **{"distance.tolerance": 1e-5})
    assert_agrees(ours, theirs)
    assert_allclose(ours.matches, sorted(theirs["pairs"].tolist()))


def test_balance(r, d):
    fit = og.glm(FORMULA, d)
    ours = og.causal.match(fit, "y", k=2).balance.loc[["x", "z", "b"]]
    theirs = r(
        """m <- Match(Tr = d$t, X = p, M = 2, distance.tolerance = 1e-14)
        b <- MatchBalance(t ~ x + z + b, d, m, ks = FALSE, nboots = 0, print.level = 0)
        pick <- function(v, names) t(sapply(v, function(x) unlist(x[names])))
        cbind(pick(b$BeforeMatching, c("mean.Tr", "mean.Co", "sdiff", "var.ratio")),
              pick(b$AfterMatching, c("mean.Tr", "mean.Co", "sdiff")))""",
        d=d, p=fit.fitted,
    )  # fmt: skip
    assert_allclose(ours.iloc[:, :7] * [1, 1, 100, 1, 1, 1, 100], theirs, rtol=1e-9)


@pytest.mark.parametrize("estimand", ["ATT", "ATE"])
def test_allowance_for_an_estimated_score_tends_to_the_true_one(r, estimand):
    """The index is x alone, so z is all that varies at a given score, and has variance 1."""
    rng, n = np.random.default_rng(5), 200_000
    X = np.c_[np.ones(n), rng.uniform(-1.5, 1.5, n), rng.normal(size=n)]
    x, z, link = X[:, 1], X[:, 2], og.links.Probit()
    eta = 0.6 * x - 0.3
    t, effect = rng.uniform(size=n) < link.cdf(eta), 1 + 2 * x + z
    y = x + 2 * z + t * effect + rng.normal(size=n)
    ours = og.causal.match(og.glm(X=X, y=t, link=link), y, estimand=estimand)
    theirs = r(
        "true_adjustment(X, pnorm(eta), dnorm(eta), c(0, 0, 2), c(0, 0, 3), effect, mean, which)",
        X=X, eta=eta, effect=effect, mean=1 + 2 * x, which=estimand,
    )  # fmt: skip
    assert_allclose(n * (ours.se**2 - ours.se_known_score**2), theirs, rtol=0.05)


CURVES = {
    "logit": "plogis(eta)",
    "cloglog": "-expm1(-exp(eta))",
    "gosset": "pt(eta, exp(theta[5]))",
}


def in_equations(r, d, fit, estimand, arguments=""):
    return r(
        f"""X <- model.matrix({FORMULA}, d)
        probability <- function(theta) {{
          eta <- drop(X %*% theta[1:4])
          {CURVES[fit.link.name]}
        }}
        stacked_weighting(probability, theta, d$t, d$y, estimand{arguments})""",
        d=d, theta=[*fit.coef, *np.log(fit.link_params)], estimand=estimand,
    )  # fmt: skip


@pytest.mark.parametrize("estimand", ESTIMANDS)
@pytest.mark.parametrize("link", CURVES)
def test_weighting(r, d, link, estimand):
    fit = og.glm(FORMULA, d, link=link)
    ours = og.causal.weight(fit, "y", estimand=estimand)
    assert_allclose([ours.estimate, ours.se], in_equations(r, d, fit, estimand), rtol=1e-7)


@pytest.mark.parametrize("estimand", ESTIMANDS)
def test_weighting_with_sampling_weights_trimming_and_clusters(r, d, estimand):
    fit = og.glm(FORMULA, d, weights="w", family="quasibinomial")
    ours = og.causal.weight(fit, "y", estimand=estimand, trim=0.1, cluster="id")
    inside = d.assign(inside=fit.fitted.between(0.1, 0.9))
    theirs = in_equations(r, inside, fit, estimand, ", d$w, d$inside, d$id")
    assert_allclose([ours.estimate, ours.se], theirs, rtol=1e-7)


def test_weighting_by_known_scores_is_weighted_least_squares(r, d):
    r.require("sandwich")
    scores = og.glm(FORMULA, d).fitted
    ours = og.causal.weight(scores, d.y, treatment=d.t, estimand="ATE")
    theirs = r(
        """m <- lm(y ~ t, d, weights = ifelse(t == 1, 1 / p, 1 / (1 - p)))
        c(coef(m)[2], sqrt(vcovHC(m, "HC0")[2, 2]))""",
        d=d.assign(p=scores),
    )
    assert_allclose([ours.estimate, ours.se], theirs, rtol=1e-10)
