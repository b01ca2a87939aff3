"""Tunes each peer to the accuracy asked for, times everyone in turn, and prints the table."""

import functools
import importlib.metadata
import json
import math
import os
import platform
import re
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl
from scipy import sparse

from r_compat.session import RSession

ACCURACY = 1e-8
# Loosest first. Some peers bound the absolute change in deviance, for which 1e3 can be enough.
TOLERANCES = tuple(10.0**power for power in range(3, -15, -1))
# BLAS workers spin for a while after a call, and would take cores from the next contestant.
PAUSE_SECONDS = 0.3
TURN_SECONDS = 0.25
BUDGET_SECONDS = 4.0
HOPELESS, CLOSE = 3.0, 2.0
ROUNDS = 5
VERSIONS = ("ogive", "numpy", "pandas", "statsmodels", "glum", "scikit-learn", "rustystats")

# Linux carries a parent's peak over to its child in getrusage, so there the child asks /proc.
PROBE_PREAMBLE = r"""
import json, pathlib, re, resource, sys

def resident(field="VmHWM"):
    status = pathlib.Path("/proc/self/status")
    if status.exists():
        return 1024 * int(re.search(field + r":\s*(\d+)", status.read_text())[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

def report(value):
    print(json.dumps(value))
"""

# One whole call: its seconds and its estimates.
Run = Callable[[], tuple[float, np.ndarray]]


class Unavailable(Exception):
    """A peer cannot be run on this machine."""


