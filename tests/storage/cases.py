"""One result of every kind, on one small table."""

import functools
import io
import warnings

import numpy as np
import pandas as pd
from scipy import sparse

import ogive as og


def table(n=160, seed=5):
    random = np.random.default_rng(seed)
    x, z, w = random.normal(size=n), random.uniform(1, 3, n), random.normal(size=n)
    g, d = np.resize(["a", "b", "c"], n), (random.uniform(size=n) < 0.4).astype(float)
    eta = 0.9 * x - 0.5 * (z - 2) + 0.5 * (g == "b") + 0.4 * d
    trials = random.integers(20, 40, n)
    hits = random.binomial(trials, 0.5 + np.arctan(eta) / 3.6)
    data = pd.DataFrame(
        {
            "x": x,
            "z": z,
            "w": w,
            "g": g,
            "d": d,
            "k": random.integers(1, 4, n),
            "flag": random.uniform(size=n) < 0.5,
            "twice": 2 * x,
            "instrument": x + 0.5 * random.normal(size=n),
            "prior": random.integers(1, 4, n).astype(float),
            "firm": random.integers(0, 20, n),
            "year": np.resize(np.arange(7), n),
            "set": np.arange(n) // 4,
            "y": (eta + random.logistic(size=n) > 0).astype(float),
            "hits": hits,
            "misses": trials - hits,
            "count": random.negative_binomial(3, 3 / (3 + np.exp(0.5 + eta / 2))),
            "amount": random.gamma(4, np.exp(eta / 3) / 4),
            "grade": np.digitize(eta + random.logistic(size=n), [-1, 0.3, 1.5]),
        },
        index=[f"r{j}" for j in range(n)],
    )
    data.loc["r7", "x"] = np.nan
    return data


DATA = table()
NEW = table(12, seed=6).drop(index="r7").assign(z=np.linspace(1.2, 2.8, 11))
GROUPED = "cbind(hits, misses) ~ x + z"


def matrix(data):
    return np.column_stack([np.ones(len(data)), data.x, data.d])


def scattered(data):
    """A sparse matrix: an intercept, a covariate, a dummy for each year but one, and a slope."""
    years = data.year.to_numpy()[:, None] == np.arange(1, 7)
    return sparse.csr_array(
        np.column_stack([np.ones(len(data)), data.z, years, years[:, 0] * data.w])
    )


def bend(x):
    return np.tanh(x) + x / 2


def cauchy_cdf(eta):
    return 0.5 + np.arctan(eta / 2) / np.pi


def cauchy_density(eta):
    return 0.5 / np.pi / (1 + (eta / 2) ** 2)


OWN_LINK = og.links.Custom(cdf=cauchy_cdf, density=cauchy_density, name="wide cauchy")
OWN_CODE = {"functions": {"bend": bend}, "links": OWN_LINK}
DRAWS = {"draws": 30, "warmup": 30, "chains": 2, "seed": 2**100 + 1}

