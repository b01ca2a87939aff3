"""Covariances from the scores: the outer product, and sandwiches with or without clusters."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ogive._types import Bools, Floats, Ints
from ogive.errors import DataError, DataWarning, warn
from ogive.inference.clusters import Clusters, count_units, intersections
from ogive.inference.covariance import Covariance
from ogive.inference.glm_view import as_glm
from ogive.inference.leverage import Linearized, has_leverage, scores_and_weights, working_weights
from ogive.inference.model import Model
from ogive.inference.row_vectors import RowVectors
from ogive.inference.verification import verifying_once

_WITHOUT_LEVERAGE = ("HC0", "HC1")
#: Beyond this, 1 - h may be mostly the rounding error of an ill-conditioned design.
_HIGHEST_LEVERAGE = 1 - 1e-8
_CELLS_IN_BATCH = 1 << 18


class Recipe(NamedTuple):
    """The choices that make a sandwich."""

    kind: str
    bread: Literal["expected", "observed"]
    #: How many of the working coordinates count as estimated: fewer if the shape is taken as known.
    width: int
    ways: Sequence[Clusters]
    adjust: bool
    repair: bool


@verifying_once()
def outer_product(model: Model, width: int) -> Covariance:
    """The inverse of the sum of the squared scores."""
    scores, weights = _scores(model, "The outer product of the scores", width)
    dispersion = model.dispersion
    if (glm := as_glm(model)) is not None and glm.family.estimates_dispersion:
        # The sandwich package's estimate: a score in eta has the variance dispersion * weight.
        squares = np.square(np.asarray(scores.bands[0].multiplier))
        weights = working_weights(model) if weights is None else weights
        dispersion = float(squares.sum() / weights.sum())
    information = scores.gram(None, model.threads)
    return Covariance.from_information(information, dispersion**2, "outer product of the scores")


@verifying_once()
def sandwich(model: Model, recipe: Recipe) -> Covariance:
    """Bread, meat, bread. The dispersion cancels."""
    kind, width, ways = recipe.kind, recipe.width, recipe.ways
    if ways and kind in ("HC4", "HC4m", "HC5"):
        raise ValueError(f"{kind} has no clustered form. With cluster=, use HC0, HC1, HC2 or HC3.")
    if kind not in _WITHOUT_LEVERAGE and not has_leverage(model):
        raise ValueError(
            f"{kind} corrects by leverage, which only linear and generalized linear models have. "
            "Use 'HC0', 'HC1' or 'bootstrap'."
        )
    scores, weights = _scores(model, kind, width)
    meat = meat_of(model, scores, recipe, weights)
    label = ", ".join([kind, *map(str, ways)])
    if recipe.bread != model.default_information:
        label += f", {recipe.bread} information"
    bread = Covariance.from_information(model.information(recipe.bread)[:width, :width], 1, label)
    covariance = bread.around(meat)
    if (covariance.signs > 0).all():
        return covariance
    scale = np.sqrt(np.abs(np.diag(meat))) + 1e-150
    if np.linalg.eigvalsh(meat / scale / scale[:, None])[0] > -1e-12:
        # The meat is not indefinite, so this is its rounding, which a ridge has magnified.
        kept = covariance.signs > 0
        return covariance._replace(root=covariance.root * kept, signs=np.ones(len(kept)))
    if recipe.repair:
        return _repaired(model, covariance)
    note = (
        "The multi-way covariance is not positive semidefinite: it gives some combinations of the "
        "coefficients a negative variance, and so no standard error. That is common when one way "
        "has few clusters. Pass repair=True to set its negative eigenvalues to zero."
    )
    warn(note, DataWarning)
    return covariance._replace(notes=(note,))


def meat_of(
    model: Model, scores: RowVectors, recipe: Recipe, weights: Floats | None = None
) -> Floats:
    """The covariance of the sum of the scores, as the recipe estimates it.

    `weights` are the working weights, if the caller has them.
    """
    meat = (_cluster_meat if recipe.ways else _row_meat)(model, scores, recipe, weights)
    if recipe.kind == "HC1":
        units = count_units(model)
        meat *= (units - bool(recipe.ways)) / (units - recipe.width)
    return meat


def _scores(model: Model, what: str, width: int) -> tuple[RowVectors, Floats | None]:
    if hasattr(model, "precision"):
        raise ValueError(
            f"{what} is not available for an estimate that a prior has shrunk: its scores do not "
            "sum to zero, and leave out the estimation of the prior. Use with_vcov('bootstrap')."
        )
    if (units := count_units(model)) <= width:
        raise DataError(
            f"{what} needs more observations than parameters, but there are {units:,} for "
            f"{width:,}, so the fit leaves no residuals."
        )
    scores, weights = scores_and_weights(model)
    return scores.leading(width), weights


def _row_meat(
    model: Model, scores: RowVectors, recipe: Recipe, weights: Floats | None = None
) -> Floats:
    if recipe.kind in _WITHOUT_LEVERAGE:
        return scores.gram(None, model.threads)
    hat = Linearized(model, scores, recipe.width, weights).leverage()
    if (exact := hat > _HIGHEST_LEVERAGE).any():
        raise _leverage_error(model, recipe.kind, "The leverage is one in", exact)
    power = _leverage_power(recipe.kind, hat, model.nobs / max(recipe.width, 1))
    inflation = np.reciprocal(np.subtract(1, hat, out=hat), out=hat)
    inflation **= power
    return scores.gram(inflation, model.threads)


def _leverage_power(kind: str, hat: Floats, rows_a_parameter: float) -> Floats | int:
    """The power of 1 - h that divides a row's squared score."""
    if kind in ("HC2", "HC3"):
        return 1 if kind == "HC2" else 2
    relative = hat * rows_a_parameter
    if kind == "HC4":
        return np.minimum(relative, 4)
    if kind == "HC4m":
        return np.asarray(np.minimum(relative, 1) + np.minimum(relative, 1.5))
    return np.asarray(np.minimum(relative, max(4, 0.7 * relative.max())) / 2)


