import itertools
import pickle
import signal

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import ogive as og
from ogive import _core
from tests.shared_files import case


def one_stratum(X, y):
    return _core.ConditionalLikelihood(
        X, y, None, np.array([0, len(y)]), np.ones(1), np.eye(X.shape[1]), 1
    )


@given(st.integers(2, 11), st.integers(0, 1000), st.sampled_from([0.1, 1, 30]))
def test_small_strata_against_enumeration(n, seed, strength):
    rng = np.random.default_rng(seed)
    X, coef, events = rng.normal(size=(n, 3)), strength * rng.normal(size=3), rng.integers(1, n)
    y = rng.permutation(np.arange(n) < events).astype(float)
    subsets = np.array(
        [np.isin(range(n), chosen) for chosen in itertools.combinations(range(n), events)]
    )
    totals = subsets @ X
    chances = special.softmax(totals @ coef)
    centred = totals - chances @ totals
    likelihood = one_stratum(X, y)
    sums = likelihood.evaluate(coef, np.empty(0))
    assert sums.loglik == pytest.approx(y @ X @ coef - special.logsumexp(totals @ coef), abs=1e-11)
    assert_allclose(sums.score, y @ X - chances @ totals, atol=1e-12)
    assert_allclose(sums.information, centred.T @ (chances[:, None] * centred), atol=1e-12)
    assert_allclose(likelihood.probabilities(coef), chances @ subsets, rtol=1e-11)


def test_draws_follow_the_conditional_distribution():
    X, coef, count = np.arange(4.0)[:, None], np.array([0.5]), 20_000
    likelihood = _core.ConditionalLikelihood(
        np.tile(X, (count, 1)),
        np.tile([1.0, 1, 0, 0], count),
        None,
        np.arange(count + 1) * 4,
        np.ones(count),
        np.eye(1),
        2,
    )
    draws = likelihood.draw(coef, np.random.default_rng(0).uniform(size=4 * count)).reshape(-1, 4)
    subsets, observed = np.unique(draws, axis=0, return_counts=True)
    assert_array_equal(subsets.sum(axis=1), [2] * 6)
    assert stats.chisquare(observed, count * special.softmax(subsets @ X @ coef)).pvalue > 1e-3


@pytest.mark.parametrize("origin", [0, 1e9])
def test_two_thousand_rows_with_a_thousand_events(origin):
    """With one binary covariate the likelihood is Fisher's noncentral hypergeometric."""
    x = np.repeat([1.0, 0], [800, 1200])
    y = np.r_[np.arange(800) < 560, np.arange(1200) < 440]
    fit = og.clogit(X=x + origin, y=y, strata=np.zeros(2000))
    with mp.workdps(40):
        terms = [
            mp.binomial(800, k) * mp.binomial(1200, 1000 - k) * mp.exp(k * mp.mpf(fit.coef.iloc[0]))
            for k in range(801)
        ]
        total, mean, square = (
            mp.fsum(k**power * t for k, t in enumerate(terms)) for power in range(3)
        )
        assert float(mean / total) == pytest.approx(560, rel=1e-12)
        assert fit.se.iloc[0] ** -2 == pytest.approx(
            float(square / total - (mean / total) ** 2), rel=1e-9
        )
        assert fit.loglik == pytest.approx(float(560 * fit.coef.iloc[0] - mp.log(total)), rel=1e-12)


def test_large_stratum_case():
    data, expected = case("clogit_large_stratum")
    fit = og.clogit("y ~ x + strata(s)", data)
    wanted = [expected["coef"]["x"], expected["se"]["x"], expected["loglik"]]
    assert_allclose([fit.coef["x"], fit.se["x"], fit.loglik], wanted, rtol=1e-6)


@pytest.fixture
def panel():
    rng = np.random.default_rng(0)
    unit, (x, z) = np.arange(6000) // 4, rng.normal(size=(2, 6000))
    y = rng.logistic(size=6000) < x + rng.normal(size=1500)[unit]
    return pd.DataFrame({"y": y, "x": x, "z": z, "id": unit, "born": 1950.1 + unit % 37})


def test_what_is_dropped_is_reported(panel):
    with pytest.warns(og.DataWarning, match="variation in 'born'"):
        fit = og.clogit("y ~ born + x + strata(id)", panel)
    events = panel.groupby("id").y.sum()
    assert np.isnan(fit.coef["born"])
    assert fit.dropped_strata == tuple(map(str, events.index[events % 4 == 0]))
    assert fit.nobs == 4 * fit.n_strata == 6000 - 4 * len(fit.dropped_strata)
    assert "in uninformative strata" in str(pickle.loads(pickle.dumps(fit)))
    assert_allclose(fit.fitted.groupby(panel.id).sum(), events)


