"""A model of any class, as it is without its rows."""

from __future__ import annotations

import copy
import functools
import math
from typing import Any, TypeVar, cast

from ogive._types import Floats
from ogive.inference.model import Model
from ogive.storage.absent import Absent, absent, refuse
from ogive.storage.designs import LoadedDesign
from ogive.storage.sketches import with_stand_ins

ModelT = TypeVar("ModelT", bound=Model)


def unchanged(*_: Any) -> None:
    """The check on arrays that no one else holds."""


class Rowless:
    """Comes before a model's own class, and answers from the file what that would compute."""

    design: LoadedDesign
    summary: tuple[str, list[tuple[str, str]]]

    # Plain attributes, which a value from the file can replace, as it could not a property.
    prior_weights = absent()
    is_exact = False
    sum_of_squares = score = math.nan

    verify = likelihood = refitted = simulate = scores = refuse

    def describe(self) -> tuple[str, list[tuple[str, str]]]:
        return self.summary[0], list(self.summary[1])

    def index(self, X: Floats, offset: Floats | None) -> Floats:
        """An estimator's. The core would report absent rows as arguments of the wrong type."""
        if isinstance(X, Absent):
            refuse()
        return cast("Floats", super().index(X, offset))  # type: ignore[misc]

    def for_effects(self) -> Model:
        """A copy on stand-ins for the variables, which can take effects on other rows."""
        if self.design.sketches is None:
            refuse()
        model = copy.copy(self)
        design, weights = with_stand_ins(self.design, self.design.sketches)
        vars(model).pop("indexes", None)
        vars(model).update(design=design, prior_weights=weights, verify=unchanged)
        return cast("Model", model)

    def __reduce__(self) -> tuple[Any, ...]:
        return blank, (type(self).__bases__[1], False), self.__getstate__()


@functools.cache
def _rowless(kind: type[Model]) -> type[Model]:
    return type(kind.__name__, (Rowless, kind), {})


def blank(kind: type[ModelT], rows: bool) -> ModelT:
    """An instance whose constructor, which would fit it, has not run."""
    return cast("ModelT", object.__new__(kind if rows else _rowless(kind)))
