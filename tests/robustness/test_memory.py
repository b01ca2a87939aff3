"""Repeated fits leave nothing behind."""

import gc
import json
import subprocess
import sys
import weakref

import numpy as np
import pytest

from tests.robustness.models import MODELS, SHORT_CHAINS, arrays
from tests.shared_files import ROOT


def is_leaking(gains):
    """A heap settles in a few jumps, but a leak is steady: malloc's least block is 32 bytes."""
    return np.median(gains) > 24 * 1000 or sum(gains) > 1 << 20


def test_ten_thousand_fits_do_not_grow_resident_memory_where_a_small_leak_does():
    command = [sys.executable, "-W", "error", "-m", "tests.robustness.repeat"]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    gains = json.loads(run.stdout)
    assert not is_leaking(gains["sound"]), gains
    assert is_leaking(gains["leaking"]), gains


@pytest.mark.filterwarnings(SHORT_CHAINS)
def test_no_model_keeps_the_users_arrays_after_its_result_is_gone():
    held = {}
    for name, run in MODELS.items():
        given = {key: np.array(values) for key, values in arrays().items()}
        run(given)
        held |= {(name, key): weakref.ref(values) for key, values in given.items()}
    del given
    gc.collect()
    assert [place for place, reference in held.items() if reference() is not None] == []
