"""Shapes, seeds and bad input."""

import _thread
import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest

import ogive as og
from ogive import _core
from ogive.random import (
    kolmogorov,
    kolmogorov_conditional,
    polya_gamma,
    truncated,
    truncated_normal,
)
from tests.random.laws import STATE

INF, NAN = np.inf, np.nan
EACH = [
    partial(truncated_normal, 0, 1),
    partial(truncated, "logit", 0, 1),
    kolmogorov,
    partial(kolmogorov_conditional, 1),
    polya_gamma,
]


@pytest.mark.parametrize("draw", EACH)
def test_sizes(draw):
    assert isinstance(draw(), float)
    for size in (0, 3, np.int64(2), (2, 0), (2, 3), [4]):
        assert draw(size=size).shape == np.empty(size).shape


@pytest.mark.parametrize("draw", EACH)
def test_seeds(draw):
    def five(seed):
        return draw(size=5, seed=seed).tolist()

    assert five(7) == five(np.int32(7)) == five(np.random.SeedSequence(7)) != five(8)
    assert five(7) == draw(size=5000, seed=7)[:5].tolist()
    assert five(None) != five(None)
    rng = np.random.default_rng(7)
    assert five(rng) == five(np.random.default_rng(7)) != five(rng)


def test_parameters_broadcast():
    lower, width = np.arange(6.0)[::-2], np.array([[0.1], [0.5]])
    for draw in (truncated_normal, partial(truncated, "cauchit")):
        assert draw(lower, lower + width).shape == (2, 3)
        draws = draw(pd.Series(lower), lower + width, size=(50, 2, 3), seed=0)
        assert ((draws >= lower) & (draws <= lower + width)).all()
    near = truncated_normal(-INF, INF, mean=lower, sd=1e-9 * width, seed=0)
    np.testing.assert_allclose(near, [lower, lower], atol=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (partial(truncated_normal, 1, 1), "lower must be less than upper"),
        (partial(truncated_normal, INF, INF), "lower is inf and upper is inf"),
        (partial(truncated_normal, [0, NAN], 1), "lower is nan and upper is 1.0 at index 1"),
        (partial(truncated_normal, None, 1), "use -inf or inf for no limit"),
        (partial(truncated_normal, np.ma.masked_equal([0, -9], -9), 1), "nan .* at index 1"),
        (partial(truncated_normal, 0, 1, mean=INF), "mean must be finite"),
        (partial(truncated_normal, 0, 1, sd=[[1, 0]]), r"sd is 0.0 at index \(0, 1\)"),
        (partial(truncated_normal, 0, 1, sd=NAN), "sd must be positive"),
        (partial(truncated_normal, [0, 0], [1, 1, 1]), r"lower \(2,\), upper \(3,\)"),
        (partial(truncated_normal, [0, 0], 1, size=3), "do not broadcast to size=3"),
        (partial(truncated, "logit", 2, 1), "lower must be less than upper"),
        (partial(truncated, "log", 0, 1), "not a distribution function"),
        (partial(truncated, "gosset", 0, 1), "no value for nu"),
        (partial(truncated, "logti", 0, 1), "logit"),
        (partial(truncated, "cloglog", 800, INF), "too little to compute"),
        (partial(truncated, "logit", 1e301, INF), "cannot be computed"),
        (partial(truncated, "cauchit", 9e299, INF, size=50, seed=0), "beyond 1e300"),
        (partial(kolmogorov, -1), "size cannot be negative"),
        (partial(kolmogorov, 10**15), "too large for memory"),
        (partial(kolmogorov, seed=-1), "seed must be"),
        (partial(kolmogorov, seed=1.5), "seed must be"),
        (partial(kolmogorov_conditional, INF), "residual must be finite"),
        (partial(polya_gamma, 1, NAN), "tilt must be finite"),
        *[(partial(polya_gamma, h), "shape must be a whole") for h in (-1, 2.5, NAN, INF, 2e9)],
    ],
)
def test_bad_values(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_bad_types():
    for value in ("1", 1j, [[1], [1, 2]], {}):
        with pytest.raises(TypeError, match="upper must be a real number"):
            truncated_normal(0, value)
    with pytest.raises(TypeError, match="size must be a whole number"):
        kolmogorov(2.5)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        *[("gamma", [x]) for x in (0, NAN, INF)],
        *[("normals_above", [x]) for x in (NAN, -NAN, INF)],
        *[("normals_between", x) for x in ([1, 0], [NAN, 1], [-1, NAN], [-INF, -INF])],
        *[("logistic_variance", [x]) for x in (NAN, INF)],
        *[("polya_gamma", x) for x in ([NAN, 0], [0.5, 0], [1, INF])],
        ("truncated_normal", [0, 1, NAN, 1]),
    ],
)
def test_the_core_refuses_what_a_diverging_sampler_might_pass(name, arguments):
    with pytest.raises(ValueError, match="must"):
        getattr(_core.random, name)(STATE, *np.array(arguments, dtype=float)[:, None])


def test_a_long_draw_can_be_interrupted():
    """Uninterrupted, this would take hours."""
    og.random.polya_gamma()
    timer = threading.Timer(0.05, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        polya_gamma(1e9, size=1000)
    timer.join()
