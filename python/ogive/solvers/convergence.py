"""The evidence that a fit has, or has not, reached a maximum."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

from ogive import _core
from ogive.errors import BoundaryWarning, ConvergenceWarning, IdentificationWarning, warn
from ogive.links import Link, ParametricLink
from ogive.links.parametric import shape_range
from ogive.solvers.driver import Solution
from ogive.solvers.shape_search import ShapeSearch

_HALF_CHI_SQUARED = 1.92
#: A standard error, on the core's scale, whose interval spans most shapes of practical interest.
_WIDE = 2.0
_GAIN_IN_A_CYCLE = 0.01

Status = Literal["converged", "boundary", "separation", "not converged"]


class Finding(NamedTuple):
    """Something that the user must be told about a fit."""

    category: type[Warning]
    message: str


class Convergence(NamedTuple):
    """How the search for the maximum ended.

    Attributes
    ----------
    status : {"converged", "boundary", "separation", "not converged"}
        "boundary" is a maximum, but one on a bound of the shape or of the mean.
    iterations, passes : int
        The steps of the last stage of the search, and its passes over the data.
    remaining_gain : float
        The rise in log-likelihood that a further Newton step promised.
    last_step : float
        The length of that step, relative to the linear predictor.
    separated : tuple of str
        The terms that predict the response perfectly.
    on_bound : tuple of str
        The link parameters that lie on a bound.
    messages : tuple of str
        The warnings that the fit gave.
    """

    status: Status
    iterations: int
    passes: int
    remaining_gain: float
    last_step: float
    separated: tuple[str, ...] = ()
    on_bound: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()

    @property
    def converged(self) -> bool:
        """Whether a maximum was reached, be it on a bound."""
        return self.status in ("converged", "boundary")

    @property
    def messages(self) -> tuple[str, ...]:
        return tuple(finding.message for finding in self.findings)

    @property
    def _at_corner(self) -> bool:
        """Whether the search stopped on a corner, where the log-likelihood is its maximum's."""
        return _AT_CORNER in self.messages

    def _announce(self) -> None:
        """Issue the warnings."""
        for finding in self.findings:
            warn(finding.message, finding.category)

    def __str__(self) -> str:
        evidence = (
            f"{self.status.capitalize()} after {self.iterations} iterations: a further step would "
            f"gain {self.remaining_gain:.1e} in log-likelihood and move the linear predictor by "
            f"{self.last_step:.1e} of its size."
        )
        return "\n".join([evidence, *self.messages])


def report(
    maximum: _core.Maximum,
    status: Status,
    *findings: Finding,
    separated: tuple[str, ...] = (),
    on_bound: tuple[str, ...] = (),
) -> Convergence:
    """The evidence in `maximum`, with a verdict."""
    evidence = maximum.iterations, maximum.passes, maximum.decrement / 2, maximum.last_step
    return Convergence(status, *evidence, separated, on_bound, findings)


_AT_CORNER = (
    "The fit did not converge: no step improves the likelihood, although its slope is not zero. A "
    "shape that ends the link's support abruptly gives the likelihood such corners; bounds= can "
    "exclude it."
)
_CAUSES = {
    "exhausted": "it reached the limit on iterations. Raise max_iter, or simplify the model",
    "stalled": "no step improves the likelihood, although its slope is not zero",
    "flat": "the likelihood is flat in some direction, along which the estimates are arbitrary",
    "blocked": "the fitted means ran into the edge of their range. Another link may suit the data",
    "infeasible": "the likelihood is zero at this shape of the link",
}


def verdict_on(maximum: _core.Maximum) -> Convergence:
    """The verdict on a search of the coefficients alone that met no separation."""
    if maximum.status == "converged":
        return report(maximum, "converged")
    message = f"The fit did not converge: {_CAUSES[maximum.status]}."
    return report(maximum, "not converged", Finding(ConvergenceWarning, message))


def assess(solution: Solution, link: Link) -> Convergence:
    """The same for any search, with what there is to say of an estimated shape."""
    verdict = verdict_on(solution.maximum)
    if verdict.findings and _is_corner(solution.maximum, link):
        verdict = verdict._replace(findings=(Finding(ConvergenceWarning, _AT_CORNER),))
    if solution.search is None or not solution.search.free or not isinstance(link, ParametricLink):
        return verdict
    on_bound = _bounds_reached(link, solution.maximum)
    findings = [*verdict.findings, *(Finding(BoundaryWarning, text) for text in on_bound.values())]
    findings += _identification(link, solution.search, solution)
    status: Status = "boundary" if on_bound and verdict.converged else verdict.status
    return verdict._replace(status=status, on_bound=tuple(on_bound), findings=tuple(findings))


def _is_corner(maximum: _core.Maximum, link: Link) -> bool:
    """Each row that reaches the end of a link's support makes one, where steps stall or cycle."""
    cycling = maximum.status == "exhausted" and maximum.decrement < _GAIN_IN_A_CYCLE
    stuck = maximum.status == "stalled" or cycling
    return stuck and shape_range(link).ends_support(maximum.shape)


def _identification(link: ParametricLink, search: ShapeSearch, solution: Solution) -> list[Finding]:
    """A shape is barely identified if its 95% interval spans its range, or nearly so."""
    maximum, shapes = solution.maximum, search.shapes
    inside = [j for j in search.free if shapes.lower[j] < maximum.shape[j] < shapes.upper[j]]
    searched_all_rows = search.objective.rows == solution.objective.rows
    vague = [
        link._parameters[j].name
        for j in search.free
        if (searched_all_rows and search.depths.get(j, math.inf) < _HALF_CHI_SQUARED)
        # A logarithm's error is large on the way to a limit, where the shape hardly changes.
        or (
            j in inside
            and link._parameters[j].scale != "log"
            and search.ridge(maximum, j, inside)[0] > _WIDE
        )
    ]
    if not vague:
        return []
    message = (
        f"The data barely identify {' and '.join(vague)}: very different shapes of the {link.name} "
        "link fit about as well, so the coefficients, though not the fitted values, are poorly "
        "determined. See fit.profile(), fix the shape, or shrink it with restricted_ml."
    )
    return [Finding(IdentificationWarning, message)]


def _bounds_reached(link: ParametricLink, maximum: _core.Maximum) -> dict[str, str]:
    messages = {}
    for index in link._range().free:
        parameter, value = link._parameters[index], link._natural(index, maximum.shape[index])
        if value not in (bounds := link._bounds[index]):
            continue
        end = bounds.index(value)
        limit = parameter.limits[end] if value == parameter.bounds[end] else ""
        meaning = (
            f"the {limit} limit, so link={limit!r} fits these data at least as well"
            if limit
            else "the likelihood is still rising there (bounds= on the link widens the range)"
        )
        messages[parameter.name] = (
            f"{parameter.name} is on its {('lower', 'upper')[end]} bound, {value:g}: {meaning}. "
            f"It has no standard error, and the others take {parameter.name} as known."
        )
    return messages
