"""`save`: a result to a file, which appears whole or not at all."""

from __future__ import annotations

import contextlib
import os
import secrets
import stat
from collections.abc import Callable, Iterable
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

import ogive
from ogive._progress import Progress
from ogive.errors import DataError
from ogive.storage.archive import FORMAT, VERSION, write_archive
from ogive.storage.curves import is_built_in
from ogive.storage.fields import DamagedError, Field, flatten
from ogive.storage.kinds import design_of, fits_in, link_of, read_result, write_result
from ogive.storage.specs import NotGivenError


def save(
    fit: Any,
    path: str | os.PathLike[str] | IO[bytes],
    *,
    rows: bool = False,
    columns: str | Iterable[str] | None = None,
) -> None:
    """Write a result to a file that this and every later release can `load`.

    The file is JSON and arrays, and holds no code.

    Parameters
    ----------
    fit : a fit, a posterior, a comparison of links or a treatment effect
    path : str, path, or a file open for writing bytes
        A file of that name is replaced in one step, or on any failure is left as it was.
    rows : bool
        Include the rows that were fitted, which residuals, profiles, refits and other covariances
        need. Predictions, the summary, Wald tests and effects on supplied data do not.
    columns : str or list of str, optional
        With `rows`: further columns of the data to keep, such as one to cluster by later.
    """
    fits = fits_in(fit)
    if not isinstance(rows, bool | np.bool_):
        raise TypeError(f"rows must be True or False, not {rows!r:.60}.")
    others = [] if columns is None else [columns] if isinstance(columns, str) else list(columns)
    if others and not (rows and fits and design_of(fits[0]).spec.formula is not None):
        raise TypeError("columns= goes with rows=True, for a fit to a formula and its data.")
    if not all(isinstance(name, str) for name in others):
        raise TypeError("columns must be the names of columns of the data.")
    if not hasattr(path, "write"):
        path = os.fspath(path)

    header = {"format": FORMAT, "version": VERSION, "written_by": f"ogive {ogive.__version__}"}
    arrays: dict[str, NDArray[Any]] = {}
    with Progress("Saving"):
        document = flatten(header | write_result(fit, others if rows else None), arrays)
        _read_back(fits, Field(document, arrays.__getitem__))
        if isinstance(path, str | bytes):
            _replace(os.fsdecode(path), lambda file: write_archive(file, document, arrays))
        else:
            write_archive(path, document, arrays)  # type: ignore[arg-type]


def _read_back(fits: list[Any], document: Field) -> None:
    """What cannot be read must not take the place of a file that can."""
    designs = [part for fit in fits for part in (design_of(fit), *design_of(fit).sides.values())]
    functions = {k: f for part in designs for k, f in getattr(part.spec, "functions", {}).items()}
    links = [link for link in map(link_of, fits) if not is_built_in(link)]
    try:
        read_result(document, functions, links)
    except NotGivenError:
        pass  # A pickle left a function behind, which whoever loads the file will supply.
    except DamagedError as error:
        raise DataError(
            f"This result cannot be saved, since {error}. Nothing was written."
        ) from None


def _replace(path: str, write: Callable[[IO[bytes]], None]) -> None:
    """Write beside the target, then rename. A symbolic link and the old permissions remain."""
    target, mode = os.path.realpath(path), None
    with contextlib.suppress(FileNotFoundError):
        mode = os.stat(target).st_mode
    if path.endswith(("/", os.sep)) or (mode is not None and not stat.S_ISREG(mode)):
        raise OSError(f"{path!r} is a folder or a device. Give the name of a file.")
    folder = os.path.dirname(target)
    draft = os.path.join(folder, f".ogive-{secrets.token_hex(8)}.tmp")
    permissions = 0o666 if mode is None else stat.S_IMODE(mode)
    try:
        with open(
            draft, "xb", opener=lambda name, flags: os.open(name, flags, permissions)
        ) as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        if mode is not None:
            os.chmod(draft, permissions)
        os.replace(draft, target)
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.unlink(draft)
        if isinstance(error, OSError) and error.filename == draft:
            raise type(error)(error.errno, error.strerror, path) from None
        raise
    # The rename survives a power cut only once the folder is flushed, where that can be done.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
