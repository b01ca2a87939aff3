"""Predictions, effects and marginal likelihoods against quadrature, scipy and published values."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logsumexp

import ogive as og
from tests.shared_files import shared_csv

UNIT = og.bayes.Normal(0, sd=1)
MROZ = "inlf ~ klt6 + kge6 + nwinc + medu + fedu + hedu + age + exper"
FIGURES = ["estimate", "se", "lower", "upper"]
short_chains = pytest.mark.filterwarnings("ignore::ogive.ConvergenceWarning")


def figures(draws, level=0.95):
    ends = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return np.stack([draws.mean(axis=0), draws.std(axis=0, ddof=1), *ends], axis=-1).reshape(-1, 4)


def test_evidence_and_predictions_against_quadrature():
    data = pd.DataFrame({"x": [-1, 0, 1, 2], "k": [0, 1, 4, 3], "n": [3, 4, 5, 3]})
    post = og.bayes.glm("cbind(k, n - k) ~ x", data, prior=og.bayes.Normal(0, sd=2), seed=1)
    a, b = np.meshgrid(*[np.linspace(-12, 12, 241)] * 2)
    logs = stats.norm.logpdf([a, b], scale=2).sum(axis=0) + np.log(0.1**2)
    logs += sum(stats.binom.logpmf(k, n, expit(a + b * x)) for x, k, n in data.to_numpy())
    evidence = post.log_marginal_likelihood()
    assert abs(evidence.estimate - logsumexp(logs)) < 4 * evidence.mcse < 0.02
    mass, p = np.exp(logs - logsumexp(logs)), expit(a + b * 1.5)
    mean = (mass * p).sum()
    sd = np.sqrt((mass * (p - mean) ** 2).sum())
    found = post.predict({"x": [1.5]}, interval="credible").iloc[0]
    assert found["estimate"] == pytest.approx(mean, abs=4 * sd / np.sqrt(2000))
    assert found["se"] == pytest.approx(sd, rel=0.08)
    eta = post.draws[..., :1] + post.draws[..., 1:] * data["x"].to_numpy()
    pointwise = stats.binom.logpmf(data["k"], data["n"], expit(eta))
    np.testing.assert_allclose(post.log_likelihood(), pointwise, atol=1e-8)


def test_evidence_with_a_free_shape_against_quadrature():
    priors = {"prior": og.bayes.Normal(0, sd=3), "shape_prior": og.bayes.Uniform(0, 2)}
    x, k = np.array([0.5, 1, 4]), np.array([14, 17, 19])
    data = {"x": x, "k": k}
    post = og.bayes.glm("cbind(k, 20 - k) ~ 0 + x", data, link=og.links.Gosset(), seed=1, **priors)
    b, inverse = np.meshgrid(np.arange(-2, 16, 0.05), np.arange(0.01, 2, 0.02))
    logs = stats.binom.logpmf(k, 20, stats.t.cdf(b[..., None] * x, 1 / inverse[..., None])).sum(2)
    exact = logsumexp(logs + stats.norm.logpdf(b, scale=3)) + np.log(0.05 * 0.02 / 2)
    evidence = post.log_marginal_likelihood()
    assert abs(evidence.estimate - exact) < 4 * evidence.mcse < 0.05
    on_grid = og.bayes.Posterior(post._problem, post._target, post._run._replace(sampler="gibbs"))
    with pytest.raises(ValueError, match="on a grid"):
        on_grid.log_marginal_likelihood()


@short_chains
def test_the_error_of_the_evidence_is_its_spread_over_seeds():
    data, options = og.datasets.vaso(), {"prior": UNIT, "draws": 400, "warmup": 100, "chains": 2}
    runs = [og.bayes.glm("y ~ volume + rate", data, seed=seed, **options) for seed in range(40)]
    estimates, errors = np.transpose([post.log_marginal_likelihood() for post in runs])
    assert 0.65 < estimates.std(ddof=1) / errors.mean() < 1.5


@pytest.mark.parametrize(
    ("link", "exact"),
    [("probit", -451.5174), (og.links.Gosset(10), -450.9965), ("logit", -448.2543)],
    ids=str,
)
def test_marginal_likelihoods_of_the_mroz_models(link, exact):
    """The exact values are by importance sampling on 131,072 Sobol points."""
    post = og.bayes.glm(MROZ, og.datasets.mroz(), link=link, prior=UNIT, seed=1)
    estimate, error = post.log_marginal_likelihood()
    assert abs(estimate - exact) < 4 * error < 0.02


def test_a_flat_prior_has_no_evidence():
    post = og.bayes.glm("inlf ~ age", og.datasets.mroz(), prior=og.bayes.Flat(), seed=1)
    with pytest.raises(ValueError, match="flat prior"):
        post.log_marginal_likelihood()


@short_chains
def test_income_effects_of_jeliazkov_and_rahman():
    data = shared_csv("nlsy79_education")
    formula = "educ_level ~ sqrt(fam_income) + " + " + ".join(data.columns[2:])
    priors = {"prior": UNIT, "cutpoint_prior": UNIT}
    post = og.bayes.ordinal(formula, data, link="probit", draws=250, seed=1, **priors)
    exact = {
        None: [-0.004936, -0.000626, 0.002017, 0.003545],
        "female": [-0.004815, -0.000904, 0.001944, 0.003775],
        "black": [-0.006005, -0.000900, 0.002648, 0.004257],
    }
    size = post.summary()["ess_bulk"].min()
    for by, expected in exact.items():
        table = og.marginal_effects(post, "fam_income", change={"fam_income": 1}, by=by).tail(4)
        assert (abs(table["estimate"] - expected) < 4 * table["se"] / np.sqrt(size)).all()
    tracemalloc.start()
    og.marginal_effects(post, "mother_educ")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(data) * 1000 / 4
    form = post.intercept_form().loc[["(Intercept)", "sqrt(fam_income)", "delta2", "delta3"]]
    gaps = form["mean"] - [-1.338957, 0.140021, 0.083537, -0.279438]
    assert (abs(gaps) < 4 * form["mcse"]).all()


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame({"x": rng.uniform(1, 3, 60), "z": rng.uniform(1, 2, 60)})
    frame = frame.assign(d=rng.integers(2, size=60), g=rng.choice(list("abc"), 60))
    frame = frame.assign(t=rng.uniform(1, 2, 60), w=rng.integers(4, size=60))
    latent = frame["x"] - frame["d"] + rng.normal(size=60)
    return frame.assign(y=(latent > 1.5).astype(int), grade=np.digitize(latent, [0.5, 1.5, 2.5]))


@short_chains
@pytest.mark.parametrize("ordinal", [False, True])
@pytest.mark.parametrize("link", ["cloglog", og.links.Gosset()], ids=str)
def test_every_average_against_scipy_at_each_draw(data, ordinal, link):
    sample, response = (og.bayes.ordinal, "grade") if ordinal else (og.bayes.glm, "y")
    formula = f"{response} ~ log(x) + z + d + g + offset(log(t))"
    # The prior keeps scipy's probabilities from underflowing in the cloglog's thin tail.
    options = {"prior": UNIT, "draws": 20, "warmup": 50, "chains": 2, "seed": 1}
    post = sample(formula, data, link=link, weights="w", **options)
    draws = {name: column.to_numpy()[:, None] for name, column in post.to_frame().items()}
    law = stats.t(draws["nu"]) if "nu" in draws else stats.gumbel_l

    def chances(**changes):
        """Draw x row x outcome."""
        rows = {name: column.to_numpy() for name, column in data.assign(**changes).items()}
        eta = draws["log(x)"] * np.log(rows["x"]) + draws["z"] * rows["z"] + np.log(rows["t"])
        eta += draws["d"] * rows["d"] + sum(draws["g" + k] * (rows["g"] == k) for k in "bc")
        if not ordinal:
            return law.cdf(eta + draws["(Intercept)"])[..., None]
        ends = np.array([draws[cut] - eta for cut in post.names[:3]])
        rises = np.diff(law.cdf(ends), axis=0, prepend=0, append=1)
        falls = -np.diff(law.sf(ends), axis=0, prepend=1, append=0)
        return np.moveaxis(np.where(rises.cumsum(axis=0) < 0.5, rises, falls), 0, 2)

    def check(table, *by_row):
        means = [np.average(values, axis=1, weights=data["w"]) for values in by_row]
        expected = figures(np.hstack(means), 0.8)
        np.testing.assert_allclose(table[FIGURES], expected, rtol=1e-5, atol=1e-8)

    def slope(name, scale=np.positive, **at):
        up, down = (scale(chances(**{name: data[name] + h}, **at)) for h in (1e-5, -1e-5))
        return (up - down) / 2e-5

    def effects(*variables, **options):
        return og.marginal_effects(post, *variables, level=0.8, **options)

    table, base = effects(), chances(g="a")
    switch, by_level = chances(d=1) - chances(d=0), [chances(g=k) - base for k in "bc"]
    check(table, slope("x"), slope("z"), switch, *by_level)
    check(effects("t", at={"d": [0, 1]}), slope("t", d=0), slope("t", d=1))
    check(effects("x", change={"x": 0.5}), chances(x=data["x"] + 0.5) - chances())
    elasticity = slope("x", np.log) * data[["x"]].to_numpy()
    check(effects(["x", "d"], elasticity=True), elasticity, np.log(chances(d=1) / chances(d=0)))
    fit = (og.ordinal if ordinal else og.glm)(formula, data, weights="w")
    assert list(table.columns) == list(og.marginal_effects(fit).columns)
    share = (np.average(switch, axis=1, weights=data["w"]) > 0).mean(axis=0)
    np.testing.assert_allclose(effects("d")["p_value"], 2 * np.minimum(share, 1 - share))

    p = chances()
    np.testing.assert_allclose(post.predict(), p.mean(axis=0).squeeze(), rtol=1e-9)
    found = post.predict(data, interval=True, level=0.8)
    np.testing.assert_allclose(found[FIGURES], figures(p, 0.8), rtol=1e-7)
    assert list(found.columns) == list(fit.predict(data, interval=True).columns)
    holed = post.predict(data.assign(x=data["x"].mask(data.index == 1)))
    assert np.isnan(holed[1]).all()
    np.testing.assert_allclose(holed[2:], p.mean(axis=0).squeeze()[2:], rtol=1e-9)
    both = p if ordinal else np.concatenate([1 - p, p], axis=2)
    logs = np.log(both[:, np.arange(60), data[response]]) * data["w"].to_numpy()
    np.testing.assert_allclose(post.log_likelihood().reshape(40, 60), logs, atol=1e-7)
    if ordinal:
        np.testing.assert_allclose(post.predict(type="cumulative"), p.mean(axis=0).cumsum(axis=1))
        assert list(post.predict(type="class")) == list(map(str, p.mean(axis=0).argmax(axis=1)))
    else:
        assert effects("z", type="link")["estimate"].item() == pytest.approx(post.coef["z"])


@short_chains
def test_arrays_effects_at_means_and_changed_arrays(data):
    X = data[["x", "z"]].to_numpy(copy=True, dtype=float)
    post = og.bayes.ordinal(X=X, y=data["grade"].to_numpy(), draws=50, warmup=50, seed=1)
    np.testing.assert_allclose(post.predict(type="link"), X @ post.coef.iloc[3:])
    draws = post.draws.reshape(-1, 5)
    density = stats.logistic.pdf(draws[:, :3] - draws[:, 3:] @ X.mean(axis=0)[:, None])
    slopes = -np.diff(density, prepend=0, append=0) * draws[:, 3:4]
    np.testing.assert_allclose(og.marginal_effects(post, at="means")[FIGURES][:4], figures(slopes))
    X[:, 0] += 1
    with pytest.raises(og.DataError, match="changed since the fit"):
        post.predict()
