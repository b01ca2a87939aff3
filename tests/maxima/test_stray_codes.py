"""A code for a missing value, left in a covariate, must not hold a fit at a lower mode."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse, stats

import ogive as og
from ogive import _core
from ogive.partitioned import data as partitioned_data
from ogive.solvers.restarts import Restarts

WORK = "inlf ~ klt6 + age + educ + exper"
SLOPES = np.array([0.3, 1.5, -1.0])
pytestmark = pytest.mark.filterwarnings("ignore::ogive.IdentificationWarning")


def mroz(code=99):
    data = og.datasets.mroz().astype(float)
    data.loc[0, "klt6"] = code
    return data


def cauchit_maximum(X, y, start):
    """By scipy alone, from a start in the right basin."""
    sign = 2.0 * y - 1

    def cost(coef):
        eta = sign * (X @ coef)
        pull = stats.cauchy.pdf(eta) / stats.cauchy.cdf(eta)
        return -stats.cauchy.logcdf(eta).sum(), -(sign * pull) @ X

    return -optimize.minimize(cost, start, jac=True, method="BFGS").fun


def with_strays(n, count, seed, code=999.0):
    """The strays are in rows without the event, against the covariate's positive effect."""
    rng = np.random.default_rng(seed)
    X = np.c_[np.ones(n), rng.normal(size=(n, 2))]
    y = 1.0 * (rng.standard_cauchy(n) < X @ SLOPES)
    X[rng.choice(np.flatnonzero(y == 0), count, replace=False), 1] = code
    return X, y


@pytest.fixture(scope="module")
def highest():
    data = mroz()
    X = np.c_[np.ones(len(data)), data[["klt6", "age", "educ", "exper"]]]
    return cauchit_maximum(X, data.inlf.to_numpy(), [1, -1.4, -0.09, 0.2, 0.12])


@pytest.mark.parametrize("model", [og.glm, og.ordinal])
@pytest.mark.parametrize("link", ["cauchit", og.links.Gosset(1), "gosset", "pregibon", "stukel"])
def test_mroz(model, link, highest):
    fit = model(WORK, mroz(), link=link)
    assert highest == pytest.approx(-417.03, abs=0.01)
    if fit.link_se.notna().any():
        # Gosset's family contains the cauchit, and the other two come close to it.
        assert fit.loglik > highest - (0 if link == "gosset" else 0.5)
    else:
        assert fit.loglik == pytest.approx(highest, abs=1e-6)


@pytest.mark.filterwarnings("ignore::ogive.BoundaryWarning")
def test_the_comparison_of_links_prefers_heavy_tails(highest):
    table = og.compare_links(WORK, mroz()).table
    assert table.loglik.iloc[0] > highest - 1e-6
    assert table.loc["cauchit", "loglik"] == pytest.approx(highest, abs=1e-6)


@settings(max_examples=60)
@given(
    st.sampled_from([100, 400, 3000]),
    st.integers(1, 5),
    st.sampled_from([30.0, 99.0, 9999.0, -99.0]),
    st.integers(0, 10_000),
)
def test_cauchit_is_as_high_as_from_the_truth(n, count, code, seed):
    X, y = with_strays(n, count, seed, code)
    assert og.glm(X=X, y=y, link="cauchit").loglik > cauchit_maximum(X, y, SLOPES) - 1e-6


@pytest.mark.parametrize("link", ["cauchit", "gosset"])
@pytest.mark.parametrize("count", [3, 300])
def test_many_rows(link, count):
    X, y = with_strays(60_000, count, 0, 9999.0)
    fit = og.glm(X=X, y=y, link=link)
    assert fit.loglik > cauchit_maximum(X, y, SLOPES) - 1e-5
    assert_array_equal(fit.coef, og.glm(X=X, y=y, link=link, threads=1).coef)


@pytest.mark.filterwarnings("ignore::ogive.BoundaryWarning")
@pytest.mark.parametrize("step", [12, 40])
def test_many_codes_call_for_far_heavier_tails(step):
    """An estimated shape must be as good as any fixed one."""
    data = og.datasets.mroz().astype(float)
    data.loc[::step, "klt6"] = data.loc[5::step, "exper"] = 99
    fixed = [og.glm(WORK, data, link=og.links.Gosset(nu)).loglik for nu in (0.15, 0.3, 1)]
    assert og.glm(WORK, data, link="gosset").loglik > max(fixed) - 1e-6


