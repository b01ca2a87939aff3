"""Czado's norm-restricted estimator: `restricted_ml` and its result."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from ogive import families, links
from ogive._arguments import one_of, positive_integer
from ogive._habits import explains_calls
from ogive._machine import resolve_threads
from ogive._progress import Progress
from ogive.formula import Design
from ogive.links import Link
from ogive.models.glm import GlmResult, read_start
from ogive.models.glm_problem import GlmProblem
from ogive.models.inputs import on_complete_rows, read_design
from ogive.models.labels import labelled, labels
from ogive.models.restricted_model import RestrictedModel, fit_restricted
from ogive.models.restricted_prior import Prior, Variances

if TYPE_CHECKING:
    import pandas as pd


@explains_calls
def restricted_ml(
    formula: str | None = None,
    data: Any = None,
    *,
    X: Any = None,
    y: Any = None,
    link: str | Link = "logit",
    prior: str = "normal",
    variances: Variances = None,
    centre: Mapping[str, float] | None = None,
    intercept: str | None = None,
    standardize: bool = False,
    stop: str = "converged",
    start_variances: Variances = 1.0,
    weights: Any = None,
    offset: Any = None,
    contrasts: Mapping[str, Any] | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    start: Any = None,
    max_iter: int = 500,
    threads: int | None = None,
) -> RestrictedResult:
    """Fit a binomial model, shrinking its coefficients to zero and its link to a standard one.

    The estimate is the posterior mode under independent priors (Czado, 1993). It is finite under
    separation, with collinear columns, and with more columns than rows.

    Parameters
    ----------
    formula, data, X, y, link, weights, offset, contrasts, functions, start, threads
        As in `glm`.
    prior : {"normal", "lognormal"}
        "normal" is on each estimated shape parameter: on 1 / nu for Gosset, log k for Burr and its
        mirror image, phi^2 for Aranda-Ordaz, and otherwise on the parameter itself. "lognormal",
        for Burr, gives k and c = exp(intercept) lognormal priors with mean one. In both the
        coefficients are normal about zero.
    variances : float or dict, optional
        The prior variances: one number for all, or by name: "beta", "intercept" if it has its own,
        and each estimated shape parameter. Those not given are estimated by approximate EM.
    centre : dict, optional
        The shape to shrink towards, such as ``{"nu": 4}``. By default the family's standard link.
    intercept : {"free", "own", "shared"}, optional
        Not shrunk, shrunk with a variance of its own, or shrunk as part of beta. By default "free"
        under the normal prior and "own" under the lognormal.
    standardize : bool
        Put the prior on the coefficients of columns with mean 0 and variance 1, so that units do
        not matter. The coefficients are reported in the original units either way.
    stop : {"converged", "czado"}
        Find the fixed point of EM, by an accelerated iteration; or take plain EM steps until the
        squared change in the variances is below 0.05, as the paper does.
    start_variances : float or dict
        Where EM starts. The default is the paper's.
    max_iter : int
        The limit on iterations of EM.

    Returns
    -------
    RestrictedResult

    Warns
    -----
    SeparationWarning, BoundaryWarning, ConvergenceWarning
        If separation leaves the variance of beta undetermined, if a variance collapses to zero or
        a shape is on its bound, or if EM did not settle.
    """
    family, link = families.get("binomial"), links.get(link)
    if intercept is None:
        intercept = "own" if prior == "lognormal" else "free"
    centre = {} if centre is None else centre
    chosen = Prior(prior, intercept, standardize, variances, start_variances, centre)
    chosen.check(link)
    czado_rule = one_of(stop, ("converged", "czado"), "stop") == "czado"
    settings = resolve_threads(threads), positive_integer(max_iter, "max_iter")
    extras = {"weights": weights, "offset": offset}
    design = read_design(
        formula, data, X, y, extras, contrasts=contrasts, functions=functions, sparse=False
    )
    initial = None if start is None else read_start(start, design)

    def fit(rows: Design) -> RestrictedModel:
        problem = GlmProblem(rows.X, family._read(rows), rows.offset, family, link, *settings)
        return fit_restricted(rows, problem, chosen, initial, czado_rule)

    with Progress("Fitting"):
        model = on_complete_rows(design, fit)
    model.convergence._announce()
    return RestrictedResult(model)


class RestrictedResult(GlmResult):
    """A norm-restricted fit.

    Its standard errors come from the curvature of the posterior, at the final variances.
    """

    __slots__ = ()
    _model: RestrictedModel

    @property
    def variances(self) -> pd.Series[float]:
        """The prior variances, given or estimated."""
        return labelled(self._model.path[-1], self._variance_names)

    @property
    def variance_path(self) -> pd.DataFrame:
        """The prior variances at the start, in row 0, and after each iteration of EM."""
        import pandas as pd

        path = pd.DataFrame(self._model.path, columns=self._variance_names, copy=True)
        return path.rename_axis("iteration")

    @property
    def iterations(self) -> int:
        """The iterations of EM; 0 if every variance was given."""
        return len(self._model.path) - 1

    @property
    def effective_df(self) -> float:
        """The number of parameters, less the share of each that the prior determines."""
        return self._model.effective_df

    @property
    def aic(self) -> float:
        """Akaike's criterion, with `effective_df` parameters."""
        return 2 * self.effective_df - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with `effective_df` parameters."""
        return math.log(self.nobs) * self.effective_df - 2 * self.loglik

    @property
    def _variance_names(self) -> pd.Index[str]:
        return labels(tuple(block.name for block in self._model.blocks))
