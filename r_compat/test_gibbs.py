"""Our Gibbs samplers against the papers' own, in plain R, on data so few that the priors matter."""

import numpy as np
import pytest

import ogive as og
from ogive.bayes import Normal, Uniform
from r_compat.test_bayes import PRIOR_SD, sample_of
from tests.bayes.moments import Moments, assert_same_moments

MIXTURES = {
    "normal_mixture()": "probit",
    "student_mixture(4)": og.links.Gosset(4),
    "kolmogorov_mixture()": "logit",
}
SETTINGS = {"prior": Normal(0, PRIOR_SD), "sampler": "gibbs", "draws": 2500, "seed": 1}


def assert_agrees(r, draws, code, X, y):
    r.source("gibbs.R")
    expected = r(code, X=X, y=y, sd=PRIOR_SD)[None]
    assert_same_moments(Moments.of(draws), Moments.of(expected), precision=0.08)


@pytest.mark.parametrize("mixture", MIXTURES)
def test_binary(r, mixture):
    X, y = sample_of("binary")
    post = og.bayes.glm(X=X, y=y, link=MIXTURES[mixture], **SETTINGS)
    assert_agrees(r, post.draws, f"mixture_gibbs(X, y + 1, sd, {mixture}, 5000)", X, y)


@pytest.mark.parametrize("mixture", MIXTURES)
def test_ordinal(r, mixture):
    X, y = sample_of("ordinal")
    model = {"link": MIXTURES[mixture], "cutpoint_prior": Normal(0, 1)}
    thresholds, slopes = np.dsplit(
        og.bayes.ordinal(X=X[:, 1:], y=y, **model, **SETTINGS).draws, [3]
    )
    draws = np.dstack([-thresholds[..., :1], slopes, np.log(np.diff(thresholds))])
    assert_agrees(r, draws, f"mixture_gibbs(X, y, sd, {mixture}, 1500)", X, y)


def test_gosset_on_a_grid(r):
    X, y = sample_of("binary")
    draws = og.bayes.glm(X=X, y=y, link="gosset", shape_prior=Uniform(0, 1), **SETTINGS).draws
    draws = np.dstack([draws[..., :3], 1 / draws[..., 3]])
    assert_agrees(r, draws, "gosset_gibbs(X, y, sd, 1, 10000)", X, y)


def test_pregibon(r):
    X, y = (values[:25] for values in sample_of("binary"))
    box = {"alpha": Uniform(-0.8, -0.3), "delta": Uniform(-0.2, 0.25)}
    post = og.bayes.glm(X=X, y=y, link="pregibon", shape_prior=box, **SETTINGS)
    code = "pregibon_gibbs(X, y, sd, c(-0.8, -0.2), c(-0.3, 0.25), 3000)"
    assert_agrees(r, post.draws, code, X, y)
