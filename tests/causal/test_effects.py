"""Treatment effects from each kind of input, and what is refused."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import ogive as og


def figures(effect):
    return [effect.estimate, effect.se, effect.se_known_score]


@pytest.mark.parametrize("estimand", ["ATT", "ATE", "atc"])
def test_weights_give_the_estimate_and_the_balance(d, fit, estimator, estimand):
    effect = estimator(fit, "y", estimand=estimand, covariates=["y", "g"])
    w, balance = effect.weights, effect.balance
    assert w.index.equals(d.index)
    assert list(balance.index) == ["(score)", "x", "z", "y", "ga", "gb", "gc"]
    means = [np.average(d.y, weights=w * (d.t == t)) for t in (1, 0)]
    assert_allclose(effect.estimate, means[0] - means[1])
    assert_allclose([effect.treated.mean, effect.control.mean], means)
    variances = d.groupby("t").y.var()
    scale = {"ATT": variances[1], "ATE": variances.mean(), "atc": variances[0]}[estimand] ** 0.5
    ratio = np.cov(d.y, aweights=w * d.t) / np.cov(d.y, aweights=w * (1 - d.t))
    assert_allclose(balance.loc["y"].iloc[4:], [*means, effect.estimate / scale, ratio])
    assert_allclose(effect.control.effective, (w @ (1 - d.t)) ** 2 / (w**2 @ (1 - d.t)))


def test_arrays_frames_and_scores_agree(d, fit, estimator):
    expected = estimator(fit, "y")
    arrays = og.glm(X=np.c_[np.ones(len(d)), d.x, d.z, d.x + d.z], y=d.t.to_numpy())
    assert_allclose(figures(estimator(arrays, d.y.to_numpy())), figures(expected))
    text = pl.from_pandas(d.assign(t=d.t.map({0: "no", 1: "yes"})))
    assert_allclose(figures(estimator(og.glm("t ~ x + z", text), "y")), figures(expected))
    given = estimator(fit.fitted, d.y, treatment=d.t == 1, covariates=d[["x", "z"]])
    assert_allclose(figures(given), figures(estimator(fit, "y", estimated_score=False)))
    assert given.se == given.se_known_score != pytest.approx(expected.se)
    pd.testing.assert_frame_equal(given.balance, expected.balance)


def test_rows_that_the_fit_dropped_or_gave_no_weight(d, estimator):
    holes = d.assign(x=d.x.mask(d.index % 7 == 0))
    complete, fit = holes.dropna(), og.glm("t ~ x + z", holes)
    expected = figures(estimator(og.glm("t ~ x + z", complete), "y"))
    for outcome in ("y", d.y, d.y.to_numpy(), complete.y, list(complete.y)):
        assert_allclose(figures(effect := estimator(fit, outcome)), expected)
    assert effect.weights.index.equals(complete.index)
    assert "57 with missing values" in str(effect)
    weighted = og.glm("t ~ x + z", d, weights=3 * holes.x.notna())
    assert_allclose(figures(estimator(weighted, "y")), expected)
    given = estimator(fit.predict(holes), d.y, treatment=d.t)
    assert_allclose([given.estimate, given.se], expected[::2])


def test_rows_without_an_outcome_are_left_out(d, fit, estimator):
    kept = d.index % 10 > 0
    effect = estimator(fit, d.y.where(kept))
    expected = estimator(fit.fitted[kept], d.y[kept], treatment=d.t[kept])
    assert_allclose(figures(effect)[::2], figures(expected)[:2])
    assert "40 without an outcome" in str(effect)


def test_the_outcomes_level_changes_nothing(d, fit, estimator):
    expected = np.add(figures(estimator(fit, "y")), [1e7, 0, 0])
    assert_allclose(figures(estimator(fit, d.y + 1e8 + 1e7 * d.t)), expected, rtol=1e-6)


def test_a_constant_outcome_has_no_effect_and_no_test(d, fit, estimator):
    effect = estimator(fit, np.full(len(d), 0.1))
    assert figures(effect) == [0, 0, 0]
    assert np.isnan(effect.p_value)


@pytest.mark.filterwarnings("ignore::ogive.IdentificationWarning")
@pytest.mark.parametrize("link", ["logit", "pregibon"])
def test_weighting_error_is_the_infinitesimal_jackknife(link):
    """Each cluster's influence is the derivative of the estimate in that cluster's weight."""
    rng, n = np.random.default_rng(4), 2000
    X, ids = np.c_[np.ones(n), rng.normal(size=(n, 2))], np.arange(n) % 4
    t = rng.uniform(size=n) < og.links.Pregibon(-0.3, 0.2).cdf(X @ [-0.5, 2, 1])
    y = X @ [0, 1, 2] + t + rng.normal(size=n)

    def effect(weights, **options):
        fit = og.glm(X=X, y=t, link=link, weights=weights)
        return og.causal.weight(fit, y, **options)

    ends = [[effect(10_000 + by * (ids == j)).estimate for by in (10, -10)] for j in range(4)]
    slopes = np.subtract(*np.transpose(ends)) / 2e-3
    assert_allclose(effect(None, cluster=ids).se, np.sqrt(4 / 3 * slopes @ slopes), rtol=1e-4)


def test_penalised_fits_are_close_to_the_plain_one(d, fit, estimator):
    expected = estimator(fit, "y")
    for other in (
        og.glm("t ~ x + z", d, method="firth"),
        og.restricted_ml("t ~ x + z", d, link="logit"),
    ):
        effect = estimator(other, "y")
        assert effect.scores.equals(other.fitted)
        assert abs(effect.estimate - expected.estimate) < expected.se
        assert effect.se == pytest.approx(expected.se, rel=0.15)


def test_fits_without_a_likelihood_give_known_scores(d, estimator):
    fit = og.estimators.iwnls("t ~ x + z", d)
    effect = estimator(fit, "y")
    assert_allclose(figures(effect), figures(estimator(fit.fitted, d.y, treatment=d.t)))
    assert list(effect.balance.index) == ["(score)", "x", "z"]
    assert "known score" in str(effect)


def test_scores_of_exactly_zero_among_the_controls(estimator):
    rng = np.random.default_rng(6)
    X, link = np.c_[np.ones(500), rng.uniform(-4, 1, 500)], og.links.Pregibon(0.4, 0)
    t = rng.uniform(size=500) < link.cdf(X[:, 1])
    fit, y = og.glm(X=X, y=t, link=link), rng.normal(size=500) + X[:, 1] + t
    assert (fit.fitted == 0).any()
    effect = estimator(fit, y)
    assert abs(effect.estimate - 1) < 3 * effect.se < 1
    with pytest.raises(og.DataError, match=r"no overlap in rows.*ATE is not identified"):
        estimator(fit, y, estimand="ATE")


def test_a_fits_clusters_are_inherited_or_warned_of(fit):
    clustered = fit.with_vcov(cluster="id")
    effect = og.causal.weight(clustered, "y")
    assert effect.se == og.causal.weight(fit, "y", cluster="id").se != og.causal.weight(fit, "y").se
    assert "50 clusters of id" in str(effect)
    with pytest.warns(og.DataWarning, match="ignore the fit's clusters"):
        og.causal.match(clustered, "y")


def test_log_odds_are_the_index_of_a_logit(fit):
    index, logit = (og.causal.match(fit, "y", on=on, k=3, caliper=0.2) for on in ("index", "logit"))
    pd.testing.assert_frame_equal(index.matches, logit.matches)


def test_no_overlap(d, estimator):
    with pytest.warns(og.SeparationWarning):
        separated = og.glm("I(x > 0) ~ x", d)
    for fit in (separated, og.glm("I(x > 0) ~ x", d, method="firth")):
        with pytest.raises(og.DataError, match="no overlap: the treated have scores from"):
            estimator(fit, "y")


def test_a_level_with_only_controls_rules_out_the_ate_but_not_the_att(d, estimator):
    d = d.assign(t=d.t * (d.g != "c"))
    with pytest.warns(og.SeparationWarning):
        fit = og.glm("t ~ x + z + g", d)
    with pytest.raises(og.DataError, match=r"no overlap in rows 10.*common_support=True"):
        estimator(fit, "y", estimand="ATE")
    effect, expected = estimator(fit, "y"), estimator(og.glm("t ~ x + z + g", d[d.g != "c"]), "y")
    assert_allclose(figures(effect), figures(expected), rtol=0.01)
    assert "The score's fit" in str(effect)


def test_poor_overlap_is_warned_of(estimator):
    nsw = og.datasets.nsw_psid()
    fit = og.glm("treat ~ . - re78", nsw)
    with pytest.warns(og.DataWarning) as caught:
        effect = estimator(fit, "re78", estimand="ATE")
    assert effect.warnings == tuple(str(warning.message) for warning in caught)
    assert "of 2,490 control rows have scores beyond" in effect.warnings[0]
    assert estimator is og.causal.match or "treated group's weight is on row" in effect.warnings[1]
    assert not estimator(fit, "re78", estimand="ATE", trim=0.1).warnings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outcome": "yy"}, "no column 'yy'"),
        ({"outcome": "g"}, "must be one column of numbers"),
        ({"outcome": [1.0, 2.0]}, "length 2, but the data have 400"),
        ({"outcome": pd.Series(np.ones(400))}, "different index"),
        ({"outcome": np.full(400, np.inf)}, "infinite, or too large to square, in rows 1000"),
        ({"outcome": np.full(400, np.nan)}, "0 treated and 0 controls"),
        ({"estimand": "LATE"}, "estimand='LATE' is not one of"),
        ({"trim": 0.5}, "trim must be"),
        ({"trim": 0.4999}, "too little overlap"),
        ({"covariates": np.full(400, np.nan)}, "covariate.* is missing"),
        ({"treatment": np.ones(400)}, "goes with an array of scores"),
        ({"k": 0}, "k must be"),
        ({"k": 399}, "only .* control rows"),
        ({"k": 4, "replace": False}, "too few to give 4"),
        ({"caliper": -1}, "caliper must be"),
        ({"caliper": 1e-9}, "too little overlap: 0 of the rows"),
        ({"replace": False, "estimand": "ATE"}, "ATE needs replace=True"),
        ({"replace": False, "ties": True}, "ties=True needs"),
        ({"replace": "no"}, "True or False"),
        ({"order": "random"}, "no effect with replacement"),
        ({"variance_k": -1}, "variance_k must be"),
    ],
)
def test_bad_arguments(fit, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        og.causal.match(fit, **{"outcome": "y"} | options)


def test_bad_scores_and_fits(d, fit, estimator):
    beetles = og.glm("cbind(killed, exposed - killed) ~ log_dose", og.datasets.beetles())
    for source, options, message in [
        (fit.fitted, {}, "needs treatment="),
        (d.x, {"treatment": d.t}, r"outside \[0, 1\] in rows 10"),
        (fit.fitted, {"treatment": d.t + 1}, "must be 0 or 1"),
        (fit.fitted, {"treatment": d.g}, "two levels"),
        (fit.fitted, {"treatment": d.t, "estimated_score": True}, "needs the fit itself"),
        (d[["x", "z"]], {"treatment": d.t}, "one column"),
        (og.lm("t ~ x", d), {}, "takes a binomial fit"),
        ("t ~ x", {}, "not a str"),
        (beetles, {}, "a count or a share"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            estimator(source, d.y, **options)
    with pytest.raises(og.DataError, match="unequal weights"):
        og.causal.match(og.glm("t ~ x", d, weights="id"), "y")


def test_the_result_is_immutable_and_stands_without_its_rows(fit, estimator):
    effect = estimator(fit, "y")
    with pytest.raises(AttributeError):
        effect.estimate = 0
    before, weights = str(effect), effect.weights
    weights.iloc[:] = 0
    copy = pickle.loads(pickle.dumps(effect))
    assert copy.weights.equals(effect.weights)
    assert copy.weights.any()
    bare = dataclasses.replace(effect, _rows=None)
    assert str(bare) == before
    assert len(pickle.dumps(bare)) < 2000
