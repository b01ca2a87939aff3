"""What every family must satisfy, over the whole range of its mean, response and parameter."""

import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ogive as og
from ogive import _core, families, links
from ogive.families.base import Means, summarize
from ogive.families.poisson import saturated_loglik
from ogive.solvers.theta_search import ThetaLikelihood
from tests.links.oracles import DISTRIBUTIONS

COUNTS = [0, 1, 2, 7, 40, 1500, 1e6, 1e9, 1e13]
AMOUNTS = [1e-60, 1e-9, 0.02, 1, 3.5, 800, 1e12, 1e40]
THETAS = [1e-8, 1e-3, 0.05, 1, 30, 1e5, 1e12, 1e30]
LOG_MEANS = [-3000, -700, -240, -60, -9, -1, 0.3, 4, 15, 28, 60, 240, 700, 3000]
NO_SHAPE = np.empty(0)

MEANS = {
    "log": mp.exp,
    "identity": lambda eta: eta,
    "sqrt": lambda eta: eta**2,
    "inverse": lambda eta: 1 / eta,
    "inverse_squared": lambda eta: 1 / mp.sqrt(eta),
}


def xlogy(x, y):
    return x * mp.log(y) if x else 0


def count_kernel(y, mean, theta):
    if theta == math.inf:
        return xlogy(y, mean) - mean
    return xlogy(y, mean / (mean + theta)) - theta * mp.log1p(mean / theta)


def count_density(y, mean, theta):
    ways = 0 if theta == math.inf else mp.loggamma(y + theta) - mp.loggamma(theta)
    return ways - mp.loggamma(y + 1) + count_kernel(y, mean, theta)


def definition(family):
    """The log-density at unit dispersion, up to a term free of the mean; and the variance."""
    theta = mp.mpf(getattr(family, "theta", math.inf))
    return {
        "binomial": (lambda y, m: xlogy(y, m) + xlogy(1 - y, 1 - m), lambda m: m * (1 - m)),
        "gaussian": (lambda y, m: -((y - m) ** 2) / 2, lambda m: 1),
        "gamma": (lambda y, m: -y / m - mp.log(m), lambda m: m**2),
        "inverse_gaussian": (lambda y, m: -((y - m) ** 2) / (2 * y * m**2), lambda m: m**3),
        "poisson": (lambda y, m: count_kernel(y, m, theta), lambda m: m),
        "negative_binomial": (lambda y, m: count_kernel(y, m, theta), lambda m: m + m**2 / theta),
    }[family._kernel]


RESPONSES = {
    families.Binomial(): [0, 1e-9, 0.3, 1 - 1e-9, 1],
    families.Gaussian(): [-1e12, -2.5, 0, 1e-9, 3.5, 1e40],
    families.Gamma(): AMOUNTS,
    families.InverseGaussian(): AMOUNTS,
    families.Poisson(): COUNTS,
    **{families.NegativeBinomial(theta): COUNTS for theta in THETAS},
}


def test_every_kernel_is_under_contract():
    kernels = {family._kernel for family in families._BY_NAME.values()}
    assert kernels == {family._kernel for family in RESPONSES}


def rows(family, link):
    """Each response with means of every size, and with means a hair and a deviation from it."""
    for y in RESPONSES[family]:
        close = [math.log(y) + gap for gap in (0, 1e-9, -1e-6, 1e-3, -0.4, 0.5)] if y > 0 else []
        for log_mean in LOG_MEANS + close:
            if family._kernel == "binomial" and log_mean > -1e-12:
                continue
            if link == "log":
                yield y, log_mean
            elif abs(log_mean) <= 60:
                yield y, float(links.get(link).quantile(math.exp(log_mean)))


def row_terms(family, link, y, eta, observed):
    settings = family._kernel, links.get(link)._core_link, 1.0, 1, family._parameter
    X = np.asarray(eta, dtype=float)[:, None]
    likelihood = _core.GlmLikelihood(X, np.asarray(y, dtype=float), None, None, *settings)
    return likelihood.row_terms(np.ones(1), NO_SHAPE, observed)


@mp.workdps(260)
def exact(family, link, y, eta):
    """The four terms, each with the error that a few roundings of the mean must cause."""
    (density, variance), curve = definition(family), MEANS[link]
    y, eta, h = mp.mpf(y), mp.mpf(eta), mp.mpf(10) ** -40 * (1 if link == "log" else mp.mpf(eta))
    means = [curve(eta + k * h) for k in (-1, 0, 1)]
    below, here, above = (density(y, mean) for mean in means)
    saturated = 0 if family._kernel == "binomial" else density(y, y)
    slope = (means[2] - means[0]) / (2 * h)
    score, expected = (above - below) / (2 * h), slope**2 / variance(means[1])
    observed, reach = (2 * here - above - below) / h**2, abs(means[1] / slope)
    terms = [here - saturated, score, observed, expected]
    curvature = abs(observed) + expected + abs(score) / reach
    errors = [abs(score) * reach + 1e-15 * curvature * reach**2, curvature * reach, curvature, 0]
    if family._kernel in ("poisson", "negative_binomial") and 0 < y <= 1000:
        errors[0] += y * (1 + mp.log(y)) / 1000  # a small count is spared a division
    return [[float(value) for value in part] for part in (terms, errors)]


