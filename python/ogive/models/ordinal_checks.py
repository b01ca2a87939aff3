"""What nominal= and scale= can do to a fit: leave it unidentified, or cross its thresholds."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ogive._types import Bools, Floats
from ogive.errors import ConvergenceWarning, DataWarning, IdentificationWarning
from ogive.formula.messages import describe_values
from ogive.solvers.convergence import Convergence, Finding

#: An eigenvalue of a Gram matrix with a unit diagonal that is this small is rounding.
_SINGULAR = 1e-12
#: Along a ridge the observed information is nearly singular, even where the search stops short.
_DOUBTFUL_INFLATION = 1e5


def may_be_unidentified(convergence: Convergence, inflation: float) -> bool:
    """Whether the search ended as it does on a ridge. Separation has its own verdict."""
    if convergence.status == "separation":
        return False
    return not (convergence.converged and inflation < _DOUBTFUL_INFLATION)


def unidentified_coefficients(gram: Floats, jacobian: Floats) -> list[int]:
    """The rows of `jacobian` that move in a direction which changes no row's interval.

    `gram` is that of the derivatives of the intervals' ends. Unlike the observed information, it
    is singular to rounding at any point of a ridge, however near the search has come to the top.
    """
    if not np.isfinite(gram).all():
        return []
    scale = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1))
    values, vectors = np.linalg.eigh(gram / scale / scale[:, None])
    moves = jacobian / scale
    on_ridge = np.linalg.norm(moves @ vectors[:, values < _SINGULAR], axis=1)
    return [int(j) for j in np.flatnonzero(on_ridge > 1e-6 * np.linalg.norm(moves, axis=1))]


def as_unidentified(convergence: Convergence, names: Sequence[str]) -> Convergence:
    """The verdict with its true cause, in place of advice to search for longer."""
    message = (
        f"The model is not identified: other values of {describe_values(names, 8)} fit exactly as "
        "well, so these estimates are arbitrary and have no standard errors. A term in scale= "
        "adds nothing where nominal= already gives each of its groups thresholds of their own, or "
        "where there are two categories and no other covariate. Drop the term from scale= or "
        "nominal=, or merge sparse categories."
    )
    others = (found for found in convergence.findings if found.category is not ConvergenceWarning)
    findings = Finding(IdentificationWarning, message), *others
    return convergence._replace(status="not converged", findings=findings)


def crossed_rows(nominal: Floats, tau: Floats, weights: Floats) -> tuple[Bools, Bools]:
    """The rows in use in which a threshold lies above the next, and the thresholds that do.

    `tau` has a column for each threshold.
    """
    rows, cuts = np.zeros(len(nominal), dtype=bool), []
    for gap in np.diff(tau, axis=1).T:
        crossed = (nominal @ gap < 0) & (weights > 0)
        rows |= crossed
        cuts.append(crossed.any())
    return rows, np.array(cuts, dtype=bool)


def as_crossed(
    convergence: Convergence, levels: Sequence[str], cuts: Bools, where: str
) -> Convergence:
    """The verdict when the thresholds after `cuts` lie below them in the rows `where`."""
    negative = describe_values([levels[j + 1] for j in np.flatnonzero(cuts)])
    message = (
        f"The nominal effects make the thresholds cross in {where}, so the probability of "
        f"{negative} is negative. Those rows' fitted values are NaN, and the log-likelihood "
        "is too high to compare with another model's. Move a term from nominal= to the main "
        "formula or to scale=, merge sparse categories, or use og.multinomial."
    )
    return convergence._replace(findings=(*convergence.findings, Finding(DataWarning, message)))
