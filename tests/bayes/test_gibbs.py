"""The Gibbs samplers against exact posteriors, and the same checks on broken steps."""

import math

import numpy as np
import pytest
from scipy import stats

import ogive as og
from ogive.bayes import Flat, Normal, StudentT, Uniform, gibbs
from ogive.bayes.sampling import Settings, run_chains
from ogive.bayes.target import Target
from ogive.links import Gosset, Pregibon
from tests.bayes import test_samplers
from tests.bayes.quadrature import assert_matches, discrepancies, problem_of

DATA = {**test_samplers.DATA, "w": np.tile([1, 0, 3], 8)}
NORMAL, ORDINAL = test_samplers.NORMAL, {"ordinal": True}
GROUPED = "cbind(k, 2 - k) ~ x + offset(o)"
MODELS = {
    **test_samplers.MODELS,
    "t5": (GROUPED, Gosset(5), {"weights": "w"}),
    "t0.05": ("y ~ x", Gosset(0.05), {"prior": NORMAL}),
    "t infinity": ("y ~ x", Gosset(math.inf), {"prior": StudentT(5, 1, 0.3)}),
    "far prior": ("y ~ x + offset(3 * x)", "probit", {"prior": Normal([4, -6], 0.3)}),
    "grouped logit": (GROUPED, "logit", {"prior": Normal([1, 0], cov=[[0.3, 0.2], [0.2, 0.4]])}),
    "flat logit": ("y ~ x", "logit", {"prior": Flat()}),
    "bounded": ("y ~ x", Pregibon(0.3, 0.1), {"prior": StudentT(5, 0, 1)}),
    "gosset default": ("y ~ 0 + x", "gosset", {"shape_prior": Uniform(0, 0.3)}),
    "ordinal logit": ("k ~ x + offset(o)", "logit", {**ORDINAL, "weights": "w"}),
    "ordinal t4": ("k ~ x", Gosset(4), {**ORDINAL, "cutpoint_prior": Normal(-1, 0.3)}),
    "ordinal flat": ("k ~ x", "probit", {**ORDINAL, "prior": Flat(), "cutpoint_prior": Flat()}),
    "four categories": ("I(k + y) ~ 1 + offset(x)", "probit", ORDINAL),
    "two categories": ("y ~ x", "loglog", ORDINAL),
}


def problem_named(name):
    formula, link, options = MODELS[name]
    return problem_of(formula, DATA, link, **options)


def draws_of(problem, sampler, draws=10_000):
    return run_chains(problem, Settings(sampler, draws, 300, 2, 1, {}))[1].points


@pytest.mark.parametrize(
    ("name", "sampler"),
    [
        *((name, "gibbs") for name in MODELS),
        *(
            (name, "polya_gamma")
            for name, model in MODELS.items()
            if model[1] == "logit" and "ordinal" not in name
        ),
    ],
)
def test_against_quadrature(name, sampler):
    problem = problem_named(name)
    assert_matches(draws_of(problem, sampler, 1000 if name == "custom" else 10_000), problem)


X = np.array([-1.5, -0.3, 0.8, 2.0])
OFFSET = np.array([0.4, 0, -0.6, 0.2])
#: The link, the range of its shape, the number of categories, and the sampler.
JOINT = {
    "probit": ("probit", None, 2, gibbs.GibbsSampler),
    "t3": (Gosset(3), None, 2, gibbs.GibbsSampler),
    "cauchit": ("cauchit", None, 2, gibbs.GibbsSampler),
    "gosset": ("gosset", (0, 2), 2, gibbs.GibbsSampler),
    "logit": ("logit", None, 2, gibbs.GibbsSampler),
    "polya_gamma": ("logit", None, 2, gibbs.PolyaGammaSampler),
    "pregibon": (Pregibon(delta=0.1), (-1, 0.4), 2, gibbs.GibbsSampler),
    "ordinal probit": ("probit", None, 3, gibbs.GibbsSampler),
    "ordinal logit": ("logit", None, 3, gibbs.GibbsSampler),
    "ordinal gosset": ("gosset", (0, 2), 3, gibbs.GibbsSampler),
}


