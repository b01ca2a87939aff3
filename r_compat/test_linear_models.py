"""lm, influence, anova and Wald tests against stats, car and lmtest."""

import numpy as np
import pandas as pd
import pytest

import ogive as og
from r_compat.glm_reference import assert_close, r_glm


def make_data(n=90):
    rng = np.random.default_rng(11)
    data = pd.DataFrame({"x": rng.normal(size=n), "z": rng.uniform(size=n)})
    data["u"] = data.x + rng.normal(size=n)
    data["g"] = rng.choice(list("abc"), n)
    data["w"] = rng.integers(1, 4, n).astype(float)
    data["w0"] = data.w * (np.arange(n) % 11 != 3)
    eta = 0.4 * data.x + 0.5 * data.z + 0.4 * (data.g == "b")
    data["y"] = eta + rng.standard_t(4, n)
    data["event"] = (rng.logistic(size=n) < eta).astype(float)
    data["k"] = rng.poisson(np.exp(eta)).astype(float)
    data["s"] = rng.binomial(6, 1 / (1 + np.exp(-eta))).astype(float)
    data["t"] = rng.gamma(4, (3 + eta) / 4)
    data.loc[[5, 40], "x"] = np.nan
    return data.set_axis(np.arange(n) * 2 + 100)


DATA = make_data()
COMPLETE = DATA.dropna()
ALIASED = "x + I(2 * x) + g + z"
LINEAR = [
    ("y ~ x * g + z", None),
    ("y ~ x + g + poly(z, 2)", "w"),
    (f"y ~ {ALIASED}", "w0"),
    ("y ~ 0 + x + z", "w"),
    ("y ~ I(z + 3000) + x + u", "w0"),
]
GLMS = [
    ("event ~ x * g + z", {}),
    (f"event ~ {ALIASED}", {"link": "probit", "weights": "w0"}),
    ("cbind(s, 6 - s) ~ x + g", {"link": "cloglog"}),
    ("k ~ x + g + offset(z)", {"family": "poisson", "weights": "w"}),
    ("k ~ 0 + x + z", {"family": "quasipoisson"}),
    ("t ~ x + g + z", {"family": "gamma", "weights": "w"}),
    ("y ~ x + g + z", {"family": "gaussian"}),
]
MODELS = [*((formula, {"lm": True, "weights": w}) for formula, w in LINEAR), *GLMS]


def both(r, formula, data=DATA, lm=False, **options):
    """Our fit, and a function that returns R's. R's submodels are converged tightly too."""
    if not lm:
        fit = r_glm(r, formula, data, **options)
        tight = "m <- fit(); m$control <- glm.control(1e-12, 100); function() m"
        return og.glm(formula, data, **options), r(tight, fit=fit)
    weights = options.get("weights")
    code = "m <- do.call(lm, list(as.formula(f), d, weights = w)); function() m"
    return og.lm(formula, data, **options), r(code, f=formula, d=data, w=weights and data[weights])


@pytest.mark.parametrize(("formula", "weights"), [*LINEAR, ("y ~ 1", "w")])
def test_lm(r, formula, weights):
    fit, model = both(r, formula, lm=True, weights=weights)
    new = COMPLETE.iloc[::7]
    theirs = r(
        """m <- fit(); s <- summary(m)
        list(coef = coef(m), vcov = vcov(m), sigma = s$sigma, r_squared = s$r.squared,
          adj_r_squared = s$adj.r.squared, fitted = fitted(m), deviance = deviance(m),
          loglik = as.double(logLik(m)), aic = AIC(m), bic = BIC(m), nobs = nobs(m),
          df_resid = df.residual(m), residuals = residuals(m), p = coef(s)[, 4],
          pearson = residuals(m, "pearson"), confint = confint(m, level = 0.9), f = s$fstatistic,
          confidence = predict(m, new, interval = "confidence", level = 0.8),
          se = predict(m, new, se.fit = TRUE)$se.fit,
          prediction = predict(m, new, interval = "prediction", weights = new$w),
          own = predict(m, interval = "prediction"))""",
        fit=model,
        new=new,
    )
    ends, test = ["estimate", "lower", "upper"], fit.f_test
    prediction = fit.predict(new, interval="prediction", weights="w")
    ours = {
        "residuals": fit.residuals(),
        "pearson": fit.residuals("pearson"),
        "p": fit.summary().to_frame().p_value.dropna(),
        "confint": fit.confint(0.9),
        "f": [test.statistic, test.df, test.df_resid],
        "confidence": fit.predict(new, interval="confidence", level=0.8)[ends],
        "se": prediction.se,
        "prediction": prediction[ends],
        "own": fit.predict(interval="prediction")[ends],
    }
    if theirs["f"] is None:
        del theirs["f"]
        assert test.df == 0
    for name, value in theirs.items():
        assert_close(ours[name] if name in ours else getattr(fit, name), value, name)