def test_one_code_is_given_up_and_another_heeded():
    """The second column has no effect, so its coefficient is free to suit its strays."""
    rng = np.random.default_rng(1)
    X, y = with_strays(500, 2, 1)
    X = np.c_[X, rng.normal(size=500)]
    X[np.r_[np.flatnonzero(y == 0)[:3], np.flatnonzero(y == 1)[:3]], 3] = -999
    best = max(cauchit_maximum(X, y, [*SLOPES, last]) for last in (-0.1, 0, 0.1))
    assert og.glm(X=X, y=y, link="cauchit").loglik == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("model", [og.glm, og.ordinal])
def test_a_sparse_design(model):
    rng = np.random.default_rng(2)
    n, levels = 4000, 60
    amount = rng.exponential(size=n) * (rng.random(n) < 0.03)
    X = np.c_[np.eye(levels)[rng.integers(levels, size=n)], amount]
    y = 1.0 * (rng.standard_cauchy(n) < 4 * amount - 0.5)
    X[np.flatnonzero(y == 0)[0], -1] = 9999
    expected = cauchit_maximum(X, y, [*[-0.5] * levels, 4])
    fit = model(X=sparse.csr_array(X[:, int(model is og.ordinal) :]), y=y, link="cauchit")
    assert fit.loglik == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("model", [og.glm, og.ordinal])
@pytest.mark.parametrize("link", ["cauchit", "gosset"])
@pytest.mark.parametrize("sampled", [700, 10_000])
def test_in_batches(model, link, sampled, monkeypatch):
    monkeypatch.setattr(partitioned_data, "MOST_ROWS_IN_SAMPLE", sampled)
    X, y = with_strays(5000, 4, 3)
    frame = pl.DataFrame({"y": y, "a": X[:, 1], "b": X[:, 2]})
    fit = model("y ~ a + b", frame.lazy(), link=link)
    assert fit.loglik > cauchit_maximum(X, y, SLOPES) - 1e-5
    assert fit.loglik == pytest.approx(model("y ~ a + b", frame, link=link).loglik, abs=1e-6)


def test_a_restricted_fit(highest):
    fit = og.restricted_ml(WORK, mroz(), link="cauchit", variances={"beta": 1e6})
    assert fit.loglik == pytest.approx(highest, abs=1e-3)


@pytest.mark.parametrize("link", ["gosset", "stukel", og.links.Gosset(1), "cauchit"])
def test_the_users_start_counts(link, highest, monkeypatch):
    monkeypatch.setattr(Restarts, "_outliers", lambda self: ([], [], False))
    monkeypatch.setattr(Restarts, "_is_irregular", lambda self, outliers: False)
    assert og.glm(WORK, mroz(), link=link).loglik < highest - 20
    start = [1, -1.4, -0.09, 0.2, 0.12]
    assert og.glm(WORK, mroz(), link=link, start=start).loglik > highest - 0.5


def test_rows_without_weight_are_no_outliers():
    X, y = with_strays(300, 4, 4)
    weights = 1.0 * (X[:, 1] < 999)
    weights[(stray := np.flatnonzero(weights == 0)[0])] = 2
    link = _core.Link("cauchit")
    rows, columns, distances = _core.GlmLikelihood(
        X, y, weights, None, "binomial", link, 0.5, 1
    ).outliers()
    assert (rows.tolist(), columns.tolist()) == ([stray], [1])
    assert 500 < distances[0] < 2000


def test_clean_data_get_one_start(monkeypatch):
    monkeypatch.delattr(Restarts, "_try")
    X, y = with_strays(2000, 0, 5)
    rare = np.arange(2000) % 100 == 0
    for link in ("cauchit", "gosset"):
        assert og.glm(X=np.c_[X, rare], y=y, link=link).converged
        assert og.glm(WORK, og.datasets.mroz(), link=link).converged


@pytest.mark.parametrize("family", ["gamma", "inverse_gaussian", "negative_binomial"])
def test_a_mean_that_overflows_at_the_maximum(family):
    """The stray row's term is linear in its predictor, or flat, so the many others prevail."""
    rng = np.random.default_rng(6)
    x = rng.normal(size=100_000)
    amounts = rng.gamma(5 if family == "inverse_gaussian" else 1, np.exp(2 + x))
    data = pd.DataFrame({"x": x, "y": rng.poisson(amounts) if family[0] == "n" else amounts})
    without = og.glm("y ~ x", data, family=family, link="log")
    data.loc[0, "x"] = 999
    fit = og.glm("y ~ x", data, family=family, link="log")
    assert fit.fitted[0] == np.inf
    assert_allclose(fit.coef, without.coef, atol=0.03)
    assert_allclose(fit.se, without.se, rtol=0.3 if family == "inverse_gaussian" else 1)
    assert np.isfinite([fit.loglik, *fit.residuals("pearson"), *fit.residuals("working")]).all()
