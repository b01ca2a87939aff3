from collections.abc import Sequence

from ogive._core import Link, Sums
from ogive._types import Floats

def switch_sums(
    x: Floats,
    eta: Floats,
    weights: Floats,
    values: Sequence[Floats],
    coef: Floats,
    link: Link,
    shape: Floats,
    threads: int,
    /,
) -> Sums: ...
