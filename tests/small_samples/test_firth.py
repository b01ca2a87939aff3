"""Firth's method: known answers, its defining equations, and its refusals."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import ogive as og
from tests.shared_files import case

DISTRIBUTIONS = {
    "logit": stats.logistic,
    "probit": stats.norm,
    "cloglog": stats.gumbel_l,
    "cauchit": stats.cauchy,
}
# The derivative of each log density.
BENDS = {
    "logit": lambda eta: -np.tanh(eta / 2),
    "probit": lambda eta: -eta,
    "cloglog": lambda eta: 1 - np.exp(eta),
    "cauchit": lambda eta: -2 * eta / (1 + eta**2),
}


def remaining_step(X, y, coef, link):
    """The adjusted score, in standard errors."""
    eta, curve = X @ coef, DISTRIBUTIONS[link]
    eta = np.clip(eta, -30, 5) if link == "cloglog" else eta
    up = np.exp(curve.logpdf(eta) - curve.logcdf(eta))
    down = np.exp(curve.logpdf(eta) - curve.logsf(eta))
    Q, R = np.linalg.qr(X * np.sqrt(up * down)[:, None])
    score = y * up - (1 - y) * down + (Q**2).sum(axis=1) * BENDS[link](eta) / 2
    return np.linalg.solve(R.T, X.T @ score)


@pytest.mark.parametrize(
    ("name", "formula"), [("complete_separation", "y ~ x"), ("quasi_separation", "y ~ x + t")]
)
def test_separated_cases(name, formula):
    data, expected = case(name)
    fit = og.glm(formula, data, method="firth")
    assert_allclose(fit.coef, list(expected["firth"]["coef"].values()), rtol=1e-6)
    assert_allclose(fit.se, list(expected["firth"]["se"].values()), rtol=1e-6)
    assert "Firth" in str(fit.summary())
    assert_allclose(pickle.loads(pickle.dumps(fit)).confint(), fit.confint(method="wald"))


def test_a_saturated_model_adds_a_half_to_each_count():
    data = {"g": list("abc"), "s": np.array([0, 3, 7]), "f": np.array([5, 4, 0])}
    fit = og.glm("cbind(s, f) ~ 0 + g", data, method="firth")
    assert_allclose(fit.coef, np.log((data["s"] + 0.5) / (data["f"] + 0.5)), rtol=1e-9)
    fit = og.glm("s ~ 0 + g", data, family="poisson", method="firth")
    assert_allclose(fit.fitted, data["s"] + 0.5, rtol=1e-9)


@given(
    link=st.sampled_from(list(BENDS)),
    size=st.sampled_from([(8, 2), (12, 12), (30, 26), (50, 5), (700, 3)]),
    strength=st.sampled_from([1, 100]),
    seed=st.integers(0, 10_000),
)
def test_the_equations_are_solved_whatever_the_separation(link, size, strength, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=size)
    X[:, 0] = 1
    y = (strength * X[:, 1:].sum(axis=1) + rng.logistic(size=len(X)) > 0).astype(float)
    y[:2] = 0, 1
    fit = og.glm(X=X, y=y, link=link, method="firth")
    assert np.abs(remaining_step(X, y, fit.coef.to_numpy(), link)).max() < 1e-7


@pytest.mark.parametrize("link", list(BENDS))
@pytest.mark.parametrize("rare", [0, 3])
def test_many_rows_with_and_without_a_rare_level(link, rare):
    rng, n = np.random.default_rng(0), 20_000
    X = np.c_[np.ones(n), rng.normal(size=n), np.arange(n) < (rare or n / 2)]
    y = (X[:, 1] + rng.logistic(size=n) > 0).astype(float)
    y[:rare] = 1
    fit = og.glm(X=X, y=y, link=link, method="firth")
    assert np.abs(remaining_step(X, y, fit.coef.to_numpy(), link)).max() < 1e-7
    assert fit.convergence.iterations <= (25 if rare else 3)


def test_units_conditioning_missing_rows_and_starts_change_nothing():
    data, _ = case("quasi_separation")
    X, y = np.c_[np.ones(len(data)), data.x, data.t], data.y.to_numpy()
    plain = og.glm(X=X, y=y, link="probit", method="firth")
    skewed = np.r_[X @ [[1, 1e6, 0], [0, 1, 0], [0, 0, 1e-9]], [[1, np.nan, 0]]]
    other = og.glm(X=skewed, y=np.r_[y, 1], link="probit", method="firth")
    assert_allclose(other.fitted, plain.fitted, rtol=1e-7)
    for start in ([0, 0, 0], [500, 0, -900]):
        other = og.glm(X=X, y=y, link="probit", method="firth", start=start)
        assert_allclose(other.coef, plain.coef, rtol=1e-8)


def test_failure_is_reported():
    data, _ = case("complete_separation")
    with pytest.warns(og.ConvergenceWarning, match="Raise max_iter"):
        assert not og.glm("y ~ x", data, method="firth", max_iter=1).converged
    with pytest.warns(og.ConvergenceWarning, match="Firth's method did not converge"):
        assert not og.glm("y ~ x", data, method="firth", link="log").converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"link": "gosset"}, "needs a fixed link"),
        ({"link": og.links.Pregibon(alpha=0)}, "needs a fixed link"),
        ({"family": "gaussian"}, "has a dispersion"),
        ({"family": "quasibinomial"}, "has a dispersion"),
        ({"method": "frith"}, "'ml', 'firth'|'ml' or 'firth'|'ml' and 'firth'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        og.glm("y ~ volume", og.datasets.vaso(), **{"method": "firth"} | options)
