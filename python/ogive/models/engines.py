"""Which data are read a batch at a time, and the way to the package that does it.

That package builds on the models, so it is loaded by name, and only once such data are met.
"""

from __future__ import annotations

import operator
import os
from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, cast

from ogive.inference.model import Fit, Model
from ogive.inference.partitioned_model import PartitionedModel

if TYPE_CHECKING:
    from ogive.families import Family
    from ogive.links import Link
    from ogive.models.glm_model import GlmModel
    from ogive.models.ordinal_model import OrdinalModel


class Arguments(NamedTuple):
    """What the user said about the design and the search."""

    formula: str
    data: Any
    sides: Mapping[str, str]
    extras: Mapping[str, Any]
    contrasts: Mapping[str, Any] | None
    functions: Mapping[str, Any] | None
    threads: int
    max_iter: int


class PartitionedEngine(Protocol):
    """What `ogive.partitioned` offers."""

    def glm_model(self, given: Arguments, family: Family, link: Link, start: Any) -> GlmModel: ...

    def ordinal_model(
        self, given: Arguments, link: Link, levels: Iterable[Any] | None
    ) -> OrdinalModel: ...

    def predict(self, fit: Any, newdata: Any, options: Mapping[str, Any]) -> Any: ...


def is_partitioned(data: Any) -> bool:
    """Whether this is a path or a list of them, a polars LazyFrame, or a Dask collection."""
    kind = type(data)
    if kind is dict:
        return False
    if kind is list or kind is tuple:
        return bool(data) and all(isinstance(item, str | os.PathLike) for item in data)
    if kind.__name__ == "LazyFrame":
        return kind.__module__.startswith("polars")
    return kind.__module__.startswith("dask") or kind is str or hasattr(kind, "__fspath__")


def partitioned() -> PartitionedEngine:
    return cast("PartitionedEngine", import_module("ogive.partitioned"))


def in_batches(model: Model, newdata: Any) -> bool:
    """Whether the rows to predict, which are the model's own if none are given, are partitioned."""
    return isinstance(model, PartitionedModel) if newdata is None else is_partitioned(newdata)


def predict_in_batches(fit: Fit, newdata: Any, options: Mapping[str, Any]) -> Any:
    """`options` are the other arguments of the result's `predict`."""
    if newdata is None and isinstance(fit._model, PartitionedModel):
        return fit._model.per_row(fit, operator.methodcaller("predict", **options))
    return partitioned().predict(fit, newdata, options)
