from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from ogive._core import Objective
from ogive._types import Floats

class SummedObjective(Objective):
    def __init__(
        self,
        sample: Objective,
        share: float,
        rows: int,
        sums: Callable[[Floats, Floats, str, bool], tuple[float, Floats, Floats]],
    ) -> None: ...

def fingerprint(values: NDArray[Any], partners: NDArray[Any]) -> list[float]: ...
