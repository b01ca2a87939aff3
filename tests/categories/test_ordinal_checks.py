"""Crossed thresholds, unidentified models, and Brant's test where its binary models cross."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import logit

import ogive as og
from tests.shared_files import CASES
from tests.sparse.designs import always_sparse, is_sparse
from tests.storage.cases import reloaded

CROSSED = pd.read_csv(CASES / "ordinal_thresholds_cross.csv")
RIDGE = pd.read_csv(CASES / "ordinal_unidentified.csv")
BOTH = {"nominal": "~ b", "scale": "~ b"}


def lazy(data):
    return pl.DataFrame(data.to_dict("list")).lazy()


def simulated(n=900, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "b": rng.choice(list("pqr"), n)})
    o = np.digitize(data.x + (data.b == "q") + rng.logistic(size=n), [-1, 0, 1])
    return data.assign(o=o, y=o > 1, g=rng.choice(list("abcdefghij"), n))


def test_crossed_thresholds_are_named():
    with pytest.warns(og.DataWarning, match="cross in rows 1, 2, 3 and 16 more.* '3' and '4'"):
        fit = og.ordinal("o ~ 1", CROSSED, nominal="~ x")
    thresholds = np.c_[np.ones(40), CROSSED.x] @ fit.coef.to_numpy().reshape(2, 4)
    crossed = np.flatnonzero((np.diff(thresholds) < 0).any(axis=1))
    assert (len(crossed), *crossed[:3]) == (19, 1, 2, 3)
    assert "cross in some rows, so" in reloaded(fit).convergence.messages[0]
    with pytest.warns(og.DataWarning, match="cross in rows 2, 3"):
        fit.without(1)
    with pytest.warns(og.DataWarning, match="cross in 19 rows, starting with .*1, 2 and 3"):
        og.ordinal("o ~ 1", lazy(CROSSED), nominal="~ x")


def test_a_row_without_weight_may_cross():
    data = simulated().assign(w=1)
    data.loc[:1, ["x", "w"]] = [[1e4, 0], [-1e4, 0]]
    fit = og.ordinal("o ~ b", data, nominal="~ x", weights="w")
    assert fit.fitted[:2].isna().any(axis=None)
    assert not fit.convergence.findings


@pytest.mark.parametrize("source", [pd.DataFrame, lazy])
def test_an_unidentified_model(source):
    with pytest.warns(og.IdentificationWarning, match=r"'3\|4.byes' and 'byes' fit exactly"):
        fit = og.ordinal("o ~ 1", source(RIDGE), **BOTH)
    assert not fit.converged
    # The reference group's thresholds are identified: they are its own cumulative log odds.
    shares = np.array([14, 24, 32]) / 40
    errors = (40 * shares * (1 - shares)) ** -0.5
    assert_allclose(fit.coef[:3], logit(shares), rtol=1e-6)
    for same in (fit, fit.with_vcov("HC0"), reloaded(fit)):
        assert_allclose(same.se, [*errors, *[np.nan] * 4], rtol=1e-4)
        assert same.p_values[3:].isna().all()
    assert str(og.table(fit)).count("(unidentified)") == 4
    with pytest.raises(ValueError, match="'byes' is not identified"):
        og.wald_test(fit, "byes")


@pytest.mark.parametrize("link", ["logit", "cloglog", "cauchit", "gosset"])
@pytest.mark.parametrize(
    ("formula", "sides", "identified"),
    [
        ("y ~ b", {"scale": "~ b"}, ["FALSE|TRUE"]),
        ("o ~ x + x:b", {"nominal": "~ b", "scale": "~ b + x"}, ["x", "x (scale)"]),
    ],
)
def test_other_ridges(formula, sides, identified, link):
    with warnings.catch_warnings(action="ignore"):
        fit = og.ordinal(formula, simulated(), link=link, **sides)
    assert "is not identified" in fit.convergence.messages[0]
    assert fit.se[identified].notna().all()
    assert fit.se.filter(regex="b[qr]").isna().all()


def test_a_sparse_design():
    data = simulated()
    with always_sparse(), pytest.warns(og.IdentificationWarning, match="'bq'"):
        fit = og.ordinal("o ~ g", data.assign(g=data.g.where(data.b == "p", "a")), **BOTH)
    assert is_sparse(fit)
    assert fit.se["gb"] < 1


def test_a_covariate_identifies_the_scale():
    data = simulated()
    assert og.ordinal("o ~ x", data, **BOTH).se.notna().all()
    with pytest.warns(og.ConvergenceWarning, match="max_iter"):
        assert og.ordinal("o ~ x", data, max_iter=1, **BOTH).se.notna().all()
    assert og.ordinal("o ~ x", data.assign(t=data.x + 200), scale="~ t").se.notna().all()


def test_compare_links_names_both():
    links = ["logit", "probit"]
    with pytest.warns(og.DataWarning, match="cross"):
        text = str(og.compare_links("o ~ 1", CROSSED, nominal="~ x", links=links))
    assert "probit: the thresholds cross" in text
    with pytest.warns(og.IdentificationWarning):
        text = str(og.compare_links("o ~ 1", RIDGE, links=links, **BOTH))
    assert "probit: the model is not identified" in text


def brant_by_hand(data, joint):
    """`joint` gives the chance of two events, from that at the lower and the upper threshold."""
    X = np.c_[np.ones(len(data)), data.x]
    fits = [og.glm(X=X, y=data.o <= level) for level in np.unique(data.o)[:-1]]
    F, rows = [fit.predict() for fit in fits], [X @ fit.vcov.to_numpy()[1] for fit in fits]
    V = np.empty((len(fits), len(fits)))
    for a, b in zip(*np.triu_indices(len(fits)), strict=True):
        V[a, b] = V[b, a] = (rows[a] * rows[b]) @ (joint(F[a], F[b]) - F[a] * F[b])
    gaps = np.diff([fit.coef.iloc[1] for fit in fits])
    return gaps @ np.linalg.solve(np.diff(np.diff(V), axis=0), gaps)


def test_brant_where_the_curves_cross():
    assert brant_by_hand(CROSSED, lambda low, high: low) < 0
    test = og.brant_test(og.ordinal("o ~ x", CROSSED))
    assert_allclose(test.statistic, brant_by_hand(CROSSED, np.minimum), rtol=1e-6)
    assert "cross" in test.note


def test_brants_own_formula_serves_where_they_hardly_cross():
    data = simulated(300).assign(x=lambda d: d.x**3)
    test, expected = og.brant_test(og.ordinal("o ~ x", data)), brant_by_hand(data, lambda a, b: a)
    assert expected != pytest.approx(brant_by_hand(data, np.minimum), rel=1e-5)
    assert_allclose(test.statistic, expected, rtol=1e-6)
    assert not test.note


@settings(max_examples=60)
@given(st.integers(0, 10_000), st.sampled_from(["logit", "probit", "cloglog"]))
def test_brants_statistic_is_not_negative(seed, link):
    x, noise = np.random.default_rng(seed).normal(size=(2, 30))
    o = np.digitize(1.5 * x + noise, [-1, -0.3, 0.3, 1])
    assume(all(x[o <= j].max() > x[o > j].min() for j in np.unique(o)[:-1]))
    assert og.brant_test(og.ordinal("o ~ x", {"x": x, "o": o}, link=link)).statistic >= 0


def test_brant_says_when_a_fit_is_doubtful():
    data = simulated()
    with pytest.warns(og.ConvergenceWarning):
        short = og.ordinal("o ~ x", data, max_iter=1)
    with pytest.warns(og.ConvergenceWarning, match="unreliable"):
        og.brant_test(short)
    data.loc[data.b == "q", "o"] = data.o.clip(1)
    with pytest.raises(og.DataError, match=r"threshold 0\|1 has no maximum \(separation"):
        og.brant_test(og.ordinal("o ~ x + b", data))
