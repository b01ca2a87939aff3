"""Everything that takes a fit gives the same answer on a sparse design, and keeps it sparse."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import ogive as og
from ogive.formula import build_design
from tests.sparse.designs import (
    always_sparse,
    both,
    is_sparse,
    never_densified,
    never_sparse,
    panel,
)

DATA = panel(2400, 10)
DATA.loc[[4, 40], "x"] = np.nan
NEW = DATA.iloc[::-1].reset_index(drop=True)
with never_sparse():
    ARRAY = build_design("~ z + g + d", DATA).X

FITS = {
    "logit": lambda: og.glm("y ~ x + d + g", DATA),
    "interaction": lambda: og.glm("y ~ x * g + k", DATA, link="probit", weights="w"),
    "aliased": lambda: og.glm("count ~ x + g + size + offset(o)", DATA, family="quasipoisson"),
    "linear": lambda: og.lm("amount ~ x + year + I(year^2) + g", DATA),
    "shape": lambda: og.glm(
        "I(3 * x + tan(9 * z) > 0) ~ x + g", DATA, link="gosset", functions={"tan": np.tan}
    ),
    "ordinal": lambda: og.ordinal("grade ~ x + g", DATA, scale="~ d"),
}
GLMS = ["logit", "interaction", "aliased", "linear", "shape"]


@pytest.fixture(scope="module")
def fits():
    made = {name: both(call) for name, call in FITS.items()}
    with always_sparse():
        made["array"] = tuple(og.glm(X=X, y=DATA.y) for X in (sparse.csr_array(ARRAY), ARRAY))
    assert all(is_sparse(ours) and not is_sparse(dense) for ours, dense in made.values())
    return made


def figures(value):
    if isinstance(value, list):
        return np.concatenate([figures(item) for item in value])
    if isinstance(value, pd.DataFrame):
        value = value.select_dtypes(["number", "bool"])
    return np.ravel(
        np.asarray(
            getattr(value, "statistic", value) if hasattr(value, "null") else value, dtype=float
        )
    )


def assert_same(pair, call, tolerance=1e-6):
    with always_sparse(), never_densified():
        ours = figures(call(pair[0]))
    with never_sparse():
        dense = figures(call(pair[1]))
    assert np.isfinite(dense).any() or pair[1].coef.hasnans
    assert_allclose(ours, dense, rtol=tolerance, atol=1e-9)


@pytest.mark.parametrize("name", FITS)
def test_covariances_and_predictions(fits, name):
    def call(fit):
        kinds = ["opg", "observed", "expected", "HC1"] + ["HC3"] * (name in GLMS)
        choices = [fit.with_vcov(kind) for kind in kinds]
        choices += [fit.with_vcov(cluster=way, repair=True) for way in ("firm", ["firm", "year"])]
        choices += [fit.with_vcov("HC2", cluster="firm")] if name in GLMS else []
        predictions = [choices[-1].predict(NEW, interval=True), fit.predict(interval=True)]
        return [*(choice.se for choice in choices), fit.vcov, *predictions, fit.fitted]

    assert_same(fits[name], call)


def test_predictions_under_an_indefinite_covariance(fits):
    def call(fit):
        with pytest.warns(og.DataWarning, match="not positive semidefinite"):
            return fit.with_vcov(cluster=["k", "h"]).predict(NEW, interval=True)

    assert_same(fits["logit"], call)


@pytest.mark.parametrize("name", [*GLMS, "array"])
def test_influence(fits, name):
    def call(fit):
        measures = og.influence(fit)
        return [measures.to_frame(), measures.dfbetas, measures.flags]

    assert_same(fits[name], call, 1e-5)


@pytest.mark.filterwarnings("ignore:The data do not determine")
@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"at": "means"},
        {"variables": "x", "at": {"g": "g003"}, "by": "k", "elasticity": "dyex"},
        {"variables": "g", "at": {"x": 0.5}, "data": NEW},
        {"variables": "x", "change": {"x": 0.5}},
    ],
    ids=lambda options: "-".join(options),
)
def test_marginal_effects(fits, name, options):
    columns = ["estimate", "se"]
    assert_same(fits[name], lambda fit: og.marginal_effects(fit, **options)[columns], 1e-5)


@pytest.mark.parametrize("options", [{}, {"at": {"x4": 1}, "by": "x5"}, {"at": "means"}], ids=str)
def test_marginal_effects_of_an_array(fits, options):
    assert_same(fits["array"], lambda fit: og.marginal_effects(fit, **options))


@pytest.mark.parametrize("name", ["logit", "aliased", "linear", "ordinal", "array"])
def test_tests_and_refits(fits, name):
    def call(fit):
        tables = [og.anova(fit), og.anova(fit, type="drop", test="wald")]
        tables += [] if name == "ordinal" else [og.anova(fit, type="drop", test="score")]
        resampled = fit.with_vcov("bootstrap", replicates=3, seed=1)
        interval = fit.confint(parameters=fit.coef.index[3])
        return [*tables, resampled.se, fit.without([0, 7]).coef, interval, og.fit_measures(fit)]

    assert_same(fits[name], call, 1e-5)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("logit", og.vif),
        ("logit", og.goodness_of_link),
        ("logit", og.odds_ratios),
        ("logit", lambda fit: og.wald_test(fit, "g")),
        ("logit", lambda fit: og.roc(fit, NEW).auc),
        ("logit", lambda fit: og.quantile_residuals(fit, seed=1)),
        ("logit", lambda fit: pickle.loads(pickle.dumps(fit)).with_vcov("HC0").se),
        ("logit", lambda fit: og.anova(og.glm("y ~ x + g", DATA), fit, test="wald")),
        (
            "logit",
            lambda fit: og.lr_test(
                og.glm(
                    "y ~ x + size + C(region, sum)",
                    DATA.dropna(),
                ),
                og.glm("y ~ x + g + d", DATA),
            ),
        ),
        ("interaction", og.normality_test),
        ("linear", og.global_validation),
        ("ordinal", lambda fit: og.brant_test(og.ordinal("grade ~ x + g", DATA))),
        ("shape", lambda fit: fit.confint(parameters="nu")),
    ],
)
def test_other_tools(fits, name, call):
    assert_same(fits[name], call, 1e-5)


def test_models_that_are_not_nested(fits):
    with always_sparse(), never_densified(), pytest.raises(ValueError, match="column 'hh1'"):
        og.lr_test(og.glm("y ~ x + h", DATA), fits["logit"][0])


def test_a_prediction_that_aliasing_leaves_open(fits):
    new = NEW.assign(size=NEW["size"].where(NEW.index != 6, 0))
    with always_sparse(), never_densified(), pytest.warns(og.DataWarning, match="'size'.*row 6 "):
        fits["aliased"][0].predict(new)


@pytest.mark.filterwarnings("ignore::ogive.SeparationWarning")
def test_profile_intervals_under_separation():
    data = panel(400, 10)
    data.loc[data.g == "g003", "y"] = 0
    ours, dense = both(lambda: og.glm("y ~ x + g", data).confint(parameters=["x", "gg003"]))
    assert ours.loc["gg003", "lower"] == -np.inf
    assert_allclose(ours, dense, rtol=1e-5)


@pytest.mark.parametrize(
    "call",
    [
        lambda f, data: og.multinomial(f.replace("y", "k"), data).predict(data, interval=True),
        lambda f, data: og.clogit(f + " + strata(firm)", data).with_vcov("HC0").se,
        lambda f, data: og.restricted_ml(f, data).predict(data),
        lambda f, data: og.bayes.glm(f, data, draws=50, warmup=50, chains=1, seed=1).predict(data),
        lambda f, data: og.causal.weight(og.glm(f, data), "amount").se,
        lambda f, data: og.estimators.iwnls(f, data).se,
        lambda f, data: og.estimators.gmm(f, data).se,
        lambda f, data: og.estimators.lpm(f, data).predict(data),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_estimators_without_a_sparse_path_still_work(call):
    ours, dense = both(lambda: figures(call("y ~ x + g", panel(400, 10))))
    assert_allclose(ours, dense, rtol=1e-6, atol=1e-9)
