"""A link estimated by kernels, as Chebyshev series, since its own form is a sum over the rows."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ogive._types import Floats
from ogive.estimators.kernel_link import KernelLinkModel
from ogive.storage.fields import Field, Record

_DEGREE = 16
#: The last coefficients of a piece one bandwidth wide. Each halving doubles what is allowed, so
#: that neither rounding nor a jump, as at the edge of a gap between the rows, is pursued for ever.
_TOLERANCE = 1e-12
#: Farther than this from every row, in bandwidths, the curve is a straight line.
_REACH = 8


class Curve(NamedTuple):
    """A row of `series` for each interval between `edges`. It is level beyond them."""

    edges: Floats
    series: Floats

    def __call__(self, eta: Floats) -> Floats:
        inside = np.clip(eta, self.edges[0], self.edges[-1])
        piece = np.searchsorted(self.edges[1:-1], inside)
        low, high = self.edges[piece], self.edges[piece + 1]
        place = 2 * (inside - low) / (high - low) - 1
        return np.asarray(chebyshev.chebval(place, self.series[piece].T, tensor=False).clip(0, 1))


def tabulate(model: KernelLinkModel) -> Curve:
    """Pieces of one bandwidth, each halved until its series has died away."""
    index, _, weights = model.along_index
    low, high = float(index.min()), float(index.max())
    variance = np.average((index - np.average(index, weights=weights)) ** 2, weights=weights)
    width = model.link_bandwidth * (math.sqrt(variance) or 1.0)
    high = high if high > low else low + max(width, abs(low))
    cells = np.unique((index - low) // width)[:, None] + np.arange(-_REACH, _REACH + 2)
    edges = np.unique(np.r_[low, np.clip(low + width * cells.ravel(), low, high), high])

    nodes = chebyshev.chebpts1(_DEGREE + 1)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, _DEGREE)).T
    starts, ends, tolerance = edges[:-1], edges[1:], _TOLERANCE
    finished: list[Floats] = []
    while len(starts):
        middles = (starts + ends) / 2
        places = middles[:, None] + np.outer(ends - starts, nodes) / 2
        series = model.mean(places.ravel()).reshape(places.shape) @ to_series
        rough = np.abs(series[:, -3:]).max(axis=1) > tolerance
        rough &= (starts < middles) & (middles < ends)
        finished.append(np.c_[starts, series][~rough])
        starts, ends = np.r_[starts[rough], middles[rough]], np.r_[middles[rough], ends[rough]]
        tolerance *= 2
    pieces = np.concatenate(finished)
    pieces = pieces[np.argsort(pieces[:, 0])]
    return Curve(np.r_[pieces[:, 0], high], pieces[:, 1:].copy())


def write_curve(model: KernelLinkModel) -> Record:
    curve = vars(model).get("mean") or tabulate(model)
    return {"edges": curve.edges, "series": curve.series}


def read_curve(field: Field) -> Curve:
    edges = field["edges"].finite(None)
    field["edges"].require(len(edges) > 1 and (np.diff(edges) > 0).all(), "must be increasing")
    series = field["series"].finite(len(edges) - 1, None)
    field["series"].require(series.size, "must have an entry")
    return Curve(edges, series)
