"""Fixed R code, run on Python objects. Nothing of the user's is ever parsed by R."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
import uuid
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ogive.r.convert import Converter
from ogive.r.startup import start_r

SCRIPTS = Path(__file__).parent / "scripts"

# A process has one R, which is not safe under threads.
_LOCK = threading.RLock()

# Names that are not ASCII need a character set that has them.
_START = """
if (Sys.getlocale("LC_CTYPE") %in% c("C", "POSIX")) {
  suppressWarnings(Sys.setlocale("LC_CTYPE", "C.UTF-8"))
}
function(isolated) new.env(parent = if (isolated) asNamespace("stats") else globalenv())
"""

# Conditions come back as values, so that R prints nothing and rpy2 raises no Python warning.
# Meanwhile text sorts by code point, as ours does. Our scripts have no loops over rows, so that
# compiling them would take far longer than running them.
_EVALUATE = """
function(code, objects, parent, compile) {
  collation <- Sys.getlocale("LC_COLLATE")
  on.exit(Sys.setlocale("LC_COLLATE", collation))
  Sys.setlocale("LC_COLLATE", "C")
  if (!compile) {
    level <- compiler::enableJIT(0)
    on.exit(compiler::enableJIT(level), add = TRUE)
  }
  warned <- character()
  outcome <- tryCatch(
    withCallingHandlers(
      list(eval(parse(text = code, encoding = "UTF-8"), list2env(objects, parent = parent)), NULL),
      warning = function(w) {
        warned <<- c(warned, conditionMessage(w))
        tryInvokeRestart("muffleWarning")
      },
      message = function(m) tryInvokeRestart("muffleMessage")
    ),
    error = function(e) list(NULL, conditionMessage(e)),
    interrupt = function(i) list(NULL, "interrupted")
  )
  c(outcome, list(warned))
}
"""


class RError(RuntimeError):
    """An error raised in R, with R's message."""


@contextlib.contextmanager
def _interruptible() -> Iterator[None]:
    """Pass Ctrl-C on to R. Left to itself it is raised within a callback of rpy2, and lost."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    library, pressed = import_module("rpy2.rinterface_lib.openrlib").rlib, threading.Event()
    flag = "UserBreak" if os.name == "nt" else "R_interrupts_pending"

    def interrupt(*_: object) -> None:
        pressed.set()
        setattr(library, flag, 1)

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed.is_set():
            setattr(library, flag, 0)
            raise KeyboardInterrupt


class Session:
    """Evaluates R code on Python objects. `warnings` holds R's warnings from the last call.

    In an `isolated` one, nothing that the user has defined or attached can mask R's functions.
    """

    def __init__(self, *, isolated: bool = True) -> None:
        with _LOCK:
            self.interface = start_r()
            self._converter = Converter(self.interface)
            self._sourced = self.interface.evalr(_START)(isolated)
            self._evaluate = self.interface.evalr(_EVALUATE)
        self._compile = not isolated
        self.warnings: list[str] = []

    def __call__(self, code: str, /, **objects: Any) -> Any:
        """The value of `code`, run in a fresh environment that holds `objects`; see `Converter`."""
        with _LOCK:
            return self._converter.from_r(self.unconverted(code, **objects))

    def unconverted(self, code: str, /, **objects: Any) -> Any:
        """The same value, left as an R object."""
        to_r, from_r = self._converter.to_r, self._converter.from_r
        with _LOCK, _interruptible():
            value, error, warned = self._evaluate(
                to_r(code), to_r(objects), self._sourced, self._compile
            )
            self.warnings, message = from_r(warned), from_r(error)
        if message is None:
            return value
        raise RError(message[0])

    def require(self, *packages: str) -> None:
        """Load packages without attaching them, or say how to install one."""
        for package in packages:
            if not self("requireNamespace(package, quietly = TRUE)", package=package):
                raise ImportError(
                    f'This needs the R package {package}. In R: install.packages("{package}"); or '
                    f"on Debian: sudo apt-get install r-cran-{package.lower()}"
                )

    def source(self, path: str | Path) -> None:
        """Make the definitions of an R file visible to later calls."""
        code = "source(file, local = into, encoding = 'UTF-8', keep.source = FALSE); NULL"
        self(code, file=str(path), into=self._sourced)


class Bridge(Session):
    """A session with the functions of ``scripts``, from which R can call back into Python."""

    def __init__(self) -> None:
        super().__init__()
        for script in sorted(SCRIPTS.glob("*.R")):
            self.source(script)
        self._token = uuid.uuid4().hex
        self.lent: dict[str, Any] = {}
        with _LOCK:
            # R's reference does not keep the Python side of the function alive.
            self._entry = self.interface.rternalize(self._answer)
            self("options(ogive.python = entry); NULL", entry=self._entry)

    def lend(self, target: object) -> str:
        """The key under which R's ``python_function`` finds a Python object, for this process."""
        key = f"{self._token}-{id(target)}"
        self.lent[key] = target
        return key

    def _answer(self, request: Any) -> Any:
        (key, method), keywords, values, per_row = self._converter.from_r(request)
        if key not in self.lent:
            return self.interface.NULL
        pairs = list(zip(keywords, map(_argument, values, np.atleast_1d(per_row)), strict=True))
        try:
            function = getattr(self.lent[key], method)
            value = function(*(v for k, v in pairs if not k), **{k: v for k, v in pairs if k})
            return self._converter.to_r({"value": value})
        except Exception as error:
            return self._converter.to_r({"error": f"{type(error).__name__}: {error}"})


def _argument(value: Any, per_row: bool) -> Any:
    """A value from R, as a formula gives it to the user's function."""
    if isinstance(value, list) or hasattr(value, "categories"):
        text = [item if isinstance(item, str) else None for item in value]
        return np.array(text, dtype=object) if per_row or len(text) != 1 else text[0]
    if per_row:
        return np.atleast_1d(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


_started = cache(Bridge)


def bridge() -> Bridge:
    """The library's own session."""
    with _LOCK:
        return _started()
