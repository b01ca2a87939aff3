"""The semiparametric estimators against direct sums over pairs in R, and against enumeration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ogive.estimators import average_derivative, klein_spady, max_score


@pytest.fixture(scope="module", autouse=True)
def _definitions(r):
    r.source("semiparametric.R")


def draw(n, k, seed):
    """Skewed, correlated regressors in unequal units. The first has a negative effect."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, k))
    X[:, 1] = (rng.gamma(4, size=n) - 4) / 2 + 0.3 * X[:, 0]
    y = X @ [-1.5, 1, 0.5][:k] + 0.6 * rng.logistic(size=n) > 0
    return X * [1, 3, 0.2][:k] + 1, y.astype(float), rng.uniform(0.5, 2, n)


def assert_same_covariance(ours, theirs, tolerance):
    scale = np.sqrt(np.outer(np.diag(theirs), np.diag(theirs)))
    assert_allclose(ours / scale, theirs / scale, atol=tolerance)


@pytest.mark.parametrize(("bandwidth", "trim"), [("rule", 0.01), ("cv", 0.05), (0.4, 0.0)])
def test_klein_spady(r, bandwidth, trim):
    X, y, _ = draw(300, 3, 1)
    fit = klein_spady(X=X, y=y, bandwidth=bandwidth, trim=trim)
    expected = r(
        """
        fit <- klein_spady(X, y, bandwidth = h, trim = trim)
        fit$vcov <- solve(fit$information)
        if (h == "cv") {
          w <- rep(1, length(y))
          wider <- function(b) kernel_likelihood(X, y, w, fit$counted, b, 2 * fit$bandwidth)$loglik
          bread <- inverse_curvature(wider, fit$coef, cov(X))
          fit$vcov <- bread %*% klein_spady_meat(X, y, w, fit) %*% bread
        }
        fit""",
        X=X, y=y, h=bandwidth, trim=trim,
    )  # fmt: skip
    assert fit.converged
    assert_allclose(fit.coef, expected["coef"], rtol=1e-5)
    assert_allclose(fit.bandwidth, expected["bandwidth"], rtol=1e-5)
    assert_allclose(fit.criterion, expected["loglik"], rtol=1e-7)
    assert list(fit.trimmed) == list(np.flatnonzero(expected["counted"] == 0))
    assert_same_covariance(fit.vcov.iloc[1:, 1:], expected["vcov"], 1e-4)


def test_weighted_klein_spady_with_its_sandwich_and_predictions(r):
    X, y, w = draw(200, 3, 2)
    fit, new = klein_spady(X=X, y=y, weights=w), (X[:20] + X[20:40]) / 2
    expected = r(
        """
        fit <- klein_spady(X, y, w)
        bread <- solve(fit$information)
        list(
          coef = fit$coef,
          vcov = bread %*% klein_spady_meat(X, y, w, fit) %*% bread,
          p = kernel_regression(drop(X %*% fit$coef), y, w, fit$bandwidth, new %*% fit$coef)
        )""",
        X=X, y=y, w=w, new=new,
    )  # fmt: skip
    assert_allclose(fit.coef, expected["coef"], rtol=1e-6)
    assert_same_covariance(fit.vcov.iloc[1:, 1:], expected["vcov"], 1e-5)
    assert_allclose(fit.predict(new), expected["p"], atol=1e-6)


@pytest.mark.parametrize("jackknife", [True, False])
@pytest.mark.parametrize("rescale", [True, False])
@pytest.mark.parametrize(
    ("method", "trim"), [("stoker", 0.0), ("stoker", 0.05), ("density_weighted", 0.0)]
)
def test_average_derivative(r, method, trim, rescale, jackknife):
    X, y, w = draw(70, 3, 3)
    options = {"method": method, "trim": trim, "rescale": rescale, "jackknife": jackknife}
    fit = average_derivative(X=X, y=y, weights=w, **options)
    expected = r(
        "average_derivative(X, y, w, h, method, trim, rescale, jackknife)",
        X=X, y=y, w=w, h=fit.bandwidth, **options,
    )  # fmt: skip
    assert_allclose(fit.coef, expected["coef"], rtol=1e-9)
    assert_same_covariance(fit.vcov, expected["vcov"], 1e-7)


@pytest.mark.filterwarnings("ignore::ogive.IdentificationWarning")
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("method", "n", "k"), [("sweep", 300, 1), ("search", 90, 2), ("mip", 45, 2), ("mip", 24, 3)]
)
def test_max_score_against_enumeration(r, method, n, k, weighted):
    X, y, w = draw(n, max(k, 2), n)
    X, w = np.c_[X[:, :k], np.ones(n)], w if weighted else np.ones(n)
    fit = max_score(X=X, y=y, weights=w, method=method, subsamples=0, time_limit=100, seed=1)
    assert_allclose(fit.score, r("most_correct(X, y, w)", X=X, y=y, w=w))
    assert_allclose(fit.score, w @ ((X @ fit.coef > 0) == y))
    assert fit.optimal == (method != "search")


def test_smoothed_max_score(r):
    X, y, _ = draw(500, 2, 4)
    X = np.c_[X, np.ones(500)]
    fit = max_score(X=X, y=y, method="smoothed", seed=1)
    start = np.array([-1.5, 1 / 3, 1.5 - 1 / 3]) / 1.5
    expected = r("smoothed_score(X, y, start, h)", X=X, y=y, start=start, h=fit.bandwidth)
    assert_allclose(fit.coef, expected["coef"], rtol=1e-6)
    assert_same_covariance(fit.vcov.iloc[1:, 1:], expected["vcov"], 1e-4)
