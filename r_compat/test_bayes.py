"""Our samplers against MCMCpack's and bayesm's, on data so few that the priors matter."""

import functools

import numpy as np
import pytest

import ogive as og
from tests.bayes.moments import Moments, assert_same_moments

PRIOR_SD = 0.7
SAMPLERS = ["auto", "mh", "gibbs"]
PRECISION = 0.03
CUTPOINT_PRIORS = {
    # Flat in a gap is exp(delta) in its logarithm, which is the limit of Normal(s^2, s).
    "MCMCpack": og.bayes.Normal(100, 10),
    "bayesm": og.bayes.Normal(0, 1),
}


@functools.cache
def sample_of(model):
    rng = np.random.default_rng(1)
    X = np.c_[np.ones(60), rng.normal(size=60), rng.integers(2, size=60)]
    latent = X @ [0.5, 1, -0.7] + rng.normal(size=60)
    y = np.digitize(latent, [-0.5, 0.3, 1.2]) + 1 if model == "ordinal" else latent > 0
    return X, y.astype(float)


@functools.cache
def moments_in_r(r, package, model):
    r.require(package)
    r.source("bayes.R")
    X, y = sample_of(model)
    code = f"{package.lower()}_{model}(X, y, prior_sd, 60000, 1000, 1)"
    return Moments.of(r(code, X=X, y=y, prior_sd=PRIOR_SD)[None])


def moments_of(fit, sampler, **model):
    prior = og.bayes.Normal(0, PRIOR_SD)
    return Moments.of(fit(prior=prior, sampler=sampler, draws=10_000, seed=1, **model).draws)


@pytest.mark.parametrize("package", ["MCMCpack", "bayesm"])
@pytest.mark.parametrize(
    ("link", "sampler"),
    [*((link, s) for link in ("probit", "logit") for s in SAMPLERS), ("logit", "polya_gamma")],
)
def test_binary(r, package, link, sampler):
    X, y = sample_of(link)
    found = moments_of(og.bayes.glm, sampler, X=X, y=y, link=link)
    assert_same_moments(found, moments_in_r(r, package, link), PRECISION)


@pytest.mark.parametrize("package", CUTPOINT_PRIORS)
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_ordinal_probit(r, package, sampler):
    X, y = sample_of("ordinal")
    model = {"X": X[:, 1:], "y": y, "link": "probit", "cutpoint_prior": CUTPOINT_PRIORS[package]}
    found = moments_of(og.bayes.ordinal, sampler, **model)
    assert_same_moments(found, moments_in_r(r, package, "ordinal"), PRECISION)
