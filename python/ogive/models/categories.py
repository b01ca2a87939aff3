"""A response that is one of several categories."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ogive._types import Floats, Ints
from ogive.errors import DataError, DataWarning, warn
from ogive.families.base import constant_error, required_response
from ogive.formula import Design
from ogive.formula.messages import describe_values, quote, suggest

#: The information matrix grows with the square of the number of categories.
MOST_CATEGORIES = 500


class Categories(NamedTuple):
    """The categories that have any weight, and each row's."""

    levels: tuple[str, ...]
    #: Positions in `levels`. A row without weight whose category is not among them has 0.
    y: Floats
    weights: Floats | None
    #: The values that stand for `levels` in the design's response.
    values: Floats

    @property
    def totals(self) -> Floats:
        """The weight of each category."""
        return np.bincount(self.y.astype(np.intp), self.weights, len(self.levels)).astype(float)

    @property
    def nobs(self) -> int:
        return len(self.y) if self.weights is None else int(np.count_nonzero(self.weights))

    def code(self, values: Floats) -> Ints:
        """The positions in `levels` of values of the design's response; -1 for any other."""
        order = np.argsort(self.values)
        found = order[np.searchsorted(self.values, values, sorter=order).clip(0, len(order) - 1)]
        return np.where(self.values[found] == values, found, -1)


def level_name(value: Any) -> str:
    """A category as text, with numbers and booleans written as R writes them."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    return f"{value:.15g}" if isinstance(value, int | float | np.number) else str(value)


def read_categories(design: Design, levels: Iterable[Any] | None, *, ordered: bool) -> Categories:
    """The design's response as categories, in the order of `levels` if that is given."""
    response, weights = required_response(design), design.extras.get("weights")
    name = quote(response.name)
    if response.values.ndim != 1:
        raise DataError(
            f"The response {name} has several columns. Give one row for each category, with its "
            "count as weights=."
        )
    values = np.unique(response.values)
    if len(values) > MOST_CATEGORIES:
        raise DataError(
            f"The response {name} has {len(values):,} distinct values, and the limit is "
            f"{MOST_CATEGORIES} categories. Group them with cut(), or use a model for numbers."
        )
    known = response.levels
    found = {level_name(v) if known is None else known[int(v)]: float(v) for v in values}
    if levels is not None:
        listed = _listed_levels(levels, found, name)
    elif known is None and (values % 1).any():
        raise DataError(
            f"The response {name} has values that are not whole numbers, such as "
            f"{values[values % 1 != 0][0]:g}. If they are categories, list them as levels=."
        )
    elif ordered and response.kind in ("text", "category") and not response.ordered:
        raise DataError(
            f"The response {name} has the categories {describe_values(list(found), 8)}, but no "
            "order. List them from lowest to highest as levels=, or make it an ordered category."
        )
    else:
        listed = [*found, *response.unused_levels]

    weighted = values if weights is None else np.unique(response.values[weights > 0])
    used = [level for level in listed if found.get(level) in weighted]
    if not used:
        raise DataError("Every row has a weight of zero.")
    if len(used) == 1:
        raise constant_error(response, quote(used[0]))
    if empty := [level for level in listed if level not in used]:
        warn(
            f"No row in use has {describe_values(empty)} as its response, {name}, so the model "
            f"leaves {'that level' if len(empty) == 1 else 'those levels'} out.",
            DataWarning,
        )
    categories = Categories(tuple(used), values, weights, np.array([found[k] for k in used]))
    return categories._replace(y=np.maximum(categories.code(response.values), 0).astype(float))


def _listed_levels(levels: Iterable[Any], found: dict[str, float], name: str) -> list[str]:
    if isinstance(levels, str | set | frozenset) or not isinstance(levels, Iterable):
        raise TypeError(f"levels must be a list of the response's categories, not {levels!r}.")
    listed = [level_name(level) for level in levels]
    if len(set(listed)) < len(listed):
        raise ValueError(f"levels lists a category twice: {describe_values(listed, 8)}.")
    if missing := [level for level in found if level not in listed]:
        raise DataError(
            f"The response {name} has {describe_values(missing)}, which levels= does not list."
            + (
                suggest(missing[0], [level for level in listed if level not in found])
                or " Give each a place in the order, or drop its rows from the data."
            )
        )
    return listed
