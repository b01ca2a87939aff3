"""Sampling weights and overdispersion, under which the likelihood's own tests mislead."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ogive as og

RANDOM = np.random.default_rng(0)
SURVEY = og.datasets.mroz().assign(
    w=RANDOM.uniform(500, 3000, 753),
    kids=lambda d: np.minimum(d.kge6, 2),
    area=np.arange(753) % 40,
)
F = "kids ~ age + educ"


def words(result):
    return " ".join(str(result).split())


def reloaded(fit, **options):
    file = io.BytesIO()
    og.save(fit, file, **options)
    file.seek(0)
    return og.load(file)


@pytest.mark.parametrize(
    ("model", "formula"), [(og.ordinal, F), (og.multinomial, F), (og.glm, "inlf ~ age")]
)
def test_weights_that_cannot_be_counts(model, formula):
    fit = model(formula, SURVEY, weights="w")
    assert f"as counts, {SURVEY.w.sum():,.0f} in all" in words(fit)
    assert str(reloaded(fit)) == str(reloaded(fit, rows=True)) == str(fit)
    assert "as counts" not in words(fit.with_vcov("HC0"))
    assert "as counts" not in words(model(formula, SURVEY, weights="educ"))


def test_other_tools_mention_such_weights():
    assert "as counts" in words(og.brant_test(og.ordinal(F, SURVEY, weights="w")))
    assert "as counts" in words(og.compare_links(F, SURVEY, weights="w", links="logit"))
    assert "as counts" in words(og.bayes.glm("inlf ~ age", SURVEY, weights="w", seed=1))
    assert "as counts" not in words(og.lm(F, SURVEY, weights="w"))


def test_overdispersion():
    x, formula = np.linspace(-1, 1, 40), "cbind(k, 200 - k) ~ x"
    random, p = np.random.default_rng(1), 1 / (1 + np.exp(-x))
    data = {"x": x, "k": random.binomial(200, random.beta(10 * p, 10 * (1 - p)))}
    quasi = og.glm(formula, data, family="quasibinomial")
    expected = f"Pearson's statistic is {quasi.dispersion:.1f} times"
    assert expected in words(og.glm(formula, data))
    assert expected in words(og.glm("k / 200 ~ x", data, weights=np.full(40, 200)))
    assert expected in words(og.compare_links(formula, data, links="logit"))
    assert "quasipoisson" in words(og.glm("k ~ x", data, family="poisson"))
    assert "Pearson" not in words(quasi)
    assert "Pearson" not in words(og.glm(formula, {"x": x, "k": random.binomial(200, p)}))
    assert "Pearson" not in words(og.glm("inlf ~ age", SURVEY, weights="educ"))


def test_likelihood_tests_say_that_they_ignore_a_robust_covariance():
    small = og.glm("inlf ~ age", SURVEY)
    logit, probit, gosset = (
        og.glm("inlf ~ age + exper", SURVEY, link=link).with_vcov("HC0")
        for link in ("logit", "probit", "gosset")
    )
    resampled = og.ordinal(F, SURVEY).with_vcov("bootstrap", replicates=10, seed=1)
    for call in (
        lambda: og.lr_test(small, logit),
        lambda: og.goodness_of_link(logit),
        lambda: og.normality_test(probit),
        lambda: gosset.profile(points=5),
        lambda: og.brant_test(resampled),
    ):
        with pytest.warns(og.DataWarning, match="ignores the fit's covariance"):
            call()


@pytest.mark.parametrize("cluster", [None, "area"])
def test_brant_under_a_sandwich(cluster):
    X, w = np.c_[np.ones(753), SURVEY.age, SURVEY.educ], SURVEY.w.to_numpy()
    slopes, moves = [], []
    for cut in (0, 1):
        y, b = (SURVEY.kids <= cut).to_numpy(), np.zeros(3)
        for _ in range(12):
            p = 1 / (1 + np.exp(-X @ b))
            move = (X.T * w * (y - p)).T @ np.linalg.inv(X.T * w * p * (1 - p) @ X)
            b = b + move.sum(axis=0)
        slopes.append(b[1:])
        moves.append(move[:, 1:])
    gap, move = slopes[1] - slopes[0], moves[1] - moves[0]
    if cluster:
        move = np.eye(40)[SURVEY.area].T @ move * np.sqrt(40 / 39)
    fit = og.ordinal(F, SURVEY, weights="w").with_vcov("HC0", cluster=cluster)
    for test in (og.brant_test(fit), og.brant_test(reloaded(fit, rows=True))):
        assert_allclose(test.statistic, gap @ np.linalg.solve(move.T @ move, gap), rtol=1e-7)
        assert_allclose(test.terms.statistic, gap**2 / (move**2).sum(axis=0), rtol=1e-7)


def test_brant_with_too_few_clusters():
    test = og.brant_test(og.ordinal(F, SURVEY).with_vcov(cluster=SURVEY.area % 2))
    assert np.isnan(test.p_value)
    assert "too few" in test.note
    assert test.terms.p_value.notna().all()


@pytest.mark.parametrize("fit", [og.glm("inlf ~ age", SURVEY), og.ordinal(F, SURVEY)])
def test_a_model_saved_without_rows_scores_new_ones(fit):
    new, names = SURVEY.iloc[::7], ["n", "loglik", "brier", "log_loss"]
    found = og.fit_measures(reloaded(fit), new)
    assert list(found.index) == names
    assert_allclose(found, og.fit_measures(fit, new)[names])
