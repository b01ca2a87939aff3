"""Tests of coefficients under an estimated shape, against the likelihood ratio and plain numpy."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import ogive as og
from benchmarks import significance
from tests.shared_files import shared_csv
from tests.sparse.designs import both, is_sparse
from tests.storage.cases import fitted, reloaded
from tests.storage.frozen import FOLDER

pytestmark = pytest.mark.filterwarnings(
    "ignore::ogive.IdentificationWarning", "ignore::ogive.BoundaryWarning"
)
WORK, MROZ = "inlf ~ klt6 + age + educ + exper", og.datasets.mroz()


def simulated(n=1500, seed=0):
    rng = np.random.default_rng(seed)
    x, z, idle = rng.normal(size=(3, n))
    latent = 0.5 + 2 * x - 0.5 * z + rng.standard_t(1, n)
    columns = {"x": x, "z": z, "idle": idle, "g": rng.choice(list("abcdefghij"), n)}
    return pd.DataFrame({"y": latent > 0, "o": np.digitize(latent, [-1, 0.5, 2]), **columns})


def z_values(fit):
    return fit.summary().to_frame().statistic.dropna()


@pytest.mark.parametrize("model", [og.glm, og.ordinal, og.restricted_ml])
@pytest.mark.parametrize("link", ["pregibon", "gosset", "stukel", "burr"])
def test_a_strong_effect_stays_significant(model, link):
    """The likelihood ratio's p-value is about 1e-25."""
    fit = model(WORK, MROZ, link=link)
    other = fit.with_vcov("expected" if model is og.restricted_ml else "HC0")
    for same in (fit, other, reloaded(fit)):
        assert 1e-30 < same.p_values["exper"] < 1e-12


@pytest.mark.parametrize("link", ["pregibon", "gosset", "stukel"])
def test_very_heavy_tails(link):
    """The likelihood ratio's p-values are about 1e-16, 1e-4 and 0.3."""
    p = og.glm("quit ~ male + dex + poly(lex, 2)", shared_csv("weco"), link=link).p_values
    assert p["dex"] < 1e-4
    assert p["male"] < 0.01
    assert p["poly(lex, 2)2"] > 0.1


def test_against_the_formula_in_the_manual():
    fit = og.glm("y ~ x + z + idle", simulated(), link="gosset")
    b, V = fit.coef.to_numpy(), fit.vcov.to_numpy()
    information = np.linalg.inv(V)[:4, :4]
    basis, drift = np.c_[b, [1, 0, 0, 0]], V[:4, 4] / V[4, 4]
    growth = np.linalg.solve(basis.T @ information @ basis, basis.T @ information @ drift)[0]
    gradient = np.c_[np.eye(4), -b * growth]
    T = b**2 / np.diag(gradient @ V @ gradient.T)
    W = b[1:] @ np.linalg.solve(np.linalg.inv(information)[1:, 1:], b[1:])
    D = fit.null_deviance - fit.deviance
    E = stats.chi2.isf(stats.chi2.sf(D, 4), 3)
    T[1:] *= E / np.maximum(W, D - (T[1:] / W) ** 4 * (D - W))
    assert_allclose(z_values(fit), np.sign(b) * np.sqrt(T), rtol=1e-7)


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ x + z + idle", "o ~ x + z"])
def test_all_slopes_have_the_likelihood_ratio_with_the_shapes_df(formula):
    data, model = simulated(600), og.ordinal if formula[0] == "o" else og.glm
    fit, slopes = model(formula, data, link="pregibon"), formula[4:].split(" + ")
    ratio = 2 * (fit.loglik - model(f"{formula[0]} ~ 1", data).loglik)
    expected = stats.chi2.sf(ratio, len(slopes) + 2)
    assert_allclose(og.wald_test(fit, slopes).p_value, expected, rtol=1e-5)


def test_size_and_power():
    """The bounds are three Monte Carlo errors from 5%."""
    case = significance.Case(og.links.Gosset(1), 500)
    assert 0.017 < significance.rejections(case, 0, 400)[0][0] < 0.083
    ours, ratio, plain = significance.rejections(case, 0.45, 100)[0]
    assert ours > max(ratio - 0.1, plain + 0.1)


