"""Files that the first release wrote still open. If one fails, mend the loader, never the file."""

import json

import numpy as np
import pytest

import ogive as og
from ogive.storage.kinds import _KINDS
from tests.storage.archives import places, unpack
from tests.storage.cases import CASES, OWN_CODE, saved
from tests.storage.frozen import FOLDER, WITH_ROWS, figures

FILES = sorted(FOLDER.glob("*.ogive"))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_an_old_file_gives_its_figures(path):
    name, _, rows = path.stem.partition(".")
    found = figures(og.load(path, **OWN_CODE), name, bool(rows))
    expected = json.loads(path.with_suffix(".json").read_text())
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        # A refit ends wherever its search does, and an effect's error has a numerical derivative.
        tolerance = {"refit": 1e-5, "effects": 1e-7}.get(key, 1e-9)
        np.testing.assert_allclose(found[key], values, rtol=tolerance, atol=1e-12, err_msg=key)


def test_every_kind_has_a_file_with_and_without_rows():
    kinds = {*_KINDS, "link_comparison", "treatment_effect"}
    assert {(unpack(p.read_bytes())[0]["model"]["kind"], ".rows" in p.name) for p in FILES} == {
        (kind, rows) for kind in kinds for rows in (False, True)
    }


def test_every_result_of_the_library_has_a_kind():
    def leaves(base):
        found = [kind for kind in base.__subclasses__() if kind.__module__.startswith("ogive.")]
        return {leaf for kind in found for leaf in leaves(kind)} or {base}

    for name in (*og.__all__, "r"):
        getattr(og, name)
    known = tuple(kind.result for kind in _KINDS.values())
    assert [leaf for leaf in leaves(og.Result) if not issubclass(leaf, known)] == []


def field_names(content):
    return {key for _, key in places(unpack(content)[0]) if isinstance(key, str)}


def test_what_is_written_is_still_format_1():
    """Any new field must be optional, and needs a file here and a line in the manual."""
    written = [saved(name, name in WITH_ROWS) for name in CASES]
    frozen = set().union(*(field_names(path.read_bytes()) for path in FILES))
    assert set().union(*map(field_names, written)) <= frozen
