"""Ordinal, conditional and multinomial models against every peer that can fit them."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special, stats

import ogive as og
from benchmarks.harness import Options, Outcome, Peer, compare, timed, timed_in_r


def newton(derivatives, start):
    """The optimum in plain numpy, from a function that returns the score and an information."""
    theta = np.array(start, dtype=float)
    for _ in range(200):
        score, information = derivatives(theta)
        theta += (step := np.linalg.solve(information, score))
        if np.abs(step).max() < 1e-13:
            return theta
    raise RuntimeError("the reference did not converge")


def frame(X, **columns):
    return pd.DataFrame({f"x{j}": X[:, j] for j in range(X.shape[1])} | columns)


def ordinal(options: Options) -> list[Outcome]:
    n, rng = options.rows(100_000), np.random.default_rng(1)
    X, cuts = rng.normal(size=(n, 20)), np.array([-1.2, -0.4, 0.3, 1.1])
    y = np.digitize(X @ rng.normal(size=20) / np.sqrt(20) + rng.normal(size=n), cuts)
    upper, lower = (np.c_[np.eye(6)[y + k, 1:5], -X] for k in (1, 0))

    def derivatives(theta):
        a, b = np.where(y < 4, upper @ theta, 40), np.where(y > 0, lower @ theta, -40)
        p = stats.norm.cdf(a) - stats.norm.cdf(b)
        up, down = (stats.norm.pdf(a) / p)[:, None], (stats.norm.pdf(b) / p)[:, None]
        scores = up * upper - down * lower
        bends = upper.T @ (a[:, None] * up * upper) - lower.T @ (b[:, None] * down * lower)
        return scores.sum(axis=0), scores.T @ scores + bends

    data = frame(X, y=pd.Categorical(y, ordered=True))

    def clm(_, tolerance):
        code = """coef(ordinal::clm(y ~ ., data = d, link = "probit",
                  control = list(gradTol = tol, relTol = tol, convergence = "silent")))"""
        return timed_in_r(code, d=data, tol=tolerance)

    def polr(_, tolerance):
        code = """fit <- MASS::polr(y ~ ., d, method = "probit", control = list(reltol = tol))
                  c(fit$zeta, coef(fit))"""
        return timed_in_r(code, d=data, tol=tolerance)

    def statsmodels(_, tolerance):
        from statsmodels.miscmodels.ordinal_model import OrderedModel

        def fit():
            model = OrderedModel(y, X, distr="probit")
            params = model.fit(
                method="lbfgs", pgtol=tolerance, disp=False, skip_hessian=True
            ).params
            return np.r_[model.transform_threshold_params(params)[1:-1], params[:20]]

        return timed(fit)

    return compare(
        {
            f"ordinal probit, {n:,} x 20, 5 levels": timed(
                lambda: og.ordinal("y ~ .", data, link="probit").coef
            )
        },
        [
            Peer("R clm", clm),
            Peer("R polr", polr, searched=False),
            Peer("statsmodels", statsmodels, searched=False),
        ],
        newton(derivatives, np.r_[cuts, np.zeros(20)]),
        40,
        options,
        X,
    )


def conditional(options: Options) -> list[Outcome]:
    count, rng = options.rows(100_000) // 10, np.random.default_rng(1)
    X = rng.normal(size=(count, 10, 9))
    y = rng.logistic(size=(count, 10)) < X @ rng.normal(size=9) / 3 + rng.normal(size=(count, 1))
    data = frame(X.reshape(-1, 9), y=y.ravel().astype(float), id=np.arange(count).repeat(10))
    formula = f"y ~ {' + '.join(f'x{j}' for j in range(9))} + strata(id)"
    subsets = (np.arange(1024)[:, None] >> np.arange(10) & 1).astype(float)

    def derivatives(theta):
        allowed = y.sum(axis=1)[:, None] == subsets.sum(axis=1)
        chances = special.softmax(np.where(allowed, X @ theta @ subsets.T, -np.inf), axis=1)
        mean = chances @ subsets
        pairs = chances @ (subsets[:, :, None] * subsets[:, None, :]).reshape(1024, 100)
        covariance = pairs.reshape(-1, 10, 10) - mean[:, :, None] * mean[:, None, :]
        information = X.reshape(-1, 9).T @ (covariance @ X).reshape(-1, 9)
        return (y - mean).ravel() @ X.reshape(-1, 9), information

    def clogit(_, tolerance):
        code = "library(survival); coef(clogit(as.formula(f), d, eps = tol, toler.chol = tol / 10))"
        return timed_in_r(code, d=data, f=formula, tol=tolerance)

    def statsmodels(_, tolerance):
        from statsmodels.discrete.conditional_models import ConditionalLogit

        # Its recursion is in Python, so one evaluation of the score stands as a lower bound.
        model = ConditionalLogit(data.y, X.reshape(-1, 9), groups=data.id)
        return timed(lambda: model.score(np.zeros(9)))

    return compare(
        {
            f"conditional logit, {count:,} strata of 10, 9 covariates": timed(
                lambda: og.clogit(formula, data).coef
            )
        },
        [
            Peer("R clogit", clogit),
            Peer("statsmodels, one score alone", statsmodels, searched=False),
        ],
        newton(derivatives, np.zeros(9)),
        30,
        options,
        X.reshape(-1, 9),
    )


def multinomial(options: Options) -> list[Outcome]:
    n, rng = options.rows(100_000), np.random.default_rng(1)
    X = np.c_[np.ones(n), rng.normal(size=(n, 19))]
    y = (X @ rng.normal(size=(20, 5)) / np.sqrt(20) + rng.gumbel(size=(n, 5))).argmax(axis=1)

    def derivatives(theta):
        p = special.softmax(np.c_[np.zeros(n), X @ theta.reshape(4, 20).T], axis=1)[:, 1:]
        blocks = [
            [X.T @ (X * (p[:, [a]] * ((a == b) - p[:, [b]]))) for b in range(4)] for a in range(4)
        ]
        return ((np.eye(5)[y, 1:] - p).T @ X).ravel(), np.block(blocks)

    def scikit_learn(solver, order, tolerance):
        from sklearn.linear_model import LogisticRegression

        model = LogisticRegression(
            C=np.inf, solver=solver, tol=tolerance, fit_intercept=False, max_iter=1000
        )
        laid_out = np.asarray(X, order=order)
        return timed(lambda: (coef := model.fit(laid_out, y).coef_)[1:] - coef[0])

    def statsmodels(_, tolerance):
        import statsmodels.api as sm

        return timed(
            lambda: sm.MNLogit(y, X, check_rank=False).fit(tol=tolerance, disp=False).params.T
        )

    def nnet(_, tolerance):
        code = """c(t(coef(
            nnet::multinom(factor(y) ~ 0 + X, reltol = tol, maxit = 500, trace = FALSE))))"""
        return timed_in_r(code, X=X, y=y, tol=tolerance)

    peers = [
        Peer(f"scikit-learn {s}", partial(scikit_learn, s), ("C", "F"))
        for s in ("lbfgs", "newton-cholesky")
    ]
    return compare(
        {f"multinomial, {n:,} x 20, 5 classes": timed(lambda: og.multinomial(X=X, y=y).coef)},
        [*peers, Peer("statsmodels MNLogit", statsmodels), Peer("R nnet", nnet, searched=False)],
        newton(derivatives, np.zeros(80)),
        3,
        options,
        X,
    )


ROWS = {"ordinal": ordinal, "conditional": conditional, "multinomial": multinomial}
