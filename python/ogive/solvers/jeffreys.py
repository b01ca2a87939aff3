"""The log-likelihood plus half the log-determinant of its information, under a canonical link.

Its score is the left side of Firth's equations. With leverages h, hat matrix H, and b = f' / f for
the derivative f of the mean, minus its Hessian is

    X' (W - diag(h b') / 2) X - X' diag(b) L diag(b) X / 2,

where L = diag(h) - H * H, elementwise, is the Laplacian of the graph that joins rows i and j with
weight H_ij ** 2. L has a cell for each pair of rows, so only the rows of highest leverage are
joined. Leaving out edges overstates the curvature, which shortens a step but moves no maximum.
"""

from __future__ import annotations

import math

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.links import Link, Logit
from ogive.solvers.algebra import inverse_root, product

_MOST_ROWS_JOINED = 256


def jeffreys_objective(
    likelihood: _core.GlmLikelihood, X: Floats, offset: Floats | None, link: Link, threads: int
) -> _core.Objective:
    """`likelihood`, whose design is `X` in its basis, penalised. The link is logit or log."""
    size, own_basis = likelihood.size, likelihood.basis
    basis = np.eye(size) if own_basis is None else own_basis

    def sums(coef: Floats, shape: Floats, curvature: str, _: bool) -> tuple[float, Floats, Floats]:
        plain, order = likelihood.evaluate(coef, shape), 0 if curvature == "none" else size
        if not math.isfinite(plain.loglik) or (root := inverse_root(plain.information)) is None:
            return -math.inf, np.zeros(size), np.zeros((order, order))
        value = plain.loglik - np.linalg.slogdet(root)[1]
        whitening, weights = product(basis, root), likelihood.row_terms(coef, shape)[2]
        leverage = weights * _core.squared_row_lengths(X, whitening, threads)
        bend, stiffness = np.ones(len(weights)), None
        if link == Logit():
            bend = -np.tanh(_core.linear_predictor(X, basis @ coef, offset, threads) / 2)
            stiffness = leverage * (1 - bend**2) / 4 if order else None
        added = _core.weighted_products(X, leverage * bend / 2, stiffness, own_basis, threads)
        if not order:
            return value, plain.score + added.score, np.zeros((0, 0))
        rows = np.argpartition(-leverage, min(len(leverage), _MOST_ROWS_JOINED) - 1)
        rows = np.sort(rows[:_MOST_ROWS_JOINED])
        whitened = X[rows] @ whitening * np.sqrt(weights[rows, None])
        edges, pulled = np.square(whitened @ whitened.T), X[rows] @ basis * bend[rows, None]
        laplacian = np.diag(edges.sum(axis=1)) - edges
        information = plain.information - pulled.T @ laplacian @ pulled / 2
        if stiffness is not None:
            information += added.information
        return value, plain.score + added.score, information

    return _core.partitions.SummedObjective(likelihood, 1.0, likelihood.rows, sums)
