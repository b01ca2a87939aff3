"""What a search needs to know of a model beyond its likelihood."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ogive import _core
from ogive._types import Floats
from ogive.links.parametric import ShapeRange

#: R's tolerance for aliasing in ``glm``, relative to the length of the column.
RANK_TOLERANCE = 1e-11

#: Coefficients as a function of the objective, whose basis they must be expressed in.
Start = Callable[[_core.RowObjective], Floats]


class Plan(NamedTuple):
    """The range of the shape, the starts, and the shortcuts that the model allows."""

    shapes: ShapeRange
    max_iter: int = 100
    rank_tolerance: float = RANK_TOLERANCE
    #: The model's own start, if the objective's will not do.
    start: Start | None = None
    #: The user's.
    given: Start | None = None
    #: Coefficients at which the likelihood is finite, for when the first step leads nowhere.
    rescue: Start | None = None
    #: Whether the coefficients are just those of the design's columns, so that a basis can be
    #: changed to suit the final weights.
    may_rebase: bool = True
    #: Whether a large fit may end without its exact information, which the estimate does not need.
    may_defer: bool = False
    #: Whether the design has a sparse part. A sample of its rows would miss the rare levels, and a
    #: basis that suits the final weights would be dense.
    sparse: bool = False
    #: Whether the likelihood is concave in the coefficients, so that one start is enough.
    concave: bool = True
    #: If it is not, a search that takes more steps than this has met a sign of other modes.
    usual_steps: int = 12

    @property
    def first_start(self) -> Start | None:
        """The user's coefficients are for the shape asked for, so not for the standard one."""
        return self.start if len(self.shapes.standard) else self.given or self.start