def test_no_effect_at_all_is_seldom_significant():
    """The search over the shape makes the likelihood ratio reject in one sample of five."""
    rejected = 0
    for seed in range(100):
        x, noise = np.random.default_rng(seed).normal(size=(2, 300))
        with warnings.catch_warnings(action="ignore", category=og.ConvergenceWarning):
            rejected += og.glm("y ~ x", {"x": x, "y": noise > 0}, link="stukel").p_values.x < 0.05
    assert rejected <= 10


def test_a_bootstrap():
    fit = og.glm("y ~ x + z + idle", simulated(), link="gosset")
    resampled = fit.with_vcov("bootstrap", replicates=100, seed=1)
    assert_allclose(z_values(resampled)[1:], z_values(fit)[1:], rtol=0.3)
    assert_allclose(reloaded(resampled).p_values, resampled.p_values, rtol=1e-9)
    # Some of these replicates have slopes thousands of times the estimates.
    wild = og.glm(WORK, MROZ, link="gosset").with_vcov("bootstrap", replicates=60, seed=1)
    assert wild.p_values["exper"] < 1e-6


@pytest.mark.parametrize(
    "fit",
    [
        lambda d: og.glm("y ~ x + z + idle", d, link="gosset").with_vcov(cluster="g"),
        lambda d: og.glm("y ~ x + z + I(2 * x)", d, link=og.links.Pregibon(delta=0)),
        lambda d: og.glm("y ~ x + z + offset(idle / 9)", d, link="stukel"),
        lambda d: og.glm("y ~ 0 + x + z", d, link=og.links.Gosset(bounds=(3, 9))),
        lambda d: og.glm(X=d[["x", "z"]].assign(one=2.0), y=d.y, link="burr"),
        lambda d: og.ordinal("o ~ x + z", d, link="gosset", scale="~ idle"),
        lambda d: og.restricted_ml("y ~ x + z", d, link="gosset"),
    ],
)
def test_every_tool_gives_the_same_test(fit):
    fit = fit(simulated())
    p, test = fit.p_values, og.wald_test(fit, "z")
    assert test.name == "Scale-free Wald test"
    assert "Tests: scale-free Wald" in " ".join(str(fit.summary()).split())
    assert "(1): scale-free tests" in str(og.table(fit))
    found = [
        test.p_value,
        og.anova(fit, type="drop", test="wald").p_value["z"],
        og.table(fit).to_frame().set_index("term").p_value["z"],
    ]
    assert_allclose(found, p["z"], rtol=1e-7)
    for rows in (False, True):
        assert_allclose(reloaded(fit, rows=rows).p_values, p, rtol=1e-7)


@pytest.mark.parametrize(("model", "formula"), [(og.glm, "y ~ x + g"), (og.ordinal, "o ~ x + g")])
def test_sparse_and_in_batches(model, formula):
    data = simulated()
    sparse, dense = both(lambda: model(formula, data, link="gosset"))
    assert is_sparse(sparse) != is_sparse(dense)
    batches = model(formula, pl.DataFrame(data.to_dict("list")).lazy(), link="gosset")
    for other in (sparse, batches):
        assert_allclose(z_values(other), z_values(dense), rtol=1e-4, atol=1e-5)


@settings(max_examples=10)
@given(st.floats(-1e3, 1e3), st.floats(-4, 4), st.floats(-3, 3))
def test_units_and_the_scale_of_sampling_weights_change_nothing(shift, log_unit, log_weight):
    data = simulated(600).assign(w=10**log_weight)
    moved = data.assign(x=(data.x + shift) * 10**log_unit)
    with warnings.catch_warnings(action="ignore", category=og.DataWarning):
        first = og.glm("y ~ x + z", data, link="gosset").with_vcov("HC0")
        second = og.glm("y ~ x + z", moved, link="gosset", weights="w").with_vcov("HC0")
    assert_allclose(z_values(second)[1:], z_values(first)[1:], rtol=1e-4)