def from_the_model(link, ends, categories, student, size=12_000):
    """Working parameters from their priors, and for each a data set. The errors are scipy's."""
    rng = np.random.default_rng(3)
    coef = 0.3 + (rng.standard_t(8, (size, 2)) if student else rng.normal(size=(size, 2)))
    log_gaps = rng.normal(0, 0.5, (size, categories - 2))
    shape, u = rng.uniform(*ends or (0, 1), (size, 1)), rng.random((size, len(X)))
    if isinstance(link, Pregibon):
        # The distribution of minus the paper's error.
        low, high = shape - link.delta, shape + link.delta
        errors = (u**high - 1) / high - ((1 - u) ** low - 1) / low
    elif isinstance(link, Gosset):
        errors = rng.standard_t(link.nu or 1 / shape, u.shape)
    else:
        errors = {"probit": stats.norm, "logit": stats.logistic, "cauchit": stats.cauchy}[
            link.name
        ].ppf(u)
    eta = coef[:, :1] + coef[:, 1:] * X + OFFSET
    if categories == 2:
        y = 1 * (errors <= eta)
    else:
        y = 1 * (eta + errors > 0) + (eta + errors > np.exp(log_gaps))
    return np.c_[coef, log_gaps, shape[:, : bool(ends)]], y


def joint_discrepancy(name):
    """Geweke's test: sweeps from the parameters that made the data leave their joint law alone.

    So on each data set, no function of the parameters changes on average. The result is the largest
    such change, in standard errors.
    """
    link, ends, categories, sampler = JOINT[name]
    # A Student prior adds steps to the sweep, so both kinds are tried.
    student = name not in ("t3", "logit", "ordinal probit")
    truths, outcomes = from_the_model(og.links.get(link), ends, categories, student)
    prior = StudentT(8, 0.3, 1) if student else Normal(0.3, 1)
    options = {"prior": prior, "shape_prior": ends and Uniform(*ends)}
    if categories > 2:
        options.update(ordinal=True, cutpoint_prior=Normal(0, 0.5))
    errors, pooled = [], []
    for y in np.unique(outcomes, axis=0):
        before = truths[(outcomes == y).all(axis=1)]
        if len(before) < 100 or len(set(y)) < categories:
            continue
        problem = problem_of("y ~ x + offset(o)", {"x": X, "o": OFFSET, "y": y}, link, **options)
        np.testing.assert_array_equal(problem.basis, np.eye(2))
        target, starts = Target(problem), iter(before)
        target.starts = lambda random, starts=starts: next(starts)
        seeds = np.random.SeedSequence(y.tolist()).spawn(len(before))
        after = sampler(problem, target, seeds).advance(5)[:, -1]
        assert (after != before).any(axis=1).mean() > 0.9
        first, second = np.triu_indices(problem.size)
        bounded = np.arctan([before, after])
        functions = np.dstack([bounded, bounded[..., first] * bounded[..., second]])
        pooled.append(functions[1] - functions[0])
    for changes in (*pooled, np.concatenate(pooled)):
        errors.append(stats.ttest_1samp(changes, 0).statistic)
    return np.abs(errors).max()


@pytest.mark.parametrize("name", JOINT)
def test_joint_distribution(name):
    assert joint_discrepancy(name) < 4.5


def wrong_scheme(**changes):
    return "scheme_for", lambda scheme: scheme._replace(**changes)


#: What is broken: the function whose result is spoiled and how, and the models that should show it.
BREAKS = {
    "logistic errors taken for normal": (*wrong_scheme(augmentation="student"), "logit", "logit"),
    "the gamma mixture's df": (*wrong_scheme(inverse_df=3.0), "cauchit", "cauchit"),
    "the cutpoints' proposal is not that of the Hastings ratio": (
        "gap_proposal",
        lambda parts: (*parts[:2], parts[2] / 3, parts[3]),
        "ordinal",
        "ordinal probit",
    ),
    "the offset left out of the latent values": (
        "latent_rows",
        lambda rows: rows._replace(offset=None),
        "t5",
        "t3",
    ),
}


@pytest.mark.parametrize("broken", BREAKS)
def test_the_checks_fail_when_a_step_is_broken(broken, monkeypatch):
    function, spoil, model, joint = BREAKS[broken]
    honest = getattr(gibbs, function)
    monkeypatch.setattr(gibbs, function, lambda *arguments: spoil(honest(*arguments)))
    problem = problem_named(model)
    assert np.abs(discrepancies(draws_of(problem, "gibbs"), problem)).max() > 4.5
    assert joint_discrepancy(joint) > 4.5


def test_the_ends_of_the_grid_have_half_weight(monkeypatch):
    """With eta at zero, the data say nothing about nu."""
    monkeypatch.setattr(gibbs, "GRID_INTERVALS", 2)
    options = {"prior": Normal(0, 1e-9), "shape_prior": Uniform(0, 1)}
    shapes = draws_of(problem_of("y ~ 1", DATA, "gosset", **options), "gibbs")[..., 1]
    values, counts = np.unique(shapes, return_counts=True)
    assert values.tolist() == [0, 0.5, 1]
    np.testing.assert_allclose(counts / shapes.size, [0.25, 0.5, 0.25], atol=0.02)
