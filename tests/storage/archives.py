"""Taking a saved file apart and putting it together again, with the standard library alone."""

import io
import json
import zipfile

import numpy as np


def unpack(content):
    """The document, and the bytes of each other entry."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    return json.loads(entries.pop("model.json")), entries


def pack(document, entries, compression=zipfile.ZIP_STORED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", compression) as archive:
        archive.writestr(
            "model.json", document if type(document) is bytes else json.dumps(document)
        )
        for name, content in entries.items():
            archive.writestr(name, content)
    return file.getvalue()


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def places(value):
    """Every container in a document, with each of its keys."""
    for key in range(len(value)) if isinstance(value, list) else value:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])
