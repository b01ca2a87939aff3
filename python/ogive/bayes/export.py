"""A posterior in the form that ArviZ takes."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ogive._types import Floats
from ogive.bayes.problem import Problem, Run

_DIMENSIONS = ("chain", "draw")


def to_arviz(
    problem: Problem, run: Run, pointwise: Callable[[], Floats] | None, *, observed: bool = True
) -> Any:
    """InferenceData under ArviZ 0, and a DataTree under ArviZ 1. `observed` adds the response."""
    try:
        arviz, xarray = map(importlib.import_module, ("arviz", "xarray"))
    except ImportError as error:
        raise ImportError("to_arviz needs ArviZ: pip install arviz") from error
    draws = problem.report(run.points)
    coords = {name: np.arange(size) for name, size in zip(_DIMENSIONS, draws.shape, strict=False)}
    variables = {
        f"{name} (coefficient)" if name in _DIMENSIONS else name: (_DIMENSIONS, draws[:, :, j])
        for j, name in enumerate(problem.names)
    }
    # As text, since a seed from fresh entropy overflows the integers of netCDF.
    attrs = {"inference_library": "ogive", "sampler": run.sampler, "seed": str(run.seed)}
    groups = {"posterior": xarray.Dataset(variables, coords, attrs)}
    if observed:
        # A row without weight is no observation, and would give LOO a constant to smooth.
        used = slice(None) if problem.weights is None else np.flatnonzero(problem.weights)
        kept = problem.design.kept
        rows = {"row": (np.arange(len(problem.y)) if kept is None else kept)[used]}
        groups["observed_data"] = xarray.Dataset({"y": ("row", problem.y[used].copy())}, rows)
        if pointwise is not None:
            values = {"y": ((*_DIMENSIONS, "row"), pointwise()[:, :, used])}
            groups["log_likelihood"] = xarray.Dataset(values, coords | rows)
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xarray.DataTree.from_dict(groups)
