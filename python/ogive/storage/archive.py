"""The container: an uncompressed ZIP archive of one JSON document and the arrays that it names.

Nothing is allocated on a header's word. Every size is first held against the length of the file.
"""

from __future__ import annotations

import json
import math
import re
import struct
import zipfile
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ogive.errors import DataError
from ogive.formula.memory import fits_in_memory, too_large_error
from ogive.formula.messages import quote
from ogive.storage.fields import DamagedError, Field

FORMAT = "ogive-model"
VERSION = 1

_DOCUMENT = "model.json"
_ZIP = b"PK\x03\x04"
_NPY = b"\x93NUMPY\x01\x00"
_TYPES = {"f": "<f8", "i": "<i8", "u": "<u8", "b": "|b1"}
_HEADER = re.compile(
    rb"\{'descr': '(<f8|<i8|<u8|\|b1)', 'fortran_order': (True|False), "
    rb"'shape': \(((?:\d{1,18},? ?){1,3})\),? ?\} *\n"
)
_HEAD = 64  # bytes, which reach past the name of the first entry
_CHUNK = 1 << 22  # bytes
#: Parsed, a byte of JSON can take this many cells of 8 bytes.
_CELLS_A_BYTE = 8
_ZIP_ERRORS = (zipfile.BadZipFile, EOFError, NotImplementedError, OverflowError, struct.error)
_LOOKALIKES = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "It looks like a pickle. If you trust it, read it with pickle.load, then save it again."
    ),
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): (
        "It is compressed. Unpack it first; or, if it comes from R, see og.r.from_r."
    ),
    (b'{\n "format": "ogive-model"',): "It is the document alone. Load the archive that held it.",
    (b"version https://git-lfs",): "It is a Git LFS pointer. Fetch the file with git lfs pull.",
    (b"\xef\xbb\xbfPK", b"\xff\xfeP\x00K", b"\xfe\xff\x00P\x00K"): (
        "It seems to have been copied as text, which ruins it. Copy the original as binary."
    ),
}


class ForeignError(DataError):
    """A file that `save` did not write. The message is a sentence on what it may be."""


class NewerError(DataError):
    """A file of a later format. The message names that, and the release that wrote it."""


class TooLargeError(DataError):
    """A file that this machine has no room for."""


def check_memory(cells: int) -> None:
    """Refuse a model that needs more than there is, in cells of 8 bytes."""
    if not fits_in_memory(cells):
        remedy = "Load it on a larger machine, or save it without its rows."
        raise TooLargeError(too_large_error("The saved model", cells, remedy))


def write_archive(file: IO[bytes], document: Any, arrays: Mapping[str, NDArray[Any]]) -> None:
    """No entry has a time, so the same model always gives the same bytes."""

    def entry(name: str, size: int) -> zipfile.ZipInfo:
        info = zipfile.ZipInfo(name)
        info.file_size, info.create_system, info.external_attr = size, 3, 0o100644 << 16
        return info

    text = json.dumps(document, indent=1, allow_nan=False).encode("ascii")
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(entry(_DOCUMENT, len(text)), text)
        for name, array in arrays.items():
            # A matrix keeps its order, on which the last digit of a product can depend.
            stored = array.astype(_TYPES[array.dtype.kind], copy=False)
            with archive.open(entry(name, stored.nbytes), "w") as stream:
                np.save(stream, stored, allow_pickle=False)


