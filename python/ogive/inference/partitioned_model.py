"""The seam for a model whose rows are not in memory, and can only be summed over.

Its design has the right columns and counts, but refuses every use of its rows. A tool therefore
says that it cannot work on such a model, unless it goes through the methods here.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast

from ogive.inference.covariance import Covariance
from ogive.inference.model import Fit, Model

if TYPE_CHECKING:
    from ogive.inference.choices import Request
    from ogive.inference.effects_covariates import Covariates
    from ogive.inference.effects_engine import Engine
    from ogive.inference.effects_rows import Population

T = TypeVar("T")
#: For each subgroup, in order: the values that define it, and what was found in it.
Subgroups: TypeAlias = list[tuple[dict[str, Any], T]]


class PartitionedModel(Model):
    """See `Model`. Each method but `outline` and `beside` reads the data again."""

    @abstractmethod
    def outline(self) -> Model:
        """The same estimates on a few rows, among which are every level and every extreme."""

    @abstractmethod
    def beside(self, other: Model) -> tuple[Model, Model]:
        """Both models on the same sample, once it is known that they had the same data."""

    @abstractmethod
    def per_row(self, fit: Fit, function: Callable[[Any], T]) -> T:
        """What `function` gives for the result on each batch, stacked."""

    @abstractmethod
    def covariance_from_scores(self, kind: str, width: int, request: Request) -> Covariance:
        """The outer product or a sandwich. The clusters are as the user gave them."""

    @abstractmethod
    def over_subgroups(
        self, engine: Engine, task: Callable[[Engine, Population], Any], by: Any, weights: Any
    ) -> Subgroups[Any]:
        """`task` gives averages over a population, as nested lists of totals, and a dict."""

    @abstractmethod
    def at_means(
        self, covariates: Covariates, fixed: Iterable[str], by: Any = None, weights: Any = None
    ) -> Subgroups[Population]:
        """Populations that serve a `MeanScene` in which the variables `fixed` are set."""


def with_model(kind: Any, covariance: Covariance | None, model: Model) -> Any:
    """A result of some class, on another model."""
    return kind(model, covariance)


def outlined(fit: T) -> tuple[T, PartitionedModel | None]:
    """A fit on its model's outline, with that model; or the fit as it is, with None."""
    if not isinstance(model := getattr(fit, "_model", None), PartitionedModel):
        return fit, None
    return with_model(type(fit), cast("Fit", fit)._covariance, model.outline()), model


def on_common_rows(a: Model, b: Model) -> tuple[Model, Model]:
    """Two models with rows in memory, on which their designs can be compared."""
    if isinstance(a, PartitionedModel):
        return a.beside(b)
    return b.beside(a)[::-1] if isinstance(b, PartitionedModel) else (a, b)
