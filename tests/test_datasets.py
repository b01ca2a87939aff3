import numpy as np
import pandas as pd
import pytest

from ogive import datasets
from tests.shared_files import shared_csv


@pytest.mark.parametrize("name", ["beetles", "vaso", "mroz"])
def test_equals_the_reference_copy(name):
    pd.testing.assert_frame_equal(getattr(datasets, name)(), shared_csv(name), check_exact=True)


def test_nsw_psid_is_the_dehejia_wahba_sample():
    def in_order(frame):
        return frame.sort_values(list(frame.columns), ignore_index=True)

    reference = shared_csv("nsw_psid").query("dw == 1").drop(columns=["dw", "st"])
    # The reference holds earnings in single precision, whose spacing is 2^-6 at the largest.
    pd.testing.assert_frame_equal(
        in_order(datasets.nsw_psid()), in_order(reference), rtol=0, atol=2**-6
    )


@pytest.mark.parametrize("name", datasets.__all__)
def test_each_call_returns_a_new_complete_frame(name):
    load = getattr(datasets, name)
    first = load()
    first.iloc[0, -1] = np.nan
    second = load()
    assert second.notna().all(axis=None)
    assert f"{len(second):,} rows" in load.__doc__
    assert all(f"``{column}``" in load.__doc__ for column in second.columns)
