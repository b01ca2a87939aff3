from collections.abc import Sequence

from ogive._core import Target
from ogive._types import Floats

class Chains:
    def __init__(
        self,
        target: Target,
        x: Floats,
        y: Floats,
        trials: Floats | None,
        offset: Floats | None,
        augmentation: str,
        inverse_df: float,
        gap_centre: Floats,
        gap_slopes: Floats,
        gap_root: Floats,
        gap_whiten: Floats,
        shape_moves: Floats,
        grid_intervals: int,
        starts: Floats,
        seeds: Sequence[Sequence[int]],
        /,
    ) -> None: ...
    def warm_up(self, sweeps: int, threads: int, /) -> None: ...
    def advance(self, sweeps: int, threads: int, /) -> Floats: ...
    def tallies(self) -> Floats: ...
