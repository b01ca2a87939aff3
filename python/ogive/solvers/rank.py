"""The independent columns of a design, and the relations that determine the others."""

from __future__ import annotations

import numpy as np

from ogive import _core
from ogive._types import Floats, Ints
from ogive.formula.sparse import SparseDesign
from ogive.solvers.algebra import inverse_root, product
from ogive.solvers.driver import RANK_TOLERANCE, NotFiniteError


def orthogonalized(
    X: Floats, weights: Floats | None, threads: int, tolerance: float = RANK_TOLERANCE
) -> tuple[list[int], Floats | None, Floats]:
    """The independent columns of X, a well-conditioned basis if needed, and the Gram matrix."""
    ones = np.broadcast_to(1.0, len(X))
    squares = _core.GlmLikelihood(
        X, ones, weights, None, "gaussian", _core.Link("identity"), 1, threads
    )
    started, coef, kept = squares.start(np.empty(0), tolerance)
    if started is None:
        raise NotFiniteError
    return kept, started.basis, started.evaluate(coef, np.empty(0)).information


def null_space(X: Floats, rows: Floats, threads: int) -> tuple[Ints, Floats, Floats]:
    """The columns that the earlier ones determine on the rows of weight one, from sums alone.

    Returns
    -------
    dependent : ndarray
    directions : ndarray
        For each, coefficients that give zero on those rows: 1 for itself, 0 for the others.
    lengths : ndarray
        Of every column of X on those rows.
    """
    size = X.shape[1]
    if not rows.any():
        return np.arange(size), np.eye(size), np.zeros(size)
    kept, basis, gram = orthogonalized(X, rows, threads, 1e-9)
    dependent = np.setdiff1d(np.arange(size), kept)
    squares = X.mapped(np.square) if isinstance(X, SparseDesign) else np.square(X)
    directions, lengths = np.zeros((size, len(dependent))), np.sqrt(rows @ squares)
    if basis is not None and kept and lengths[dependent].any():
        # Summed in the basis: a product with it afterwards would cancel.
        both = np.hstack([basis, np.eye(size)[:, dependent]])
        sums = _core.weighted_products(X, None, rows, both, threads).information
        overlaps = sums[: len(kept), len(kept) :]
        if (root := inverse_root(gram)) is None:
            relations = np.asarray(np.linalg.lstsq(gram, overlaps)[0], dtype=np.float64)
        else:
            relations = product(root, product(root.T, overlaps))
        directions = -product(basis, relations)
        directions[np.abs(directions) * lengths[:, None] < 1e-8 * lengths[dependent]] = 0
    directions[dependent, np.arange(len(dependent))] = 1
    return dependent, directions, lengths