def test_threads_arrays_and_weights(panel):
    fit = og.clogit("y ~ x + z + strata(id)", panel, threads=1)
    assert_array_equal(
        og.clogit(X=panel[["x", "z"]], y=panel.y, strata=panel.id, threads=2).vcov, fit.vcov
    )
    weighted = og.clogit("y ~ x + z", panel, strata="id", weights=panel.id % 3)
    copies = [panel[panel.id % 3 > k].assign(copy=k) for k in range(2)]
    repeated = og.clogit("y ~ x + z + strata(id, copy)", pd.concat(copies))
    assert_allclose(weighted.vcov, repeated.vcov, rtol=1e-9)


def test_one_choice_a_stratum_is_the_multinomial_logit():
    rng = np.random.default_rng(1)
    people = pd.DataFrame(
        {"mode": rng.choice(["bus", "car", "rail"], 300), "x": rng.normal(size=300)}
    )
    long = people.reset_index().merge(pd.Series(["bus", "car", "rail"], name="option"), how="cross")
    long["y"] = long["mode"] == long["option"]
    terms = " + ".join(
        f'I(1 * (option == "{o}")) + I(x * (option == "{o}"))' for o in ("car", "rail")
    )
    choice, other = (
        og.clogit(f"y ~ {terms} + strata(index)", long),
        og.multinomial("mode ~ x", people),
    )
    assert_allclose([*choice.coef, *choice.se], [*other.coef, *other.se], rtol=1e-8)
    assert_allclose(choice.with_vcov("HC0").se, other.with_vcov("HC0").se, rtol=1e-8)
    assert_allclose(choice.predict(long.drop(columns="y")).reshape(-1, 3), other.fitted, rtol=1e-8)


def test_separation_is_named(panel):
    panel["lucky"] = (panel.id < 30) & panel.y
    with pytest.warns(og.SeparationWarning, match="'lucky'"):
        og.clogit("y ~ x + lucky + strata(id)", panel)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x", {}, "Give the strata once"),
        ("y ~ x + strata(id)", {"strata": "id"}, "Give the strata once"),
        ("y ~ x + strata(y)", {}, "None of the 2 strata"),
        ("I(y / 2) ~ x + strata(id)", {}, "must be binary"),
        ("I(y + 1) ~ x + strata(id)", {}, "coded 1/2"),
        ("y ~ x + strata(id)", {"weights": np.arange(6000)}, "weights differ within"),
        ("y ~ x", {"strata": np.r_[np.nan, np.ones(5999)]}, "strata is missing in row 0"),
    ],
)
def test_bad_input(panel, formula, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        og.clogit(formula, panel, **options)


@pytest.mark.parametrize("sizes", [(1100, 100_000), (100_000, 100_000)])
def test_a_signal_stops_huge_strata_on_any_thread(sizes):
    """The first case leaves the main thread waiting for the other."""
    rng, n = np.random.default_rng(0), sum(sizes)
    X, y = rng.normal(size=(n, 150)), 1.0 * (rng.random(n) < 0.5)
    starts = np.cumsum([0, *sizes])
    likelihood = _core.ConditionalLikelihood(X, y, None, starts, np.ones(2), np.eye(150), 2)
    ticks = []

    def tick(*_):
        """Signals that go unheard count once, so only a pass that keeps listening gets three."""
        ticks.append(None)
        if len(ticks) == 3:
            raise KeyboardInterrupt

    before = signal.signal(signal.SIGALRM, tick)
    signal.setitimer(signal.ITIMER_REAL, 0.06, 0.06)
    try:
        with pytest.raises(KeyboardInterrupt):
            likelihood.evaluate(np.zeros(150), np.empty(0))
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def test_a_stratum_beyond_memory_is_refused(monkeypatch):
    monkeypatch.setattr("ogive.formula.memory.available_memory", lambda: 1e9)
    rows = np.arange(200_000)
    with pytest.raises(og.DataError, match=r"200,000 rows, is too large .* use og\.glm"):
        og.clogit("y ~ x + strata(g)", {"y": rows % 2, "x": rows % 7, "g": 0 * rows})
