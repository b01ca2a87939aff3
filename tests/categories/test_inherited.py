"""Every model gets the covariances, tests, effects, measures, tables and plots of a GLM."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ogive as og


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, 400))
    g, unit = rng.choice(list("abc"), 400), np.arange(400) // 4
    latent = x + (g == "b") + rng.logistic(size=400)
    counts = rng.negative_binomial(2, 2 / (2 + np.exp(x)))
    columns = {"y": np.digitize(latent, [-0.5, 1]), "k": counts, "x": x, "z": z, "g": g}
    return pd.DataFrame(columns | {"id": unit, "site": unit // 5})


ESTIMATORS = {
    "ordinal": lambda terms, d: og.ordinal(f"y ~ {terms}", d),
    "partial": lambda terms, d: og.ordinal(f"y ~ {terms}", d, nominal="~ I(z > 0)", scale="~ z"),
    "multinomial": lambda terms, d: og.multinomial(f"y ~ {terms}", d),
    "conditional": lambda terms, d: og.clogit(f"I(y > 0) ~ {terms} + strata(id)", d),
    "counts": lambda terms, d: og.glm(f"k ~ {terms}", d, family="negative_binomial"),
}
every = pytest.mark.parametrize("kind", ESTIMATORS)
with_categories = pytest.mark.parametrize("kind", ["ordinal", "partial", "multinomial"])


@every
def test_tests_agree_with_separate_fits(kind, data):
    fit, without = ESTIMATORS[kind]("x + g", data), ESTIMATORS[kind]("x", data)
    test = og.lr_test(without, fit)
    assert test.statistic == pytest.approx(2 * (fit.loglik - without.loglik))
    for table in (og.anova(fit), og.anova(fit, type="drop"), og.anova(without, fit)):
        assert table["p_value"].iloc[-1] == pytest.approx(test.p_value, rel=1e-6)
    assert og.wald_test(fit, "g").statistic == pytest.approx(test.statistic, rel=0.25)
    name = fit.coef.index[fit.coef.index.str.endswith("x")][0]
    profile, wald = (fit.confint(method=m).loc[name] for m in ("profile", "wald"))
    assert_allclose(profile, wald, atol=0.4 * fit.se[name])


@every
def test_robust_errors_agree_with_the_bootstrap(kind, data):
    fit = ESTIMATORS[kind]("x + g", data)
    clustered = fit.with_vcov("HC0", cluster="site")
    resampled = fit.with_vcov("bootstrap", cluster="site", replicates=150, seed=1)
    simulated = fit.with_vcov("bootstrap", resample="parametric", replicates=150, seed=1)
    assert_allclose(resampled.se, clustered.se, rtol=0.3)
    assert_allclose(simulated.se, fit.se, rtol=0.3)
    assert "site" in og.table([fit, clustered]).to_markdown()


@with_categories
def test_effects_are_differences_of_predictions(kind, data):
    fit = ESTIMATORS[kind]("x * g + I(z^2)", data)
    effects = og.marginal_effects(fit).set_index("term")
    for name in ("x", "z"):
        if kind == "partial" and name == "z":
            continue
        up, down = (fit.predict(data.assign(**{name: data[name] + h})) for h in (1e-5, -1e-5))
        assert_allclose(effects.loc[name, "estimate"], (up - down).mean(axis=0) / 2e-5, atol=1e-8)
    change = fit.predict(data.assign(g="b")) - fit.predict(data.assign(g="a"))
    assert_allclose(effects.loc["g", "estimate"][:3], change.mean(axis=0), atol=1e-12)
    assert_allclose(og.marginal_effects(fit, "x", data=data)["se"], effects.loc["x", "se"])


@with_categories
def test_measures_of_fit(kind, data):
    fit = ESTIMATORS[kind]("x + g", data)
    measures, counts = og.fit_measures(fit), data.y.value_counts()
    assert measures["log_loss"] == pytest.approx(-fit.loglik / 400)
    assert measures["mcfadden"] == pytest.approx(1 - fit.loglik / (counts @ np.log(counts / 400)))
    right = fit.predict(type="class") == data.y.astype(str)
    assert og.confusion(fit).accuracy == pytest.approx(right.mean())
    assert og.fit_measures(fit, data)["log_loss"] == pytest.approx(measures["log_loss"])


@with_categories
def test_plots(kind, data):
    plt.switch_backend("Agg")
    fit = ESTIMATORS[kind]("x + g", data)
    curves = og.plot.effect(fit, "x").lines
    assert_allclose(sum(line.get_ydata() for line in curves[:3]), 1)
    assert og.plot.coefficients(fit).has_data()
    plt.close("all")


@pytest.mark.parametrize("kind", ["ordinal", "multinomial", "conditional"])
def test_odds_ratios_and_refusals(kind, data):
    fit = ESTIMATORS[kind]("x", data)
    ratios = og.odds_ratios(fit)
    assert_allclose(ratios["estimate"].filter(like="x"), np.exp(fit.coef.filter(like="x")))
    assert not ratios.index.str.contains("|", regex=False).any()
    for tool in (
        og.influence,
        lambda fit: fit.with_vcov("HC3"),
        lambda fit: og.effective_dose(fit, "x"),
    ):
        with pytest.raises((TypeError, ValueError)):
            tool(fit)
