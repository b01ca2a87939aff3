"""What is inferred from a fit to partitions is what is inferred in memory, or is refused."""

import pickle
import shutil

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import ogive as og
from ogive.partitioned import covariances
from tests.partitioned.tables import as_dask, assert_same, assert_same_fit, quietly

MODELS = {
    "logit": (og.glm, "y ~ x * g + log(z) + d + flag + factor(k)", {"weights": "w"}),
    "gosset": (og.glm, "y ~ x + z + d", {"link": "gosset"}),
    "gamma": (og.glm, "amount ~ x + g + offset(log(e))", {"family": "gamma", "link": "log"}),
    "ordinal": (og.ordinal, "rating ~ x + g", {"scale": "~ d", "weights": "w", "offset": "e"}),
}
_pairs = {}


@pytest.fixture
def pair(table, folder):
    """A model fitted in batches and in memory, each once."""

    def fits(name):
        function, formula, options = MODELS[name]
        if name not in _pairs:
            _pairs[name] = [function(formula, data, **options) for data in (folder, table)]
        return _pairs[name]

    return fits


COVARIANCES = [
    *(("logit", {"kind": kind}) for kind in ("HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5")),
    ("logit", {"cluster": "firm"}),
    ("logit", {"kind": "HC1", "cluster": ["firm", "year"], "repair": True}),
    ("gosset", {"kind": "HC3", "bread": "observed"}),
    ("gosset", {"cluster": "year", "conditional": True, "adjust": False}),
    ("gamma", {"kind": "opg"}),
    ("gamma", {"kind": "observed"}),
    ("ordinal", {"cluster": "firm"}),
    ("ordinal", {"kind": "expected"}),
    ("ordinal", {"kind": "opg"}),
]


@pytest.mark.parametrize(("model", "options"), COVARIANCES, ids=str)
def test_covariances(model, options, pair):
    found, expected = (fit.with_vcov(**options) for fit in pair(model))
    assert_same(found.vcov, expected.vcov)
    assert found._covariance.label == expected._covariance.label


def test_more_clusters_than_memory_holds(pair, monkeypatch, passes):
    found, expected = pair("gamma")
    passes.clear()
    monkeypatch.setattr(covariances, "cells_for_clusters", lambda: 6 * 3 * 400)
    options = {"cluster": ["firm", "year"], "repair": True}
    assert_same(found.with_vcov(**options).vcov, expected.with_vcov(**options).vcov)
    assert len(passes) > 1


EFFECTS = [
    ("logit", {}),
    ("logit", {"variables": "x", "by": ["size", "flag"], "at": {"z": [1, 3]}}),
    ("logit", {"at": "means"}),
    ("logit", {"variables": ["x", "g"], "others": "means", "by": "d", "at": {"g": "k"}}),
    ("gosset", {"change": {"x": 1, "z": (1, 2)}, "weights": "w"}),
    ("gamma", {"elasticity": True, "by": "answer"}),
    ("gamma", {"at": "means"}),
    ("ordinal", {}),
    ("ordinal", {"at": "means"}),
]


@pytest.mark.parametrize(("model", "options"), EFFECTS, ids=str)
def test_marginal_effects(model, options, pair):
    found, expected = (og.marginal_effects(fit, **options) for fit in pair(model))
    assert_same(found.drop(columns="p_value"), expected.drop(columns="p_value"))


def test_effects_on_other_rows_and_doses(pair, table):
    found, expected = (og.marginal_effects(fit, data=table[::40]) for fit in pair("logit"))
    assert_same(found["se"], expected["se"])
    assert_same(*(og.effective_dose(fit, "x", [0.3, 0.6]) for fit in pair("logit")))


def test_effects_warn_once(table, folder):
    fits = [og.glm("y ~ bs(x, 4) + I(z > 1) + I(z > 3)", data) for data in (folder, table)]
    found, expected = (quietly(og.marginal_effects, fit, change={"x": 0.01}) for fit in fits)
    assert found[1] == expected[1] == [og.DataWarning]
    assert_same(found[0][["contrast", "estimate"]], expected[0][["contrast", "estimate"]])


@pytest.mark.parametrize("model", ["gamma", "ordinal"])
def test_each_row(model, pair, table, folder):
    found, expected = pair(model)
    assert_same(found.fitted, expected.fitted)
    assert_same(found.residuals("pearson"), expected.residuals("pearson"))
    assert_same(found.predict(type="link"), expected.predict(type="link"))
    assert_same(found.predict(interval=True), expected.predict(interval=True))
    assert_same(found.predict(folder), expected.predict(table))
    assert_same(
        found.predict({"x": 0, "g": "a", "d": 1, "e": 1}),
        expected.predict(table.iloc[:1].assign(x=0, g="a", d=1, e=1)),
    )
    query = pl.scan_parquet(folder)
    assert_same(expected.predict(query, interval=True), expected.predict(table, interval=True))


@pytest.mark.parametrize("model", ["gamma", "ordinal"])
def test_predictions_for_dask_are_lazy(model, pair, table):
    (found, expected), frame = pair(model), as_dask(table)
    assert_same(found.predict(frame).compute().to_numpy(), expected.predict(table))
    lazy = expected.predict(frame, interval=True)
    assert_same(lazy.compute(), expected.predict(table, interval=True))
    assert len(pickle.dumps(lazy.expr.func)) < 20_000