@pytest.mark.parametrize("link", MEANS)
@pytest.mark.parametrize("family", RESPONSES, ids=repr)
def test_a_rows_terms_match_mpmath(family, link):
    y, eta = np.array(list(rows(family, link))).T
    terms, errors = np.transpose(
        [exact(family, link, *row) for row in zip(y, eta, strict=True)], (1, 2, 0)
    )
    # Where the truth overflows, any figure will do that no search would accept.
    huge = np.abs(terms).max(axis=0) > 1e250
    before = _core.instruction_set()
    for name in _core.instruction_sets():
        _core.use_instruction_set(name)
        try:
            found = [
                *row_terms(family, link, y, eta, True),
                row_terms(family, link, y, eta, False)[2],
            ]
        finally:
            _core.use_instruction_set(before)
        assert not (found[0][huge & (terms[0] < -1e200)] > -1e100).any()
        for ours, truth, error in zip(found, terms, errors, strict=True):
            ours, truth, error = ours[~huge], truth[~huge], error[~huge]
            wrong = ~(np.abs(ours - truth) <= 1e-11 * (np.abs(truth) + error) + 1e-80)
            assert not wrong.any(), (name, np.c_[y[~huge], eta[~huge], ours, truth][wrong])


@pytest.mark.parametrize("theta", [*THETAS, math.inf])
def test_the_probability_of_a_count_at_its_own_mean(theta):
    counts = [*COUNTS, 0.5, 14, 15, 16]
    with mp.workdps(80):
        expected = [float(count_density(mp.mpf(y), mp.mpf(y), mp.mpf(theta))) for y in counts]
    assert_allclose(saturated_loglik(np.array(counts), theta), expected, rtol=1e-13)


@pytest.mark.parametrize("shape", [0.02, 1, 14.9, 300, 1e9])
@pytest.mark.parametrize("family", ["gaussian", "gamma", "inverse_gaussian"])
def test_a_continuous_log_likelihood_at_any_dispersion(family, shape):
    y = np.random.default_rng(0).gamma(shape, 5 / shape, 30)
    fit = og.glm("y ~ 1", {"y": y}, family=family, link="log")
    with mp.workdps(60):
        y, unit = [mp.mpf(value) for value in y], definition(fit.family)[0]
        mean = mp.fsum(y) / len(y)
        spread = 2 * mp.fsum(unit(v, v) - unit(v, mean) for v in y) / len(y)
        constant = {
            "gaussian": lambda v: -mp.log(2 * mp.pi * spread) / 2,
            "gamma": lambda v: mp.log(v / spread) / spread - mp.log(v) - mp.loggamma(1 / spread),
            "inverse_gaussian": lambda v: -mp.log(2 * mp.pi * spread * v**3) / 2,
        }[family]
        expected = float(mp.fsum(unit(v, mean) / spread + constant(v) for v in y))
    assert fit.loglik == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("theta", [1e-6, 0.05, 3, 1e4])
def test_the_derivatives_in_theta(theta):
    y, eta = np.array(list(itertools.product([0, 3, 1500], [-700, -2, 1, 9, 3000])), dtype=float).T
    found = ThetaLikelihood(summarize(y, None)[0]).derivatives(theta, Means(links.Log(), eta, 1))
    with mp.workdps(60):

        def loglik(at):
            return mp.fsum(
                count_density(mp.mpf(v), mp.exp(e), at) for v, e in zip(y, eta, strict=True)
            )

        expected = [float(mp.diff(loglik, theta, order)) for order in (1, 2)]
    assert_allclose(found, [expected[0], -expected[1]], rtol=1e-9)


@given(st.sampled_from(COUNTS), st.floats(-5000, 5000), st.floats(-8, 30))
def test_no_count_is_likelier_than_at_its_own_mean(y, eta, power):
    loglik, _, _ = row_terms(families.NegativeBinomial(10**power), "log", [y], [eta], True)
    assert -math.inf < loglik[0] <= 1e-11


CONCAVE = [
    (family, link)
    for family in RESPONSES
    for link in [*map(links.get, MEANS), *DISTRIBUTIONS]
    if family._is_concave(link)
]


@pytest.mark.parametrize(("family", "link"), CONCAVE, ids=repr)
def test_a_likelihood_that_is_declared_concave_is(family, link):
    """Such a likelihood gets only one start."""
    means = (
        np.linspace(0.001, 0.999, 200) if family._kernel == "binomial" else np.geomspace(1e-3, 1e3)
    )
    y, eta = np.array(list(itertools.product(RESPONSES[family], link.quantile(means)))).T
    settings = family._kernel, link._core_link, 1.0, 1, family._parameter
    likelihood = _core.GlmLikelihood(eta[:, None], y, None, None, *settings)
    _, score, weight = likelihood.row_terms(np.ones(1), link._shape, True)
    assert (weight >= -1e-12 * np.abs(score) * (1 + 1 / (np.abs(eta) + 1e-9))).all()
