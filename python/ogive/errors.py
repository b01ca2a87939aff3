"""The library's errors and warnings."""

from __future__ import annotations

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

#: Frames of numpy and contextlib lie between the library's own, where they decorate a function.
_NOT_THE_USERS = (
    *(os.path.dirname(file) + os.sep for file in (__file__, np.__file__)),
    contextlib.__file__,
)
_held: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)


class DataError(ValueError):
    """The data cannot be used as given. The message names the column or rows and the remedy."""


class FormulaError(ValueError):
    """The formula cannot be read or evaluated. The message points at the place in its text."""


class DataWarning(UserWarning):
    """The data were used, but something about them is probably not what was meant."""


class ConvergenceWarning(UserWarning):
    """The search stopped before it reached a maximum."""


class IdentificationWarning(UserWarning):
    """The data do not determine some parameters, or barely: very different values fit as well."""


class SeparationWarning(UserWarning):
    """The likelihood has no finite maximum, because some terms predict the response perfectly."""


class BoundaryWarning(UserWarning):
    """The maximum lies on a bound of the parameters, where standard errors lose their meaning."""


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect the library's warnings instead of issuing them. It is safe on threads."""
    messages: list[str] = []
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning at the user's own line, however deep in the library it arises."""
    if (messages := _held.get()) is not None:
        messages.append(message)
        return
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_NOT_THE_USERS):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
