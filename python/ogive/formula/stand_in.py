"""What stands where an array of rows would be, in a model that does not hold them."""

from __future__ import annotations

from typing import Any, NoReturn

from numpy.lib.mixins import NDArrayOperatorsMixin


class StandIn(NDArrayOperatorsMixin):
    """An array of which at most the shape is known. Any use is refused."""

    def __init__(self, *shape: int) -> None:
        self._shape = shape

    def _refuse(self) -> NoReturn:
        """Raise the error that says why the rows are not here, and how to get them."""
        raise NotImplementedError

    @property
    def shape(self) -> tuple[int, ...]:
        return self._shape or self._refuse()

    def __len__(self) -> int:
        return self.shape[0]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        self._refuse()

    def _use(self, *_: Any, **__: Any) -> NoReturn:
        self._refuse()

    __array__ = __array_function__ = __array_ufunc__ = __getitem__ = __iter__ = _use
