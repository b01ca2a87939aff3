"""`glm`, for rows in memory or in batches."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from ogive import families, links
from ogive._arguments import one_of, positive_integer
from ogive._habits import explains_calls
from ogive._machine import resolve_threads
from ogive._progress import Progress
from ogive._types import Floats
from ogive.families import Family
from ogive.formula import Design
from ogive.links import Link
from ogive.links.parametric import shape_range
from ogive.models.glm import GlmResult, read_start
from ogive.models.glm_model import GlmModel, fit_problem
from ogive.models.glm_problem import GlmProblem
from ogive.models.inputs import on_complete_rows, read_design
from ogive.models.negative_binomial import fit_negative_binomial
from ogive.sources import is_partitioned


@explains_calls
def glm(
    formula: str | None = None,
    data: Any = None,
    *,
    X: Any = None,
    y: Any = None,
    family: str | Family = "binomial",
    link: str | Link | None = None,
    method: str = "ml",
    weights: Any = None,
    offset: Any = None,
    contrasts: Mapping[str, Any] | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    start: Any = None,
    max_iter: int = 100,
    threads: int | None = None,
) -> GlmResult:
    """Fit a generalized linear model by maximum likelihood, or by Firth's bias reduction.

    Parameters
    ----------
    formula : str
        In R's grammar, such as ``"y ~ x * g + offset(log(e))"``.
    data : pandas or polars DataFrame, Arrow table, or dict of arrays
        Or, to be read a batch at a time: the path of a Parquet file or folder, a polars LazyFrame
        or a Dask DataFrame.
    X, y : arrays
        Instead of a formula and data. X is used as it is: no intercept is added, and float64 is
        not copied. For the binomial, y may have two columns, of successes and failures.
    family : str or Family
        "binomial", "gaussian", "poisson", "gamma", "inverse_gaussian", "quasibinomial",
        "quasipoisson" or "negative_binomial", whose theta is estimated unless an object fixes it.
    link : str or Link, optional
        By default the family's canonical link. The shape of a parametric link, such as "gosset",
        is estimated with the coefficients unless a link object fixes it.
    method : {"ml", "firth"}
        "firth" removes the first-order bias of the coefficients, as R's brglm2 does, and keeps them
        finite under separation. It is for the binomial and Poisson families with a fixed link.
    weights, offset : str or array, optional
        Prior weights, and a term with coefficient 1; each a column's name or an array.
    contrasts : mapping, optional
        By factor: "treatment", "sum", "helmert", "poly", or a matrix.
    functions : mapping, optional
        Your own functions, by the names that the formula calls them.
    start : array, optional
        Starting coefficients, one for each column of the design. They are never required. Where the
        likelihood can have several maxima they are one start among others, and the highest is kept.
    max_iter : int
        The limit on iterations of each stage of the search.
    threads : int, optional
        By default the cores available, capped by ``OMP_NUM_THREADS``. It changes no digit.

    Returns
    -------
    GlmResult

    Warns
    -----
    SeparationWarning, BoundaryWarning, ConvergenceWarning
        If there is no finite maximum, if it lies on a bound, or if it was not reached.
    """
    family = families.get(family)
    link = links.get(family.default_link if link is None else link)
    estimate: Callable[[Design, GlmProblem, Floats | None], GlmModel] = fit_problem
    if method != "ml" and one_of(method, ("ml", "firth"), "method") == "firth":
        from ogive.models.firth import check_firth, fit_firth

        check_firth(family, link)
        estimate = fit_firth
    if family._kernel == "negative_binomial" and family == families.NegativeBinomial():
        estimate = fit_negative_binomial
    if family._kernel != "binomial" and shape_range(link).free:
        raise ValueError(
            f"The shape of the {link} link can be estimated only for a binomial response, not for "
            f"the {family} family. Give the link fixed values."
        )
    settings = resolve_threads(threads), positive_integer(max_iter, "max_iter")
    extras = {"weights": weights, "offset": offset}
    if X is None and y is None and isinstance(formula, str) and is_partitioned(data):
        if method != "ml":
            raise ValueError(
                "method='firth' needs the rows in memory. Read the data first, or use method='ml': "
                "the bias that Firth's method removes vanishes as the rows grow many."
            )
        from ogive.partitioned import Arguments, glm_model

        given = Arguments(formula, data, {}, extras, contrasts, functions, *settings)
        with Progress("Fitting"):
            model = glm_model(given, family, link, start)
        model.convergence._announce()
        return GlmResult(model)
    design = read_design(
        formula, data, X, y, extras, contrasts=contrasts, functions=functions, threads=settings[0]
    )
    initial = None if start is None else read_start(start, design)

    def fit(rows: Design) -> GlmModel:
        outcome = family._read(rows, may_be_constant=method == "firth")
        problem = GlmProblem(rows.X, outcome, rows.offset, family, link, *settings)
        return estimate(rows, problem, initial)

    with Progress("Fitting"):
        model = on_complete_rows(design, fit)
    model.convergence._announce()
    return GlmResult(model)
