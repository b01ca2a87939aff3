"""However an array lies in memory, every model reads the same values and changes none."""

import functools

import numpy as np
import pytest

from tests.robustness.models import MODELS, SHORT_CHAINS, arrays

pytestmark = pytest.mark.filterwarnings(SHORT_CHAINS)


def read_only(values, path):
    values.flags.writeable = False
    return values


def strided(values, path):
    """Between values that would wreck a fit, and backwards along every axis."""
    filler = np.nan if values.dtype.kind == "f" else -99
    whole = np.full([3 * length for length in values.shape], filler, dtype=values.dtype)
    view = whole[(slice(None, None, -3),) * values.ndim]
    view[...] = values
    return view


def byte_swapped(values, path):
    return values.astype(values.dtype.newbyteorder())


def unaligned(values, path):
    """A field of packed records, whose address and strides are no multiples of eight."""
    records = np.zeros(values.shape, [("flag", "u1"), ("value", values.dtype)])
    records["value"] = values
    return records["value"]


def memory_mapped(values, path):
    """A write to this would kill the process, whatever numpy's flags say."""
    np.save(path, np.asfortranarray(values))
    return np.load(path, mmap_mode="r")


@functools.cache
def expected(name):
    return MODELS[name](arrays())


@pytest.mark.parametrize("layout", [read_only, strided, byte_swapped, unaligned, memory_mapped])
@pytest.mark.parametrize("name", MODELS)
def test_the_layout_changes_nothing(name, layout, tmp_path):
    given = {key: layout(values, tmp_path / f"{key}.npy") for key, values in arrays().items()}
    # The layout may change the order of a sum, and nothing else.
    np.testing.assert_allclose(MODELS[name](given), expected(name), rtol=1e-9, atol=1e-11)
    np.testing.assert_equal(given, arrays())