class Archive:
    """An open file. Each array is read when the document's field for it is."""

    def __init__(self, file: IO[bytes]) -> None:
        start = file.tell()
        head = file.read(_HEAD)
        self._size = file.seek(0, 2) - start
        if not head.startswith(_ZIP):
            hints = (hint for starts, hint in _LOOKALIKES.items() if head.startswith(starts))
            raise ForeignError(next(hints, "") if head else "It is empty.")
        try:
            self._zip = zipfile.ZipFile(file)
        except (*_ZIP_ERRORS, ValueError):
            if len(head) == _HEAD and _DOCUMENT.encode() not in head:
                raise ForeignError("") from None
            raise DamagedError(
                "it is truncated, or was changed, as by copying it as text"
            ) from None
        self._unread = {info.filename: info for info in self._zip.infolist()}
        if _DOCUMENT not in self._unread:
            raise ForeignError(f"It is a ZIP archive without a {_DOCUMENT}. Is the model inside?")

    def document(self) -> Field:
        """The document, once it is known to be of a format that this release reads."""
        info = self._take(_DOCUMENT)
        check_memory(_CELLS_A_BYTE * info.file_size)
        text = bytearray(info.file_size)
        self._read(info, 0, memoryview(text))
        try:
            root = Field(json.loads(text), self._array)
        except (RecursionError, ValueError):
            raise DamagedError(f"its {_DOCUMENT} is not valid JSON") from None
        if not isinstance(root.value, dict) or root.value.get("format") != FORMAT:
            raise ForeignError(f"Its {_DOCUMENT} is some other program's.")
        if (version := root["version"].integer(1)) > VERSION:
            writer = root.value.get("written_by")
            by = f", written by {quote(writer)}" if isinstance(writer, str) else ""
            raise NewerError(f"format {version}{by}")
        if len(self._unread) + 1 < len(self._zip.infolist()):
            raise DamagedError("two of its entries have one name")
        declared = sum(info.file_size for info in self._unread.values())
        if declared > self._size:
            for name in list(self._unread):
                self._take(name)
            raise DamagedError(f"it declares {declared:,} bytes, but has only {self._size:,}")
        check_memory(declared // 8)
        return root

    def _take(self, name: str) -> zipfile.ZipInfo:
        """An entry is read once, so that no file can fill more memory than its own length."""
        if (info := self._unread.pop(name, None)) is None:
            raise DamagedError(f"the array {quote(name)} is missing, or is used twice")
        if info.compress_type != zipfile.ZIP_STORED or info.flag_bits & 1:
            raise DamagedError(
                f"{quote(name)} is compressed or encrypted, which the format does not allow; if "
                "you packed the archive yourself, store its entries as they are (zip -0)"
            )
        if info.file_size != info.compress_size or not (
            info.header_offset >= 0 and info.file_size <= self._size
        ):
            raise DamagedError(
                f"{quote(name)} declares {info.file_size:,} bytes, which the file does not have"
            )
        return info

    def _read(self, info: zipfile.ZipInfo, skip: int, target: memoryview) -> None:
        """Fill `target`. Reading an entry to its end verifies its checksum."""
        try:
            with self._zip.open(info) as stream:
                stream.read(skip)
                for start in range(0, len(target), _CHUNK):
                    part = target[start : start + _CHUNK]
                    part[:] = stream.read(len(part))
        except (*_ZIP_ERRORS, ValueError):
            raise DamagedError(f"the bytes of {quote(info.filename)} have been changed") from None

    def _array(self, name: str) -> NDArray[Any]:
        info = self._take(name)
        head = bytearray(min(info.file_size, 1024))
        self._read(info, 0, memoryview(head))
        start = len(_NPY) + 2
        end = start + int.from_bytes(head[len(_NPY) : start], "little")
        header = _HEADER.fullmatch(head[start:end]) if head.startswith(_NPY) else None
        if header is None:
            raise DamagedError(f"{quote(name)} is not an array of 64-bit numbers or of booleans")
        dtype, shape = (
            np.dtype(header[1].decode()),
            [int(n) for n in re.findall(rb"\d+", header[3])],
        )
        size = info.file_size - end
        if math.prod(shape) * dtype.itemsize != size or max(shape) > self._size:
            raise DamagedError(f"{quote(name)} declares the shape {shape}, but has {size:,} bytes")
        raw = np.empty(size, dtype=np.uint8)
        self._read(info, end, raw.data)
        flat = raw != 0 if dtype.kind == "b" else raw.view(dtype)
        native = flat.astype(dtype.newbyteorder("="), copy=False)
        return native.reshape(shape, order="F" if header[2] == b"True" else "C")
