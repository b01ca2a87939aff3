"""The profile likelihood of a link's shape, as the user holds it."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ogive._arguments import confidence_level, positive_integer
from ogive._progress import Progress
from ogive.errors import ConvergenceWarning, warn
from ogive.inference.higher_maxima import CLEARLY_NEGATIVE, warn_of_higher
from ogive.inference.model import Model
from ogive.inference.profile_shape import ShapeInterval, ShapeProfiler
from ogive.inference.wald import critical_value
from ogive.links.parametric import _checked
from ogive.report.layout import Grid, escape_html, number

if TYPE_CHECKING:
    import pandas as pd

#: The grid spans this multiple of the region's likelihood root, so that its contour closes.
_MARGIN = 1.25


def shape_number(value: float, digits: int) -> str:
    """A shape is known to few digits, however large it is."""
    return f"{value:.{digits}g}" if abs(value) >= 1 else number(value, digits)


def interval_text(interval: ShapeInterval, digits: int) -> str:
    """An interval in brackets, with the word "open" for an end that the data do not give."""
    lower = "open" if interval.lower_open else shape_number(interval.lower, digits)
    upper = "open" if interval.upper_open else shape_number(interval.upper, digits)
    return f"({lower}, {upper})"


def interval_frame(intervals: Sequence[ShapeInterval]) -> pd.DataFrame:
    """A row for each interval."""
    import pandas as pd

    columns = ["estimate", "lower", "upper", "lower_open", "upper_open"]
    return pd.DataFrame([row[1:6] for row in intervals], [row.name for row in intervals], columns)


class Profile:
    """The log-likelihood of a link's shape, maximised over the coefficients.

    It is a curve if one parameter was estimated and a surface if two were.

    Attributes
    ----------
    names : tuple of str
        The estimated parameters.
    level : float
    loglik : float
        The fit's log-likelihood.
    critical_value : float
        The chi-squared quantile, with a degree of freedom for each parameter. The confidence region
        is where the likelihood-ratio statistic is below it.
    cutoff : float
        The log-likelihood on the edge of that region.
    """

    def __init__(self, model: Model, level: float, points: int | None) -> None:
        from scipy.special import chdtri

        self.level = confidence_level(level)
        self._profiler = profiler = ShapeProfiler(model)
        free = profiler.shapes.free
        points = (41, 21)[len(free) > 1] if points is None else positive_integer(points, "points")
        if not 3 <= points <= 1001:
            raise ValueError(f"points must lie between 3 and 1001, not {points}.")
        self.loglik = model.loglik
        self.critical_value = float(chdtri(len(free), 1 - self.level))
        self.cutoff = self.loglik - self.critical_value / 2
        with Progress("Profiling"):
            self._intervals = profiler.intervals(critical_value(level, math.inf))
            span = _MARGIN * math.sqrt(self.critical_value)
            self._axes = [profiler.axis(index, span, points) for index in free]
            self._logliks, self._settled = profiler.grid(self._axes)
        self.names = tuple(interval.name for interval in self._intervals)
        self._notes = [note for interval in self._intervals for note in interval.notes]
        self._notes += profiler.messages()
        profiler.announce()

    @property
    def intervals(self) -> pd.DataFrame:
        """Each parameter's estimate, lower, upper, lower_open and upper_open.

        These have one degree of freedom, and re-maximise over the other parameter. An end is open
        if the profile stays above the cut-off as far as the bound of the search. It is then given
        as zero or an infinity, whichever ends the parameter's range.
        """
        return interval_frame(self._intervals)

    @property
    def is_open(self) -> bool:
        """Whether the confidence region reaches a bound of the search."""
        shapes = self._profiler.shapes
        if len(self._intervals) == 1:
            return self._intervals[0].lower_open or self._intervals[0].upper_open
        root = math.sqrt(self.critical_value)
        return any(end.open for j in shapes.free for end in self._profiler.ends(j, root))

    def to_frame(self) -> pd.DataFrame:
        """The grid: a column for each parameter, loglik, statistic, inside and converged.

        Where the maximisation did not converge, loglik is only a lower bound.
        For contours, ``to_frame().pivot(index=..., columns=..., values="loglik")`` is complete.
        """
        import pandas as pd

        profiler = self._profiler
        natural = [
            [profiler.link._natural(index, value) for value in axis]
            for index, axis in zip(profiler.shapes.free, self._axes, strict=True)
        ]
        mesh = [values.ravel() for values in np.meshgrid(*natural, indexing="ij")]
        drops = profiler.top - self._logliks.ravel()
        frame = pd.DataFrame(dict(zip(self.names, mesh, strict=True)))
        frame["loglik"] = self.loglik - drops
        frame["statistic"] = 2 * drops / profiler.dispersion
        frame["inside"] = frame["statistic"] <= self.critical_value
        frame["converged"] = self._settled.ravel()
        return frame.sort_values(list(self.names), ignore_index=True)

    def statistic(self, **shape: float) -> float:
        """The likelihood-ratio statistic of a shape, such as ``nu=1``, on or off the grid."""
        if set(shape) != set(self.names):
            raise TypeError(f"Give {' and '.join(self.names)} by name, and nothing else.")
        profiler = self._profiler
        parameters = [profiler.link._parameters[index] for index in profiler.shapes.free]
        values = [p.to_core(_checked(p, shape[p.name], p.name)) for p in parameters]
        found = profiler.checked(values, profiler.held(values, profiler.peak, profiler.rough))
        where = ", ".join(f"{name} = {value:g}" for name, value in shape.items())
        statistic = profiler.statistic(found.loglik)
        if statistic < CLEARLY_NEGATIVE:
            warn_of_higher(f"The profile at {where}", found.loglik - profiler.top)
        elif not found.settled:
            message = f"The profile did not converge at {where}, so its statistic may be too high."
            warn(message, ConvergenceWarning)
        return statistic

    def contains(self, **shape: float) -> bool:
        """Whether a shape, such as ``alpha=0, delta=0``, lies in the confidence region."""
        return self.statistic(**shape) <= self.critical_value

    def __reduce__(self) -> tuple[type[Profile], tuple[Model, float, int]]:
        return Profile, (self._profiler.model, self.level, len(self._axes[0]))

    def _parts(self) -> tuple[str, Grid, list[str]]:
        percent = f"{100 * self.level:g}%"
        rows = [(i.name, number(i.estimate, 4), interval_text(i, 4)) for i in self._intervals]
        region = f"a likelihood-ratio statistic up to {self.critical_value:.3f}"
        if math.isfinite(self.loglik):
            region = f"a log-likelihood from {self.cutoff:.3f} to the maximum, {self.loglik:.3f}"
        notes = [f"The {percent} region has {region}.", *self._notes]
        title = f"Profile likelihood of the {self._profiler.link} link"
        return title, Grid(("", "Estimate", f"{percent} interval"), rows), notes

    def __repr__(self) -> str:
        return page_text(*self._parts())

    def _repr_html_(self) -> str:
        return page_html(*self._parts())


def page_text(title: str, grid: Grid, notes: Sequence[str]) -> str:
    """A titled table with its notes, as text."""
    wrapped = "\n".join(textwrap.fill(note, 100, subsequent_indent="  ") for note in notes)
    return f"{title}\n\n{grid.text()}\n\n{wrapped}"


def page_html(title: str, grid: Grid, notes: Sequence[str]) -> str:
    """The same as HTML."""
    below = "<br>".join(map(escape_html, notes))
    heading = f"<p><strong>{escape_html(title)}</strong></p>"
    return f"<div>\n{heading}\n{grid.html()}\n<p>{below}</p>\n</div>"
