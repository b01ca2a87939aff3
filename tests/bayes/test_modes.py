"""Posteriors with several modes, against quadrature of densities written out with scipy."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import ogive as og
from ogive.bayes import Normal, StudentT, modes
from ogive.bayes.posterior import Posterior
from ogive.bayes.target import Target
from tests.bayes.moments import LIMIT
from tests.bayes.quadrature import problem_of

SPIKE = 0.001
COUNTS = "cbind(k, m - k) ~ x"


def axis(low, high, spike=None, count=300):
    """Nodes and trapezoidal weights, finer about a spike of this scale at zero."""
    nodes = np.linspace(low, high, count)
    if spike:
        near = spike * np.sinh(np.linspace(-1, 1, count) * np.arcsinh((high - low) / spike))
        nodes = np.unique(np.r_[nodes, near.clip(low, high)])
    return nodes, np.gradient(nodes)


class Exact:
    """A posterior on a grid. `log_density` has every constant."""

    def __init__(self, log_density, *axes):
        self.nodes = np.meshgrid(*(nodes for nodes, _ in axes), indexing="ij", sparse=True)
        cells = functools.reduce(np.multiply.outer, (weights for _, weights in axes))
        logs = log_density(*self.nodes) + np.log(cells)
        self.evidence = special.logsumexp(logs)
        self.weights = np.exp(logs - self.evidence)

    def mean(self, values):
        return float((self.weights * values).sum())


def assert_mean(draws, expected, precision):
    error = og.bayes.mcse(1.0 * draws)
    assert error < precision
    assert abs(draws.mean() - expected) < LIMIT * error


def assert_evidence(post, exact):
    estimate, error = post.log_marginal_likelihood()
    assert error < 0.02
    assert abs(estimate - exact.evidence) < LIMIT * error + 0.002  # the grid's own error


def two_arms(events, **options):
    data = {"x": [0, 1], "k": [5000, events], "m": [10000, 500]}
    return og.bayes.glm(COUNTS, data, prior=StudentT(3, 0, [2.5, SPIKE]), seed=1, **options)


@functools.cache
def exact_two_arms(events):
    def log_density(a, b):
        prior = stats.t.logpdf(a, 3, 0, 2.5) + stats.t.logpdf(b, 3, 0, SPIKE)
        control = stats.binom.logpmf(5000, 10000, special.expit(a))
        return prior + control + stats.binom.logpmf(events, 500, special.expit(a + b))

    return Exact(log_density, axis(-0.15, 0.15, count=60), axis(-0.3, 2.2, SPIKE, 600))


@pytest.mark.parametrize("sampler", ["auto", "mh", "gibbs", "polya_gamma"])
def test_a_far_mode_that_has_all_the_mass(sampler):
    post, exact = two_arms(400, sampler=sampler, draws=1200), exact_two_arms(400)
    assert_mean(post.draws[..., 1], exact.mean(exact.nodes[1]), 0.005)
    assert_evidence(post, exact)


@pytest.mark.parametrize("sampler", ["auto", "mh"])
@pytest.mark.parametrize("events", [312, 318, 323])
def test_two_modes_in_their_shares(events, sampler):
    post, exact = two_arms(events, sampler=sampler, draws=4000), exact_two_arms(events)
    share = exact.mean(exact.nodes[1] > 0.1)
    assert 0.01 < share < 0.99
    assert_mean(post.draws[..., 1] > 0.1, share, 0.01)
    assert_mean(post.draws[..., 1], exact.mean(exact.nodes[1]), 0.005)
    assert_evidence(post, exact)
    assert "at 2 modes" in str(post)


@pytest.mark.parametrize("sampler", ["gibbs", "polya_gamma"])
def test_chains_that_stay_in_one_mode_say_so(sampler, tmp_path):
    with pytest.warns(og.ConvergenceWarning, match="several modes.*'x' near.*sampler='auto'"):
        post = two_arms(318, sampler=sampler, draws=200, warmup=50)
    with pytest.warns(og.ConvergenceWarning, match="marginal likelihood is not reliable"):
        post.log_marginal_likelihood()
    og.save(post, tmp_path / "post.ogive")
    for same in (post, og.load(tmp_path / "post.ogive"), pickle.loads(pickle.dumps(post))):
        assert not same.converged
        assert "several modes" in str(same)


def test_saved_draws_of_a_negligible_mode_give_no_quiet_marginal_likelihood():
    post = two_arms(400)
    spike = post._target.modes[1]
    z = np.random.default_rng(0).standard_normal(post.draws.shape)
    run = post._run._replace(points=spike.centre + z @ spike.root.T)
    with pytest.warns(og.ConvergenceWarning, match="100.0% of the posterior and 0.0% of the draws"):
        Posterior(post._problem, post._target, run).log_marginal_likelihood()


def test_threads_change_no_draw():
    np.testing.assert_array_equal(two_arms(318, threads=1).draws, two_arms(318, threads=2).draws)


def test_a_mode_at_a_prior_mean_that_is_not_zero():
    data = {"k": [250], "m": [500]}
    post = og.bayes.glm("cbind(k, m - k) ~ 1", data, prior=StudentT(3, 0.57, SPIKE), seed=1)
    exact = Exact(
        lambda b: (
            stats.t.logpdf(b, 3, 0, SPIKE) + stats.binom.logpmf(250, 500, special.expit(0.57 + b))
        ),
        axis(-1.2, 0.3, SPIKE, 1000),
    )
    assert_mean(post.draws[..., 0] > 0.45, exact.mean(exact.nodes[0] > -0.12), 0.01)


def test_each_coefficient_takes_its_own_side():
    """Neither the prior's centre nor the likelihood's maximum leads to the largest mode."""
    events = np.array([400, 305, 318, 180, 250])
    data = pd.DataFrame({"g": list("abcde"), "k": events, "m": 500})
    post = og.bayes.glm("cbind(k, m - k) ~ 0 + g", data, prior=StudentT(3, 0, SPIKE), seed=1)
    evidence = 0
    for j, k in enumerate(events):
        exact = Exact(
            lambda b, k=k: (
                stats.t.logpdf(b, 3, 0, SPIKE) + stats.binom.logpmf(k, 500, special.expit(b))
            ),
            axis(-2.2, 2.2, SPIKE, 3000),
        )
        evidence += exact.evidence
        if j < 4:
            assert_mean(post.draws[..., j], exact.mean(exact.nodes[0]), 0.01)
    estimate, error = post.log_marginal_likelihood()
    assert abs(estimate - evidence) < LIMIT * error < 0.1


def test_either_of_two_like_columns_can_carry_the_effect():
    data = {"u": [1, 1, 0], "v": [1, 0, 1], "k": [4000, 2, 1], "m": [5000, 3, 3]}
    post = og.bayes.glm("cbind(k, m - k) ~ 0 + u + v", data, prior=StudentT(3, 0, 0.01), seed=1)

    def log_density(a, b):
        rows = zip(*data.values(), strict=True)
        terms = [stats.binom.logpmf(k, m, special.expit(u * a + v * b)) for u, v, k, m in rows]
        return sum(terms) + stats.t.logpdf(a, 3, 0, 0.01) + stats.t.logpdf(b, 3, 0, 0.01)

    exact = Exact(log_density, *[axis(-1, 2.5, 0.01)] * 2)
    assert_mean(post.draws[..., 0], exact.mean(exact.nodes[0]), 0.015)


def test_more_modes_than_are_searched():
    data = pd.DataFrame({"g": list("abcdefg"), "k": 317, "m": 500})
    with pytest.warns(og.ConvergenceWarning, match="more than 32 modes"):
        og.bayes.glm(
            "cbind(k, m - k) ~ 0 + g", data, prior=StudentT(3, 0, SPIKE), seed=1, sampler="mh"
        )


def test_an_ordinal_model():
    counts = np.array([[3000, 4000, 3000], [95, 195, 210]])
    data = {"x": np.repeat([0, 1], 3), "o": np.tile([0, 1, 2], 2), "n": counts.ravel()}
    priors = {"prior": StudentT(3, 0, [2.5, SPIKE]), "cutpoint_prior": Normal(0, 1)}
    post = og.bayes.ordinal("o ~ x", data, weights="n", seed=1, **priors)

    def log_density(a, gap, b):
        total = stats.t.logpdf(a, 3, 0, 2.5) + stats.t.logpdf(b, 3, 0, SPIKE)
        for eta, (low, middle, high) in zip((a, a + b), counts, strict=True):
            first, second = special.expit(-eta), special.expit(np.exp(gap) - eta)
            total = total + low * np.log(first) + middle * np.log(second - first)
            total = total + high * np.log1p(-second)
        return total + stats.norm.logpdf(gap)

    exact = Exact(
        log_density, axis(0.7, 1, count=40), axis(0.44, 0.61, count=40), axis(-0.2, 1.2, SPIKE)
    )
    share = exact.mean(exact.nodes[2] > 0.1)
    assert 0.05 < share < 0.95
    assert_mean(post.draws[..., 2] > 0.1, share, 0.01)
    assert_evidence(post, exact)


@pytest.mark.parametrize(("code", "events"), [(99, 70), (99, 50), (99_999, 58)])
def test_a_stray_code_under_the_cauchit(code, events):
    """One event has the code, which holds the slope at zero or is written off in the tail."""
    data = {"x": [0, 1, code], "k": [100, events, 1], "m": [200, 200, 1]}
    post = og.bayes.glm(COUNTS, data, link="cauchit", prior=Normal(0, 2), seed=1)

    def log_density(a, b):
        rows = zip(*data.values(), strict=True)
        terms = [stats.binom.logpmf(k, m, stats.cauchy.cdf(a + b * x)) for x, k, m in rows]
        return sum(terms) + stats.norm.logpdf(a, 0, 2) + stats.norm.logpdf(b, 0, 2)

    exact = Exact(log_density, axis(-1, 1, count=100), axis(-2.5, 1, 1 / code, 600))
    assert len(post._target.modes) == 2
    assert_mean(post.draws[..., 1], exact.mean(exact.nodes[1]), 0.01)
    assert_evidence(post, exact)


@pytest.mark.parametrize("model", [og.bayes.glm, og.bayes.ordinal])
@pytest.mark.parametrize(("link", "prior"), [("cauchit", Normal(0, 3)), ("gosset", None)])
def test_a_missing_value_code_in_mroz(model, link, prior):
    """Under such tails one row moves a slope little, but for the scale that goes with nu."""
    data = og.datasets.mroz().astype(float)
    data.loc[0, "klt6"] = 999
    options = {"link": link, "prior": prior, "seed": 1}
    post = model("inlf ~ klt6 + age + educ + exper", data, **options)
    without = model(post.formula, data[1:], **options)
    ours, theirs = (p.to_frame().eval("klt6 / exper") for p in (post, without))
    assert abs(ours.mean() - theirs.mean()) < 0.3 * theirs.std()


def test_a_log_concave_posterior_is_searched_once(monkeypatch):
    monkeypatch.delattr(modes, "likelihood_maxima")
    assert len(Target(problem_of("inlf ~ klt6", og.datasets.mroz(), "probit")).modes) == 1


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(260, 480), st.floats(-4, -1.5), st.sampled_from([1, 3, 7]))
def test_every_peak_of_a_grid_is_found(events, log_scale, df):
    scale, data = 10**log_scale, {"k": [events], "m": [500]}
    target = Target(problem_of("cbind(k, m - k) ~ 1", data, prior=StudentT(df, 0, scale)))
    b = axis(-0.5, 4, scale, 4000)[0]
    logs = stats.t.logpdf(b, df, 0, scale) + stats.binom.logpmf(events, 500, special.expit(b))
    peaks = b[1:-1][(logs[1:-1] > logs[:-2]) & (logs[1:-1] > logs[2:])]
    found = sorted(mode.centre[0] for mode in target.modes)
    np.testing.assert_allclose(found, peaks, rtol=0.02, atol=0.01 * scale)