@pytest.mark.parametrize("gap", [1e-5, 1e-9])
def test_rank_tolerance_is_that_of_lm(r, gap):
    fit, model = both(r, f"y ~ x + I(x + {gap} * z) + u", lm=True)
    assert fit.coef.isna().any() == (gap < 1e-7)
    assert_close(fit.coef, r("coef(fit())", fit=model), "coef")


@pytest.mark.parametrize(("formula", "options"), MODELS)
def test_influence(r, formula, options):
    fit, model = both(r, formula, **options)
    # R 4.6 changed which residual a GLM's deletion measures use. Only its leverages and residuals
    # are taken on trust, and the definitions are checked against R's own functions where they hold.
    theirs = r(
        """m <- fit(); used <- if (is.null(weights(m))) TRUE else weights(m) > 0
        d <- residuals(m, "deviance")[used]; h <- hatvalues(m)[names(d)]
        k <- m$rank; df <- df.residual(m)
        X <- model.matrix(m)[used, !is.na(coef(m)), drop = FALSE]
        root <- if (is.null(m$weights)) 1 else sqrt(m$weights[used])
        unscaled <- summary(m)$cov.unscaled
        s <- sqrt((sum(d^2) - d^2 / (1 - h)) / (df - 1))
        moves <- t(qr.coef(qr(X * root), diag(d / (1 - h))))
        p <- residuals(m, "pearson")[used]
        fixed <- family(m)$family %in% c("binomial", "poisson")
        phi <- if (fixed) 1 else sum(p^2) / df
        defined <- list(hat = h, rstandard = d / sqrt(phi * (1 - h)),
          rstudent = sign(d) * sqrt(d^2 + h * p^2 / (1 - h)) / (if (fixed) 1 else s),
          cooks_distance = (p / (1 - h))^2 * h / (phi * k),
          dfbeta = moves, dfbetas = moves / outer(s, sqrt(diag(unscaled))),
          dffits = d * sqrt(h) / (s * (1 - h)), covratio = (s^2 * df / sum(d^2))^k / (1 - h))
        if (inherits(m, "glm") && getRversion() >= "4.3") list(defined) else {
          marks <- influence.measures(m)$is.inf
          list(defined, list(hat = hatvalues(m), rstandard = rstandard(m), rstudent = rstudent(m),
            cooks_distance = cooks.distance(m), dfbeta = dfbeta(m), dfbetas = dfbetas(m),
            dffits = dffits(m), covratio = covratio(m),
            flags = cbind(rowSums(marks[, 1:k, drop = FALSE]) > 0, marks[, -(1:k)])))
        }""",
        fit=model,
    )
    ours = og.influence(fit)
    for version in theirs:
        for name, value in version.items():
            assert_close(getattr(ours, name).astype(float), value, name, 1e-6)
    weights = COMPLETE[options.get("weights") or "w"]
    assert ours.to_frame().index.equals(COMPLETE.index[weights > 0])


def assert_table(ours, theirs, columns):
    """`columns` gives R's name for each of ours."""
    for name, other in columns.items():
        # R's differences of deviances leave rounding where a term is aliased.
        expected = np.where(np.abs(theirs[other]) < 1e-11, 0, theirs[other])
        tolerance = {"rtol": 1e-6, "atol": 1e-10, "err_msg": name}
        np.testing.assert_allclose(ours[name], expected, **tolerance)


def r_table(r, code, **objects):
    found = r(f"t <- {code}; c(list(rows = rownames(t)), as.list(t))", **objects)
    return {name: np.atleast_1d(value) for name, value in found.items()}


@pytest.mark.parametrize(("formula", "weights"), LINEAR)
def test_anova_of_lm(r, formula, weights):
    fit, model = both(r, formula, lm=True, weights=weights)
    f_test = {"df": "Df", "statistic": "F value", "p_value": "Pr(>F)"}
    ours, theirs = og.anova(fit), r_table(r, "anova(fit())", fit=model)
    assert list(ours.index) == list(theirs["rows"])
    assert_table(ours, theirs, f_test | {"sum_sq": "Sum Sq", "mean_sq": "Mean Sq"})
    assert_table(og.anova(fit, test="wald").query("df > 0"), pd.DataFrame(theirs)[:-1], f_test)
    # drop1 counts rows of weight zero in n, so R is not given them.
    model = both(r, formula, DATA[DATA[weights or "w"] > 0], lm=True, weights=weights)[1]
    ours, theirs = og.anova(fit, type="drop"), r_table(r, "drop1(fit(), test = 'F')", fit=model)
    assert list(ours.index) == list(theirs["rows"])
    assert_table(ours, theirs, f_test | {"sum_sq": "Sum of Sq", "rss": "RSS", "aic": "AIC"})
    theirs = r_table(r, "drop1(fit(), test = 'Chisq')", fit=model)
    assert_table(og.anova(fit, type="drop", test="lr"), theirs, {"p_value": "Pr(>Chi)"})


