"""`to_r` gives what R would have fitted itself, and `from_r` what ogive would have."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import ogive as og
from ogive.formula.spelling import spell_name
from r_compat.bridge_data import NAMES, awkward, table
from r_compat.glm_reference import assert_close

DATA, NEW = table(), table(12, seed=5).dropna()


@pytest.fixture(autouse=True, scope="module")
def packages(r):
    r.require("MASS", "brglm2", "emmeans", "sandwich", attach=False)


USES = """
uses <- function(fit) {
  means <- summary(emmeans::emmeans(fit, "g"))
  list(
    names = names(coef(fit)), table = coef(summary(fit)), aic = AIC(fit), rows = nobs(fit),
    prediction = do.call(cbind, predict(fit, new, se.fit = TRUE)[1:2]), hat = hatvalues(fit),
    residuals = residuals(fit, "pearson"), hc3 = sandwich::vcovHC(fit), anova = anova(fit)[-1, 2],
    clustered = sandwich::vcovCL(fit, cluster = ~firm), means = means$emmean, errors = means$SE,
    updated = deviance(update(fit, . ~ . + b)), lines = length(capture.output(print(fit$call))) < 4
  )
}
d$g <- factor(d$g)
list(uses(ours), uses(eval(str2lang(call))))
"""


def predicted(r, model, new):
    return r("predict(m, new, type = 'response')", m=model, new=new)


@pytest.mark.parametrize(
    ("fit", "call"),
    [
        (
            lambda: og.glm("y ~ g * x + m + offset(shift)", DATA, link="probit", weights="k"),
            "glm(y ~ g * x + m + offset(shift), binomial('probit'), d, k, epsilon = 1e-15)",
        ),
        (
            lambda: og.lm("size ~ g + poly(x, 2)", DATA, contrasts={"g": "sum"}, offset="shift"),
            "lm(size ~ g + poly(x, 2), d, contrasts = list(g = 'contr.sum'), offset = shift)",
        ),
        (
            lambda: og.glm("count ~ g + log(z)", DATA, family="negative_binomial"),
            "MASS::glm.nb(count ~ g + log(z), d, control = glm.control(1e-13, 100))",
        ),
    ],
    ids=["glm", "lm", "glm.nb"],
)
def test_r_packages_treat_it_as_their_own(r, fit, call):
    ours, theirs = r(USES, ours=og.r.to_r(fit()), call=call, d=DATA, new=NEW)
    assert ours.pop("names") == theirs.pop("names")
    # R's own covariances lag one step behind its estimates.
    for name, value in theirs.items():
        assert_close(ours[name], value, name, 1e-5)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("cbind(hits, trials - hits) ~ x + twice + o", {"weights": "wm"}),
        ("g == 'c' ~ x", {"link": og.links.Gosset(2), "family": "quasibinomial"}),
        ("y ~ x", {"link": og.links.Custom(stats.hypsecant)}),
        ("y ~ x + I(x > 1.5)", {"method": "firth"}),
        ("size ~ x + g", {"family": "gamma", "link": "log", "weights": "w"}),
        ("count ~ x", {"family": og.families.NegativeBinomial(1.5), "offset": "shift"}),
        ("count ~ x", {"family": "negative_binomial", "link": "sqrt"}),
    ],
)
def test_there_and_back(r, formula, options):
    fit = og.glm(formula, DATA, **options)
    model = og.r.to_r(fit)
    theirs = r(
        """list(coef = coef(m), se = sqrt(diag(summary(m)$cov.scaled)), deviance = deviance(m),
                null_deviance = m$null.deviance, aic = as.double(m$aic), fitted = fitted(m))""",
        m=model,
    )
    assert_close(fit.se.dropna(), theirs.pop("se"), "se")
    for name, value in theirs.items():
        assert_close(getattr(fit, name), value, name)
    assert_close(fit.predict(NEW), predicted(r, model, NEW), "predictions")
    back = og.r.from_r(model)
    assert (back.link, type(back._model), back.nobs) == (fit.link, type(fit._model), fit.nobs)
    assert_close(back.se, fit.se, "se")
    assert_close(back.predict(NEW), fit.predict(NEW), "predictions")


def test_a_stored_copy_is_refitted_by_the_same_method(r):
    options = {"method": "firth", "link": og.links.Gosset(4), "weights": "k"}
    small = og.glm("y ~ x", DATA, **options)
    coef, deviance = r(
        """m <- unserialize(serialize(m, NULL))
        list(coef(update(m, . ~ x)), anova(m)["x", "Resid. Dev"])""",
        m=og.r.to_r(og.glm("y ~ x + z", DATA, **options)),
    )
    assert_close(small.coef, coef, "coef", 1e-5)
    assert_close(small.deviance, deviance, "deviance", 1e-6)


def test_an_estimated_link_is_fixed_in_r(r):
    fit = og.glm("inlf ~ klt6 + age + exper + educ", og.datasets.mroz(), link="gosset")
    errors, whole = r("list(sqrt(diag(vcov(m))), m$ogive_vcov)", m=og.r.to_r(fit))
    assert_close(fit.with_vcov(conditional=True).se, errors, "se")
    assert_close(fit.vcov, whole, "vcov")


@pytest.mark.parametrize(
    "terms",
    [
        "I(x - mean(x)) + cut(z, 3) + I(scale(m, TRUE, FALSE)^2) + poly(m, 2):b",
        "splines::ns(x, 3) + bs(z, df = 4, boundary_knots = c(0, 4)) + I(m > quantile(m, 0.3))",
        "np.log(z) + np.square(x) + center(m) + np.clip(x, -1, 1) + np.power(z, np.e)",
        "C(g, Sum) + C(k, Treatment(2)) + C(o, contr.treatment, base = 3):x",
        "cut(k, [1, 2, 3], include_lowest=True) + np.where(b, x, 0)",
        "relevel(g, 'c') + as.numeric(o) + I(o > 'low') + factor(k, labels = c('u', 'v', 'w'))",
        "ifelse(x > 0, g, 'none') + ifelse(is.na(m), 0, m) + I(k %in% 1:2) + I(-z^2 * pi)",
        "hinge(x, knot = 0.5) + initial(g) + both(z) - 1",
    ],
)
def test_new_rows_are_transformed_as_the_fitted_ones(r, terms):
    functions = {
        "hinge": lambda x, knot: np.maximum(x - knot, 0),
        "initial": lambda g: np.array([level.isupper() for level in g]),
        "both": lambda z: np.column_stack([z, np.log(z)]),
    }
    fit = og.lm(f"size ~ {terms}", DATA, functions=functions)
    model = og.r.to_r(fit)
    for new in (NEW, NEW.iloc[:1]):
        as_text = new.assign(o=new["o"].astype(str))
        assert_close(fit.predict(new), predicted(r, model, as_text), "predictions")


def test_terms_that_are_taken_out_are_not_asked_for(r):
    data = DATA[["y", "x", "g", "firm"]].assign(notes=[[]] * len(DATA))
    fit = og.glm("y ~ . - firm - notes", data).without([100, 102])
    model = og.r.to_r(fit)
    assert_close(fit.predict(NEW), predicted(r, model, NEW[["x", "g"]]), "predictions")
    clustered = r("sandwich::vcovCL(m, cluster = ~firm)", m=model)
    assert_close(fit.with_vcov(cluster="firm").vcov, clustered, "vcov")


def test_contrasts_named_in_the_formula_reach_emmeans(r):
    fit = og.lm("size ~ C(g, Sum)", DATA)
    means = r("summary(emmeans::emmeans(m, 'g'))$emmean", m=og.r.to_r(fit))
    assert_close(DATA.groupby("g")["size"].mean(), means, "means")


def test_arrays_become_columns(r):
    X = pd.DataFrame({"const": 1.0, "y": DATA["x"], "...": DATA["m"], "a b": DATA["z"]})
    fit = og.lm(X=X, y=DATA["size"], weights=DATA["k"])
    model = og.r.to_r(fit)
    assert r("summary(m)$r.squared", m=model) == pytest.approx(fit.r_squared)
    new = X.dropna()
    assert_close(fit.predict(new), predicted(r, model, new.rename(columns={"...": "..._"})), "new")


def test_a_formula_that_r_cannot_follow(r):
    fit = og.glm("y ~ C(g, sum):x + C(g, helmert):z", DATA)
    with pytest.warns(og.DataWarning, match="columns of the design"):
        model = og.r.to_r(fit)
    assert_close(fit.fitted, r("fitted(m)", m=model), "fitted")


def test_awkward_names_go_there_and_back(r):
    data, formula = awkward()
    fit = og.glm(formula, data, weights=data[NAMES["w"]] + 1)
    model = og.r.to_r(fit)
    assert r("names(coef(m))", m=model) == list(fit.coef.index)
    assert_close(fit.predict(data), predicted(r, model, data), "predictions")
    assert_close(fit.with_vcov("HC3").vcov, r("sandwich::vcovHC(m)", m=model), "vcov")
    back = og.r.from_r(model)
    assert list(back.coef.index) == list(fit.coef.index)
    assert_close(back.predict(data), fit.predict(data), "predictions")
    assert r("exists('pasted')") is False


TEXT = st.text("`'\"\\ ~+():$#é年.\n", min_size=1, max_size=6).map("v{}v".format)


@settings(max_examples=8)
@given(TEXT, TEXT)
def test_any_name_and_level_arrive(r, name, level):
    data = {"size": DATA["size"], name: np.where(DATA["b"], level, "first")}
    fit = og.lm(f"size ~ {spell_name(name)}", data)
    found = r("list(all.vars(formula(m))[2], m$xlevels[[1]][2], coef(m))", m=og.r.to_r(fit))
    assert found[:2] == [[name], [level]]
    assert_close(fit.coef, found[2], "coef")


def test_python_functions_fail_cleanly(r):
    def picky(x):
        if len(x) == 1:
            raise ValueError("too few")
        return x

    model = og.r.to_r(og.lm("size ~ picky(x)", DATA, functions={"picky": picky}))
    with pytest.raises(og.r.RError, match="ValueError: too few"):
        predicted(r, model, NEW.iloc[:1])
    elsewhere = """saved <- serialize(m, NULL); old <- options(ogive.python = NULL)
        tryCatch(predict(unserialize(saved), new), finally = options(old))"""
    with pytest.raises(og.r.RError, match="only in the process that made it"):
        r(elsewhere, m=model, new=NEW)


@pytest.mark.parametrize(
    "call",
    [
        "glm(y ~ x * g + m + b, binomial('cloglog'), d, weights = wm, offset = log(z))",
        "glm(count ~ poly(x, degree) + factor(k), quasipoisson, d, subset = z > 1.3)",
        "lm(log(size) ~ . - firm, d[c('size', 'x', 'o', 'firm')], subset = c(90:1))",
        "lm(z ~ g + o + twice + x, d, contrasts = list(g = contr.sum(3), o = 'contr.SAS'))",
        "with(d, glm(size ~ x + g, inverse.gaussian, start = c(1, 0, 0, 0)))",
        "{ d$g <- factor(d$g, c('c', 'a', 'B')); m <- lm(size ~ g + m, d); rm(d); m }",
        "glm(y ~ x, binomial, d, method = brglm2::brglmFit)",
    ],
)
def test_from_r(r, call):
    model = r.unconverted("degree <- 2; eval(str2lang(call))", call=call, d=DATA)
    fit = og.r.from_r(model)
    assert isinstance(fit, og.LmResult) == r("!inherits(m, 'glm')", m=model)
    assert fit.nobs == r("nobs(m)", m=model)
    if "degree" not in call:
        assert list(fit.coef.index) == r("names(coef(m))", m=model)
    # R stops early.
    assert_close(fit.coef, r("coef(m)", m=model), "coef", 1e-3)
    assert_close(fit.predict(NEW), predicted(r, model, NEW), "predictions", 1e-3)


def test_from_r_keeps_the_table(r):
    model = r.unconverted("lm(mpg ~ wt, mtcars)")
    fit = og.r.from_r(model)
    assert fit.fitted.index[0] == "Mazda RX4"
    clustered = r("sandwich::vcovCL(m, cluster = ~cyl)", m=model)
    assert_close(fit.with_vcov(cluster="cyl").vcov, clustered, "vcov")


@pytest.mark.parametrize(
    "code",
    [
        "lm(d$size ~ rank(d$x))",
        "m <- lm(size ~ log(z), d); d$z <- rev(d$z); m",
        "glm(grade ~ x, binomial, d, epsilon = 1e-12)",
    ],
)
def test_from_r_falls_back_on_the_matrix(r, code):
    model = r.unconverted(code, d=DATA)
    with pytest.warns(og.DataWarning, match="R's model matrix"):
        fit = og.r.from_r(model)
    assert list(fit.coef.index) == r("names(coef(m))", m=model)
    assert_close(fit.coef, r("coef(m)", m=model), "coef")


def test_from_r_says_when_r_had_not_converged(r):
    with pytest.warns(og.ConvergenceWarning, match="R's estimates were not the solution"):
        fit = og.r.from_r(r.unconverted("glm(y ~ x, binomial, d, maxit = 1)", d=DATA))
    assert_close(fit.coef, r("coef(glm(y ~ x, binomial, d, epsilon = 1e-14))", d=DATA), "coef")


@pytest.mark.parametrize(
    ("code", "error", "message"),
    [
        ("lm(cbind(x, z) ~ g, d)", TypeError, "not a mlm"),
        ("MASS::rlm(x ~ z, d)", TypeError, "not a rlm"),
        ("glm(size ~ x, quasi(), d)", ValueError, "family 'quasi'"),
        ("glm(size ~ x, Gamma(power(1/3)), d)", ValueError, "link 'mu"),
        (
            "glm(y ~ x, binomial(replace(make.link('probit'), 'name', 'logit')), d)",
            ValueError,
            "link",
        ),
    ],
)
def test_what_from_r_refuses(r, code, error, message):
    with pytest.raises(error, match=message):
        og.r.from_r(r.unconverted(code, d=DATA))


def test_wrong_kinds_of_object(r):
    with pytest.raises(TypeError, match="not a dict"):
        og.r.from_r({})
    with pytest.raises(TypeError, match="glm or lm, not a OrdinalResult"):
        og.r.to_r(og.ordinal("grade ~ x", DATA))
