"""Writing is atomic, and a file that cannot be read says why."""

import errno
import gzip
import io
import json
import os
import pickle
import stat
import struct
import zipfile

import numpy as np
import pytest
from scipy import stats

import ogive as og
from tests.storage.archives import npy, pack, unpack
from tests.storage.cases import DATA, NEW, OWN_LINK, bend, fitted, from_bytes, to_bytes


def test_a_file_is_json_and_arrays_that_other_programs_read(tmp_path):
    fit, path = fitted("gosset"), tmp_path / "model.ogive"
    og.save(fit, path)
    with np.load(path, allow_pickle=False) as archive:
        document = json.loads(archive["model.json"], parse_constant=pytest.fail)
        root = archive[document["model"]["covariance"]["root"]["array"]]
    assert (document["format"], document["version"]) == ("ogive-model", 1)
    assert document["model"]["parameters"]["values"] == [*fit.coef, fit.link.nu]
    np.testing.assert_allclose((root @ root.T)[:3, :3], fit.vcov.iloc[:3, :3])
    assert og.load(str(path)).coef.equals(fit.coef)
    assert os.listdir(tmp_path) == ["model.ogive"]


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
@pytest.mark.parametrize("step", ["numpy.save", "os.fsync", "os.replace"])
def test_a_failure_leaves_the_old_file(tmp_path, monkeypatch, step, failure):
    def fail(*_, **__):
        raise failure

    path = tmp_path / "model.ogive"
    og.save(fitted("logit"), path)
    monkeypatch.setattr(step, fail)
    with pytest.raises(type(failure)):
        og.save(fitted("firth"), path)
    assert path.read_bytes() == (monkeypatch.undo() or to_bytes(fitted("logit")))
    assert os.listdir(tmp_path) == ["model.ogive"]


def test_replacing_keeps_the_link_and_the_permissions(tmp_path):
    target, link = tmp_path / "v1.ogive", tmp_path / "current.ogive"
    target.write_bytes(b"old")
    target.chmod(0o640)
    link.symlink_to(target)
    og.save(fitted("logit"), link)
    assert link.is_symlink()
    assert stat.S_IMODE(target.stat().st_mode) == 0o640
    assert og.load(target).formula == fitted("logit").formula


def test_bad_arguments(tmp_path):
    fit, path = fitted("logit"), tmp_path / "model.ogive"
    with pytest.raises(FileNotFoundError, match=r"nowhere.model"):
        og.save(fit, tmp_path / "nowhere" / "model")
    with pytest.raises(OSError, match="is a folder"):
        og.save(fit, tmp_path)
    with pytest.raises(TypeError, match="model comes first"):
        og.save(path, fit)
    with pytest.raises(TypeError, match="rows must be True or False"):
        og.save(fit, path, rows=["firm"])
    with pytest.raises(TypeError, match="goes with rows=True"):
        og.save(fit, path, columns="firm")
    with pytest.raises(og.DataError, match="Did you mean 'firm'"):
        og.save(fit, path, rows=True, columns="frim")
    with pytest.raises(TypeError, match=r"io\.BytesIO"):
        og.load(to_bytes(fit))
    with pytest.raises(TypeError, match="link object"):
        og.load(path, links="logit")
    assert not os.listdir(tmp_path)


def test_a_file_that_was_not_rewound_is_not_called_damaged():
    og.load(file := io.BytesIO(to_bytes(fitted("logit"))))
    with pytest.raises(og.DataError, match="rewind"):
        og.load(file)


def test_arrays_that_have_changed_are_not_saved():
    X = np.column_stack([np.ones(len(DATA)), DATA.z])
    fit = og.glm(X=X, y=DATA.y)
    X[:, 1] *= 2
    with pytest.raises(og.DataError, match="changed since the fit"):
        to_bytes(fit, rows=True)


def test_the_users_code_is_given_again():
    content, functions = to_bytes(fitted("own_code")), {"bend": bend}
    with pytest.raises(og.DataError, match=r"your own 'bend'.*functions=\{'bend'"):
        og.load(io.BytesIO(content), links=OWN_LINK)
    with pytest.raises(og.DataError, match=r"your own link, 'wide cauchy'.*links="):
        og.load(io.BytesIO(content), functions=functions)
    impostor, twin = (og.links.Custom(stats.cauchy(scale=s), name="wide cauchy") for s in (2.01, 2))
    with pytest.raises(og.DataError, match="no link in links= is the same curve"):
        og.load(io.BytesIO(content), functions=functions, links=impostor)
    loaded = og.load(io.BytesIO(content), functions={"bend": pytest.fail}, links=[impostor, twin])
    assert loaded.link is twin


