"""One small fit of each kind, as a function of arrays that gives all its numbers."""

import numpy as np
from scipy import stats

import ogive as og


def arrays(n=300, seed=0):
    rng = np.random.default_rng(seed)
    X = np.c_[np.ones(n), rng.normal(size=(n, 3))]
    latent = X @ [0.2, 2.0, -1.0, 0.5] + rng.standard_t(1.5, size=n)
    return {
        "X": X,
        "binary": 1.0 * (latent > 0),
        "grade": np.digitize(latent, [-1, 1]),
        "count": 1.0 * rng.negative_binomial(2, 2 / (2 + np.exp(0.4 * X[:, 1]))),
        "real": latent,
        "weights": 1.0 * rng.integers(1, 4, n),
        "offset": rng.normal(size=n) / 10,
        "group": np.arange(n) // 10,
    }


def _fit(estimator, response, *, offset=True, **options):
    def run(a, threads=None):
        per_row = {"weights": a["weights"]} | ({"offset": a["offset"]} if offset else {})
        fit = estimator(X=a["X"], y=a[response], threads=threads, **per_row, **options)
        new = fit.predict(a["X"], **({"offset": a["offset"]} if offset else {}))
        return np.r_[fit.coef, fit.se, np.ravel(new)]

    return run


def _sample(estimator, response, first_column, **options):
    def run(a, threads=None):
        X, sizes = a["X"][:, first_column:], {"draws": 400, "warmup": 100, "chains": 2}
        return estimator(X=X, y=a[response], seed=1, threads=threads, **sizes, **options).draws

    return run


def _formula(a, threads=None):
    data = a | {"x": a["X"][:, 1], "z": a["X"][:, 2]}
    formula = "binary ~ poly(x, 2) + z + factor(count > 0) + offset(offset)"
    fit = og.glm(formula, data, weights="weights", threads=threads)
    return np.r_[fit.coef, fit.with_vcov(cluster="group").se, fit.predict(data)]


def _clogit(a, threads=None):
    fit = og.clogit(X=a["X"][:, 1:], y=a["binary"], strata=a["group"], threads=threads)
    return np.r_[fit.coef, fit.se]


def _without_link(estimator, **options):
    def run(a, threads=None):
        X, weights = a["X"][:, 1:], a["weights"]
        return estimator(
            X=X, y=a["binary"], weights=weights, threads=threads, **options
        ).coef.values

    return run


def _causal(estimator):
    def run(a, threads=None):
        effect = estimator(og.glm(X=a["X"][:, ::3], y=a["binary"]), a["real"], threads=threads)
        return np.array([effect.estimate, effect.se])

    return run


MODELS = {
    "logit": _fit(og.glm, "binary"),
    "estimated link": _fit(og.glm, "binary", link="gosset"),
    "custom link": _fit(og.glm, "binary", link=og.links.Custom(stats.logistic)),
    "firth": _fit(og.glm, "binary", method="firth"),
    "poisson": _fit(og.glm, "count", family="poisson"),
    "negative binomial": _fit(og.glm, "count", family="negative_binomial"),
    "formula": _formula,
    "lm": _fit(og.lm, "real"),
    "ordinal": _fit(og.ordinal, "grade"),
    "multinomial": _fit(og.multinomial, "grade", offset=False),
    "clogit": _clogit,
    "restricted": _fit(og.restricted_ml, "binary"),
    "iwnls": _fit(og.estimators.iwnls, "binary"),
    "gmm": _fit(og.estimators.gmm, "binary"),
    "lpm": _fit(og.estimators.lpm, "binary"),
    "max score": _without_link(og.estimators.max_score, method="smoothed", starts=2, seed=1),
    "klein-spady": _without_link(og.estimators.klein_spady),
    "average derivative": _without_link(og.estimators.average_derivative),
    "matching": _causal(og.causal.match),
    "weighting": _causal(og.causal.weight),
    "posterior": _sample(og.bayes.glm, "binary", 0),
    "gibbs": _sample(og.bayes.glm, "binary", 0, link="probit", sampler="gibbs"),
    "ordinal posterior": _sample(og.bayes.ordinal, "grade", 1),
}

#: The chains are far too short to pass their diagnostics, which is not the point here.
SHORT_CHAINS = "ignore:.*(R-hat|effective):ogive.ConvergenceWarning"


def threaded_fits():
    """Work that is large enough for the core, and a pool in Python, to start threads."""
    large, small = arrays(60_000), arrays()
    bootstrap = og.glm(X=small["X"], y=small["binary"]).with_vcov(
        "bootstrap", replicates=8, seed=1, threads=2
    )
    fits = [MODELS[name](large, threads=2) for name in ("logit", "ordinal")]
    return [*fits, MODELS["posterior"](small, threads=2), bootstrap.se.to_numpy()]