def _leverage_error(model: Model, kind: str, problem: str, rows: Bools) -> DataError:
    return DataError(
        f"{problem} {model.design.describe_rows(rows)}, so {kind} would divide zero by zero. Some "
        "coefficient rests on those rows alone, as a dummy for them does. Drop that term, or use "
        "'HC0' or 'HC1', which understate its error."
    )


def _cluster_meat(
    model: Model, scores: RowVectors, recipe: Recipe, weights: Floats | None = None
) -> Floats:
    linear = (
        None
        if recipe.kind in _WITHOUT_LEVERAGE
        else Linearized(model, scores, recipe.width, weights)
    )
    meat = np.zeros((recipe.width, recipe.width))
    for sign, clusters in intersections(recipe.ways):
        factor = sign * (clusters.total / (clusters.total - 1) if recipe.adjust else 1.0)
        if linear is None:
            meat += factor * scores.gram_of_sums(clusters.codes, clusters.total, model.threads)
        else:
            # The correction by leverage stands in for G / (G - 1).
            factor *= (clusters.total - 1) / clusters.total
            meat += factor * _corrected_meat(model, linear, clusters, recipe.kind)
    return meat


def _corrected_meat(model: Model, linear: Linearized, clusters: Clusters, kind: str) -> Floats:
    """The meat when each cluster's residuals r become ``(I - Z Z' W) ** -p @ r``, p = 1/2 or 1.

    With A = W^(1/2) Z and g(t) = ((1 - t) ** -p - 1) / t, they gain ``Z g(A'A) A' W^(1/2) r``.
    As g(A'A) A' = A' g(AA'), the smaller of the two matrices is the one that is decomposed.
    """
    width = len(linear.root)
    meat, exact = np.zeros((width, width)), np.zeros(len(clusters.codes), dtype=bool)
    for rows in _batches(clusters, width):
        Z = (linear.columns.dense(rows.ravel()) @ linear.root).reshape(*rows.shape, width)
        residuals, scale = (
            linear.residuals[rows][..., None],
            np.sqrt(linear.weights[rows])[..., None],
        )
        A, pull = Z * scale, residuals * scale
        few_rows = rows.shape[1] < width
        values, vectors = np.linalg.eigh(A @ A.mT if few_rows else A.mT @ A)
        if (singular := (values > _HIGHEST_LEVERAGE).any(axis=1)).any():
            exact[rows[singular]] = True
            continue
        rest = 1 - values[..., None]
        gain = 1 / (rest if kind == "HC3" else rest + np.sqrt(rest))
        shift = vectors @ (gain * (vectors.mT @ (pull if few_rows else A.mT @ pull)))
        sums = (Z.mT @ (residuals + Z @ (A.mT @ shift if few_rows else shift)))[..., 0]
        meat += sums.T @ sums
    if exact.any():
        raise _leverage_error(model, kind, "A cluster's leverage is one in", exact)
    inverse_root = linear.information @ linear.root
    return np.asarray(inverse_root @ meat @ inverse_root.T)


def _batches(clusters: Clusters, width: int) -> Iterator[Ints]:
    """The rows of clusters of one size at a time, a cluster to each row of the array."""
    sizes = np.bincount(clusters.codes + 1)
    order, starts = np.argsort(clusters.codes, kind="stable"), np.cumsum(sizes)[:-1]
    for size in np.unique(sizes[1:]):
        firsts, step = starts[sizes[1:] == size], max(_CELLS_IN_BATCH // (size * width or 1), 1)
        for start in range(0, len(firsts), step):
            yield order[firsts[start : start + step, None] + np.arange(size)]


def _repaired(model: Model, covariance: Covariance) -> Covariance:
    """Without the negative eigenvalues, which depend on the units: those that the user sees."""
    width = len(covariance.root)
    jacobian = model.parameters.jacobian
    jacobian = jacobian[jacobian.any(axis=1)][:width, :width]
    values, vectors = np.linalg.eigh(covariance.of(jacobian))
    root = np.linalg.solve(jacobian, vectors * np.sqrt(np.maximum(values, 0)))
    label = f"{covariance.label}, negative eigenvalues set to zero"
    return Covariance(np.asarray(root, dtype=float), np.ones(width), label)
