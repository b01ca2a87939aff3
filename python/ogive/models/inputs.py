"""The two ways to give any estimator its data: a formula with a frame, or arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.errors import DataError
from ogive.formula import Design, build_design, design_from_arrays, drop_incomplete
from ogive.formula.messages import quote
from ogive.solvers.driver import RANK_TOLERANCE, NotFiniteError

Fitted = TypeVar("Fitted")


def read_design(
    formula: str | None, data: Any, X: Any, y: Any, extras: Mapping[str, Any], **options: Any
) -> Design:
    """The design from whichever pair of arguments was given. `options` go with a formula."""
    if formula is None and data is None and X is not None and y is not None:
        for name in ("contrasts", "functions"):
            if options.get(name) is not None:
                raise TypeError(
                    f"{name}= applies to a formula. With X= and y=, X is used as it is."
                )
        return design_from_arrays(X, y, extras=extras)
    if isinstance(formula, str) and data is not None and X is None and y is None:
        return build_design(formula, data, extras=extras, **options)
    if formula is not None and not isinstance(formula, str):
        raise TypeError(
            f"The first argument is a formula such as 'y ~ x', not a {type(formula).__name__}. "
            "Pass arrays by name: X=..., y=...."
        )
    raise TypeError("Give either a formula and its data, or both X= and y=.")


def detached(design: Design, *, matrix: bool = False) -> Design:
    """A design of arrays with its own response, weights and offset; with `matrix`, its own X."""
    if design.spec.formula is not None:
        return design
    response, extras = design.response, {k: v.copy() for k, v in design.extras.items()}
    return replace(
        design,
        X=design.X.copy(order="K") if matrix else design.X,
        response=response and replace(response, values=response.values.copy()),
        offset=extras.get("offset"),
        extras=extras,
    )


def on_complete_rows(design: Design, fit: Callable[[Design], Fitted]) -> Fitted:
    """Fit, without first searching X for missing values: the first pass finds them for free."""
    try:
        return fit(design)
    except NotFiniteError:
        complete = drop_incomplete(design)
    if complete is not design:
        return on_complete_rows(complete, fit)
    columns = dict(zip(design.names, design.X.T, strict=True)) | design.extras
    if design.response is not None:
        columns[design.response.name] = design.response.values
    sizes = {name: float(np.abs(values).max()) for name, values in columns.items()}
    name = max(sizes, key=lambda name: abs(np.log10(sizes[name] or 1)))
    raise DataError(
        f"The sums of squares of these data overflow. The most extreme column is {quote(name)}, "
        f"whose largest value is {sizes[name]:g}: rescale it."
    )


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
