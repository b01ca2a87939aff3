from collections.abc import Sequence

from ogive._types import Floats

def kernel_sums(points: Floats, charges: Floats, threads: int, /) -> Floats: ...

class KernelLikelihood:
    def __init__(
        self,
        y: Floats,
        weights: Floats,
        counted: Floats,
        events: float,
        others: float,
        threads: int,
        /,
    ) -> None: ...
    def evaluate(self, index: Floats, /) -> tuple[float, Floats]: ...

def best_direction(
    z: Floats, gains: Floats, starts: int, state: Sequence[int], threads: int, /
) -> Floats: ...
def subsample_directions(
    z: Floats,
    gains: Floats,
    size: int,
    count: int,
    starts: int,
    state: Sequence[int],
    threads: int,
    /,
) -> Floats: ...
