"""What the files of all fits with a covariance have in common."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ogive._machine import resolve_threads
from ogive._types import Floats
from ogive.inference.cautions import cautions_of
from ogive.inference.effects_aliasing import Dependences
from ogive.inference.model import Model, Optimum
from ogive.inference.scale_free import scale_free
from ogive.inference.slope_ratios import slope_ratios
from ogive.links import Link, ParametricLink
from ogive.links.parametric import shape_range
from ogive.models.parameters import working_positions
from ogive.models.result import Result
from ogive.storage.archive import check_memory
from ogive.storage.covariances import read_covariance, write_covariance
from ogive.storage.curves import check_shapes, read_link, write_link
from ogive.storage.designs import LoadedDesign, has_rows
from ogive.storage.fields import Field, Record
from ogive.storage.rowless import ModelT, blank, unchanged
from ogive.storage.verdicts import read_convergence, told, write_convergence

ResultT = TypeVar("ResultT", bound=Result[Any])


class Context(NamedTuple):
    """What a model is read with: its design, and the user's own links."""

    design: LoadedDesign
    links: Sequence[Link]

    @property
    def rows(self) -> bool:
        return has_rows(self.design)


def write_fit(fit: Result[Any], rows: bool, optimum: Optimum | None = None) -> Record:
    """`optimum` is for a model whose own is not in the coordinates of its likelihood."""
    model, chosen = fit._model, fit._chosen_covariance
    optimum, (title, figures) = optimum or model.optimum, model.describe()
    unrepeatable = [] if rows else cautions_of(fit)
    ratios = slope_ratios(model, scale_free(Result(model)))
    return {
        **({} if ratios is None else {"slope_ratios": ratios.tolist()}),
        "parameters": {"names": model.parameters.names, "values": model.parameters.values.tolist()},
        "link": write_link(model.requested_link),
        "nobs": model.nobs,
        "loglik": model.loglik,
        "working": {
            "coefficients": optimum.coef.tolist(),
            "basis": optimum.basis,
            "kept": optimum.kept,
            "shape": optimum.shape.tolist(),
            "moving": optimum.moving,
        },
        "covariance": write_covariance(model.covariance, rows),
        "chosen_covariance": None if chosen is None else write_covariance(chosen, rows),
        "aliasing": [_write_aliasing(one) if one.names else None for one in model.dependences],
        "convergence": write_convergence(model.convergence, rows),
        "summary": {
            "title": title,
            "figures": figures,
            "notes": [told(note, rows) for note in (*model.notes, *unrepeatable)],
        },
    }


def begin(kind: type[ModelT], field: Field, context: Context, width: int) -> ModelT:
    """A model with its design, link and optimum. `width` counts the columns that have a basis."""
    count = len(field["parameters"]["names"].each())
    field["parameters"].require(width <= count + 1, "has too few entries")
    check_memory(3 * count**2)
    model, link = blank(kind, context.rows), read_link(field["link"], context.links)
    model.design, model.threads = context.design, resolve_threads(None)
    model.nobs = field["nobs"].integer(1, len(context.design.X))
    model.convergence = read_convergence(field["convergence"])
    model.optimum = _read_optimum(field["working"], link, width, field["loglik"].number())
    field["working"].require(len(model.optimum.coef) <= count, "has too many coefficients")
    model.link = model.requested_link = link
    if isinstance(link, ParametricLink):
        model.link = link._at(model.optimum.shape)
    summary = field["summary"]
    model.notes = summary["notes"].texts()
    vars(model).update(
        summary=(summary["title"].text(), summary["figures"].pairs()), check_unchanged=unchanged
    )
    return model


def _read_optimum(field: Field, link: Link, width: int, loglik: float) -> Optimum:
    coef, kept = field["coefficients"].numbers(), field["kept"].positions(width)
    basis = field["basis"].floats(width, None) if field["basis"] else None
    field["kept"].require(basis is not None or len(kept) == width, "needs a basis")
    shapes = shape_range(link)
    shape, moving = field["shape"].numbers(len(shapes.standard)), field["moving"]
    check_shapes(field["shape"], link, shape)
    positions = moving.positions(len(shape))
    moving.require(set(positions) <= set(shapes.free), "names a parameter that is fixed")
    return Optimum(coef, shape, loglik, coef, basis, kept, positions)


def check_sizes(field: Field, optimum: Optimum, size: int) -> None:
    """The basis must have a column for each kept one, and the coefficients number `size`."""
    rank = len(optimum.kept)
    matches = len(optimum.coef) == size and (
        optimum.basis is None or optimum.basis.shape[1] == rank
    )
    field["working"].require(matches, "has parts whose sizes disagree")


def read_information(field: Field, optimum: Optimum) -> Floats:
    """That of the working coordinates, with zeros for the parts of the shape that do not move."""
    positions, size = working_positions(optimum), len(optimum.coef) + len(optimum.shape)
    information = field["information"].floats(len(positions), len(positions))
    if len(positions) == size:
        return information
    whole = np.zeros((size, size))
    whole[np.ix_(positions, positions)] = information
    return whole


def finish(kind: type[ResultT], model: Model, field: Field, context: Context) -> ResultT:
    """The result, once the model's own parts are in place."""
    _adopt_parameters(model, field["parameters"])
    model.covariance = read_covariance(field["covariance"], model, False)
    pairs = zip(field["aliasing"].each(len(model.indexes)), model.indexes, strict=True)
    model.dependences = [_read_aliasing(item, len(index.coef) + 1) for item, index in pairs]
    if "slope_ratios" in field.value:
        model.slope_ratios = field["slope_ratios"].numbers(len(model.parameters.names))
    chosen = field["chosen_covariance"]
    return kind(model, read_covariance(chosen, model, context.rows) if chosen else None)


def _adopt_parameters(model: Model, field: Field) -> None:
    """They follow from the rest, so they show whether this release reads it as it was meant."""
    derived = model.parameters
    field["names"].require(field["names"].texts() == derived.names, "does not suit the design")
    values, coef = field["values"].numbers(len(derived.names)), model.optimum.coef
    slack = 1e-9 * (abs(derived.jacobian[:, : len(coef)]) @ np.abs(coef) + np.abs(values))
    same = (values == derived.values) | (np.isnan(values) & np.isnan(derived.values))
    close = (np.abs(values - derived.values) <= slack) & (slack < math.inf)
    field["values"].require((same | close).all(), "does not follow from the working coefficients")
    vars(model)["parameters"] = derived._replace(values=values)


def _write_aliasing(dependences: Dependences) -> Record:
    return {
        "columns": dependences.names,
        "directions": dependences.directions,
        "lengths": dependences.lengths,
    }


def _read_aliasing(field: Field, width: int) -> Dependences:
    found = object.__new__(Dependences)
    found.names = list(field["columns"].texts()) if field else []
    found.directions = (
        field["directions"].floats(width, len(found.names)) if field else np.zeros((width, 0))
    )
    found.lengths = field["lengths"].floats(width) if field else np.ones(width)
    return found
