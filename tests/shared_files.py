"""Reference data for the tests: `../shared` beside the checkout, and the inputs in `cases/`."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
CASES = ROOT / "tests" / "cases"


def unavailable(reason):
    """Skip the test for want of something, or fail it in CI, where nothing may be missing."""
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def shared_path(relative):
    """The path of a file under `../shared`."""
    path = SHARED / relative
    if not path.exists():
        unavailable(f"the reference file ../shared/{relative} is not beside this checkout")
    return path


def shared_csv(name):
    """The data set `../shared/data/<name>.csv`."""
    return _read_csv(shared_path(f"data/{name}.csv"))


def case(name):
    """The input frame of a case in `cases/cases.json`, and R's values for it (None is NA)."""
    entries = json.loads((CASES / "cases.json").read_text(encoding="utf-8"))
    entry = {entry["name"]: entry for entry in entries}[name]
    return _read_csv(CASES / entry["csv"]), entry["expected"]


def _read_csv(path):
    return pd.read_csv(path, keep_default_na=False, na_values=[""])
