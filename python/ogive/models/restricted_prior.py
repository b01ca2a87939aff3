"""What the norm-restricted estimator shrinks: the coordinates, and the prior on each."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ogive._arguments import one_of
from ogive._types import Floats
from ogive.links import Burr, Link, ParametricLink
from ogive.links.parametric import Parameter
from ogive.models.glm_problem import GlmProblem
from ogive.solvers.driver import NotFiniteError
from ogive.solvers.empirical_bayes import Block

Variances: TypeAlias = float | Mapping[str, float | None] | None

_SCALES = {"plain": "{}", "log": "log {}", "reciprocal": "1 / {}", "square": "{}^2"}
_CELLS_IN_CHUNK = 1 << 18


class Coordinates(NamedTuple):
    """``X @ basis`` is the design whose coefficients have the prior."""

    basis: Floats
    #: The position of the intercept, if there is one.
    constant: int | None
    #: The positions that share the variance "beta".
    slopes: list[int]
    #: The smallest mean square of a column that varies, in the units of the prior.
    least_spread: float


class Prior(NamedTuple):
    """The user's choices. See `restricted_ml`."""

    kind: str
    intercept: str
    standardize: bool
    variances: Variances
    start_variances: Variances
    centre: Mapping[str, float]

    def check(self, link: Link) -> None:
        """Refuse options that make no sense, alone or with this link."""
        one_of(self.kind, ("normal", "lognormal"), "prior")
        one_of(self.intercept, ("free", "own", "shared"), "intercept")
        if not isinstance(self.standardize, bool | np.bool_):
            raise ValueError(f"standardize must be True or False, not {self.standardize!r}.")
        if self.kind == "lognormal" and not isinstance(link, Burr):
            raise ValueError(
                f"prior='lognormal' is for c and k of the Burr link, not for the {link} link. Use "
                "link='burr', or prior='normal'."
            )
        if not isinstance(self.centre, Mapping):
            raise ValueError(f"centre must be a dict such as {{'k': 2}}, not {self.centre!r}.")
        if self.centre and self.kind == "lognormal":
            raise ValueError("centre= is for prior='normal'. The lognormal prior has mean one.")
        names = [parameter.name for parameter in _free_parameters(link).values()]
        if self.centre and not names:
            raise ValueError(f"centre= is for an estimated shape, and the {link} link has none.")
        for name in self.centre:
            one_of(name, names, "centre")

    def coordinates(self, problem: GlmProblem) -> Coordinates:
        """Standardised if that was asked for, and otherwise changed only as the prior allows."""
        mean, covariance, first = _column_moments(problem)
        size, spread = len(mean), np.diag(covariance)
        constants = np.flatnonzero((spread == 0) & (first != 0))
        constant = int(constants[0]) if len(constants) else None
        others = [j for j in range(size) if j != constant]
        basis, squares = np.eye(size), spread if constant is not None else spread + mean**2
        if self.standardize:
            basis /= np.sqrt(np.where(squares > 0, squares, 1))
        least = min((squares * np.diag(basis) ** 2)[squares > 0], default=1.0)
        if constant is not None:
            basis[constant, constant] = 1 / first[constant]
            # Centring changes only the intercept, so a free one allows it in any case.
            if self.standardize or self.intercept == "free":
                basis[constant, others] = -(mean * np.diag(basis))[others] / first[constant]
        slopes = list(range(size)) if self.intercept == "shared" else others
        gram = basis.T @ covariance @ basis + np.outer(mean @ basis, mean @ basis)
        if len(slopes) > 1 and _nearly_singular(gram := gram[np.ix_(slopes, slopes)]):
            # A rotation keeps the norm. This one sets apart the directions that only the prior
            # determines, where rounding in the information would otherwise swamp it.
            basis[:, slopes] = basis[:, slopes] @ np.linalg.eigh(gram)[1]
        return Coordinates(basis, constant, slopes, float(least))

    def blocks(self, coordinates: Coordinates, link: Link) -> list[Block]:
        """A block for the coefficients, for the intercept, and for each free shape parameter."""
        lognormal, size = self.kind == "lognormal", len(coordinates.basis)
        blocks = [Block("beta", coordinates.slopes)] if coordinates.slopes else []
        if coordinates.constant is not None and self.intercept == "own":
            blocks.append(Block("intercept", [coordinates.constant], 0.0, lognormal))
        for index, parameter in _free_parameters(link).items():
            centre = parameter.to_core(self._centre_of(parameter))
            blocks.append(Block(parameter.name, [size + index], centre, lognormal))
        if not blocks:
            raise ValueError(
                "There is nothing to shrink: the model has no slope and no shape to estimate. "
                "Use glm, or intercept='own'."
            )
        names = [block.name for block in blocks]
        given = _read_variances(self.variances, names, "variances")
        start = _read_variances(self.start_variances, names, "start_variances") | given
        return [
            block._replace(variance=start.get(block.name, 1.0), estimated=block.name not in given)
            for block in blocks
        ]

    def describe(self, block: Block, link: Link) -> str:
        """A block's prior in words."""
        shapes = {parameter.name: parameter for parameter in _free_parameters(link).values()}
        if block.lognormal:
            return f"{'k' if block.name in shapes else 'c = exp(intercept)'} lognormal with mean 1"
        if block.name in shapes:
            scale = _SCALES[shapes[block.name].scale].format(block.name)
            return f"{scale} normal about {block.centre:g}"
        return "normal about 0"

    def _centre_of(self, parameter: Parameter) -> float:
        value, (low, high) = self.centre.get(parameter.name, parameter.standard), parameter.domain
        if isinstance(value, numbers.Real) and low <= float(value) <= high:
            return float(value)
        raise ValueError(
            f"The centre of {parameter.name} must lie between {low:g} and {high:g}, not {value!r}."
        )


