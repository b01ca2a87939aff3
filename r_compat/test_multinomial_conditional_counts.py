"""Against VGAM, survival and MASS."""

import numpy as np
import pandas as pd
import pytest

import ogive as og
from r_compat.glm_reference import assert_close


@pytest.mark.parametrize(
    ("source", "formula", "weights", "reference"),
    [
        (
            "transform(MASS::housing, Sat = factor(Sat, ordered = FALSE))",
            "Sat ~ Infl + Type + Cont",
            "Freq",
            "Low",
        ),
        ("MASS::housing", "Type ~ Infl * Cont", "Freq", "Atrium"),
        ("iris", "Species ~ Sepal.Length + I(Sepal.Length^2)", None, "virginica"),
        (
            "MASS::survey[c('Exer', 'Pulse', 'Sex', 'Age')]",
            "Exer ~ Pulse + Sex + log(Age)",
            None,
            "None",
        ),
    ],
)
def test_multinomial(r, source, formula, weights, reference):
    r.require("VGAM")
    data = r(source)
    fit = og.multinomial(formula, data, weights=weights, reference=reference)
    complete = data.dropna()
    theirs = r(
        """family <- VGAM::multinomial(refLevel = level)
        fit <- do.call(VGAM::vglm, list(as.formula(formula), family, d,
                          weights = w, epsilon = 1e-14, maxit = 100))
        order <- c(t(matrix(seq_along(VGAM::coef(fit)), ncol(VGAM::fitted(fit)) - 1)))
        list(coef = VGAM::coef(fit)[order], vcov = VGAM::vcov(fit)[order, order],
             loglik = -VGAM::deviance(fit) / 2, fitted = VGAM::fitted(fit))""",
        formula=formula,
        d=complete,
        level=fit.levels.index(reference) + 1,
        w=None if weights is None else complete[weights].to_numpy(dtype=float),
    )
    assert fit.reference == reference
    for name in ("coef", "vcov", "loglik", "fitted"):
        assert_close(getattr(fit, name), theirs[name], name, 1e-6)
    assert_close(fit.predict(complete), theirs["fitted"], "predictions", 1e-6)


def panel(seed, strata=60):
    rng = np.random.default_rng(seed)
    unit = np.repeat(np.arange(strata), rng.integers(1, 9, strata))
    x, z, o = rng.normal(size=(3, len(unit)))
    y = rng.logistic(size=len(unit)) < x - z / 2 + rng.normal(size=strata)[unit]
    columns = {
        "y": y.astype(int),
        "x": x,
        "z": z,
        "o": o / 3,
        "g": rng.choice(list("abc"), len(unit)),
    }
    return pd.DataFrame(columns | {"id": unit, "half": unit % 2, "rest": unit // 2}).sample(
        frac=1, random_state=0
    )


def assert_matches_clogit(r, formula, data):
    r.require("survival")
    fit = og.clogit(formula, data)
    theirs = r(
        """fit <- clogit(as.formula(formula), d, method = "exact", eps = 1e-12, toler.chol = 1e-13)
        list(names = names(coef(fit)), coef = coef(fit), loglik = fit$loglik[2], aic = AIC(fit),
             se = replace(sqrt(diag(vcov(fit))), is.na(coef(fit)), NA))""",
        formula=formula,
        d=data,
    )
    assert list(fit.coef.index) == theirs.pop("names")
    for name, value in theirs.items():
        assert_close(getattr(fit, name), value, name, 1e-6)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ x + z + strata(id)",
        "y ~ x * g + offset(o) + strata(id)",
        "y ~ x + I(2 * x) + z + strata(half, rest)",
        "y ~ x + x:half + strata(id)",
        "y ~ x + z + strata(half)",
    ],
)
def test_conditional_logit(r, formula):
    data = panel(0)
    data.loc[data.index[::17], "x"] = np.nan
    assert_matches_clogit(r, formula, data)


def test_matched_cases_and_controls(r):
    assert_matches_clogit(r, "case ~ spontaneous + induced + strata(stratum)", og.datasets.infert())


GLM_NB = """
arguments <- list(as.formula(formula), data = d, weights = w, link = as.name(link),
                  control = glm.control(epsilon = 1e-13, maxit = 200))
fit <- do.call(MASS::glm.nb, arguments)
# glm.nb's own standard error of theta lags one Newton step.
theta_se <- attr(MASS::theta.ml(fit$y, fitted(fit), sum(fit$prior.weights), fit$prior.weights,
                                limit = 100, eps = 1e-12), "SE")
list(coef = coef(fit), se = sqrt(diag(vcov(fit))), theta = fit$theta, theta_se = theta_se,
     loglik = fit$twologlik / 2, aic = AIC(fit), deviance = deviance(fit),
     null_deviance = fit$null.deviance, df_resid = fit$df.residual, fitted = fitted(fit))
"""


@pytest.mark.parametrize(
    ("source", "formula", "options"),
    [
        ("MASS::quine", "Days ~ Sex / (Age + Eth * Lrn)", {}),
        ("MASS::quine", "Days ~ Sex + Age", {"link": "sqrt"}),
        ("warpbreaks", "breaks ~ wool + tension", {"link": "identity"}),
        ("MASS::epil", "y ~ trt + lage + offset(lbase)", {"weights": "period"}),
    ],
)
def test_negative_binomial(r, source, formula, options):
    data = r(source)
    fit = og.glm(formula, data, family="negative_binomial", **options)
    weights = data[options["weights"]].to_numpy(dtype=float) if "weights" in options else None
    theirs = r(GLM_NB, formula=formula, d=data, link=options.get("link", "log"), w=weights)
    for name, value in theirs.items():
        assert_close(getattr(fit, name), value, name, 1e-6)


def test_negative_binomial_with_theta_fixed(r):
    r.source("glm.R")
    data = r("MASS::quine")
    fit = og.glm("Days ~ Eth + Age", data, family=og.families.NegativeBinomial(1.5))
    theirs = r(
        """fit <- converged_glm("Days ~ Eth + Age", MASS::negative.binomial(1.5), d)
        list(coef(fit), sqrt(diag(vcov(fit, dispersion = 1))), AIC(fit), deviance(fit),
             residuals(fit, "pearson"))""",
        d=data,
    )
    ours = [fit.coef, fit.se, fit.aic, fit.deviance, fit.residuals("pearson")]
    for k, value in enumerate(theirs):
        assert_close(ours[k], value, str(k))


def test_negative_binomial_likelihood_ratios(r):
    data = r("MASS::quine")
    small, large = (
        og.glm(f, data, family="negative_binomial") for f in ("Days ~ Eth", "Days ~ Eth + Age")
    )
    poisson = og.glm("Days ~ Eth", data, family="poisson")
    logliks = r(
        """c(logLik(glm(Days ~ Eth, poisson, d)), logLik(MASS::glm.nb(Days ~ Eth, d)),
             logLik(MASS::glm.nb(Days ~ Eth + Age, d)))""",
        d=data,
    )
    tests = og.lr_test(poisson, small), og.lr_test(large, small)
    assert_close([test.statistic for test in tests], 2 * np.diff(logliks), "statistics", 1e-6)
    assert [test.df for test in tests] == [1, 3]
    assert "boundary" in tests[0].note
    assert og.anova(large)["p_value"].iloc[-1] == pytest.approx(tests[1].p_value)
