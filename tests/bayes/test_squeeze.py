"""The bounds on the likelihood hold, and change no draw."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import ogive as og
from ogive._core.squeeze import Squeeze
from ogive.bayes import squeeze
from ogive.bayes.independence import IndependenceChains, Proposal
from ogive.bayes.target import Target
from tests.bayes.quadrature import problem_of

LINKS = ["logit", "probit", "cloglog", "loglog", "cauchit", og.links.Gosset(nu=3)]
MODELS = {
    "binary": ("y ~ x + z", {}),
    "grouped": ("cbind(k, 3 - k) ~ x + z + offset(o)", {"weights": "w"}),
    "ordinal": ("k ~ x + z", {"ordinal": True}),
    "weighted ordinal": ("k ~ x + z + offset(o)", {"ordinal": True, "weights": "w"}),
}


def target_of(model, link, n=3000, seed=0):
    rng = np.random.default_rng(seed)
    x, z = rng.standard_t(6, n), rng.random(n) < 0.2
    latent = 0.5 * x - z + rng.logistic(size=n)
    data = {"x": x, "z": z, "y": latent > 0, "k": np.digitize(latent, [-1, 0, 1.5])}
    data |= {"o": rng.normal(0, 0.2, n), "w": rng.choice([0, 0.5, 2], n)}
    formula, options = MODELS[model]
    return Target(problem_of(formula, data, link, **options))


def chains(target, bounds):
    randoms, starts = np.random.default_rng(3).spawn(2), np.tile(target.mode, (2, 1))
    proposal = Proposal(target.mode, target.root, 8.0, 1.0, 0.1)
    kernel = IndependenceChains(target, randoms, proposal, starts, 2, bounds)
    return kernel, np.concatenate([kernel.advance(count) for count in (150, 1, 100)], axis=1)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.sampled_from(list(MODELS)), st.sampled_from(LINKS), st.integers(30, 600), st.integers(0))
def test_the_density_lies_within_its_bounds_however_wide(model, link, n, seed):
    target = target_of(model, link, n + 600 * ("ordinal" in model), seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(squeeze, "_WIDEST", np.inf)
        bounds = squeeze.build_squeeze(target)
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(300, target.size)) * rng.uniform(0, 3, (300, 1))
    u = target.mode + z @ target.root.T
    middle, doubt = bounds.bracket(u, 1).T
    assert np.isfinite(doubt).mean() > 0.5
    assert (np.abs(target.log_density(u) - middle) <= doubt)[np.isfinite(doubt)].all()


@pytest.mark.parametrize("link", ["logit", "probit"])
@pytest.mark.parametrize("model", MODELS)
def test_the_chain_is_the_same_with_and_without_them(model, link):
    target = target_of(model, link)
    kernel, draws = chains(target, squeeze.build_squeeze(target))
    assert kernel._bounds is not None
    assert_array_equal(draws, chains(target, None)[1])


def test_they_decide_most_steps():
    target, rng = target_of("ordinal", "probit"), np.random.default_rng(1)
    proposal = Proposal(target.mode, target.root, 30.0)
    z = proposal.draw(rng, 1001)
    uniforms = -rng.standard_exponential(1000)
    bounds = squeeze.build_squeeze(target)
    assert 0 < bounds.chain(proposal.place(z), proposal.log_density(z), uniforms, 1)[1] < 100


def test_wrong_bounds_are_refused(monkeypatch):
    target, moment = target_of("binary", "probit"), squeeze._moment
    monkeypatch.setattr(squeeze, "_moment", lambda *terms: 1.05 * moment(*terms))
    assert squeeze.build_squeeze(target) is None


def test_a_chain_that_finds_them_wrong_goes_on_without_them():
    target, flat = target_of("binary", "probit"), np.zeros((3, 3))
    wrong = Squeeze(target.core, target.mode, flat, np.zeros(20), flat, 1.0, 5.0)
    kernel, draws = chains(target, wrong)
    assert kernel._bounds is None
    assert_array_equal(draws, chains(target, None)[1])


@pytest.mark.parametrize("link", ["gosset", og.links.Pregibon(alpha=0.1, delta=0.2)])
def test_a_free_shape_or_a_bounded_support_has_none(link):
    assert squeeze.build_squeeze(target_of("binary", link)) is None
