from ogive._core import Target
from ogive._types import Floats, Ints

class Squeeze:
    def __init__(
        self,
        target: Target,
        centre: Floats,
        whiten: Floats,
        cubic: Floats,
        spread: Floats,
        slack: float,
        radius: float,
        /,
    ) -> None: ...
    def bracket(self, points: Floats, threads: int, /) -> Floats: ...
    def chain(
        self, points: Floats, log_proposals: Floats, log_uniforms: Floats, threads: int, /
    ) -> tuple[Ints, int]: ...
