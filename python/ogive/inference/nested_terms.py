"""Whether each linear predictor of one model is among those of another, whatever its names."""

from __future__ import annotations

import numpy as np

from ogive._types import Floats
from ogive.formula.sparse_columns import SparseColumn, columns_of, from_columns, same_column
from ogive.inference.model import Index, Model
from ogive.solvers.rank import orthogonalized

_Columns = dict[str, Floats]


def check_nested_terms(small: Model, large: Model, shifted: bool) -> None:
    """Refuse terms that are not nested. A `shifted` link needs an intercept to absorb the shift."""
    inner, outer = _columns_by_part(small), _columns_by_part(large)
    zero = np.zeros(len(small.design.X))
    offsets = [zero if m.design.offset is None else m.design.offset for m in (small, large)]
    if not np.array_equal(offsets[0], offsets[1]):
        inner["location"]["offset"] = offsets[0] - offsets[1]
    if shifted:
        inner["location"]["link, without an intercept to shift it,"] = zero + 1
    for part, columns in inner.items():
        # Thresholds stand for an intercept, and an effect on each of them includes a common one.
        donors = [part, "nominal"] if part == "location" else [part]
        offered = [item for donor in donors for item in outer.get(donor, {}).items()]
        offered += [("", zero + 1)] * (part == "scale")
        named = dict(offered)
        needed = {
            what: values
            for what, values in columns.items()
            if what not in named or not same_column(named[what], values)
        }
        if needed and (what := _outside_span(large, needed, [x for _, x in offered])):
            raise ValueError(
                f"The models are not nested: the smaller one's {what} cannot be formed from the "
                f"larger one's {'' if part == 'location' else part + ' '}columns. Compare them by "
                "their AIC."
            )


def _columns_by_part(model: Model) -> dict[str, _Columns]:
    parts = zip(("location", "nominal", "scale"), model.indexes, strict=False)
    return {part: _estimated_columns(index) for part, index in parts}


def _estimated_columns(index: Index) -> _Columns:
    design, columns = index.design, {}
    values = columns_of(design.X)
    for j in np.flatnonzero(index.jacobian.any(axis=(0, 2))):
        what = f"column {design.names[j]!r}"
        columns[f"{what} (number {j + 1})" if what in columns else what] = values[j]
    return columns


def _outside_span(model: Model, needed: _Columns, offered: list[Floats]) -> str | None:
    """The first of `needed` that is no combination of `offered`, and of any strata's intercepts."""
    used, strata = model.prior_weights > 0, getattr(model, "score_groups", None)
    columns: list[object] = [*offered, *needed.values()]
    if strata is None and any(isinstance(column, SparseColumn) for column in columns):
        kept = orthogonalized(from_columns(columns), used.astype(float), model.threads, 1e-9)[0]
        return next((list(needed)[j - len(offered)] for j in kept if j >= len(offered)), None)

    def on_rows(values: Floats) -> Floats:
        if strata is not None:
            values = values - (np.bincount(strata, values) / np.bincount(strata).clip(1))[strata]
        return np.asarray(values[used])

    span = np.reshape([on_rows(values) for values in offered], (len(offered), used.sum())).T
    orthonormal = np.linalg.qr(span)[0]
    for what, values in needed.items():
        column = on_rows(values)
        residual = column - orthonormal @ (orthonormal.T @ column)
        spread = np.linalg.norm(column - column.mean())
        if np.linalg.norm(residual) > 1e-6 * spread + 1e-10 * np.linalg.norm(values[used]):
            return what
    return None
