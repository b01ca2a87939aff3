"""The kernel sums and the searches, against sums over pairs and enumeration."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ogive._core import semiparametric as core
from ogive.estimators.max_score_program import improve

STATE = [11, 22, 33, 44]
SEEDS = st.integers(0, 2**32)


@settings(max_examples=40)
@given(SEEDS, st.integers(1, 120), st.sampled_from([0, 0.3, 5, 1e3, 1e17]), st.integers(1, 3))
def test_kernel_sums(seed, n, spread, series):
    rng = np.random.default_rng(seed)
    points = rng.standard_cauchy(n) + spread * rng.integers(-2, 3, n)
    points[::3] = np.round(points[::3])
    charges, gaps = rng.normal(size=(series, n)), points - points[:, None]
    kernel = np.exp(-(gaps**2) / 2)
    expected = [charges @ kernel, charges @ (-gaps * kernel)]
    assert_allclose(core.kernel_sums(points, charges, 1), expected, rtol=0, atol=2e-9)


def test_kernel_sums_do_not_depend_on_threads():
    points, *charges = np.random.default_rng(0).normal(size=(3, 40_000))
    assert (core.kernel_sums(points, charges, 1) == core.kernel_sums(points, charges, 3)).all()


def test_kernel_sums_refuse_a_point_that_is_not_finite():
    with pytest.raises(ValueError, match="finite"):
        core.kernel_sums([0, np.nan], [[1, 1]], 1)


def best_on_a_line(rows, gains):
    """Every direction (t, 1) or (t, -1) that lies strictly between two changes of sign."""
    scores = []
    for sign in (1, -1):
        cuts = sorted({Fraction(-sign * level, slope) for slope, level in rows if slope} | {0})
        for low, high in pairwise([cuts[0] - 1, *cuts, cuts[-1] + 1]):
            t = Fraction(low + high, 2)
            positive = [
                slope * t.numerator + sign * level * t.denominator > 0 for slope, level in rows
            ]
            scores.append(gains @ positive)
    return max(scores)


@settings(max_examples=60)
@given(SEEDS, st.integers(1, 80), st.sampled_from([1, 3, 20]))
def test_the_sweep_is_exact_with_ties_and_zeros(seed, n, largest):
    rng = np.random.default_rng(seed)
    rows, gains = rng.integers(-largest, largest + 1, (n, 2)), rng.integers(-3, 4, n)
    Z = rows @ rng.normal(size=(2, 2)) if seed % 2 else rows.astype(float)
    direction = core.best_direction(Z, gains, 1, STATE, 1)
    assert gains @ (Z @ direction > 0) == best_on_a_line(rows.tolist(), gains)


@pytest.mark.parametrize("seed", range(3))
def test_the_program_reaches_the_best_from_any_start(seed):
    rng = np.random.default_rng(seed)
    rows, gains = rng.integers(-4, 5, (40, 2)), rng.choice([-1.0, 1.0], 40)
    direction, proved = improve(rows.astype(float), gains, np.array([np.cos(1), np.sin(1)]), 100)
    assert proved
    assert gains @ (rows @ direction > 0) == best_on_a_line(rows.tolist(), gains)


def test_subsamples_are_uniform_and_without_replacement():
    """Each pair of rows has its own best direction, which shows how often it was drawn."""
    angles = np.array([0.3, 0.4, 0.65, 1.0, 1.4])
    Z, gains = np.c_[np.cos(angles), np.sin(angles)], np.ones(5)
    found = core.subsample_directions(Z, gains, 2, 5000, 1, STATE, 2)
    pairs = [Z[[i, j]] for i in range(5) for j in range(i)]
    expected = np.array([core.best_direction(pair, [1, 1], 1, STATE, 1) for pair in pairs])
    kinds, chances = np.unique(expected, axis=0, return_counts=True)
    seen, counts = np.unique(found, axis=0, return_counts=True)
    assert_allclose(seen, kinds)
    assert_allclose(counts / 5000, chances / 10, atol=0.03)