@pytest.mark.parametrize(
    ("text", "row", "rhs"),
    [("x = 1", {"x": 1}, 1), ("nu = 2", {"nu": 1}, 2), ("x = idle", {"x": 1, "idle": -1}, 0)],
)
def test_a_hypothesis_about_the_scale_keeps_the_ordinary_test(text, row, rhs):
    fit = og.ordinal("o ~ x + z", simulated(), link="gosset", scale="~ idle")
    row = pd.Series(row).reindex(fit.vcov.index, fill_value=0)
    gap = row @ pd.concat([fit.coef, fit.link_params]) - rhs
    test = og.wald_test(fit, text)
    assert test.name == "Wald test"
    assert_allclose(test.statistic, gap**2 / (row @ fit.vcov @ row))
    assert_allclose(z_values(fit)["idle"], fit.coef["idle"] / fit.se["idle"])


def test_a_known_shape_keeps_the_ordinary_test():
    fit = og.glm(WORK, MROZ, link="pregibon")
    for known in (og.glm(WORK, MROZ, link=fit.link), fit.with_vcov(conditional=True)):
        assert_array_equal(z_values(known), known.coef / known.se)
        assert og.wald_test(known, "exper").name == "Wald test"
        assert "scale-free" not in f"{known.summary()}{og.table(known)}"


@pytest.mark.parametrize("name", ["gosset", "pregibon", "on_bound", "ordinal"])
def test_a_file_of_the_first_release(name):
    old, new = og.load(FOLDER / f"{name}.ogive"), fitted(name)
    assert "scale-free" in str(old.summary())
    # An ordinal model's file lacks the null deviance, and so the correction.
    assert_allclose(z_values(old), z_values(new), rtol=0.15 if name == "ordinal" else 1e-4)


@pytest.mark.filterwarnings("ignore::ogive.BoundaryWarning", "ignore::ogive.IdentificationWarning")
@pytest.mark.parametrize("model", [og.glm, og.ordinal])
def test_a_link_near_a_step_has_likelihood_ratios(model, tmp_path):
    data, terms = shared_csv("weco"), ["male", "dex", "lex"]
    fit = model(f"quit ~ {' + '.join(terms)}", data, link="stukel")
    for term in terms:
        rest = " + ".join(other for other in terms if other != term)
        ratio = 2 * (fit.loglik - model(f"quit ~ {rest}", data, link="stukel").loglik)
        assert fit.p_values[term] == pytest.approx(stats.chi2.sf(ratio, 1), rel=1e-4)
        assert og.wald_test(fit, term).statistic == pytest.approx(ratio, abs=1e-4)
    assert "likelihood ratio\n" in str(fit)
    assert "near a step" in og.wald_test(fit, "male = dex").note
    robust = fit.with_vcov("HC0")
    og.save(robust, tmp_path / "fit.ogive")
    assert_allclose(og.load(tmp_path / "fit.ogive").p_values, robust.p_values, rtol=1e-6)
    assert "near a step" not in " ".join(str(og.glm(WORK, MROZ, link="gosset")).split())


def test_a_plot_says_that_its_intervals_are_not_tests():
    from matplotlib.figure import Figure

    for link, warned in (("pregibon", True), ("logit", False)):
        ax = og.plot.coefficients(og.glm(WORK, MROZ, link=link), ax=Figure().subplots())
        assert ("not tests" in ax.get_xlabel()) == warned


def test_an_effect_on_the_links_scale_is_tested_as_its_coefficient():
    fit = og.glm(WORK, MROZ, link="pregibon")
    assert_allclose(og.marginal_effects(fit, type="link").statistic, z_values(fit)[1:], rtol=1e-6)


def test_terms_in_sequence_are_tested_much_as_under_a_known_shape():
    fit = og.glm("y ~ idle + z + x", simulated(), link="gosset")
    free, known = (og.anova(one, test="wald") for one in (fit, fit.with_vcov(conditional=True)))
    assert free.columns.name.startswith("Scale-free Wald")
    assert_allclose(free.statistic[:2], known.statistic[:2], rtol=0.1, atol=0.5)
