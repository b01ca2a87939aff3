"""The `r` fixture: a live R, described in `session.py`."""

import pytest

import tests.conftest  # noqa: F401  (the Hypothesis profile, when only this folder is run)
from r_compat.session import RSession


@pytest.fixture(scope="session")
def r():
    return RSession()
