"""The generator, and the laws that make a logit conditionally normal."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import ogive as og
from ogive import _core
from tests.random.laws import STATE, assert_follows, assert_mean, integrated

N = 400_000


def test_the_stream_is_xoshiro256_plus_plus():
    # The first outputs from the state (1, 2, 3, 4); the first is (1 + 4) * 2^23 + 1.
    words = [41943041, 58720359, 3588806011781223, 3591011842654386, 9228616714210784205]
    expected = [((word >> 11) | 1) / 2**53 for word in words]
    assert _core.random.uniform([1, 2, 3, 4], 5).tolist() == expected


@pytest.mark.parametrize(
    ("name", "law", "tail"), [("normal", stats.norm, 3.6), ("exponential", stats.expon, 7.6)]
)
def test_ziggurats(name, law, tail):
    draws = getattr(_core.random, name)(STATE, 6_000_000)
    assert_follows(draws, law.cdf, cuts=2000)
    far = np.abs(draws[np.abs(draws) > tail])
    assert_mean(np.abs(draws) > tail, law.sf(tail) + law.cdf(-tail))
    assert_mean(far, law.expect(lb=tail, conditional=True))


@pytest.mark.parametrize("shape", [0.03, 0.5, 0.999, 1, 1.001, 2.5, 100, 1e5])
def test_gamma(shape):
    assert_follows(_core.random.gamma(STATE, np.full(N, shape)), stats.gamma(shape).cdf)


def test_kolmogorov():
    assert_follows(og.random.kolmogorov(2_000_000, seed=1), stats.kstwobign.cdf, cuts=1000)


# Tables start at each multiple of 1/4, and from 8 there is another method.
@pytest.mark.parametrize("residual", [0, 1e-300, 0.2499, 0.25, -1.1, 2.74, 5, 7.999, 8, -20, 150])
def test_kolmogorov_conditional(residual):
    def density(kappa):
        normal = stats.norm.pdf(residual, scale=2 * kappa)
        return normal * stats.kstwobign.pdf(kappa) / stats.logistic.pdf(residual)

    draws = og.random.kolmogorov_conditional(residual, size=N, seed=2)
    assert_follows(draws, integrated(density, 0.1, np.sqrt(abs(residual)) / 2 + 4))


def test_the_conditional_undoes_the_mixture():
    residual = np.random.default_rng(3).logistic(size=2_000_000)
    kappa = og.random.kolmogorov_conditional(residual, seed=3)
    assert_follows(kappa, stats.kstwobign.cdf)
    assert_follows(residual / (2 * kappa), stats.norm.cdf)


def polya_gamma_cdf(shape, tilt):
    """Expanding the Laplace transform binomially gives a series of inverse Gaussian laws."""
    n, c = np.arange(80)[:, None], abs(tilt)
    level = n + shape / 2
    log_weight = np.log(special.comb(n + shape - 1, n)) + shape * np.logaddexp(c / 2, -c / 2)

    def cdf(x):
        root = np.sqrt(x)
        terms = sum(
            np.exp(log_weight - sign * level * c + special.log_ndtr((sign * c * x - level) / root))
            for sign in (1, -1)
        )
        return ((-1.0) ** n * terms).sum(axis=0)

    return cdf


@pytest.mark.parametrize(
    ("shape", "tilt"),
    [
        *[(1, c) for c in (0, 1e-300, 0.2499, 0.25, -1.1, 2.74, 5, 7.999, 8, -20, 1e3, 1e6)],
        *[(2, 0), (3, 1.3), (7, -9)],
    ],
)
def test_polya_gamma(shape, tilt):
    draws = og.random.polya_gamma(shape, tilt, size=N, seed=4)
    assert_follows(draws, polya_gamma_cdf(shape, tilt), cuts=100)


def test_polya_gamma_across_every_table():
    tilt = np.random.default_rng(5).uniform(-10, 10, 2_000_000)
    draws = og.random.polya_gamma(1, tilt, seed=5)
    assert_mean(draws * 2 * tilt / np.tanh(tilt / 2), 1)
    for t in (1, 30):
        assert_mean(
            np.exp(-t * draws) * np.cosh(np.sqrt(tilt**2 / 4 + t / 2)) / np.cosh(tilt / 2), 1
        )


def test_a_large_shape_keeps_its_skewness():
    """A normal approximation would have no third cumulant."""
    shape, tilt = 100, 1.5

    def log_transform(t):
        return -shape * mp.log(mp.cosh(mp.sqrt(tilt**2 / 4 - t / 2)))

    mean, variance, third = (float(mp.diff(log_transform, 0, k)) for k in (1, 2, 3))
    centred = og.random.polya_gamma(shape, tilt, size=100_000, seed=6) - mean
    assert_mean(centred, 0)
    assert_mean(centred**2, variance)
    assert_mean(centred**3, third)


def test_a_shape_of_zero_gives_zero():
    assert (og.random.polya_gamma([0, 1], 2.0, seed=0) > 0).tolist() == [False, True]


@settings(max_examples=80, deadline=None, derandomize=True)
@given(st.floats(allow_nan=False, allow_infinity=False) | st.floats(-10, 10))
def test_any_finite_argument_gives_positive_draws_that_ignore_its_sign(x):
    for draw in (og.random.kolmogorov_conditional, lambda c, **k: og.random.polya_gamma(1, c, **k)):
        draws = draw(x, size=20, seed=0)
        assert (np.isfinite(draws) & (draws > 0)).all()
        np.testing.assert_array_equal(draws, draw(-x, size=20, seed=0))
