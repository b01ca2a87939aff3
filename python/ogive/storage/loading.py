"""`load`: a file to a result, with nothing in the file taken on trust."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Iterable, Mapping
from typing import IO, Any

import ogive
from ogive.errors import DataError
from ogive.formula.scope import Functions
from ogive.links import Link
from ogive.storage.archive import VERSION, Archive, ForeignError, NewerError, TooLargeError
from ogive.storage.kinds import read_result
from ogive.storage.specs import NotGivenError


def load(
    path: str | os.PathLike[str] | IO[bytes],
    *,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    links: Link | Iterable[Link] | None = None,
) -> Any:
    """Read a result that `save` wrote. Nothing in the file is executed.

    Parameters
    ----------
    path : str, path, or a file open for reading bytes
    functions : mapping, optional
        Your own functions that the formula calls, as they were given to the fit.
    links : Link or list of Link, optional
        The model's `Custom` link, or those of a comparison. Each must be the same curve.

    Returns
    -------
    The fit, posterior, comparison of links or treatment effect that was saved.

    Raises
    ------
    DataError
        If the file is foreign, damaged, too large for memory or of a later format, or if a
        function or link that it needs is not given.
    """
    functions = {} if functions is None else functions
    if not isinstance(functions, Mapping) or not all(map(callable, functions.values())):
        raise TypeError("functions must be a dict of functions by name, such as {'f': f}.")
    given = [] if links is None else list(links) if isinstance(links, Iterable) else [links]
    if not all(isinstance(link, Link) for link in given):
        raise TypeError("links must be a link object, such as og.links.Custom(...), or a list.")
    if isinstance(path, str | os.PathLike):
        with open(path, "rb") as file:
            return _load(file, repr(os.fspath(path)), functions, given)
    if not hasattr(path, "read") or isinstance(path, io.TextIOBase):
        raise TypeError(
            f"og.load takes a path or a file opened with 'rb', not a {type(path).__name__}. Wrap "
            "bytes in io.BytesIO."
        )
    return _load(path, "The file", functions, given)


def _load(file: IO[bytes], name: str, functions: Functions, links: list[Link]) -> Any:
    if not file.seekable():
        file = io.BytesIO(file.read())
    if (start := file.tell()) and start == file.seek(0, io.SEEK_END):
        raise DataError(f"{name} is open at its end: rewind it with seek(0).")
    file.seek(start)
    try:
        result = read_result(Archive(file).document(), functions, links)
        file.seek(0, io.SEEK_END)
        return result
    except (NotGivenError, TooLargeError) as error:
        message = str(error)
    except ForeignError as error:
        message = f"{name} is not a model that og.save wrote. {error}".strip()
    except NewerError as error:
        message = (
            f"{name} is of {error}. This is ogive {ogive.__version__}, which reads up to format "
            f"{VERSION}: upgrade it."
        )
    # Besides our own checks there are those of the constructors, and of numpy and pandas.
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        fault = str(error).rstrip(".")
        raise DataError(
            f"{name} is damaged: {fault}. Fetch another copy, or save the model again."
        ) from error
    raise DataError(message)
