"""How often the 95% intervals of the moment and least-squares estimators hold the truth."""

import warnings
from functools import partial

import numpy as np
from scipy.special import ndtr

import ogive as og
from benchmarks.harness import Options, Outcome
from ogive.estimators import berkson, gmm, iwnls, lpm

ROWS_A_SAMPLE = 1000
PROBIT, LINEAR = np.array([0.2, 0.7, -0.5]), np.array([0.5, 0.25, -0.15])


def probit_rows(rng):
    X = np.c_[np.ones(ROWS_A_SAMPLE), rng.normal(size=(ROWS_A_SAMPLE, 2))]
    return {"X": X, "y": rng.binomial(1, ndtr(X @ PROBIT)), "link": "probit"}, PROBIT


def linear_rows(rng):
    X = np.c_[np.ones(ROWS_A_SAMPLE), rng.uniform(-1, 1, (ROWS_A_SAMPLE, 2))]
    return {"X": X, "y": rng.binomial(1, X @ LINEAR)}, LINEAR


def endogenous_rows(rng):
    """An omitted variable moves both x and the probability, whose mean given Z is the probit's."""
    Z = np.c_[np.ones(ROWS_A_SAMPLE), rng.uniform(-1, 1, (ROWS_A_SAMPLE, 4))]
    omitted = rng.choice([-1.0, 1.0], ROWS_A_SAMPLE)
    X = np.c_[Z[:, 0], 0.3 * Z[:, 2:].sum(axis=1) + 0.2 * omitted, 0.5 * Z[:, 1]]
    y = rng.binomial(1, ndtr(X @ PROBIT) + 0.1 * omitted)
    return {"X": X, "y": y, "Z": Z, "link": "probit"}, PROBIT


def cells(rng, trials):
    X = np.c_[np.ones(20), rng.uniform(-1, 1, (20, 2))]
    successes = rng.binomial(trials, ndtr(X @ PROBIT))
    return {"X": X, "y": np.c_[successes, trials - successes], "link": "probit"}, PROBIT


CASES = {
    **{
        f"iwnls, {m}": (partial(iwnls, method=m), probit_rows)
        for m in ("nls", "two_step", "iterated")
    },
    "gmm, the score": (gmm, probit_rows),
    **{
        f"gmm, {m}, an endogenous regressor": (partial(gmm, method=m), endogenous_rows)
        for m in ("two_step", "iterated")
    },
    **{f"lpm, {m}": (partial(lpm, method=m), linear_rows) for m in ("ols", "two_step", "iterated")},
    **{f"berkson, 20 cells of {n}": (berkson, partial(cells, trials=n)) for n in (50, 15)},
}


def judged(work, what, hits, target):
    """A rate meets its target if it is within three of its own standard errors."""
    rates, error = np.atleast_1d(np.mean(hits, axis=0)), np.sqrt(0.05 * 0.95 / len(hits))
    result = f"{what} {', '.join(f'{rate:.1%}' for rate in rates)}"
    met = bool(np.abs(rates - target).max() <= 3 * error)
    work = f"{work}; {len(hits):,} samples"
    return Outcome(work, result, "", f"error {error:.1%}", f"{target:.0%} ± {3 * error:.1%}", met)


def coverage(options: Options) -> list[Outcome]:
    outcomes = []
    for name, (estimate, draw) in CASES.items():
        held, rejected = [], []
        for seed in range(20 if options.quick else 600):
            arguments, truth = draw(np.random.default_rng([seed, 7]))
            with warnings.catch_warnings(action="ignore", category=og.DataWarning):
                fit = estimate(**arguments, threads=1)
            lower, upper = fit.confint().to_numpy().T
            held.append((lower <= truth) & (truth <= upper))
            if "Z" in arguments:
                rejected.append(fit.j_test.p_value < 0.05)
        outcomes.append(judged(name, "covers", held, 0.95))
        if rejected:
            outcomes.append(judged(f"{name}: J test", "rejects", rejected, 0.05))
    return outcomes


ROWS = {"coverage": coverage}
