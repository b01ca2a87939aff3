"""The scale that the default prior gives each kind of column."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import ogive as og
from ogive.bayes.resolve import default_prior
from tests.bayes.moments import Moments, assert_same_moments
from tests.bayes.quadrature import problem_of

SITES = pd.DataFrame({"site": ["a"] * 600 + ["b"] * 3, "y": [1] * 80 + [0] * 523})


def deviations(problem):
    """The prior's, of the reported coefficients."""
    root = problem.basis @ np.linalg.inv(problem.coefficient_prior.whiten)
    return np.linalg.norm(root, axis=1)


@pytest.mark.parametrize("form", ["formula", "arrays", "grouped", "ordinal"])
def test_three_rows_without_an_event_are_no_evidence(form):
    if form == "arrays":
        post = og.bayes.glm(X=np.c_[np.ones(603), SITES.site == "b"], y=SITES.y, seed=1)
    elif form == "grouped":
        data = {"site": ["a", "b"], "k": [80, 0], "m": [600, 3]}
        post = og.bayes.glm("cbind(k, m - k) ~ site", data, seed=1)
    else:
        post = (og.bayes.glm if form == "formula" else og.bayes.ordinal)("y ~ site", SITES, seed=1)
    a, b = np.meshgrid(np.linspace(-2.8, -1, 200), np.linspace(-16, 8, 400))
    logs = stats.binom.logpmf(80, 600, special.expit(a)) + 3 * special.log_expit(-a - b)
    weights = np.exp(logs) * stats.norm.pdf(b, 0, 2.5) * stats.norm.pdf(a + b * 3 / 603, 0, 5)
    values = np.array([-a if form == "ordinal" else a, b]).reshape(2, -1)
    mean = np.average(values, axis=1, weights=weights.ravel())
    sd = np.sqrt(np.cov(values, aweights=weights.ravel(), ddof=0).diagonal())
    assert_same_moments(Moments.of(post.draws), Moments.exact(mean, sd), 0.03)
    assert post.confint().iloc[1]["upper"] > 0


def test_each_kind_of_column():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(40, 10, 600), "y": rng.integers(2, size=600)})
    data["rare"], data["dose"] = 1 * (data.index < 4), 50 + 200 * (data.index % 2)
    data["count"] = rng.poisson(1, 600)
    found = deviations(problem_of("y ~ x * rare + dose + count", data))[1:]
    among_rare = np.sqrt(np.mean(data.x[:4] ** 2))
    scales = [data.x.std(ddof=0), 1, 200, data["count"].std(ddof=0), among_rare]
    assert_allclose(found, 2.5 / np.array(scales))


@pytest.mark.parametrize("formula", ["y ~ g", "y ~ 0 + g", "y ~ C(g, contr.sum)"])
def test_rare_levels_under_any_coding(formula):
    data = {"g": ["a"] * 600 + ["b"] * 3 + ["c"] * 2, "y": np.arange(605) % 2}
    assert (deviations(problem_of(formula, data))[1:] < 2.5001).all()


def test_rows_without_weight_do_not_count():
    data = {"x": [0, 0, 1, 1, 7], "y": [0, 1, 0, 1, 1], "w": [30, 30, 10, 10, 0]}
    assert_allclose(deviations(problem_of("y ~ x", data, weights="w"))[1], 2.5)


def test_a_saved_posterior_keeps_its_prior(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(og.bayes.resolve, "_step", lambda *_: 0.0)
        post = og.bayes.glm("y ~ site", SITES, seed=1, draws=4000)
    og.save(post, tmp_path / "post.ogive", rows=True)
    loaded = og.load(tmp_path / "post.ogive")
    assert deviations(loaded._problem)[1] > 35
    assert_allclose(loaded.log_marginal_likelihood(), post.log_marginal_likelihood())


def test_a_stray_code_in_a_rare_dummy_leaves_its_step():
    X = np.c_[np.ones(600), np.r_[9999, np.ones(12), np.zeros(587)]]
    assert default_prior(X, None, 0.0, og.links.Logit())[0].whiten[1, 1] == pytest.approx(1 / 2.5)


@pytest.mark.parametrize("strays", [1, 25])
def test_a_stray_code_does_not_narrow_the_prior(strays):
    x = np.random.default_rng(0).normal(12, 3, 600)
    X = np.c_[np.ones(600), np.r_[np.full(strays, 9999), x[strays:]]]
    whiten = default_prior(X, None, 0.0, og.links.Logit())[0].whiten
    np.testing.assert_allclose(whiten, [[0.2, x[strays:].mean() / 5], [0, x[strays:].std() / 2.5]])
