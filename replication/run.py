"""Seeded simulations in worker processes, and the cache of their raw results."""

from __future__ import annotations

import multiprocessing
import pickle
import time
import warnings
import zlib
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

import ogive as og

ROOT = Path(__file__).resolve().parents[1]
#: The share of the replications in a quick run.
QUICK = 0.004

Floats: TypeAlias = NDArray[np.float64]
#: What one replication found, by name.
Record: TypeAlias = Mapping[str, Any]
#: The same for all the replications of a design, which are the first axis.
Records: TypeAlias = dict[str, Floats]
Design = TypeVar("Design", bound=Hashable)

_VERDICTS = (
    og.BoundaryWarning,
    og.ConvergenceWarning,
    og.IdentificationWarning,
    og.SeparationWarning,
)


@contextmanager
def expecting_hard_fits() -> Iterator[None]:
    """Silence the verdicts on single fits, which the page counts or describes instead."""
    with warnings.catch_warnings():
        for category in _VERDICTS:
            warnings.simplefilter("ignore", category)
        yield


class Run:
    """Runs `share` of the replications, and keeps the results in the folder `cache`."""

    def __init__(self, share: float, workers: int, cache: Path | None, *, reuse: bool = False):
        self.share, self._cache, self._reuse = share, cache, reuse
        #: The processor time of the workers, and of the runs that filled the cache.
        self.seconds_elsewhere = 0.0
        context = multiprocessing.get_context("spawn")
        self._pool = ProcessPoolExecutor(workers, context) if workers > 1 else None

    def __enter__(self) -> Run:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def scaled(self, count: int, least: int = 2) -> int:
        """This run's part of a number of replications or draws."""
        return max(round(self.share * count), least)

    def simulate(
        self,
        name: str,
        replicate: Callable[[Design, np.random.Generator], Record],
        counts: Mapping[Design, int],
    ) -> dict[Design, Records]:
        """Call `replicate` so many times for each design, each time with a stream of its own."""
        path = None if self._cache is None else self._cache / f"{name}.pickle"
        done: dict[tuple[Design, int], tuple[Records, float]] = {}
        if self._reuse and path is not None and path.exists():
            done = pickle.loads(path.read_bytes())
        self.seconds_elsewhere += sum(done[job][1] for job in counts.items() if job in done)

        jobs = [job for job in counts.items() if job not in done]
        tasks = [(design, k) for design, count in jobs for k in range(count)]
        outcomes = self._outcomes(name, replicate, tasks)
        for design, count in jobs:
            rows, times = zip(*islice(outcomes, count), strict=True)
            records = {key: np.array([row[key] for row in rows], dtype=float) for key in rows[0]}
            done[design, count] = records, sum(times)
            self.seconds_elsewhere += sum(times) if self._pool else 0
            if path is not None:  # After each design, so that an interrupted run can resume.
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(pickle.dumps(done))
        return {design: done[design, count][0] for design, count in counts.items()}

    def once(
        self,
        name: str,
        compute: Callable[[Design, np.random.Generator], Record],
        designs: Sequence[Design],
    ) -> dict[Design, Records]:
        """`simulate` with one replication of each design, and so without that axis."""
        results = self.simulate(name, compute, dict.fromkeys(designs, 1))
        return {design: {k: v[0] for k, v in found.items()} for design, found in results.items()}

    def _outcomes(
        self, name: str, replicate: Callable[..., Record], tasks: Sequence[tuple[Hashable, int]]
    ) -> Iterator[tuple[Record, float]]:
        work, chunk = partial(_timed, name, replicate), len(tasks) // 500 + 1
        found = self._pool.map(work, tasks, chunksize=chunk) if self._pool else map(work, tasks)
        yield from tqdm(found, name, len(tasks), leave=False, disable=None)


def _timed(
    name: str, replicate: Callable[..., Record], task: tuple[Hashable, int]
) -> tuple[Record, float]:
    (design, index), start = task, time.process_time()
    # The stream depends on the task alone, not on the worker or on the other tasks.
    random = np.random.default_rng([zlib.crc32(f"{name} {design}".encode()), index])
    with expecting_hard_fits():
        record = replicate(design, random)
    return record, time.process_time() - start
