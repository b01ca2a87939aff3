"""A profile of one parameter can have a second peak beyond a deep valley."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, stats
from scipy.special import expit

import ogive as og
from tests.shared_files import CASES


def two_steps(n, seed):
    """A latent error with two modes, which either end of Burr's family fits better than logit."""
    rng = np.random.default_rng(seed)
    rng.choice(3)
    x = rng.normal(size=(n, 2))
    rng.choice(5)
    eta = x @ [1.5, 0.7]
    return np.c_[np.ones(n), x], rng.random(n) < (expit(4 * eta - 6) + expit(4 * eta + 6)) / 2


def burr_profile(X, y, k):
    def cost(coef):
        eta = X @ coef
        hazard, rate = k * np.logaddexp(0, eta), k * expit(eta)
        pull = np.where(y, rate / np.expm1(hazard), -rate)
        return -np.where(y, np.log(-np.expm1(-hazard)), -hazard).sum(), -pull @ X

    start = [-np.log(k), 0, 0] if k > 1 else [0.7 / k, 0, 0]
    return -optimize.minimize(cost, start, jac=True, method="BFGS").fun


@pytest.mark.filterwarnings("ignore::ogive.BoundaryWarning", "ignore::RuntimeWarning")
@pytest.mark.parametrize(("n", "seed"), [(3000, 39), (3000, 1), (12_000, 2), (50_000, 3)])
@pytest.mark.parametrize("link", ["burr", "mirrored_burr"])
def test_burr_is_as_high_as_at_either_end(link, n, seed):
    X, y = two_steps(n, seed)
    ends = [burr_profile(X, y if link == "burr" else ~y, k) for k in (0.02, 1e4)]
    assert og.glm(X=X, y=y, link=link).loglik > max(ends) - 1e-6


def two_kinds_of_counts():
    """Overdispersed small counts, and three large ones that agree like the Poisson's."""
    rng = np.random.default_rng(31)
    n = int(rng.choice([100, 400]))
    x = rng.normal(size=n)
    y = rng.poisson(rng.gamma(2, np.exp(0.5 + 0.3 * x) / 2))
    large = rng.poisson(10 ** rng.uniform(2, 4.5), 3)
    return {"y": np.r_[y, large], "x": np.r_[x, 0, 0, 0], "flag": np.r_[np.zeros(n), 1, 1, 1]}


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.LazyFrame])
def test_theta_with_two_peaks(frame):
    fit = og.glm("y ~ x + flag", frame(two_kinds_of_counts()), family="negative_binomial")
    assert fit.theta == pytest.approx(1.994853, rel=1e-5)


@pytest.mark.filterwarnings("ignore::ogive.BoundaryWarning")
@pytest.mark.parametrize("agreeing", range(2, 14))
def test_theta_as_the_balance_between_two_peaks_tips(agreeing):
    """Each group's mean is its average at any theta, so the profile needs no fit."""
    y = np.r_[0, 0, 0, 0, 0, 0, 25, 30, np.full(agreeing, 100_000)]
    large = y > 1000
    means = np.where(large, y[large].mean(), y[~large].mean())
    thetas = np.geomspace(1e-2, 1e8, 2000)[:, None]
    profile = stats.nbinom.logpmf(y, thetas, thetas / (thetas + means)).sum(axis=1)
    highest = max(profile.max(), stats.poisson.logpmf(y, means).sum())
    fit = og.glm("y ~ large", {"y": y, "large": large}, family="negative_binomial")
    assert fit.loglik == pytest.approx(highest, abs=1e-3)


def test_a_huge_mean():
    data = pd.read_csv(CASES / "nb_loglik_huge_mean.csv")
    fit = og.glm("k ~ x", data, family="negative_binomial")
    assert (fit.loglik, fit.deviance) == pytest.approx((-912.080393, 299.36138))


def test_a_skewed_covariate():
    fit = og.glm("k ~ x", pd.read_csv(CASES / "nb_diverges.csv"), family="negative_binomial")
    assert (fit.theta, fit.loglik) == pytest.approx((0.174507167, -851.301072))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.LazyFrame])
def test_a_small_theta(frame):
    rng = np.random.default_rng(0)
    x, t = rng.normal(size=2000), rng.uniform(0.5, 2, 2000)
    y = rng.poisson(rng.gamma(0.05, t * np.exp(3 + 0.5 * x) / 0.05))
    data = frame({"x": x, "t": t, "y": y})
    fit = og.glm("y ~ x + offset(log(t))", data, family="negative_binomial")
    assert fit.null_deviance == pytest.approx(1144.04857)
    fixed = og.glm(fit.formula, data, family=og.families.NegativeBinomial(fit.theta))
    assert fixed.loglik == pytest.approx(-3950.24265)
