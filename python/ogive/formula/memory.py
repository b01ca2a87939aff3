"""Refusing a matrix that cannot fit, before it is allocated."""

from __future__ import annotations

import contextlib
import math
import os
import sys
from pathlib import Path

from ogive.errors import DataError

#: The p x p matrices that a fit holds at once, which in a wide one are most of its memory.
SQUARES_IN_A_FIT = 8
#: The most columns of a design that has fewer rows. Its rank takes time as their cube.
_WIDEST_BEYOND_ROWS = 10_000
_ALWAYS_FITS = 1 << 26  # bytes; below this, asking the system costs more than the matrix
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> float:
    """The bytes that this process can hope to get: the least of the limits that can be read."""
    limits = [float(sys.maxsize)]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, IndexError, ValueError):
        report = Path("/proc/meminfo").read_text()
        limits.append(1024 * int(report.split("MemAvailable:")[1].split()[0]))
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def fits_in_memory(cells: int) -> bool:
    """Whether so many float64 values can be allocated."""
    return 8 * cells <= _ALWAYS_FITS or 8 * cells <= available_memory()


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size < 1e18 else f"10^{math.log10(size) - 9:.0f} GB"


def too_large_error(what: str, cells: int, remedy: str) -> DataError:
    """The error for `what`, which needs `cells` values."""
    return DataError(
        f"{what} is too large for memory: it needs {_gigabytes(8 * cells)}, and "
        f"{_gigabytes(available_memory())} are available. {remedy}"
    )


def check_not_too_wide(rows: int, columns: int, remedy: str) -> None:
    """Refuse what would take many minutes and most of the memory, to alias nearly every column."""
    if columns > max(rows, _WIDEST_BEYOND_ROWS):
        raise DataError(
            f"A fit of {columns:,} coefficients to {rows:,} rows is too large: it needs "
            f"{_gigabytes(8 * SQUARES_IN_A_FIT * columns**2)} of memory, and the rows determine no "
            f"more than {rows:,} of them. {remedy}"
        )