def edited(change, name="logit"):
    document, entries = unpack(to_bytes(fitted(name)))
    change(document, entries)
    return pack(document, entries)


def with_root(content):
    return edited(lambda _, entries: entries.update({"model.covariance.root.npy": content}))


def with_declared_size(size):
    """The archive's directory claims this size for the last entry."""
    content = bytearray(to_bytes(fitted("logit")))
    struct.pack_into("<II", content, content.rindex(b"PK\x01\x02") + 20, size, size)
    return bytes(content)


def flipped():
    content = bytearray(to_bytes(fitted("logit")))
    content[content.index(b"\x93NUMPY") + 200] ^= 1
    return bytes(content)


def deflated():
    document, entries = unpack(to_bytes(fitted("logit")))
    return pack(document, entries | {"padding": bytes(2_000_000)}, zipfile.ZIP_DEFLATED)


def other_archive():
    np.savez(file := io.BytesIO(), coef=np.ones(3))
    return file.getvalue()


def header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return file.getvalue()


UNREADABLE = {
    "not a model.*It is empty": lambda: b"",
    "not a model that og.save wrote.$": lambda: b"x,y\n1,2\n",
    "looks like a pickle": lambda: pickle.dumps(fitted("logit")),
    "Unpack it first": lambda: gzip.compress(to_bytes(fitted("logit"))),
    "git lfs pull": lambda: b"version https://git-lfs.github.com/spec/v1\n",
    "without a model.json": other_archive,
    "some other program's": lambda: pack({"format": "layers-model"}, {}),
    "damaged: it is truncated": lambda: to_bytes(fitted("logit"))[:-30],
    "damaged.*copying it as text": lambda: to_bytes(fitted("logit")).replace(b"\n", b"\r\n"),
    "bytes of 'model.covariance.root.npy' have been changed": flipped,
    "format 2, written by 'ogive 9'.*up to format 1: upgrade": lambda: edited(
        lambda document, _: document.update(version=2, written_by="ogive 9", model=None)
    ),
    "model.kind is 'os.system', but this release knows only": lambda: edited(
        lambda document, _: document["model"].update(kind="os.system")
    ),
    "does not follow from the working coefficients": lambda: edited(
        lambda document, _: document["model"]["working"]["coefficients"].reverse()
    ),
    "shape has a value that nu cannot take": lambda: edited(
        lambda document, _: document["model"]["working"].update(shape=["NaN"]), "gosset"
    ),
    r"learned lacks what ns\(z, 2\) needs": lambda: edited(
        lambda document, _: document["design"]["main"]["learned"].pop(1), "transforms"
    ),
    "is used twice": lambda: edited(
        lambda document, _: document["model"]["covariance"].update(
            root=document["model"]["information"]
        )
    ),
    "compressed or encrypted": deflated,
    "declares 4,000,000,000 bytes": lambda: with_declared_size(4 * 10**9),
    r"declares the shape \[1000000, 1000000\]": lambda: with_root(header((10**6, 10**6))),
    r"declares the shape \[0, 1000000000000\]": lambda: with_root(header((0, 10**12))),
    "not an array of 64-bit numbers": lambda: with_root(npy(np.array([print], dtype=object))),
    "not valid JSON": lambda: pack(b"[" * 100_000, {}),
}


@pytest.mark.parametrize("message", UNREADABLE)
def test_an_unreadable_file_says_why(message):
    with pytest.raises(og.DataError, match=message):
        from_bytes(UNREADABLE[message]())


def test_a_file_too_large_for_memory(monkeypatch):
    content = to_bytes(fitted("logit"), rows=True)
    monkeypatch.setattr("ogive.formula.memory._ALWAYS_FITS", 0)
    monkeypatch.setattr("ogive.formula.memory.available_memory", lambda: 10_000)
    with pytest.raises(og.DataError, match=r"^The saved model is too large for memory"):
        from_bytes(content)


def test_fields_that_a_later_release_adds_are_passed_over():
    def extend(document, entries):
        document["model"]["calibration"] = {"array": "later.npy"}
        entries["later.npy"] = npy(np.ones(2, dtype=np.float32))

    np.testing.assert_array_equal(
        from_bytes(edited(extend)).predict(NEW), fitted("logit").predict(NEW)
    )
