"""Measures of fit: invariances, new rows, several outcomes and refusals."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import ogive as og
from ogive.diagnostics.roc import Roc
from ogive.inference.model import Reply
from ogive.models.glm_model import GlmModel

MROZ = og.datasets.mroz()
FORMULA = "inlf ~ klt6 + age + exper"
TRAIN, TEST = MROZ.iloc[::2], MROZ.iloc[1::2]
GROUPED = "cbind(killed, exposed - killed) ~ log_dose"
SCORES = ["n", "mcfadden", "cox_snell", "cragg_uhler", "brier", "log_loss"]


def figures(fit, *rows, **options):
    curve, fitted = og.roc(fit, *rows, **options), og.calibration(fit, *rows, **options)
    return np.r_[
        og.fit_measures(fit, *rows, **options)[SCORES],
        og.confusion(fit, *rows, **options).matrix.to_numpy().ravel(),
        curve.auc, curve.se, curve.to_frame().to_numpy().ravel(),
        fitted.intercept, fitted.slope, fitted.slope_se, fitted.to_frame().to_numpy().ravel(),
    ]  # fmt: skip


def test_grouping_and_weighting_change_nothing():
    beetles = og.datasets.beetles()
    counts = pd.concat(
        [
            beetles.assign(y=1, w=beetles.killed),
            beetles.assign(y=0, w=beetles.exposed - beetles.killed),
        ],
        ignore_index=True,
    )
    single = counts.loc[counts.index.repeat(counts.w)]
    expected = figures(og.glm("y ~ log_dose", single, link="probit"))
    grouped = og.glm(GROUPED, beetles, link="probit")
    weighted = og.glm("y ~ log_dose", counts, link="probit", weights="w")
    shares = og.glm("I(killed / exposed) ~ log_dose", beetles, link="probit", weights="exposed")
    for found in (
        *map(figures, (grouped, weighted, shares)),
        figures(grouped, beetles),
        figures(weighted, counts, weights="w"),
        figures(weighted, single, weights=1),
        figures(shares, beetles, weights=beetles.exposed),
    ):
        assert_allclose(found, expected, 1e-6, 1e-9)
    assert og.fit_measures(grouped)["loglik"] == grouped.loglik


def test_new_rows_are_scored_against_the_training_null():
    fit = og.glm(FORMULA, TRAIN)
    holes = TEST.astype(float)
    holes.iloc[0, holes.columns.get_loc("age")] = holes.iloc[1, holes.columns.get_loc("inlf")] = (
        np.nan
    )
    y, p = TEST.inlf.to_numpy()[2:], fit.predict(TEST)[2:]
    loglik, null = (stats.bernoulli.logpmf(y, q).sum() for q in (p, TRAIN.inlf.mean()))
    found = og.fit_measures(fit, holes)
    expected = [len(y), loglik, null, 1 - loglik / null, np.mean((y - p) ** 2)]
    assert_allclose(found[["n", "loglik", "null_loglik", "mcfadden", "brier"]], expected, 1e-10)
    assert "aic" not in found


def test_arrays_agree_with_the_formula():
    def arrays(rows):
        return {"X": np.c_[np.ones(len(rows)), rows[["klt6", "age", "exper"]]], "y": rows.inlf}

    fit = og.glm(**arrays(TRAIN), offset=TRAIN.medu / 10)
    formula = og.glm(f"{FORMULA} + offset(medu / 10)", TRAIN)
    assert_allclose(
        figures(fit, **arrays(TEST), offset=TEST.medu / 10), figures(formula, TEST), 1e-7
    )
    with pytest.raises(og.DataError, match="offset="):
        og.roc(fit, **arrays(TEST))
    with pytest.raises(TypeError, match="X= and y="):
        og.roc(fit, TEST)


def test_null_model_ignores_the_link_and_the_coding():
    fits = [
        og.glm("inlf ~ factor(klt6 > 0) + exper", MROZ),
        og.glm("inlf ~ 0 + factor(klt6 > 0) + exper", MROZ),
        og.glm(FORMULA, MROZ, link=og.links.Gosset(nu=2)),
    ]
    null = stats.bernoulli.logpmf(MROZ.inlf, MROZ.inlf.mean()).sum()
    assert_allclose([og.fit_measures(fit)["null_loglik"] for fit in fits], null, 1e-12)


def test_log_loss_is_exact_where_the_probability_underflows():
    fit = og.glm("inlf ~ exper", MROZ, link="probit")
    far = {"inlf": [0], "exper": [2000.0]}
    expected = -special.log_ndtr(-fit.predict(far, "link"))
    assert_allclose(og.fit_measures(fit, far)["log_loss"], expected, 1e-10)


def test_counts_on_new_rows():
    fit = og.glm("kge6 ~ age", TRAIN, family="poisson")
    mean = fit.predict(TEST)
    loglik, null = (stats.poisson.logpmf(TEST.kge6, m).sum() for m in (mean, TRAIN.kge6.mean()))
    expected = [loglik, null, np.abs(TEST.kge6 - mean).mean()]
    assert_allclose(og.fit_measures(fit, TEST)[["loglik", "null_loglik", "mae"]], expected, 1e-10)


def test_only_the_measures_that_apply():
    def names(formula, family):
        return set(og.fit_measures(og.glm(formula, MROZ, family=family)).index)

    assert names(FORMULA, "quasibinomial") == {"n", "brier", "log_loss"}
    assert names("kge6 ~ age", "quasipoisson") == {"n", "rmse", "mae"}
    assert not {"mcfadden", "cragg_uhler", "brier"} & names("age ~ exper", "gamma")


def test_confusion_counts_the_threshold_as_an_event():
    fit = og.glm(FORMULA, MROZ)
    p, y = fit.fitted, MROZ.inlf == 1
    threshold = np.sort(p)[300]
    found, said = og.confusion(fit, threshold=threshold), p >= threshold
    assert_array_equal(found.matrix, pd.crosstab(y, said))
    precision, recall = y[said].mean(), said[y].mean()
    assert_allclose(
        [found.accuracy, found.precision, found.recall, found.specificity, found.f1],
        [
            (said == y).mean(),
            precision,
            recall,
            1 - said[~y].mean(),
            stats.hmean([precision, recall]),
        ],
    )
    assert np.isnan(og.confusion(fit, threshold=1).precision)


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 3), st.integers(0, 3)), max_size=12))
def test_auc_and_its_variance_from_all_pairs(rows):
    scores, events, others = np.array([*rows, (2, 2, 0), (3, 0, 2)]).T
    wins = (1 + np.sign(np.repeat(scores, events)[:, None] - np.repeat(scores, others))) / 2
    variance = sum(wins.mean(axis=k).var(ddof=1) / wins.shape[1 - k] for k in (0, 1))
    found = Roc(scores / 5, events * 1.0, others * 1.0, 0.95)
    assert_allclose([found.auc, found.se**2], [wins.mean(), variance], 1e-12, 1e-15)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("link", ["logit", "probit", og.links.Gosset(nu=3)])
def test_equal_rows_tie_wherever_they_lie(order, link):
    random = np.random.default_rng(0)
    patterns = random.normal(size=(13, 7))
    X = np.asarray(patterns[random.integers(13, size=5003)], order=order)
    fit = og.glm(X=X, y=random.random(len(X)) < special.expit(X[:, 0]), link=link)
    assert len(og.roc(fit).to_frame()) == 14


def test_calibration_bins():
    fit = og.glm(FORMULA, TRAIN)
    p, edges = fit.predict(TEST), [0, 0.3, 0.5, 0.8, 1]
    table = og.calibration(fit, TEST, bins=edges, level=0.9).to_frame()
    groups = pd.DataFrame({"p": p, "y": TEST.inlf.to_numpy()}).groupby(
        pd.cut(p, edges), observed=True
    )
    assert_allclose(table[["predicted", "observed"]], groups.mean())
    wilson = [stats.binomtest(g.y.sum(), len(g)).proportion_ci(0.9, "wilson") for _, g in groups]
    assert_allclose(table[["lower", "upper"]], wilson)
    assert_allclose(og.calibration(fit, TEST).to_frame()["n"], len(TEST) / 10, atol=3)


def test_calibration_without_a_finite_slope():
    assert np.isnan(og.calibration(og.glm("inlf ~ 1", MROZ)).slope)
    separated = {"inlf": [0, 0, 1, 1], "exper": [1, 2, 20, 30]}
    found = og.calibration(og.glm("inlf ~ exper", MROZ), separated)
    assert np.isnan(found.slope)
    assert np.isfinite(found.intercept)


class ThreeOutcomes(GlmModel):
    """A cumulative logit with thresholds at 0 and 1, through the seam that ordinal models use."""

    outcomes = ("low", "mid", "high")

    def respond(self, eta, type):
        below = special.expit(np.array([-np.inf, 0, 1, np.inf]) - eta)
        return Reply(np.diff(below), None, None)

    def code_outcomes(self, values):
        return values.astype(int)


def test_several_outcomes(monkeypatch):
    data = MROZ.assign(y=np.digitize(MROZ.exper, [5, 15]))
    fit = og.glm("y ~ inlf + age", data, family="poisson")
    p = ThreeOutcomes.respond(None, fit.predict(type="link")[:, None] * 3, "response").values
    model = fit._model
    model.loglik, model.optimum = -1.0, model.optimum._replace(coef=3 * model.optimum.coef)
    model.__class__ = ThreeOutcomes
    for module in ("fit_measures", "fit_measures_rows"):
        monkeypatch.setattr(f"ogive.diagnostics.{module}.as_glm", lambda model: None)
    seen = np.eye(3)[data.y]
    loglik, null = (np.log((seen * q).sum(axis=1)).sum() for q in (p, seen.mean(axis=0)))
    expected = [1 - loglik / null, ((seen - p) ** 2).sum(axis=1).mean(), -loglik / len(p)]
    for rows in (None, data):
        assert_allclose(og.fit_measures(fit, rows)[["mcfadden", "brier", "log_loss"]], expected)
    assert_array_equal(og.confusion(fit).matrix, seen.T @ np.eye(3)[p.argmax(axis=1)])
    wins = stats.mannwhitneyu(p[data.y == 2, 2], p[data.y != 2, 2]).statistic
    assert_allclose(
        og.roc(fit, outcome="high").auc, wins / (data.y == 2).sum() / (data.y < 2).sum()
    )
    with pytest.raises(ValueError, match="outcome='high'"):
        og.roc(fit)


def test_levels_stay_text_in_html():
    fit = og.glm("y ~ age", MROZ.assign(y=np.where(MROZ.inlf, "z<b>", "no")))
    assert "<b>" not in og.confusion(fit)._repr_html_()
    assert "Predicted z<b>" in repr(og.confusion(fit))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda f: og.roc(og.glm("age ~ exper", MROZ, family="gamma")), ValueError, "gamma family"),
        (lambda f: og.roc(f, MROZ[MROZ.inlf == 1]), og.DataError, "0 non-events"),
        (lambda f: og.roc(f, MROZ.assign(inlf=MROZ.inlf + 1)), og.DataError, "between 0 and 1"),
        (lambda f: og.roc(f, MROZ.assign(age=np.nan)), og.DataError, "No new row"),
        (lambda f: og.roc(f, MROZ.drop(columns="inlf")), ValueError, "inlf"),
        (lambda f: og.roc(f, MROZ, weights=-1), og.DataError, "negative"),
        (lambda f: og.roc(f, weights="age"), TypeError, "new rows"),
        (lambda f: og.roc(f.fitted), TypeError, "takes a fit"),
        (lambda f: og.roc(og.glm(FORMULA, MROZ, weights="age"), MROZ), og.DataError, "weights="),
        (lambda f: og.confusion(f, threshold=50), ValueError, "threshold"),
        (lambda f: og.calibration(f, bins=[0.2, 0.5]), ValueError, "bins"),
        (lambda f: og.calibration(f, bins=0), ValueError, "bins"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call(og.glm(FORMULA, MROZ))
