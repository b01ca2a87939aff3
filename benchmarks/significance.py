"""The size and power of a coefficient's test under an estimated link, beside the likelihood ratio.

The covariate tested has a correlation of 0.6 with a strong one. Its coefficient is zero for the
size, and for the power such that the likelihood ratio rejects at least half the time.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

import ogive as og
from benchmarks.harness import Options, Outcome

GOSSET, PREGIBON = og.links.Gosset(1), og.links.Pregibon(-0.5, 0.2)
STUKEL, BURR = og.links.Stukel(0.2, -0.5), og.links.Burr(0.4)
CLUSTER_SIZE = 5


class Case(NamedTuple):
    truth: og.links.Link
    rows: int
    kind: str = "binary"


CASES = [
    *(Case(truth, rows) for rows in (500, 2000) for truth in (GOSSET, PREGIBON, STUKEL, BURR)),
    Case(GOSSET, 500, "ordinal"),
    Case(PREGIBON, 1000, "ordinal"),
    Case(GOSSET, 1000, "clustered"),
    Case(PREGIBON, 1000, "clustered"),
]


def p_values(case, effect, seed):
    """Of the summary's test, of the likelihood ratio, and of the estimate over its error."""
    rng, n = np.random.default_rng([seed, case.rows]), case.rows
    strong, own, noise = rng.normal(size=(3, n))
    groups = np.arange(n) // CLUSTER_SIZE
    if case.kind == "clustered":
        # Half the variance is the cluster's, and each row still follows the link.
        own, noise = ((x + rng.normal(size=n)[groups]) / np.sqrt(2) for x in (own, noise))
    tested = 0.6 * strong + 0.8 * own
    eta, error = 0.3 + 2 * strong + effect * tested, case.truth.quantile(ndtr(noise))
    if case.kind == "ordinal":
        model, X, y = og.ordinal, np.c_[strong, tested], np.digitize(eta + error, [-1.5, 0, 1.5])
    else:
        model, X, y = og.glm, np.c_[np.ones(n), strong, tested], error < eta
    fit, null = (model(X=x, y=y, link=case.truth.name, threads=1) for x in (X, X[:, :-1]))
    ratio = max(2 * (fit.loglik - null.loglik), 0)
    if case.kind == "clustered":
        fit = fit.with_vcov(cluster=groups)
    plain = (fit.coef.iloc[-1] / fit.se.iloc[-1]) ** 2
    return fit.p_values.iloc[-1], chdtrc(1, ratio), chdtrc(1, plain)


def rejections(case, effect, samples):
    """The share of the samples in which each test rejects at 5%, and that in words."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        rates = np.mean([np.less(p_values(case, effect, seed), 0.05) for seed in range(samples)], 0)
    errors = np.sqrt(rates * (1 - rates) / samples)
    return rates, [f"{rate:.1%} ({error:.1%})" for rate, error in zip(rates, errors, strict=True)]


def describe(what, case, samples):
    return f"{what} at 5%, {case.kind} {case.truth}, {samples} samples of {case.rows}"


def size(options: Options) -> list[Outcome]:
    samples, outcomes = 10 if options.quick else 2000, []
    for case in CASES:
        (rate, *_), (ours, ratio, plain) = rejections(case, 0, samples)
        against = f"likelihood ratio {ratio}; estimate / se {plain}"
        work, met = describe("Size", case, samples), 0.035 <= rate <= 0.065
        outcomes.append(Outcome(work, "p_values", against, ours, "3.5% to 6.5%", met))
    return outcomes


def power(options: Options) -> list[Outcome]:
    """Clusters invalidate the likelihood ratio, so there it is no standard."""
    samples, outcomes = 10 if options.quick else 500, []
    for case in CASES:
        rates, (ours, ratio, plain) = rejections(case, 10 / np.sqrt(case.rows), samples)
        against = f"likelihood ratio {ratio}; estimate / se {plain}"
        judged = ("within 6 points of the likelihood ratio", rates[0] >= rates[1] - 0.06)
        target = ("", None) if case.kind == "clustered" else judged
        work = describe("Power", case, samples)
        outcomes.append(Outcome(work, "p_values", against, ours, *target))
    return outcomes


ROWS = {"size": size, "power": power}