def _free_parameters(link: Link) -> dict[int, Parameter]:
    if not isinstance(link, ParametricLink):
        return {}
    return {index: link._parameters[index] for index in link._range().free}


def _read_variances(value: Variances, names: list[str], argument: str) -> dict[str, float]:
    # A Series, such as the variances of an earlier fit, has items but is no Mapping.
    items = getattr(value, "items", None)
    by_name: dict[str, Any] = dict(items()) if items else dict.fromkeys(names, value)
    found = {}
    for name, variance in by_name.items():
        one_of(name, names, argument)
        if variance is None:
            continue
        is_number = isinstance(variance, numbers.Real) and not isinstance(variance, bool)
        if not (is_number and 1e-100 <= variance <= 1e100):
            raise ValueError(
                f"{argument} must be a positive finite number, or a dict of them with keys among "
                f"{names}, but has {variance!r}."
            )
        found[name] = float(variance)
    return found


def _column_moments(problem: GlmProblem) -> tuple[Floats, Floats, Floats]:
    """The weighted means and covariance of the columns, and the first row that has any weight."""
    X, outcome = problem.X, problem.outcome
    weights = np.ones(len(X)) if outcome.weights is None else outcome.weights
    # Measured from a row, a constant column has a variance of exactly zero.
    first, size = X[np.argmax(weights > 0)], X.shape[1]
    shift, products = np.zeros(size), np.zeros((size, size))
    step = max(_CELLS_IN_CHUNK // max(size, 1), 256)
    with np.errstate(all="ignore"):
        for start in range(0, len(X), step):
            rows = X[start : start + step] - first
            shares = weights[start : start + step] / outcome.total_weight
            shift += shares @ rows
            products += (rows.T * shares) @ rows
    if not math.isfinite(products.sum()):
        raise NotFiniteError
    return first + shift, products - np.outer(shift, shift), first


def _nearly_singular(gram: Floats) -> bool:
    scale = np.sqrt(np.maximum(np.diag(gram), 1e-280))
    return bool(np.linalg.eigvalsh(gram / scale / scale[:, None])[0] < 1e-6)
