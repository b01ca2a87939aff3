"""Starting R, and the remedy when it will not start."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import warnings
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

_GET_R = (
    "Install R (on Debian: sudo apt-get install r-base-dev; elsewhere see "
    "https://cloud.r-project.org), and put it on the PATH or set R_HOME"
)


def start_r() -> Any:
    """``rpy2.rinterface``, with R running. Raises an ImportError that gives the fix."""
    home = os.environ.get("R_HOME")
    # An R that cannot find its base package ends the process, so this cannot wait for a failure.
    if home and not (Path(home) / "library" / "base").is_dir():
        raise ImportError(
            f"R_HOME is {home!r}, but R is not installed there. Unset it, or set it to what "
            "`R RHOME` prints."
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            interface = import_module("rpy2.rinterface")
            interface.initr()
    except Exception as error:  # rpy2 raises a different class for each way to lack R
        raise ImportError(remedy(_r_version(home), _rpy2_version(), error)) from error
    return interface


def remedy(r_version: tuple[int, int] | None, rpy2_version: str | None, error: Exception) -> str:
    """What to do about a failed start, given the versions that are installed."""
    if r_version is None:
        then = "" if rpy2_version else ". Then: pip install rpy2"
        return f"ogive.r needs R, which was not found. {_GET_R}{then}."
    # rpy2 3.6 calls R_getVar, which came with R 4.5.
    suitable = '"rpy2>=3.6"' if r_version >= (4, 5) else '"rpy2==3.5.17"'
    name = "R {}.{}".format(*r_version)
    if rpy2_version is None:
        return f"ogive.r needs rpy2. For your {name}: pip install {suitable}"
    return (
        f"rpy2 {rpy2_version} cannot start {name} ({type(error).__name__}: {error}). Build the "
        f"version that suits it: pip install --force-reinstall --no-cache-dir {suitable}"
    )


def _rpy2_version() -> str | None:
    try:
        return metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        return None


def _r_version(home: str | None) -> tuple[int, int] | None:
    program = shutil.which("R", path=str(Path(home) / "bin") if home else None)
    if program is None:
        return None
    try:
        run = subprocess.run([program, "--version"], capture_output=True, text=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return None
    found = re.search(r"R version (\d+)\.(\d+)", run.stdout + run.stderr)
    return (int(found[1]), int(found[2])) if found else None
