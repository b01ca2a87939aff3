"""Truncated variates against their exact distributions."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import special, stats

import ogive as og
from ogive import _core, links
from tests.random.laws import LEVEL, STATE, assert_follows, p_value

INF = np.inf
N = 200_000
LIMIT = st.floats(allow_nan=False) | st.floats(-6, 6)


def normal_cdf(lower, upper, mean=0, sd=1):
    def cdf(points):
        with mp.workdps(60):
            side = -1 if lower > mean else 1
            low, high, *at = (
                mp.ncdf(side * (mp.mpf(x) - mean) / sd) for x in (lower, upper, *points)
            )
            return [(value - low) / (high - low) for value in at]

    return cdf


def uniform_cdf(u):
    return u


# The table serves intervals wider than about 0.02 that start below about 2.45. Its tails start
# near 3.4 and its index ends at 4. Off the table, a fall of 0.5 in log density changes the method.
INTERVALS = [
    *[(a, INF) for a in (-INF, -40, -4, -3.4, -1, 0, 0.7, 2, 2.4, 2.45, 2.5, 3.4, 4, 40, 1e4)],
    *[(-INF, b) for b in (-40, -3.5, -2.45, -2.4, 0, 3.9)],
    *[(-0.008, 0.008), (-0.011, 0.011), (0, 0.015), (0, 0.02), (-1, 2), (-5, 5), (1, 1.03)],
    *[(2, 2.15), (2.3, 3.6), (-3.6, -2.3), (2.4, 2.6), (3, 3.16), (3, 3.17), (-3.17, -3)],
    *[(40, 40.012), (40, 40.013), (40, 41), (0, 1e-10), (-5e-11, 5e-11), (-1 - 1e-10, -1)],
]


@pytest.mark.parametrize(("lower", "upper"), INTERVALS)
def test_truncated_normal(lower, upper):
    cdf = normal_cdf(lower, upper)
    draws = og.random.truncated_normal(lower, upper, size=N, seed=1)
    batch = _core.random.normals_between(STATE, np.full(N, lower), np.full(N, upper))
    for sample in (draws, batch):
        assert lower <= sample.min() <= sample.max() <= upper
        assert_follows(sample, cdf, cuts=30)


@pytest.mark.parametrize(
    ("lower", "upper", "mean", "sd"),
    [
        (0, INF, 1.5, 2),
        (-INF, 0, 80, 2),
        (0, 1e-10, 1e6, 1),  # both limits are the same double once the mean is subtracted
        (0, 1e-10, -3e10, 1),
        (0, INF, -1e12, 1),
        (1e-300, 2e-300, 0, 1e-300),
    ],
)
def test_mean_and_sd(lower, upper, mean, sd):
    draws = og.random.truncated_normal(lower, upper, mean, sd, size=N, seed=2)
    assert_follows(draws, normal_cdf(lower, upper, mean, sd), cuts=30)


def test_an_interval_whose_width_underflows_in_standard_deviations():
    draws = og.random.truncated_normal(0, 1e-200, sd=1e200, size=N, seed=3)
    assert_follows(draws * 1e200, uniform_cdf)


def test_a_narrow_interval_at_forty_standard_deviations():
    lower, upper = 40, 40 + 1e-10
    draws = og.random.truncated_normal(lower, upper, size=N, seed=3)
    assert_follows((draws - lower) / (upper - lower), uniform_cdf, cuts=30)


def test_batches_whose_limits_differ_by_row():
    rng = np.random.default_rng(4)
    lower = rng.uniform(-4.5, 4.5, 1_000_000)
    upper = lower + rng.lognormal(-1, 2, len(lower))
    tail = special.ndtr(-lower)
    above = special.ndtr(-_core.random.normals_above(STATE, lower)) / tail
    assert_follows(above, uniform_cdf, cuts=1000)
    assert abs(np.corrcoef(above[1:], above[:-1])[0, 1]) < 5 / np.sqrt(len(lower))
    between = special.ndtr(-_core.random.normals_between(STATE, lower, upper))
    assert_follows((tail - between) / (tail - special.ndtr(-upper)), uniform_cdf, cuts=1000)


def test_the_tail_of_the_table():
    draws = _core.random.normals_above(STATE, np.full(2_000_000, 2.3))
    assert (
        stats.binomtest(
            (draws > 3.3).sum(), len(draws), special.ndtr(-3.3) / special.ndtr(-2.3)
        ).pvalue
        > LEVEL
    )
    assert_follows(draws[draws > 3.3], normal_cdf(3.3, INF), cuts=30)


def test_the_check_notices_a_small_fault():
    draws = og.random.truncated_normal(0, INF, sd=1.025, size=N, seed=1)
    assert p_value(draws, normal_cdf(0, INF), cuts=30) < LEVEL


@settings(max_examples=150, deadline=None, derandomize=True)
@given(LIMIT, LIMIT, st.floats(-1e300, 1e300) | st.just(0), st.floats(5e-324, 1e300) | st.just(1))
def test_normal_draws_are_finite_and_inside_any_limits(a, b, mean, sd):
    assume(a != b)
    draws = og.random.truncated_normal(min(a, b), max(a, b), mean, sd, size=50, seed=0)
    assert np.isfinite(draws).all()
    assert min(a, b) <= draws.min() <= draws.max() <= max(a, b)


DISTRIBUTIONS = [
    ("logit", stats.logistic),
    ("probit", stats.norm),
    ("cauchit", stats.cauchy),
    ("cloglog", stats.gumbel_l),
    ("loglog", stats.gumbel_r),
    (links.Gosset(nu=0.5), stats.t(0.5)),
    (links.Gosset(nu=4), stats.t(4)),
    (links.Custom(stats.laplace), stats.laplace),
    (
        links.Custom(cdf=special.expit, density=stats.logistic.pdf, sf=stats.logistic.sf),
        stats.logistic,
    ),
]
SPANS = [(-INF, INF), (0, INF), (-INF, -1), (-1, 2), (3, 3.1), (0.5, 0.5003), (0.5, 0.50001)]
TAILS = [(40, INF), (-INF, -40), (12, 13), (-30.01, -30)]


def position(log_cdf, log_sf, lower, upper, x):
    """The truncated cdf at x, from the tail in which the interval lies."""
    if lower > 0:
        return np.expm1(log_sf(x) - log_sf(lower)) / np.expm1(log_sf(upper) - log_sf(lower))
    return 1 - np.expm1(log_cdf(x) - log_cdf(upper)) / np.expm1(log_cdf(lower) - log_cdf(upper))


def assert_inverts(link, log_cdf, log_sf, spans):
    """Each draw is the quantile of one uniform, so it can be checked to many digits."""
    u = _core.random.uniform(STATE, 1000)
    for lower, upper in spans:
        draws = og.random.truncated(link, lower, upper, size=len(u), seed=0)
        assert lower <= draws.min() <= draws.max() <= upper
        found = position(log_cdf, log_sf, lower, upper, draws)
        np.testing.assert_allclose(found, u, rtol=0, atol=1e-8, err_msg=f"{lower}, {upper}")


@pytest.mark.parametrize(("link", "law"), DISTRIBUTIONS, ids=lambda v: str(v)[:20].split(" ")[0])
def test_link_against_scipy(link, law):
    # A Gumbel's short tail, exp(-exp(40)), lies within one double of its limit.
    tails = {"cloglog": [(-INF, -40), (6, INF)], "loglog": [(40, INF), (-INF, -6)]}
    assert_inverts(link, law.logcdf, law.logsf, SPANS + tails.get(link, TAILS))


@pytest.mark.parametrize(
    "link",
    [
        links.Pregibon(-0.5, 0.3),
        links.Pregibon(0.01, 0.005),
        links.Pregibon(-3.6, 0.6),
        links.Burr(2.5),
        links.MirroredBurr(0.3),
        links.ArandaOrdaz(0.0),
        links.Stukel(-0.3, 0.1),
    ],
    ids=repr,
)
def test_link_against_its_own_tails(link):
    """tests/links holds those tails to their definitions."""
    assert_inverts(link, link.logcdf, link.logsf, SPANS + TAILS)


@pytest.mark.parametrize(
    "link", ["logit", "probit", links.Gosset(nu=3), links.Custom(stats.laplace)]
)
@pytest.mark.parametrize(("lower", "width"), [(0, 1e-10), (0, 1e-200), (-2, 1e-10), (40, 1e-10)])
def test_link_on_a_narrow_interval(link, lower, width):
    upper = lower + width
    draws = og.random.truncated(link, lower, upper, size=1000, seed=0)
    flat = lower + (upper - lower) * _core.random.uniform(STATE, 1000)
    np.testing.assert_allclose(draws, flat, rtol=4e-16, atol=1e-8 * width)


def test_link_where_its_probability_underflows():
    assert_inverts("logit", stats.logistic.logcdf, stats.logistic.logsf, [(1e4, INF), (-INF, -800)])
    assert_inverts("cauchit", stats.cauchy.logcdf, stats.cauchy.logsf, [(1e200, INF)])


def test_link_with_bounded_support():
    for law in (stats.gamma(0.5), stats.uniform(100, 1), stats.beta(2, 5)):
        spans = [(-INF, INF), (-5, law.median()), (law.ppf(0.9), 500)]
        assert_inverts(links.Custom(law), law.logcdf, law.logsf, spans)
    link = links.Pregibon(0.5, 0)  # on (-2, 2)
    assert_inverts(link, link.logcdf, link.logsf, [(-INF, INF), (1.999, INF), (-7, -1.999)])
    with pytest.raises(ValueError, match=r"lower=3 and upper=4 .* no probability"):
        og.random.truncated(link, 3, 4)


def test_link_with_limits_that_differ_by_row():
    rng = np.random.default_rng(5)
    cut, side = rng.normal(0, 8, 20_000), rng.integers(3, size=20_000)
    lower = np.where(side == 0, -INF, cut)
    upper = np.select([side == 0, side == 1], [cut, cut + 0.5], INF)
    draws = og.random.truncated("probit", lower, upper, seed=0)
    exact = stats.truncnorm.ppf(_core.random.uniform(STATE, len(cut)), lower, upper)
    np.testing.assert_allclose(draws, exact, rtol=0, atol=1e-8)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(
    st.sampled_from(["logit", "probit", "cauchit", links.Gosset(nu=2), links.Pregibon(-0.4, 0.1)]),
    st.floats(-1e6, 1e6),
    st.floats(0, INF),
)
def test_link_draws_are_finite_and_inside(link, lower, width):
    assume(lower + width > lower)
    draws = og.random.truncated(link, lower, lower + width, size=20, seed=0)
    assert np.isfinite(draws).all()
    assert lower <= draws.min() <= draws.max() <= lower + width
