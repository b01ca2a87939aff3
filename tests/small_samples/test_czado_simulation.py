"""The logistic case of Czado's (1993) simulation. Run with -s to see the figures."""

import itertools

import numpy as np
import pytest
from scipy.special import expit

import ogive as og

REPLICATIONS = 300
GRID = np.array([(1, *x) for x in itertools.product((-1.0, 0.0, 1.0), repeat=5)])

# From an independent recomputation with 300 replications: the mean variances of beta, c and k, the
# bias and the MSE of the first slope, and the MSE of the probabilities. The paper's own figures
# for the last are ten times smaller, too small to agree with its errors in the coefficients.
RECOMPUTED = {
    (0.45, 50): ("0.35", "0.20", "0.11", "-0.19", "0.145", "0.0265"),
    (1.18, 50): ("1.27", "0.23", "0.13", "-0.32", "0.351", "0.0297"),
    (0.45, 200): ("0.21", "0.15", "0.08", "-0.10", "0.053", "0.0100"),
}


def replicate(rng, beta, n):
    truth = np.r_[0, np.full(5, beta)]
    X = np.c_[np.ones(n), rng.uniform(-1, 1, (n, 5))]
    y = rng.binomial(1, expit(X @ truth))
    fit = og.restricted_ml(X=X, y=y, link="burr", prior="lognormal", stop="czado", start=truth)
    error = fit.coef.iloc[1] - beta
    return *fit.variances, error, error**2, np.mean((fit.predict(GRID) - expit(GRID @ truth)) ** 2)


@pytest.mark.filterwarnings("ignore::ogive.SeparationWarning")
@pytest.mark.parametrize(("beta", "n"), RECOMPUTED)
def test_the_recomputed_figures(beta, n):
    rng = np.random.default_rng(1993)
    draws = np.array([replicate(rng, beta, n) for _ in range(REPLICATIONS)])
    means, errors = draws.mean(axis=0), draws.std(axis=0) / np.sqrt(REPLICATIONS)
    print(beta, n, *(f"{m:.4f} ({e:.4f})" for m, e in zip(means, errors, strict=True)))
    for printed, mean, error in zip(RECOMPUTED[beta, n], means, errors, strict=True):
        rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
        # Both figures have the same Monte Carlo error.
        assert abs(mean - float(printed)) < 3 * np.sqrt(2) * error + rounding
