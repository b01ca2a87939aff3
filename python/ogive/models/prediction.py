"""The design matrix of new rows, for a model that has only one."""

from __future__ import annotations

from typing import Any

from ogive._types import Floats
from ogive.inference.model import Model
from ogive.inference.new_rows import matrices_on, warn_if_not_estimable


def new_rows(
    model: Model, newdata: Any, offset: Any, *, check: bool = True
) -> tuple[Floats, Floats | None]:
    """X and the whole offset for `newdata`. `offset` stands for one that was given as an array.

    With `check`, rows whose prediction an aliased column leaves arbitrary get a warning.
    """
    rows = matrices_on((model.design,), newdata, offset)
    if check and len(model.optimum.kept) < len(model.design.names):
        warn_if_not_estimable(model, rows)
    return rows[0]
