"""Nonlinear least squares for a binary response, unweighted or reweighted."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ogive import _core
from ogive._arguments import one_of
from ogive._habits import explains_calls
from ogive._progress import Progress
from ogive._types import Floats
from ogive.errors import DataError
from ogive.estimators.descent import SETTLED, Ruler, failure
from ogive.estimators.least_squares import LeastSquaresModel, squares_terms
from ogive.estimators.result import EstimatorResult, finished
from ogive.estimators.sample import Basis, Sample, known_link, read_rows, sample_of
from ogive.links import Link
from ogive.links.parametric import shape_range
from ogive.report.layout import number
from ogive.solvers.convergence import Convergence

if TYPE_CHECKING:
    import pandas as pd

_NAMES = {
    "nls": "Nonlinear least squares",
    "two_step": "Two-step weighted NLS",
    "iterated": "Iteratively weighted NLS",
}
#: A variance below this is taken to be this, which keeps its reciprocal and their sums finite.
_LEAST_VARIANCE = 1e-100
#: The same for a row that is fitted almost exactly. It adds nothing to the equations, but a larger
#: weight would magnify the rounding of its residual.
_LEAST_VARIANCE_IF_FITTED = 1e-12


@explains_calls
def iwnls(
    formula: str | None = None,
    data: Any = None,
    *,
    X: Any = None,
    y: Any = None,
    link: str | Link = "logit",
    method: str = "iterated",
    weights: Any = None,
    offset: Any = None,
    contrasts: Mapping[str, Any] | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    max_iter: int = 100,
    threads: int | None = None,
) -> IwnlsResult:
    """Minimise the weighted sum of (y - F(x'b))^2.

    Parameters
    ----------
    formula, data, X, y, weights, offset, contrasts, functions, threads
        As for `ogive.glm` with the binomial family.
    link : str or Link
        Any link whose shape is fixed.
    method : {"iterated", "two_step", "nls"}
        "nls" has the prior weights alone, and robust errors (HC0). "two_step" divides them by the
        variance F(1 - F) at that estimate, and is efficient. "iterated" repeats that until the
        estimate settles, at the maximum of the likelihood.
    max_iter : int
        The limit on the steps of each minimisation, and on the reweightings.

    Returns
    -------
    IwnlsResult

    Raises
    ------
    DataError
        If the data are separated.
    """
    one_of(method, _NAMES, "method")
    curve, extras = known_link(link), {"weights": weights, "offset": offset}
    design = read_rows(formula, data, X, y, extras, contrasts=contrasts, functions=functions)
    with Progress("Fitting"):
        return finished(IwnlsResult, _fit(sample_of(design, curve, threads, max_iter), method))


class IwnlsModel(LeastSquaresModel):
    """`path` has the coefficients after each minimisation."""

    method: str
    path: Floats

    @property
    def dispersion(self) -> float:
        return self.mean_square if self.method == "nls" else 1.0

    def estimate(self, sample: Sample) -> IwnlsModel:
        return _fit(sample, self.method)


class IwnlsResult(EstimatorResult[IwnlsModel]):
    """A fit by nonlinear least squares."""

    __slots__ = ()

    @property
    def sum_of_squares(self) -> float:
        """The weighted sum of squares at the estimate; when iterated, Pearson's statistic."""
        return self._model.sum_of_squares

    @property
    def path(self) -> pd.DataFrame:
        """The coefficients after each reweighting. Row 0 is the unweighted estimate."""
        import pandas as pd

        path = pd.DataFrame(self._model.path.copy(), columns=list(self.names))
        return path.rename_axis("reweightings")


def _minimise(
    sample: Sample, basis: Basis, weights: Floats, start: Floats
) -> tuple[Floats, Convergence]:
    """Least squares is the Gaussian likelihood, for which scoring is Gauss and Newton's method."""
    link, offset = sample.link, sample.design.offset
    squares = _core.GlmLikelihood(
        sample.X, sample.y, weights, offset, "gaussian", link._core_link, sample.outcome.mean,
        sample.threads,
    ).rebased(basis.matrix)  # fmt: skip
    objective = squares.start(shape_range(link).standard, 0)[0] or squares
    found = objective.maximize(start, link._shape, sample.max_iter)
    if found.status == "flat" and found.last_step < 1e-3:
        # Short steps that shrink slowly are Gauss-Newton's linear rate, not a flight to infinity.
        found = objective.maximize(found.coef, link._shape, sample.max_iter, stop_when_flat=False)
    if found.status == "converged":
        evidence = found.iterations, found.passes, found.decrement / 2, found.last_step
        return found.coef, Convergence("converged", *evidence)
    cause = (
        "it reached max_iter"
        if found.status == "exhausted"
        else "the sum of squares seems to have no minimum at finite values, as happens when a "
        "step function misses only a few rows. method='iterated' still has one"
    )
    return found.coef, failure(found.iterations, found.last_step, cause)


def _precisions(sample: Sample, coef: Floats) -> Floats:
    """The prior weights over F(1 - F); NaN where a fitted value is no probability."""
    mean, complement = sample.curve(sample.eta(coef), "cdf", "sf")
    least = np.where(np.abs(sample.y - mean) < 1e-6, _LEAST_VARIANCE_IF_FITTED, _LEAST_VARIANCE)
    variance = np.maximum(mean * complement, least)
    weights = sample.weights
    if sample.link.is_distribution:
        return np.asarray(weights / variance)
    return np.where((mean * complement <= 0) & (weights > 0), np.nan, weights / variance)


def _reweight(sample: Sample, basis: Basis, ruler: Ruler, path: list[Floats]) -> bool:
    """Extend the path, and say whether it settled."""
    for _ in range(sample.max_iter):
        weights = _precisions(sample, basis.matrix @ path[-1])
        if np.isnan(weights).any():
            break
        coef, verdict = _minimise(sample, basis, weights, path[-1])
        if not verdict.converged:
            break
        path.append(coef)
        if ruler(coef - path[-2], coef) < SETTLED:
            return True
    return False


def _fit(sample: Sample, method: str) -> IwnlsModel:
    likelihood, basis = sample.maximum_likelihood()
    best, weights, notes = likelihood.optimum.coef, sample.weights, []
    coef, verdict = _minimise(sample, basis, weights, best)
    path = [coef]
    if method == "two_step" and verdict.converged:
        weights = _precisions(sample, basis.matrix @ coef)
        if (outside := np.isnan(weights)).any():
            raise DataError(
                "The unweighted fit is outside (0, 1), and so gives no variance to weight by, in "
                f"{sample.design.describe_rows(outside)}. Use method='nls', another link, or lpm."
            )
        coef, verdict = _minimise(sample, basis, weights, coef)
        path.append(coef)
    elif method == "iterated":
        ruler = Ruler(sample, basis)
        settled = verdict.converged and _reweight(sample, basis, ruler, path)
        if settled and ruler(path[-1] - best, best) < 1e-6:
            last = ruler(path[-1] - path[-2], best)
            verdict = Convergence("converged", len(path) - 1, 0, 0.0, last)
        else:
            path.append(best)
            verdict = likelihood.convergence
            notes.append(
                "Reweighting after each whole minimisation did not settle at the maximum of the "
                "likelihood. The estimate comes from reweighting after every Gauss-Newton step, "
                "which is Fisher's scoring."
            )
        coef = path[-1]
        weights = np.nan_to_num(_precisions(sample, basis.matrix @ coef))
    mean, complement, slope = sample.curve(sample.eta(basis.matrix @ coef), "cdf", "sf", "density")
    terms = squares_terms(weights, sample.y * complement - (1 - sample.y) * mean, slope)
    model = IwnlsModel(sample, basis, coef, terms, convergence=verdict, notes=notes)
    model.estimator, model.method = _NAMES[method], method
    model.path = np.array([basis.coefficients(point) for point in path])
    model.default_kind = "HC0" if method == "nls" else None
    total = f"{number(model.sum_of_squares)} on {model.df_resid:,} degrees of freedom"
    model.figures = [("Weighted sum of squares", total), ("Reweightings", f"{len(path) - 1}")]
    return model