def test_prediction_warns_and_refuses_as_in_memory(table, folder):
    fit = og.glm("y ~ bs(x, 4) + g", table[table["x"].abs() < 1.5])
    with pytest.warns(og.DataWarning, match="extrapolated") as caught:
        fit.predict(folder)
    assert len(caught) == 1
    with pytest.raises(og.DataError, match=r"new level 'a' in rows .* of 'part-3.parquet'"):
        og.glm("y ~ g", table[:2000]).predict(folder)
    with pytest.raises(og.DataError, match="no column 'x'"):
        fit.predict(pl.LazyFrame({"X": [1.0], "g": ["a"]}))


def test_tests_and_intervals(pair, table, folder):
    found, expected = pair("gosset")
    assert_same(found.confint(), expected.confint(method="wald"))
    small = [og.glm("y ~ x + d", data, link="probit") for data in (folder, table)]
    assert_same(*(fit.confint(method="profile", parameters="d") for fit in small))
    assert_same(*(og.anova(fit).drop(columns="p_value") for fit in small))
    plain = [og.glm("y ~ z + x", data, link="probit") for data in (folder, table)]
    tests = og.lr_test(plain[0], found), og.lr_test(plain[1], expected)
    assert_allclose(tests[0].statistic, tests[1].statistic, rtol=1e-9)
    with pytest.raises(og.DataError, match="different rows"):
        og.lr_test(small[0], found)
    with pytest.raises(og.DataError, match="Fit both in the same way"):
        og.lr_test(plain[1], found)
    with pytest.raises(ValueError, match="not nested"):
        og.lr_test(og.glm("y ~ log(z)", folder, link="probit"), found)


SAME = {
    "wald_test": lambda fit: [og.wald_test(fit, "x = 1").statistic],
    "vif": og.vif,
    "odds_ratios": lambda fit: quietly(og.odds_ratios, fit, method="wald")[0],
    "table": lambda fit: [str(og.table([fit]))],
    "anova": lambda fit: og.anova(fit, type="drop", test="wald")["statistic"],
}


@pytest.mark.parametrize("model", ["logit", "ordinal"])
@pytest.mark.parametrize("tool", SAME)
def test_tools_that_need_no_rows(tool, model, pair):
    assert_same(*map(SAME[tool], pair(model)))


REFUSED = {
    "influence": og.influence,
    "quantile_residuals": og.quantile_residuals,
    "fit_measures": og.fit_measures,
    "confusion": og.confusion,
    "roc": og.roc,
    "calibration": og.calibration,
    "bootstrap_aic": og.bootstrap_aic,
    "distances": lambda fit: og.distances(fit, fit),
    "goodness_of_link": og.goodness_of_link,
    "brant_test": og.brant_test,
    "without": lambda fit: fit.without([3]),
    "score test": lambda fit: og.anova(fit, test="score"),
    "bootstrap": lambda fit: fit.with_vcov("bootstrap"),
    "clustered HC3": lambda fit: fit.with_vcov("HC3", cluster="firm"),
    "an array of clusters": lambda fit: fit.with_vcov(cluster=np.arange(4000)),
    "match": lambda fit: og.causal.match(fit, "x"),
    "weight": lambda fit: og.causal.weight(fit, "x"),
}


@pytest.mark.parametrize("tool", REFUSED)
def test_what_needs_the_rows_says_so(tool, table, folder):
    if "plain" not in _pairs:
        _pairs["plain"] = og.glm("y ~ x", folder), og.ordinal("rating ~ x", folder)
    with pytest.raises((ValueError, TypeError), match="a batch at a time"):
        REFUSED[tool](_pairs["plain"][tool == "brant_test"])


def test_other_estimators_say_what_reads_in_batches(folder):
    for estimator in (og.lm, og.multinomial, og.compare_links, og.bayes.glm, og.estimators.lpm):
        for data in (folder, pl.scan_parquet(folder)):
            with pytest.raises(og.DataError, match="Only glm, ordinal"):
                estimator("y ~ x", data)
    with pytest.raises(ValueError, match="needs the rows in memory"):
        og.glm("y ~ x", folder, method="firth")


@pytest.mark.parametrize("model", MODELS)
def test_save_and_pickle(model, pair, table, tmp_path):
    fit = pair(model)[0].with_vcov("HC0")
    og.save(fit, tmp_path / "fit.ogive")
    for again in (og.load(tmp_path / "fit.ogive"), pickle.loads(pickle.dumps(fit))):
        assert str(again) == str(fit)
        assert again.predict(table[::9], interval=True).equals(
            fit.predict(table[::9], interval=True)
        )
    assert_same(again.with_vcov(cluster="firm").vcov, pair(model)[1].with_vcov(cluster="firm").vcov)
    with pytest.raises(ValueError, match="a batch at a time"):
        og.save(fit, tmp_path / "rows.ogive", rows=True)


def test_a_result_outlives_its_data(table, folder, tmp_path):
    formula, new = "y ~ x + I(-x) + twice(z)", {"x": [0.5], "z": [1.0]}
    functions = {"twice": lambda z: 2 * z}
    expected = og.glm(formula, table, functions=functions)
    fit = og.glm(formula, shutil.copytree(folder, tmp_path / "copy"), functions=functions)
    shutil.rmtree(tmp_path / "copy")
    assert_same_fit(fit, expected)
    assert_same(fit.predict(new), expected.predict(new))
    assert_same_fit(pickle.loads(pickle.dumps(fit)), expected)
    again = pickle.loads(pickle.dumps(og.glm(formula, as_dask(table), functions=functions)))
    assert_same(again.predict(new), expected.predict(new))
    with pytest.raises(og.DataError, match="a pickle does not keep"):
        again.with_vcov("HC0")
