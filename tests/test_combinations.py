"""Tools that are written once, on each kind of model."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import ogive as og

RANDOM = np.random.default_rng(0)
N = 160
DATA = pd.DataFrame(RANDOM.normal(size=(N, 4)), columns=["x", "z", "v", "u"])
LATENT = DATA.x + RANDOM.logistic(size=N)
DATA = DATA.assign(
    b=1 * (LATENT > 0),
    r=np.digitize(LATENT, [-1, 1]),
    k=RANDOM.negative_binomial(2, 2 / (2 + np.exp(1 + DATA.x / 2))),
    id=np.arange(N) // 5,
    firm=np.arange(N) // 10,
    twice=2 * DATA.x,
)
MODELS = {
    "glm": lambda terms, data=DATA: og.glm(f"b ~ {terms}", data),
    "lm": lambda terms, data=DATA: og.lm(f"k ~ {terms}", data),
    "ordinal": lambda terms, data=DATA: og.ordinal(
        f"r ~ {terms}", data, nominal="~ u", scale="~ v"
    ),
    "multinomial": lambda terms, data=DATA: og.multinomial(f"r ~ {terms}", data),
    "clogit": lambda terms, data=DATA: og.clogit(f"b ~ {terms} + strata(id)", data),
}
each_model = pytest.mark.parametrize("name", MODELS)


def ordinal(terms, **options):
    return og.ordinal(f"r ~ {terms}", DATA, **options)


@each_model
def test_the_result_class_is_public(name):
    fit = MODELS[name]("x")
    assert type(fit) is getattr(og, f"{name.capitalize()}Result")
    assert isinstance(fit, og.Result)


@each_model
@pytest.mark.parametrize(
    "options",
    [{"kind": "HC1"}, {"cluster": "firm"}, {"kind": "bootstrap", "replicates": 4, "seed": 1}],
)
def test_without_is_the_fit_that_never_had_the_rows_under_the_same_covariance(name, options):
    data, rows = DATA.assign(z=DATA.z.mask(DATA.index == 2)), [7, *range(20, 30)]
    ours = MODELS[name]("x + z", data).with_vcov(**options).without(rows[:4]).without(rows[4:])
    expected = MODELS[name]("x + z", data.drop(rows)).with_vcov(**options)
    assert_allclose(ours.se, expected.se, rtol=1e-6)
    assert ours.fitted.index.equals(expected.fitted.index)
    assert str(ours) == str(expected)


def test_without_keeps_its_own_copy_of_the_clusters():
    ids = DATA.firm.to_numpy().copy()
    fit = MODELS["glm"]("x").with_vcov(cluster=ids)
    before, ids[:] = fit.without(0).se, 0
    assert_allclose(fit.without(0).se, before)


def test_without_announces_separation():
    fit = og.glm("y ~ x", {"x": [1, 2, 3, 4, 5], "y": [0, 0, 1, 1, 0]})
    with pytest.warns(og.SeparationWarning):
        fit.without(4)


@each_model
def test_a_row_that_breaks_an_alias_warns(name):
    fit = MODELS[name]("x + twice")
    assert_allclose(fit.predict(DATA), MODELS[name]("x").predict(DATA))
    with pytest.warns(og.DataWarning, match="'twice'.* rows 0 and 1 are arbitrary"):
        fit.predict(DATA.head(2).assign(twice=9))
    assert len(fit.predict(DATA.head(0))) == 0


def test_aliases_in_the_other_parts_of_an_ordinal_model():
    new = DATA.head(2).assign(twice=9)
    for fit in ordinal("z", scale="~ x + twice"), og.ordinal(X=DATA[["x", "twice"]], y=DATA.r):
        with pytest.warns(og.DataWarning, match="arbitrary"):
            fit.predict(new)


@pytest.mark.parametrize("changed", ["X", "y", "weights"])
@pytest.mark.parametrize("name", ["glm", "ordinal", "multinomial", "clogit"])
def test_arrays_changed_after_the_fit_never_change_an_answer(name, changed):
    y = {"glm": np.c_[DATA.k, DATA.r + 1], "clogit": DATA.b}.get(name, DATA.r)
    given = {"X": DATA[["x", "z"]], "y": y, "weights": 1 + DATA.id % 3}
    arrays = {key: np.array(values, dtype=float) for key, values in given.items()}
    fit = getattr(og, name)(**arrays, **({"strata": DATA.id} if name == "clogit" else {}))
    tools = [
        lambda: fit.without([1, 2]).coef,
        lambda: fit.with_vcov("bootstrap", replicates=2, seed=1).se,
        lambda: og.fit_measures(fit),
        lambda: og.anova(fit),
        lambda: fit.predict(type="link"),
    ]
    answers = [tool() for tool in tools]
    arrays[changed][:] = arrays[changed][::-1].copy()
    for tool, before in zip(tools, answers, strict=True):
        if changed == "X" and name != "clogit":
            with pytest.raises(og.DataError, match="changed since the fit"):
                tool()
        else:
            assert_allclose(tool(), before)


def test_a_common_effect_is_nested_in_a_nominal_one():
    small, large = ordinal("x + z"), ordinal("x", nominal="~ z")
    test = og.lr_test(small, large)
    assert (test.statistic, test.df) == (pytest.approx(2 * (large.loglik - small.loglik)), 1)


def test_strata_absorb_a_shift_of_a_column():
    assert og.lr_test(MODELS["clogit"]("I(x + id)"), MODELS["clogit"]("x + z")).df == 1


@pytest.mark.parametrize(
    ("small", "large", "message"),
    [
        (lambda: ordinal("x", scale="~ z"), lambda: ordinal("x + z + v"), "scale columns"),
        (lambda: ordinal("x", nominal="~ z"), lambda: ordinal("x + z + v + u"), "nominal columns"),
        (lambda: ordinal("x", levels=[1, 0, 2]), lambda: ordinal("x + z"), "different order"),
        (lambda: ordinal("x").without(1), lambda: ordinal("x + z"), "different rows"),
        (lambda: MODELS["multinomial"]("1"), lambda: MODELS["multinomial"]("0 + x + z"), "nested"),
        (
            lambda: og.clogit("b ~ x + strata(firm)", DATA),
            lambda: MODELS["clogit"]("x + z"),
            "different strata",
        ),
    ],
)
def test_likelihoods_that_do_not_compare(small, large, message):
    for tool in (og.lr_test, og.anova):
        with pytest.raises(ValueError, match=message):
            tool(small(), large())


@pytest.mark.parametrize("name", ["ordinal", "multinomial"])
def test_a_new_response_outside_the_categories_is_refused(name):
    with pytest.raises(og.DataError, match="category that the model does not"):
        og.fit_measures(MODELS[name]("x"), DATA.assign(r=DATA.r + 1))


def test_an_ordinal_fit_to_arrays_takes_new_arrays():
    X, y = DATA[["x", "z"]].to_numpy(), DATA.r.to_numpy()
    fit = og.ordinal(X=X, y=y)
    assert og.fit_measures(fit, X=X, y=y)["loglik"] == pytest.approx(fit.loglik)
    assert_allclose(og.marginal_effects(fit, data=X).se, og.marginal_effects(fit).se)


def test_a_column_of_an_array_can_be_named():
    fit = og.glm(X=DATA[["x", "firm"]].to_numpy(), y=DATA.b.to_numpy())
    assert_allclose(fit.with_vcov(cluster="x2").se, fit.with_vcov(cluster=DATA.firm).se)
    with pytest.raises(og.DataError, match="must be an array"):
        fit.with_vcov(cluster="firm")


def test_a_new_offset_may_be_a_column():
    fit = og.glm("b ~ x", DATA, offset=DATA.z.to_numpy())
    assert_allclose(fit.predict(DATA, offset="z"), fit.fitted)


def test_vif_of_a_conditional_logit():
    fit = MODELS["clogit"]("x + I(x + z)")
    squared_correlation = fit.vcov.iloc[0, 1] ** 2 / fit.se.prod() ** 2
    assert_allclose(og.vif(fit).vif, 1 / (1 - squared_correlation))


def test_the_negative_binomial_null_has_its_own_theta():
    fit, null = (og.glm(f"k ~ {x} + offset(z / 9)", DATA, family="negative_binomial") for x in "x1")
    for rows in (None, DATA):
        assert og.fit_measures(fit, rows)["null_loglik"] == pytest.approx(null.loglik)


def test_bootstrap_aic_of_the_negative_binomial():
    fit = og.glm("k ~ x", DATA, family="negative_binomial")
    found = og.bootstrap_aic(fit, replicates=100, seed=1)
    assert found.penalty == pytest.approx(3, abs=4 * found.se)
    assert found.se < 0.3


def test_an_ordinal_bootstrap_can_hold_the_shape():
    fit, options = ordinal("x", link="burr"), {"replicates": 4, "seed": 1}
    held = fit.with_vcov("bootstrap", conditional=True, **options)
    assert_allclose(held.se, ordinal("x", link=fit.link).with_vcov("bootstrap", **options).se, 1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: og.glm("b ~ x", DATA, start="a"), "start must"),
        (lambda: og.quantile_residuals(MODELS["glm"]("x"), seed="a"), "seed must"),
        (lambda: og.compare_links("b ~ x", DATA, links=["logit"], cv=2, seed=-1), "seed must"),
        (lambda: MODELS["clogit"]("x").predict(offset=1), "belong to new rows"),
        (lambda: MODELS["clogit"]("x").predict({"x": [1, 2], "id": [1, 1, 2]}), "strata have 3"),
        (lambda: og.marginal_effects(MODELS["clogit"]("x")), "odds_ratios"),
        (lambda: ordinal("x", scale="~ z").predict({"x": [1, 2], "z": [1, 2, 3]}), "in length"),
    ],
)
def test_clear_refusals(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize("table", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_long_text_is_refused_from_a_sample(table):
    columns = {"x": [f"{i},5" for i in range(100_000)], "y": np.arange(100_000) % 2}
    with pytest.raises(og.DataError, match=r"at least 2,000 levels.*'0,5' in row 0 has a decimal"):
        og.glm("y ~ x", table(columns))
    with pytest.raises(og.DataError, match=r"log.. needs numbers.*'0,5' in row 0 has a decimal"):
        og.glm("y ~ log(x)", table(columns))


def test_theta_is_tested_only_by_a_likelihood_ratio():
    free = og.glm("k ~ x", DATA, family="negative_binomial")
    with pytest.raises(ValueError, match="holds it fixed"):
        og.lr_test(free, og.glm("k ~ x + z + v", DATA, family=og.families.NegativeBinomial(2)))
    for test in ("score", "wald"):
        with pytest.raises(ValueError, match="estimates theta"):
            og.anova(og.glm("k ~ 1", DATA, family="poisson"), free, test=test)


def test_lm_and_the_gaussian_glm_share_one_column_of_anova():
    small, large = MODELS["lm"]("x"), og.glm("k ~ x + z", DATA, family="gaussian")
    assert_allclose(og.anova(small, large).resid_deviance, [small.deviance, large.deviance])


def test_a_term_of_a_table_stands_for_its_coefficients_in_every_model():
    fits = [MODELS["multinomial"]("x + z"), ordinal("x + v", nominal="~ z", scale="~ x")]
    kept = og.table(fits, keep=["x", "z"], drop="2:z").to_frame().term
    assert set(kept) == {"1:x", "2:x", "1:z", "x", "x (scale)", "0|1.z", "1|2.z"}
    assert set(og.table(fits[0], drop=["(Intercept)", "x"]).to_frame().term) == {"1:z", "2:z"}


def test_odds_ratios_under_a_scale_formula_are_qualified():
    with pytest.warns(og.DataWarning, match="scale formula"):
        og.odds_ratios(ordinal("x", scale="~ z"), method="wald")