@pytest.mark.parametrize(("formula", "options"), GLMS)
def test_anova_of_glm(r, formula, options):
    fit, model = both(r, formula, **options)
    scaled = fit.family.estimates_dispersion
    sequence = {"deviance": "Deviance", "df_resid": "Resid. Df", "resid_deviance": "Resid. Dev"}
    single = {"resid_deviance": "Deviance"} | ({"aic": "AIC"} if np.isfinite(fit.aic) else {})
    for test, name in [("lr", "LRT"), ("F", "F")][: 1 + scaled]:
        p = {"df": "Df", "p_value": "Pr(>F)" if test == "F" else "Pr(>Chi)"}
        for type, call, columns in [("sequential", "anova", sequence), ("drop", "drop1", single)]:
            theirs = r_table(r, f"{call}(fit(), test = test)", fit=model, test=name)
            ours = og.anova(fit, type=type, test=test)
            assert list(ours.index) == list(theirs["rows"])
            assert_table(ours, theirs, columns | p)


def test_score_tables(r):
    # R's scores lag an iteration, which a canonical link makes negligible.
    fit, model = both(r, "event ~ x * g + z", weights="w0")
    for type, call in [("sequential", "anova"), ("drop", "drop1")]:
        theirs = r_table(r, f"{call}(fit(), test = 'Rao')", fit=model)
        assert_table(og.anova(fit, type=type, test="score"), theirs, {"p_value": "Pr(>Chi)"})


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0)])
@pytest.mark.parametrize(
    ("response", "options", "tests"),
    [
        ("y", {"lm": True, "weights": "w0"}, {"F": "F", "lr": "Chisq"}),
        ("event", {"link": "probit", "weights": "w0"}, {"lr": "LRT", "score": "Rao"}),
        ("t", {"family": "gamma"}, {"F": "F", "lr": "LRT", "score": "Rao"}),
    ],
)
def test_between_models(r, response, options, tests, order):
    terms = ["x", "x + g", "x * g + z"]
    fits, models = zip(
        *(both(r, f"{response} ~ {terms[j]}", **options) for j in order), strict=True
    )
    columns = {"df_resid": "Resid. Df", "resid_deviance": "Resid. Dev", "deviance": "Deviance"}
    if "lm" in options:
        columns = {"df_resid": "Res.Df", "rss": "RSS", "sum_sq": "Sum of Sq"}
    call = "do.call({}, c(lapply(fits, function(f) f()), test = test))"
    for test, name in tests.items():
        theirs = r_table(r, call.format("anova"), fits=list(models), test=name)
        p = {"df": "Df", "p_value": "Pr(>F)" if test == "F" else "Pr(>Chi)"}
        assert_table(og.anova(*fits, test=test), theirs, columns | p)
    r.require("lmtest")
    form = "F" if "lm" in options else "Chisq"
    theirs = r_table(r, call.format("lmtest::waldtest"), fits=list(models), test=form)
    columns = {"df_resid": "Res.Df", "df": "Df", "statistic": form, "p_value": f"Pr(>{form})"}
    assert_table(og.anova(*fits, test="wald"), theirs, columns)


@pytest.mark.parametrize(("formula", "options"), [MODELS[0], MODELS[2], GLMS[1], GLMS[5]])
@pytest.mark.parametrize("hypothesis", [["x = z"], ["2 * x - gb = 0.5", "gc = (Intercept)"]])
def test_linear_hypothesis(r, formula, options, hypothesis):
    r.require("car")
    fit, model = both(r, formula, **options)
    call = "car::linearHypothesis(fit(), h, test = test, singular.ok = TRUE)"
    for form in ("F", "Chisq"):
        theirs = r_table(r, call, fit=model, h=hypothesis, test=form)
        ours = og.wald_test(fit, hypothesis, test=form.replace("C", "c"))
        expected = [theirs[name][1] for name in (form, "Df", f"Pr(>{form})")]
        assert_close([ours.statistic, ours.df, ours.p_value], expected, form, 1e-6)


def test_tests_follow_a_robust_covariance(r):
    r.require("car", "lmtest", "sandwich")
    fit, model = both(r, "y ~ x + g + z", COMPLETE, lm=True, weights="w")
    robust = fit.with_vcov("HC3")
    theirs = r_table(r, "car::Anova(fit(), vcov. = sandwich::vcovHC(fit()))", fit=model)
    columns = {"df": "Df", "statistic": "F", "p_value": "Pr(>F)"}
    assert_table(og.anova(robust, type="drop"), pd.DataFrame(theirs)[:-1], columns)
    null = both(r, "y ~ 1", COMPLETE, lm=True, weights="w")[1]
    call = "lmtest::waldtest(null(), fit(), vcov = sandwich::vcovHC)"
    overall = r_table(r, call, fit=model, null=null)["F"][1]
    assert robust.f_test.statistic == pytest.approx(overall, rel=1e-8)
    assert f"{overall:.4g} on 4 and 83" in str(robust.summary())


@pytest.mark.parametrize(
    ("formula", "options"),
    [("y ~ x + u + g + poly(z, 2)", {"lm": True, "weights": "w0"}), GLMS[0], GLMS[3]],
)
def test_vif(r, formula, options):
    r.require("car")
    fit, model = both(r, formula, **options)
    assert_close(og.vif(fit), r("car::vif(fit())", fit=model), "vif")
