"""A profile that never reaches the cut-off has an infinite end."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import ogive as og
from tests.shared_files import CASES

CRITICAL = stats.chi2.ppf(0.95, 1)
pytestmark = pytest.mark.filterwarnings("ignore::ogive.SeparationWarning")


def test_conditional_logit():
    data = pd.read_csv(CASES / "clogit_profile_unbounded.csv")
    lower, upper = og.clogit("y ~ t + strata(g)", data).confint().iloc[0]
    assert upper == np.inf
    # Given its margins, each stratum's table has Fisher's noncentral hypergeometric law.
    loglik = sum(
        stats.nchypergeom_fisher.logpmf(s.y @ s.t, len(s), s.t.sum(), s.y.sum(), np.exp(lower))
        for _, s in data.groupby("g")
    )
    assert -2 * loglik == pytest.approx(CRITICAL, abs=1e-5)


def margins(kind, X, y):
    """The linear functions of the parameters that a direction of escape may not lower."""
    if kind == "multinomial":
        own = np.eye(3)[:, 1:]
        pairs = [(x, own[c] - own[k]) for x, c in zip(X, y, strict=True) for k in range(3)]
        return np.array([np.kron(lead, np.r_[1, x]) for x, lead in pairs])
    cuts = np.eye(2)
    return np.r_[np.c_[cuts[y[y < 2]], -X[y < 2]], np.c_[-cuts[y[y > 0] - 1], X[y > 0]]]


@settings(max_examples=25)
@given(
    kind=st.sampled_from(["multinomial", "logit", "probit", "cloglog"]),
    n=st.sampled_from([12, 24, 60]),
    strength=st.sampled_from([1, 30]),
    seed=st.integers(0, 10_000),
)
def test_just_the_sides_that_escape_are_infinite(kind, n, strength, seed):
    rng = np.random.default_rng(seed)
    X = np.c_[50 + rng.normal(size=n), np.arange(n) % 11 == 0]
    latent = X @ [strength, 50] + rng.logistic(size=n)
    y = np.searchsorted(np.quantile(latent, [0.3, 0.6]), latent)
    data = {"x": X[:, 0], "t": X[:, 1], "y": y}
    fit = (
        og.multinomial("y ~ x + t", data)
        if kind == "multinomial"
        else og.ordinal("y ~ x + t", data, link=kind)
    )
    assume(fit.convergence.status == "separation")
    cone = margins(kind, X, y)
    cone /= np.abs(cone).max(axis=0)
    for (j, side), end in np.ndenumerate(fit.confint()):
        loss = (1 - 2 * side) * np.eye(cone.shape[1])[j]
        escapes = optimize.linprog(loss, -cone, np.zeros(len(cone)), bounds=(-1, 1)).fun < -1e-7
        assert np.isinf(end) == escapes


def test_the_finite_end_of_a_separated_ordinal_model():
    fit = og.ordinal("y ~ t", {"t": [0] * 30 + [1] * 6, "y": [0, 1, 2] * 10 + [2] * 6})
    lower, upper = fit.confint().loc["t"]

    def loss(z):
        cuts = np.cumsum([z[0], np.exp(z[1])])
        shares = np.diff(np.r_[0, special.expit(cuts), 1])
        return -10 * np.log(shares).sum() - 6 * special.log_expit(lower - cuts[1])

    statistic = 2 * (optimize.minimize(loss, [0, 0]).fun - 30 * np.log(3))
    assert (statistic, upper) == pytest.approx((CRITICAL, np.inf), abs=1e-5)


@pytest.mark.parametrize(("link", "side"), [("log", 0), ("inverse", 1)])
def test_a_profile_that_levels_off_without_separation(link, side):
    """A group's mean of 0.3 is within its error of zero, which the link puts at infinity."""
    data = {"t": [0] * 10 + [1] * 10, "y": np.repeat([5, 0.3], 10) + np.tile([-1, 1], 10)}
    ends = og.glm("y ~ t", data, family="gaussian", link=link).confint().loc["t"].to_numpy()
    assert ends[side] == (2 * side - 1) * np.inf