@dataclass(frozen=True)
class Options:
    quick: bool

    def rows(self, full: int) -> int:
        return min(full, max(full // 50, 2_000)) if self.quick else full


@dataclass(frozen=True)
class Peer:
    """`prepare(layout, tolerance)` does, untimed, whatever precedes the call.

    A peer that is not `tuned` runs at its defaults, and counts whatever its accuracy. One that is
    not `ranked` is timed for reference only. One that is not `searched`, being slow and
    unable to reach the accuracy, is timed once at a middling tolerance.
    """

    name: str
    prepare: Callable[[str, float | None], Run]
    layouts: Sequence[str] = ("",)
    tuned: bool = True
    ranked: bool = True
    searched: bool = True


@dataclass(frozen=True)
class Outcome:
    """One line of the table, and the evidence that is printed under it."""

    work: str
    ours: str
    against: str
    result: str
    target: str
    met: bool | None
    accurate: bool = True
    details: Sequence[Sequence[str]] = ()
    #: How far our time is from what the machine allows.
    limit: str = ""
    headings: Sequence[str] = ("Library", "Time", "Error", "Settings")


@dataclass
class Entry:
    """A contestant at its settings, and what has been measured of it."""

    name: str
    run: Run
    settings: str = ""
    exempt: bool = False
    retired: bool = False
    times: list[float] = field(default_factory=list)
    error: float = 0.0

    @property
    def seconds(self) -> float:
        return min(self.times)

    @property
    def counts(self) -> bool:
        return self.exempt or self.error <= ACCURACY

    def measure(self, optimum: np.ndarray | None) -> "Entry":
        seconds, estimates = self.run()
        self.times.append(seconds)
        if optimum is not None:
            errors = np.abs(estimates - optimum) / np.maximum(1, np.abs(optimum))
            self.error = max(self.error, np.nan_to_num(errors, nan=np.inf).max())
        return self


def timed(call: Callable[[], object]) -> Run:
    def run() -> tuple[float, np.ndarray]:
        start = time.perf_counter()
        estimates = call()
        return time.perf_counter() - start, np.asarray(estimates, dtype=float).ravel()

    return run


@functools.cache
def r_session() -> RSession:
    try:
        return RSession()
    except (pytest.skip.Exception, pytest.fail.Exception) as reason:
        raise Unavailable(str(reason)) from None


def timed_in_r(code: str, **objects: object) -> Run:
    """Time `code` by R's own clock, so that passing the data is not charged to R."""
    r = r_session()
    held = r("environment()", **objects)

    def run() -> tuple[float, np.ndarray]:
        seconds, estimates = r(
            """call <- parse(text = code)
            start <- Sys.time()
            estimates <- eval(call, held)
            list(as.double(Sys.time() - start, units = "secs"), estimates)""",
            code=code,
            held=held,
        )
        return seconds, np.atleast_1d(estimates)

    return run


def tune(peer: Peer, optimum: np.ndarray, to_beat: float) -> list[Entry]:
    """The peer in each layout at the loosest tolerance that is accurate, or else at its closest.

    A peer that takes `HOPELESS` times `to_beat` at a middling tolerance is not tuned further. One
    that is within `CLOSE` times it also runs with BLAS on one thread, which is often quicker.
    """
    if not peer.tuned:
        return [Entry(peer.name, peer.prepare(peer.layouts[0], None), "defaults", exempt=True)]

    def entry(layout: str, tolerance: float) -> Entry:
        settings = f"tolerance {tolerance:.0e}" + (f", {layout} order" if layout else "")
        return Entry(peer.name, peer.prepare(layout, tolerance), settings)

    errors, trials = {}, {}
    low, high = 0, len(TOLERANCES)
    while low < high:
        middle = (low + high) // 2
        trial = entry(peer.layouts[0], TOLERANCES[middle]).measure(optimum)
        if not peer.searched or (not errors and trial.seconds > max(HOPELESS * to_beat, 1.0)):
            trial.settings += "; timed once"
            trial.retired = True
            return [trial]
        errors[middle], trials[middle] = trial.error, trial
        low, high = (low, middle) if errors[middle] <= ACCURACY else (middle + 1, high)
    best = low if low < len(TOLERANCES) else min(errors, key=errors.__getitem__)
    entries = [trials[best], *(entry(layout, TOLERANCES[best]) for layout in peer.layouts[1:])]
    blas = threadpoolctl.ThreadpoolController().select(user_api="blas")
    threaded = any(pool["num_threads"] > 1 for pool in blas.info())
    if threaded and peer.ranked and entries[0].seconds <= CLOSE * to_beat:
        serial = blas.wrap(limits=1)
        entries += [
            Entry(e.name, serial(e.run), f"{e.settings}, one thread of BLAS") for e in entries
        ]
    return entries


def race(entries: Sequence[Entry], optimum: np.ndarray | None, options: Options) -> None:
    """Give the entries turns in rotation, so that a drift in the machine's speed hits all alike."""
    for _ in range(1 if options.quick else ROUNDS):
        for entry in entries:
            if entry.retired or sum(entry.times) > BUDGET_SECONDS:
                continue
            time.sleep(0 if options.quick else PAUSE_SECONDS)
            end = time.perf_counter() + (0 if options.quick else TURN_SECONDS)
            entry.measure(optimum)
            while time.perf_counter() < end:
                entry.measure(optimum)


def compare(
    ours: dict[str, Run],
    peers: Sequence[Peer],
    optimum: np.ndarray,
    target: float | None,
    options: Options,
    X: np.ndarray | sparse.csr_array | None = None,
) -> list[Outcome]:
    """One outcome for each of our calls, against the fastest peer that is accurate.

    Given the design matrix, each is also measured against the machine's limits on it.
    """
    mine = [Entry("ogive", run, work) for work, run in ours.items()]
    theirs, absent, to_beat = [], [], math.inf
    with warnings.catch_warnings():
        # Peers complain about the extreme tolerances that tuning tries.
        warnings.simplefilter("ignore")
        for peer in peers:
            try:
                theirs.append(tune(peer, optimum, to_beat))
                if peer.ranked and (first := theirs[-1][0]).times and first.counts:
                    to_beat = min(to_beat, first.seconds)
            except (ImportError, Unavailable) as reason:
                absent.append((peer.name, "", "", f"not run: {reason}"))
        race([*mine, *(entry for layouts in theirs for entry in layouts)], optimum, options)

    best = [min(layouts, key=lambda e: (not e.counts, e.seconds)) for layouts in theirs]
    best.sort(key=lambda entry: entry.seconds)
    floors = {} if X is None else limits(X)
    ranked = {peer.name for peer in peers if peer.ranked}
    fastest = next((entry for entry in best if entry.counts and entry.name in ranked), None)
    details = [*map(_describe, [*mine, *best]), *absent]
    return [
        Outcome(
            work=entry.settings,
            ours=format_seconds(entry.seconds),
            against=f"{fastest.name}, {format_seconds(fastest.seconds)}" if fastest else "no peer",
            result=f"{fastest.seconds / entry.seconds:.1f}x" if fastest else "",
            target=f"at least {target:g}x" if target else "",
            met=fastest.seconds >= target * entry.seconds if fastest and target else None,
            accurate=entry.counts,
            details=details if entry is mine[-1] else (),
            limit=over_limits(entry.seconds, floors),
        )
        for entry in mine
    ]


def best_seconds(call: Callable[[], object]) -> float:
    times = []
    while len(times) < 3 or sum(times) < TURN_SECONDS / 2:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def blas_seconds(multiply_adds: float) -> float:
    """At the rate of a large matrix product, on the threads that BLAS now has."""
    square = np.ones((768, 768))
    other = square.copy()
    return best_seconds(lambda: square @ other) * multiply_adds / 768**3


def read_seconds(*arrays: np.ndarray) -> float:
    """One pass over their bytes: by BLAS, on its threads, where they hold floats."""
    flats = [array.ravel(order="K") for array in arrays]
    return best_seconds(lambda: [a @ a if a.dtype.kind == "f" else a.max() for a in flats])


def limits(X: np.ndarray | sparse.csr_array) -> dict[str, float]:
    """The seconds of one bare read of X, and of the multiply-adds of one X'X.

    Of a sparse X only the stored entries count, and their products within each row.
    """
    if sparse.issparse(X):
        arrays, widths = (X.data, X.indices, X.indptr), np.diff(X.indptr).astype(float)
        products = np.sum(widths * (widths + 1) / 2)
    else:
        arrays, products = (X,), X.size * (X.shape[1] + 1) / 2
    return {"read": read_seconds(*arrays), "X'X": blas_seconds(products)}


def chain_limits(cells: int, draws: int) -> dict[str, float]:
    """The multiply-adds of a linear predictor for each draw, from a design of so many cells."""
    return {"X b for each draw": blas_seconds(cells * draws)}


def over_limits(seconds: float, floors: dict[str, float]) -> str:
    return "; ".join(
        f"{seconds / floor:,.1f} x {name} ({format_seconds(floor)})"
        for name, floor in floors.items()
    )


def probe(code: str, *arguments: object) -> list:
    """What `code` passes to `report` in a new process, where `resident()` is its peak memory."""
    command = [sys.executable, "-c", PROBE_PREAMBLE + code, *map(str, arguments)]
    return [json.loads(line) for line in subprocess.check_output(command).splitlines()]


def _describe(entry: Entry) -> tuple[str, ...]:
    note = "" if entry.error <= ACCURACY else f"; does not reach {ACCURACY:.0e}"
    return entry.name, format_seconds(entry.seconds), f"{entry.error:.1e}", entry.settings + note


def format_seconds(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-4 else (1e6, "µs")
    value = seconds * scale
    return f"{value:.{max(0, 2 - math.floor(math.log10(value)))}f} {unit}"


def print_table(outcomes: Sequence[Outcome], judged: bool) -> None:
    def verdict(outcome: Outcome) -> str:
        if not outcome.accurate:
            return "INACCURATE"
        if not judged or outcome.met is None:
            return "not judged"
        return "met" if outcome.met else "MISSED"

    _print_markdown(
        ("Work", "ogive", "Against", "Result", "Target", "Verdict", "Machine's limit"),
        [(o.work, o.ours, o.against, o.result, o.target, verdict(o), o.limit) for o in outcomes],
    )
    print("\nTimes are the best of repeated whole calls. Error is the largest distance of an")
    print("estimate from the optimum, relative where the estimate exceeds 1.")
    for outcome in outcomes:
        if outcome.details:
            print(f"\n**{outcome.work.split(';')[0]}**\n")
            _print_markdown(outcome.headings, outcome.details)


def _print_markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(cells)} |")


def describe_machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    blas = {
        f"{pool['internal_api']} {pool['version']} ({pool.get('architecture', 'default')} kernels)"
        for pool in threadpoolctl.threadpool_info()
        if pool["user_api"] == "blas"
    }
    software = [f"Python {platform.python_version()}"]
    software += [
        f"{found.name} {found.version}"
        for name in VERSIONS
        for found in importlib.metadata.distributions(name=name)
    ]
    if r_session.cache_info().currsize:
        software.append(f"R {r_session()('format(getRversion())')[0]}")
    software += sorted(blas)
    software += [
        f"{name}={value}"
        for name, value in os.environ.items()
        if name.startswith(("OGIVE_", "OMP_", "OPENBLAS_"))
    ]
    processor = model[1] if model else platform.machine()
    return f"{processor}, {cores} cores, {platform.system()}. {', '.join(software)}."
