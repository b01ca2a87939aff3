"""Labelled output. Building a pandas index from text takes longer than a small fit does."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, Any

from ogive._types import Floats

if TYPE_CHECKING:
    import pandas as pd


@lru_cache(maxsize=64)
def _index(names: tuple[str, ...]) -> pd.Index[Any]:
    import pandas as pd

    return pd.Index(names, dtype=str)


def labels(names: tuple[str, ...]) -> pd.Index[Any]:
    """An index of its own, so that naming it affects no other."""
    return _index(names).view()  # type: ignore[no-untyped-call, no-any-return]


def labelled(values: Floats, index: pd.Index[Any]) -> pd.Series[float]:
    """A Series with a copy of the values."""
    import pandas as pd

    return pd.Series(values.copy(), index, copy=False)
