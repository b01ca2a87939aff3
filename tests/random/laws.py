"""Tests of a sample against an exact distribution function."""

import numpy as np
from scipy import stats

# Small enough that the few hundred such checks together fail by chance once in a thousand seeds.
LEVEL = 1e-6
STATE = np.random.SeedSequence(0).generate_state(4, np.uint64).tolist()


def p_value(draws, cdf, cuts=200):
    """The least p-value of two tests on the counts between the quantiles of a tenth of the draws.

    Pearson's test sees a local fault and the largest gap in the cdf a gradual one. The cuts crowd
    into both tails, and few are needed, so that `cdf` may be slow.
    """
    pilot, sample = np.sort(draws[: len(draws) // 10]), np.sort(draws[len(draws) // 10 :])
    tail = np.array([4, 12, 40])
    ranks = np.r_[tail, np.linspace(0, len(pilot), cuts + 2)[1:-1].astype(int), len(pilot) - tail]
    edges = np.unique(pilot[ranks])
    exact = np.asarray(cdf(edges), dtype=float)
    below = np.searchsorted(sample, edges)
    n = len(sample)
    expected = n * np.diff(exact, prepend=0, append=1)
    pearson = ((np.diff(below, prepend=0, append=n) - expected) ** 2 / expected).sum()
    gap = np.abs(below / n - exact).max()
    return min(stats.chi2.sf(pearson, len(edges)), stats.kstwobign.sf(gap * np.sqrt(n)))


def assert_follows(draws, cdf, cuts=200):
    assert np.isfinite(draws).all()
    assert p_value(draws, cdf, cuts) > LEVEL


def assert_mean(values, exact):
    assert abs(values.mean() - exact) < 5 * values.std() / np.sqrt(len(values))


def integrated(density, low, high):
    """The cdf of a smooth density on (low, high), by Gauss's rule, without normalising it."""
    nodes, weights = np.polynomial.legendre.leggauss(60)

    def cdf(x):
        edges = np.r_[low, x, high]
        half = np.diff(edges)[:, None] / 2
        total = np.cumsum((half * density(edges[:-1, None] + half * (1 + nodes))) @ weights)
        assert abs(total[-1] - 1) < 1e-6
        return total[:-1]

    return cdf
