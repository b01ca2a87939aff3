"""A progress bar for work that turns out to be long, on a terminal or in a notebook."""

from __future__ import annotations

import sys
import threading
import time
from typing import Any

_DELAY_SECONDS = 1.5
_current = threading.local()


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())


class Progress:
    """Marks a piece of work. Only the outermost on a thread is shown, and only once it is slow.

    Without a `total` the bar shows the elapsed time, which the core's heartbeat keeps moving.
    """

    __slots__ = ("_bar", "_done", "_label", "_start", "_total")

    def __init__(self, label: str, total: int | None = None) -> None:
        self._label, self._total, self._done = label, total, 0
        self._bar: Any = None
        self._start = time.monotonic()

    def __enter__(self) -> Progress:
        if getattr(_current, "work", None) is None:
            _current.work = self
        return self

    def __exit__(self, *exception: object) -> None:
        if getattr(_current, "work", None) is self:
            _current.work = None
        if self._bar is not None:
            self._bar.close()

    def advance(self, steps: int = 1) -> None:
        """Count finished steps."""
        self._done += steps
        tick()

    def _show(self) -> None:
        if self._bar is None:
            elapsed = time.monotonic() - self._start
            if elapsed < _DELAY_SECONDS or not _is_watched():
                return
            from tqdm import tqdm

            layout = "{desc}: {elapsed}" if self._total is None else None
            self._bar = tqdm(desc=self._label, total=self._total, leave=False, bar_format=layout)
            self._bar.start_t -= elapsed
        self._bar.n = self._done
        self._bar.refresh()


def tick() -> None:
    """Redraw this thread's bar. The core calls this about twenty times a second."""
    work = getattr(_current, "work", None)
    if work is not None:
        work._show()
