"""The Gibbs samplers as a user meets them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import ogive as og
from ogive.bayes import gibbs
from ogive.bayes.sampling import Settings, run_chains
from tests.bayes.moments import Moments, assert_same_moments
from tests.bayes.quadrature import problem_of
from tests.bayes.test_samplers import DATA

SAMPLERS = ["gibbs", "polya_gamma"]


def points_of(problem, sampler, draws=20):
    return run_chains(problem, Settings(sampler, draws, 10, 3, 1, {}))[1].points


@pytest.mark.parametrize(
    ("link", "ordinal", "sampler"),
    [("logit", False, "polya_gamma"), ("gosset", True, "gibbs"), ("pregibon", False, "gibbs")],
)
def test_threads_change_no_draw(link, ordinal, sampler):
    one, three = (
        points_of(problem_of("y ~ x", DATA, link, ordinal=ordinal, threads=threads), sampler)
        for threads in (1, 3)
    )
    assert_array_equal(one, three)
    assert not np.array_equal(one[0], one[1])


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize(("weight", "message"), [(2.5, "whole numbers"), (1e9, "too many")])
def test_weights_that_cannot_be_trials(sampler, weight, message):
    with pytest.raises(og.DataError, match=f"{message}.*sampler='auto'"):
        og.bayes.glm("y ~ x", DATA, weights=np.full(24, weight), sampler=sampler)


def test_polya_gamma_is_for_the_binomial_logit():
    with pytest.raises(ValueError, match=r"not for the probit link.*'gibbs'"):
        og.bayes.glm("y ~ x", DATA, link="probit", sampler="polya_gamma")
    with pytest.raises(ValueError, match="not for an ordinal model"):
        og.bayes.ordinal("k ~ x", DATA, sampler="polya_gamma")


def test_tails_too_heavy_for_latent_values():
    with pytest.raises(ValueError, match=r"nu of at least 0.05.*'auto'"):
        og.bayes.glm("y ~ x", DATA, link=og.links.Gosset(0.02), sampler="gibbs")


def test_dependent_columns_need_a_prior_that_holds_them():
    fit = {"link": "probit", "sampler": "gibbs", "seed": 1}
    post = og.bayes.glm("y ~ x + I(2 * x)", DATA, prior=og.bayes.Normal(0, 1), **fit)
    assert (post.draws @ [0, 2, -1]).std() == pytest.approx(np.sqrt(5), rel=0.08)
    with pytest.raises(ValueError, match="tighter prior"):
        og.bayes.glm("y ~ x + I(2 * x)", DATA, prior=og.bayes.Normal(0, 1e7), **fit)


def test_a_grid_that_reaches_the_probit_can_be_summarised(monkeypatch):
    monkeypatch.setattr(gibbs, "GRID_INTERVALS", 20)
    priors = {"prior": og.bayes.Normal(0, 1), "shape_prior": og.bayes.Uniform(0, 1)}
    post = og.bayes.glm("y ~ x", DATA, link="gosset", sampler="gibbs", seed=1, **priors)
    assert np.isinf(post.draws[..., 2]).any()
    assert np.isfinite(post.summary().loc["nu", ["median", "ess_bulk", "rhat"]].to_numpy()).all()
    assert "1/nu on a grid" in post._run.description


@pytest.mark.parametrize("link", ["cloglog", og.links.Gosset(3)])
def test_categories_that_span_blocks_of_rows(link):
    rng = np.random.default_rng(0)
    x = rng.normal(size=600)
    data = {"x": x, "o": x**2 / 4, "k": np.digitize(x + rng.normal(size=600), [-1, 0, 1.5])}
    found, expected = (
        Moments.of(points_of(problem_of("k ~ x + offset(o)", data, link, ordinal=True), name, 1500))
        for name in ("gibbs", "auto")
    )
    assert_same_moments(found, expected, precision=0.1)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 40), min_size=24, max_size=24))
def test_whole_weights_are_repeated_rows(counts):
    repeated = {name: column.repeat(counts) for name, column in DATA.items()}
    model = {"link": "probit", "prior": og.bayes.Normal(0, 2)}
    weighted = problem_of("y ~ x", {**DATA, "w": counts}, weights="w", **model)
    np.testing.assert_allclose(
        points_of(weighted, "gibbs"),
        points_of(problem_of("y ~ x", repeated, **model), "gibbs"),
        atol=1e-5,
    )
