"""The maxima of a penalised likelihood under linear restrictions, which keep the whole penalty."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.inference.model import Model
from ogive.solvers.algebra import inverse_root

#: Twice the gain that may remain. Convergence can be linear, so there are many iterations.
_ROUGH, _MAX_ITER = 1e-12, 500
_MOST_ROWS_TRIED = 4


def highest_within(
    model: Model, origin: Floats, directions: Floats, guesses: Iterable[Floats] = ()
) -> _core.Maximum:
    """The best maximum of the model's maximand among ``origin + directions @ z``.

    The penalty rewards giving weight to rows of high leverage, and where they cannot all have it
    there is a mode for each choice. So the search starts from the point nearest the estimate, from
    the one with the smallest predictors, and from the plain likelihood's maximum, which favours no
    row; and then from points that give such a row weight, or take it away. `guesses` are further z.
    """
    coef, shape = model.optimum[:2]
    plain, penalised = model.objective, model.maximand.restricted(origin, directions)

    def best_from(starts: Iterable[Floats], *known: _core.Maximum) -> _core.Maximum:
        found = [
            penalised.maximize(z, shape, _MAX_ITER, _ROUGH, stop_when_flat=False) for z in starts
        ]
        # Of several searches that end at one mode, one that converged is preferred.
        return max([*known, *found], key=lambda m: m.loglik + 1e-6 * (m.status == "converged"))

    starts = []
    for centre in (coef, 0 * coef):
        pulled = directions.T @ plain.evaluate(centre, shape).information
        starts.append(_solve(pulled @ directions, pulled @ (centre - origin)))
    unpenalised = plain.restricted(origin, directions)
    starts.append(unpenalised.maximize(starts[-1], shape, _MAX_ITER, rough=0.1).coef)
    best = best_from([*starts, *guesses])
    return best_from(best.coef + _jumps(model, origin, directions, best.coef), best)


def _jumps(model: Model, origin: Floats, directions: Floats, z: Floats) -> Floats:
    """The shortest moves from z, a row each, that take loose predictors to zero or away from it."""
    coef, design, basis = origin + directions @ z, model.design, model.optimum.basis
    information = model.objective.evaluate(coef, model.optimum.shape).information
    if not len(z) or (root := inverse_root(directions.T @ information @ directions)) is None:
        return np.empty((0, len(z)))
    basis = np.eye(len(coef)) if basis is None else basis
    whitening = basis @ directions @ root
    variance = _core.squared_row_lengths(design.X, whitening, model.threads)
    eta = _core.linear_predictor(design.X, basis @ coef, design.offset, model.threads)
    rows = np.flatnonzero((variance > 1) & (model.prior_weights > 0))
    eta, error = eta[rows], np.sqrt(variance[rows])
    # Equal rows count once, and those that the likelihood holds back least come first.
    tried = np.unique(np.square(eta / error) - 2 * np.log(error), return_index=True)[1]
    tried = np.sort(tried[:_MOST_ROWS_TRIED])
    eta, error = eta[tried, None], error[tried, None]
    unit = design.X[rows[tried]] @ whitening / error @ root.T
    inward, outward = -eta / error * unit, np.copysign(3, eta) * unit
    return np.vstack([inward[np.abs(eta[:, 0]) > 1], outward[np.abs(eta[:, 0]) < 4]])


def submodel_maximum(small: Model, full: Model) -> _core.Maximum:
    """The best maximum of the maximand of `full` among the linear predictors of `small`."""
    X, basis, threads = full.design.X, full.optimum.basis, full.threads
    weights, own = full.prior_weights, small.optimum.basis
    offsets = [0.0 if m.design.offset is None else m.design.offset for m in (small, full)]

    def products(eta: Floats | float) -> Floats:
        return _core.weighted_products(X, weights * eta, None, basis, threads).score

    columns = np.eye(small.design.X.shape[1]) if own is None else own.T
    crossed = [products(_core.linear_predictor(small.design.X, c, None, threads)) for c in columns]
    gram = _core.weighted_products(X, None, weights, basis, threads).information
    found = _solve(gram, np.column_stack([products(offsets[0] - offsets[1]), *crossed]))
    return highest_within(full, found[:, 0], found[:, 1:])


def _solve(gram: Floats, right: Floats) -> Floats:
    """Least squares on a unit diagonal, so that the columns' units do not matter."""
    scale = np.sqrt(np.diag(gram)) + 1e-150
    scaled = np.linalg.lstsq(gram / scale / scale[:, None], (right.T / scale).T, rcond=1e-14)[0]
    return np.asarray((scaled.T / scale).T)
