"""Prints the bytes that resident memory gains in each 1,000 fits, with and without a leak.

It runs in a new process, since a leak could hide in the heap that other tests have freed.
"""

import contextlib
import ctypes
import gc
import json

import numpy as np
import psutil

import ogive as og
from tests.robustness.models import arrays

A = arrays(40)
X, Y, GRADE = A["X"][:, :2].copy(), A["binary"], A["grade"]
DATA = {"y": Y, "x": X[:, 1], "g": np.arange(40) % 2 == 0}


def refused():
    with contextlib.suppress(og.DataError):
        og.glm(X=X * 1e200, y=Y)


OTHERS = [
    lambda: og.glm("y ~ x + g", DATA, link="probit").predict({"x": 1.0, "g": True}),
    lambda: og.glm(X=X, y=Y, link=og.links.Gosset(nu=3)).se,
    lambda: og.glm(X=X, y=Y, method="firth"),
    lambda: og.lm(X=X, y=A["real"]),
    lambda: og.ordinal(X=X[:, 1:], y=GRADE),
    lambda: og.multinomial(X=X, y=GRADE),
    lambda: og.clogit(X=X[:, 1:], y=Y, strata=A["group"]),
    refused,
]


def fit(count):
    """A logit on new arrays, which a reference left behind would keep; one in 20 is another."""
    return og.glm(X=X.copy(), y=Y.copy()) if count % 20 else OTHERS[count // 20 % len(OTHERS)]()


def leak(size):
    """Loses some bytes, out of Python's sight, as the core might."""
    ctypes.memset(LIBC.malloc(size), 1, size)


def resident():
    return psutil.Process().memory_info().rss


def growth(work, times):
    gc.collect()
    before = resident()
    for count in range(times):
        work(count)
    gc.collect()
    return resident() - before


def use_up_the_free_heap():
    """Imports leave freed memory resident, and a leak would fill that before it showed."""
    goal = resident() + (1 << 20)
    while resident() < goal:
        for _ in range(256):
            leak(64)


if __name__ == "__main__":
    LIBC = ctypes.CDLL(None)
    LIBC.malloc.restype = ctypes.c_void_p
    growth(fit, 160)  # imports and caches
    use_up_the_free_heap()
    sound = [growth(fit, 1000) for _ in range(10)]
    leaking = [growth(lambda count: (fit(count), leak(64)), 1000) for _ in range(3)]
    print(json.dumps({"sound": sound, "leaking": leaking}))
