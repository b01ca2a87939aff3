"""Measures of fit against pROC, and against R's own likelihoods and regressions."""

import numpy as np
import pytest

import ogive as og
from r_compat.glm_reference import assert_close, r_glm


@pytest.fixture(scope="module")
def data():
    """With missing rows, zero weights and an aliased column."""
    data = og.datasets.mroz().astype(float)
    data.loc[::40, "age"] = np.nan
    return data.assign(w=np.arange(len(data)) % 4, twice=2 * data.klt6)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("new", [False, True])
@pytest.mark.parametrize("formula", ["inlf ~ klt6 + twice + age + nwinc", "inlf ~ klt6 + medu"])
def test_roc_and_calibration(r, data, formula, new, weights):
    r.require("pROC")
    train, test = (data.iloc[::2], data.iloc[1::2]) if new else (data, data)
    fit = og.glm(formula, train, link="cloglog", weights=weights)
    theirs = r(
        """d <- d[rep(seq_len(nrow(d)), times), ]
        d$p <- predict(fit(), d, type = "response")
        d <- d[!is.na(d$p), ]
        curve <- pROC::roc(d$inlf, d$p, direction = "<", levels = 0:1)
        last <- function(formula) {
          start <- coef(glm(formula, binomial, d, control = list(epsilon = 1e-14)))
          tail(coef(summary(glm(formula, binomial, d, start = start))), 1)[, 1:2]
        }
        list(
          interval = as.numeric(pROC::ci.auc(curve, conf.level = 0.9, method = "delong")),
          variance = pROC::var(curve, method = "delong"),
          curve = cbind(curve$thresholds, curve$sensitivities, curve$specificities),
          intercept = last(inlf ~ offset(qlogis(p))), slope = last(inlf ~ qlogis(p)),
          brier = mean((d$inlf - d$p)^2), confusion = unclass(table(d$inlf, d$p >= 0.5))
        )""",
        fit=r_glm(r, formula, train, link="cloglog", weights=weights),
        d=test,
        times=test.w if weights else np.ones(len(test)),
    )
    rows = {"newdata": test, "weights": weights} if new else {}
    curve, calibration = og.roc(fit, level=0.9, **rows), og.calibration(fit, **rows)
    ours = {
        "interval": [curve.lower, curve.auc, curve.upper],
        "variance": curve.se**2,
        "curve": curve.to_frame().to_numpy(),
        "intercept": [calibration.intercept, calibration.intercept_se],
        "slope": [calibration.slope, calibration.slope_se],
        "brier": og.fit_measures(fit, **rows)["brier"],
        "confusion": og.confusion(fit, **rows).matrix.to_numpy(),
    }
    for name, value in theirs.items():
        assert_close(ours[name], value, name, 1e-6)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    ("response", "offset", "family", "link"),
    [
        ("inlf", "", "binomial", "logit"),
        ("inlf", "+ offset(exper / 20)", "binomial", "probit"),
        ("inlf", "+ offset(exper / 20)", "binomial", og.links.Gosset(nu=3)),
        ("kge6", "+ offset(log(age))", "poisson", "log"),
        ("age", "", "gamma", "log"),
    ],
)
def test_pseudo_r_squared(r, data, response, offset, family, link, weights):
    formula = f"{response} ~ klt6 + twice + age {offset}".replace(
        "age ~ klt6 + twice + age", "age ~ klt6"
    )
    options = {"family": family, "link": link, "weights": weights}
    complete = data.dropna()
    n = complete.w.sum() if weights else len(complete)
    theirs = r(
        """l <- as.numeric(logLik(fit())); l0 <- as.numeric(logLik(null()))
        cs <- 1 - exp(2 * (l0 - l) / n)
        list(n = n, loglik = l, null_loglik = l0, aic = AIC(fit()), mcfadden = 1 - l / l0,
             mcfadden_adjusted = 1 - (l - fit()$rank) / l0, cox_snell = cs,
             cragg_uhler = cs / (1 - exp(2 * l0 / n)), log_loss = -l / n)""",
        fit=r_glm(r, formula, complete, **options),
        null=r_glm(r, f"{response} ~ 1 {offset}", complete, **options),
        n=n,
    )
    ours = og.fit_measures(og.glm(formula, data, **options))
    for name in ("n", "loglik", "null_loglik", "aic", "cox_snell") if family == "gamma" else theirs:
        assert_close(ours[name], theirs[name], name, 1e-6)


def test_cox_snell_of_a_gaussian_model_is_r_squared(r, data):
    fit = og.glm("exper ~ age + klt6", data, family="gaussian", weights="w")
    theirs = r("summary(lm(exper ~ age + klt6, d, weights = w))$r.squared", d=data)
    assert_close(og.fit_measures(fit)["cox_snell"], theirs, "R-squared")