CASES = {
    "logit": lambda d: og.glm("y ~ x * g + d + flag + log(z)", d),
    "transforms": lambda d: og.glm(
        "count ~ poly(x, 2) + ns(z, 2) + scale(w) + C(g, sum) + factor(k) + offset(log(prior))",
        d,
        family="poisson",
    ),
    "classes": lambda d: og.glm(
        "amount ~ cut(z, 3) + I(w > median(w)) + I(x - quantile(x, 0.2)) + g",
        d,
        family="gamma",
        link="log",
        contrasts={"g": [[1, 0], [0.5, 1], [-1, 2]]},
    ),
    "gosset": lambda d: og.glm(GROUPED, d, link="gosset"),
    "pregibon": lambda d: og.glm(GROUPED, d, link=og.links.Pregibon(delta=0.1)).with_vcov("HC3"),
    "on_bound": lambda d: og.glm(GROUPED, d, link=og.links.Gosset(bounds=(8, 30))),
    "clustered": lambda d: og.glm("y ~ x + g", d, weights="prior", link="probit").with_vcov(
        cluster=["firm", "year"]
    ),
    "bootstrap": lambda d: og.glm("y ~ x", d).with_vcov(
        "bootstrap", replicates=8, seed=np.random.default_rng(3)
    ),
    "quasi": lambda d: og.glm("amount ~ x", d, family="quasipoisson", offset="w"),
    "aliased": lambda d: og.glm("y ~ x + twice + g", d),
    "separated": lambda d: og.glm("I(y == 1 | year == 0) ~ x + I(year == 0)", d),
    "firth": lambda d: og.glm("y ~ x + g", d, method="firth"),
    "negative_binomial": lambda d: og.glm("count ~ x + g", d, family="negative_binomial"),
    "own_code": lambda d: og.glm("y ~ bend(x) + d", d, link=OWN_LINK, functions={"bend": bend}),
    "arrays": lambda d: og.glm(X=matrix(d), y=d.y.to_numpy()),
    "sparse_arrays": lambda d: og.glm(X=scattered(d), y=d.y.to_numpy()),
    "subset": lambda d: og.glm("y ~ x + g", d).without(["r1", "r2"]),
    "lm": lambda d: og.lm("amount ~ x + I(z + 1e5) + g", d, weights="prior"),
    "lm_arrays": lambda d: og.lm(X=matrix(d), y=d.amount).with_vcov("HC1"),
    "restricted_ml": lambda d: og.restricted_ml("y ~ x + g", d, link="burr", variances={"k": 0.5}),
    "ordinal": lambda d: og.ordinal("grade ~ x + g", d, link="burr"),
    "ordinal_sides": lambda d: og.ordinal("grade ~ x + twice", d, nominal="~ d", scale="~ z"),
    "multinomial": lambda d: og.multinomial("grade ~ x + g", d, reference=2, weights="prior"),
    "clogit": lambda d: og.clogit("y ~ x + z + strata(set)", d),
    "iwnls": lambda d: og.estimators.iwnls("y ~ x + g", d, method="nls"),
    "gmm": lambda d: og.estimators.gmm("y ~ x + d", d, instruments="~ instrument + d + z"),
    "moments": lambda d: og.estimators.gmm("y ~ x + d", d, link="probit"),
    "berkson": lambda d: og.estimators.berkson(GROUPED, d),
    "lpm": lambda d: og.estimators.lpm("y ~ x + g", d, method="two_step"),
    "max_score": lambda d: og.estimators.max_score("y ~ x", d, subsamples=20, seed=1),
    "smoothed_score": lambda d: og.estimators.max_score("y ~ x + z", d, method="smoothed", seed=1),
    "klein_spady": lambda d: og.estimators.klein_spady("y ~ x + d", d, seed=1),
    "average_derivative": lambda d: og.estimators.average_derivative("y ~ x + z", d),
    "posterior": lambda d: og.bayes.glm(GROUPED + " + d", d, link="gosset", **DRAWS),
    "posterior_arrays": lambda d: og.bayes.glm(X=matrix(d), y=d.y, **DRAWS),
    "posterior_ordinal": lambda d: og.bayes.ordinal("grade ~ x + g", d, link="probit", **DRAWS),
    "comparison": lambda d: og.compare_links(GROUPED, d, links=["logit", "burr"], cv=2, seed=1),
    "comparison_ordinal": lambda d: og.compare_links("grade ~ x", d, links=["logit", "probit"]),
    "matching": lambda d: og.causal.match(og.glm("y ~ x + g", d), "amount"),
    "weighting": lambda d: og.causal.weight(og.glm("y ~ x + g", d), "amount"),
}

#: Without the rows, their probabilities come from a table of the kernel regression.
KERNEL_LINKS = ("klein_spady", "average_derivative")


def make(name, data):
    """Some cases warn on purpose, and the chains are too short."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return CASES[name](data)


@functools.cache
def fitted(name):
    return make(name, DATA)


def new_rows(name, data=NEW):
    if name == "sparse_arrays":
        return scattered(data)
    return matrix(data) if name.endswith("arrays") else data


def to_bytes(fit, **options):
    file = io.BytesIO()
    og.save(fit, file, **options)
    return file.getvalue()


@functools.cache
def saved(name, rows):
    return to_bytes(fitted(name), rows=rows)


def from_bytes(content):
    return og.load(io.BytesIO(content), **OWN_CODE)


def reloaded(fit, **options):
    return from_bytes(to_bytes(fit, **options))
