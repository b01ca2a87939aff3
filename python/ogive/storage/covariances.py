"""A covariance in factored form and, with the rows, the request that a refit would repeat."""

from __future__ import annotations

from typing import Any

import numpy as np

from ogive.inference.choices import _INFORMATIONS, _KINDS, Request
from ogive.inference.clusters import Clusters, own_units
from ogive.inference.covariance import Covariance
from ogive.inference.model import Model
from ogive.storage.fields import Field, Record
from ogive.storage.verdicts import told


def write_covariance(covariance: Covariance, rows: bool) -> Record:
    choice = covariance.choice if rows else None
    return {
        "label": covariance.label,
        "root": covariance.root,
        "negative": np.flatnonzero(covariance.signs < 0).tolist(),
        "notes": [told(note, rows) for note in covariance.notes],
        "replicates": covariance.replicates,
        "request": None if choice is None else _write_request(*choice),
    }


def read_covariance(field: Field, model: Model, rows: bool) -> Covariance:
    count, size = model.parameters.jacobian.shape
    root = field["root"].floats(size, None)
    field["root"].require(root.shape[1] <= size, "has more columns than rows")
    signs = np.ones(root.shape[1])
    signs[field["negative"].positions(len(signs))] = -1
    return Covariance(
        root,
        signs,
        field["label"].text(),
        field["notes"].texts(),
        field["replicates"].floats(None, count) if field["replicates"] else None,
        _read_request(field["request"], model) if rows and field["request"] else None,
    )


def _write_request(kind: str, request: Request) -> Record:
    return {
        "kind": kind,
        "clusters": [{"name": way.name, "codes": way.codes} for way in request.cluster],
        "conditional": request.conditional,
        "bread": request.bread,
        "adjust": request.adjust,
        "repair": request.repair,
        "resample": request.resample,
        "replicates": request.replicates,
        "seed": None if request.seed is None else _write_seed(request.seed),
    }


def _read_request(field: Field, model: Model) -> tuple[str, Request]:
    units = len(own_units(model).codes)
    ways = []
    for item in field["clusters"].each():
        codes = item["codes"].codes(units, -1, units)
        ways.append(Clusters(codes, int(codes.max()) + 1, item["name"].optional_text()))
    return field["kind"].choice(_KINDS), Request(
        cluster=ways,
        conditional=field["conditional"].flag(),
        bread=field["bread"].choice(_INFORMATIONS) if field["bread"] else None,
        adjust=field["adjust"].flag(),
        repair=field["repair"].flag(),
        resample=field["resample"].optional_text(),
        replicates=field["replicates"].integer(2) if field["replicates"] else None,
        seed=_read_seed(field["seed"]) if field["seed"] else None,
        threads=None,
    )


def _write_seed(seed: Any) -> Record:
    """A bootstrap spawns its streams, so they depend on a generator's seed sequence alone."""
    sequence: Any = np.random.default_rng(seed).bit_generator.seed_seq
    return {
        "entropy": [str(part) for part in np.array(sequence.entropy, dtype=object, ndmin=1)],
        "spawn_key": [str(part) for part in sequence.spawn_key],
        "spawned": sequence.n_children_spawned,
    }


def _read_seed(field: Field) -> np.random.Generator:
    entropy, key = ([item.digits() for item in field[k].each()] for k in ("entropy", "spawn_key"))
    spawned = field["spawned"].integer(0, 2**31)
    return np.random.default_rng(
        np.random.SeedSequence(entropy, spawn_key=key, n_children_spawned=spawned)
    )
