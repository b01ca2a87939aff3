"""Seeded designs, and a plain numpy fit to compare the core with."""

import numpy as np
from scipy import stats


def binary(n, p, seed=0, noise=stats.logistic, strength=1.0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    X[:, 0] = 1
    beta = strength * rng.normal(size=p) / np.sqrt(p)
    return X, (noise.rvs(size=n, random_state=rng) < X @ beta).astype(float)


def scoring(X, y, distribution=stats.logistic, iterations=40):
    """Coefficients and standard errors by undamped Fisher scoring."""
    beta = np.zeros(X.shape[1])
    for _ in range(iterations):
        eta = X @ beta
        mean, density = distribution.cdf(eta), distribution.pdf(eta)
        ratio = density / (mean * distribution.sf(eta))
        information = X.T @ (X * (ratio * density)[:, None])
        step = np.linalg.solve(information, X.T @ (ratio * (y - mean)))
        beta += step
        if np.abs(step).max() < 1e-13:
            break
    return beta, np.sqrt(np.diag(np.linalg.inv(information)))
