"""The rows over which effects are averaged, and their designs, a chunk at a time.

Nothing here depends on the coefficients, so one scene serves any number of parameter vectors.
"""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ogive._lazy import cached_property
from ogive._types import Bools, Floats, Ints
from ogive.errors import DataError
from ogive.formula import Design
from ogive.formula.columns import is_scalar
from ogive.formula.frames import Frame, index_of, open_frame
from ogive.formula.messages import quote
from ogive.formula.sparse import SparseDesign, rows_with, stored_width, with_columns
from ogive.formula.values import Column, as_factor, crossed
from ogive.inference.effects_covariates import Covariates, numeric
from ogive.inference.new_rows import matrices_on

_CELLS_IN_CHUNK = 1 << 19
_CELLS_OF_PREDICTIONS = 1 << 18

Settings = Mapping[str, Column]


def grid(covariates: Covariates, at: Any) -> list[tuple[dict[str, Any], dict[str, Column]]]:
    """Every combination of the values in `at`, the last fastest: as given, and as columns."""
    if not isinstance(at, Mapping):
        raise TypeError(f"at must be a dict such as {{'age': [30, 50]}}, not {at!r:.60}.")
    axes = []
    for name, given in at.items():
        covariates.known(name, "at")
        values = [given] if is_scalar(given) else list(given)
        if not values:
            raise ValueError(f"at: {quote(name)} has no values.")
        axes.append([(value, covariates.setting(name, value, "at")) for value in values])
    return [
        (
            {name: value for name, (value, _) in zip(at, point, strict=True)},
            {name: column for name, (_, column) in zip(at, point, strict=True)},
        )
        for point in itertools.product(*axes)
    ]


def designs_on(designs: Sequence[Design], data: Any) -> list[Design]:
    """The same designs on the complete rows of other data."""
    if any(design.spec.needs_offset for design in designs):
        raise DataError(
            "The model's offset was given as an array, so it is not known for the rows of data=. "
            "Fit with the offset in the formula, or named as a column."
        )
    built = [
        (X if isinstance(design.X, SparseDesign) else np.asarray(X), offset)
        for design, (X, offset) in zip(designs, matrices_on(designs, data, None), strict=True)
    ]
    incomplete = np.zeros(len(built[0][0]), dtype=bool)
    for X, _ in built:
        incomplete |= rows_with(X, np.isnan)
    if incomplete.all():
        raise DataError("data has no row without a missing value in the model's variables.")
    kept = np.flatnonzero(~incomplete) if incomplete.any() else None
    rows = slice(None) if kept is None else kept
    if designs[0].spec.formula is None and not hasattr(data, "columns"):
        frame = Frame(None, (), len(incomplete), index_of(data))
    else:
        frame = open_frame(data, recycle=True)
        frame.settle_length(name for design in designs for name in design.spec.variables)
    return [
        replace(
            design,
            X=X[rows],
            response=None,
            offset=None if offset is None else offset[rows],
            extras={},
            kept=kept,
            _frame=frame,
            _variables=None
            if design.spec.formula is None
            else {name: frame.read(name)[rows] for name in _read_by(design)},
        )
        for design, (X, offset) in zip(designs, built, strict=True)
    ]


def _read_by(design: Design) -> set[str]:
    spec = design.spec
    return {name for term in spec.terms for name in term.variables} | set(spec.offset_variables)


class Population:
    """Weighted rows of designs: those at `positions`, or all. Rows without weight are left out."""

    def __init__(
        self,
        covariates: Covariates,
        designs: Sequence[Design],
        weights: Floats,
        positions: Ints | None = None,
    ) -> None:
        if not weights.all():
            kept = np.flatnonzero(weights)
            positions, weights = kept if positions is None else positions[kept], weights[kept]
        self.covariates, self.designs, self.positions = covariates, designs, positions
        self.rows: Ints | slice = slice(None) if positions is None else positions
        self.weights = weights / weights.sum()
        self.columns = {k: v for design in designs for k, v in design.variables.items()}
        self._cells: dict[tuple[str, ...], tuple[Ints, Floats]] = {}

    def scenes(
        self, settings: Settings, *, at_means: bool = False, row_cells: int = 1
    ) -> Iterator[Scene]:
        """The designs with some variables set, and the rest as observed or at their means.

        `row_cells` is the size of one row's predictions, with their derivatives.
        """
        if at_means:
            yield MeanScene(self, settings)
            return
        width = sum(stored_width(design.X) + 2 for design in self.designs)
        step = min(max(_CELLS_IN_CHUNK // width, 256), max(_CELLS_OF_PREDICTIONS // row_cells, 8))
        for start in range(0, len(self.weights), step):
            part = slice(start, start + step)
            rows = part if self.positions is None else self.positions[part]
            yield RowScene(self, settings, rows, self.weights[part])

    @cached_property
    def means(self) -> dict[str, Column]:
        """The mean of each continuous variable."""
        names = filter(self.covariates.is_continuous, self.covariates.variables)
        return {name: self.average(numeric(self.columns[name])) for name in names}

    @cached_property
    def mean_matrices(self) -> list[Floats]:
        """The mean row of each design."""
        weights = np.zeros(len(self.designs[0].X))
        weights[self.rows] = self.weights
        return [(weights @ design.X)[None] for design in self.designs]

    def average(self, values: Floats) -> Floats:
        """The mean of a value for every row of the designs, as a column of one row."""
        return np.atleast_1d(self.weights @ values[self.rows])

    def cells(self, names: tuple[str, ...]) -> tuple[Ints, Floats]:
        """A row for each combination of some discrete variables, and the combinations' shares."""
        if not names:
            return np.zeros(1, dtype=np.intp), np.ones(1)
        if names not in self._cells:
            factors = [as_factor(self.columns[name][self.rows]) for name in names]
            codes = crossed(factors, "", first_fastest=False).codes
            shares = np.asarray(np.bincount(codes, self.weights), dtype=np.float64)
            rows = np.empty(len(shares), dtype=np.intp)
            rows[codes] = np.arange(len(codes)) if self.positions is None else self.positions
            self._cells[names] = rows, shares
        return self._cells[names]


class Scene(ABC):
    """Rows of every design, and what their slots become when one variable moves.

    A matrix of slots that has a single row holds for all rows.
    """

    weights: Floats
    matrices: list[Floats]
    offsets: list[Floats | None]

    def __init__(self, population: Population, settings: Settings) -> None:
        self.population, self.settings = population, settings
        self.covariates = population.covariates

    @abstractmethod
    def _sources(self, name: str) -> Ints | slice:
        """The population's rows from which a variable's slots are computed."""

    @abstractmethod
    def _summarise(self, name: str, values: Floats) -> Floats:
        """From those rows to the scene's own."""

    @abstractmethod
    def describe(self, marked: Bools) -> str:
        """Where the marked rows of the scene are, such as "in rows 3 and 7"."""

    def is_observed(self, name: str) -> bool:
        """Whether each row holds the variable's own value in the data."""
        return False

    def inputs(self, name: str) -> dict[str, Column]:
        """The columns that a variable's slots are made from."""
        rows, columns = self._sources(name), self.population.columns
        return {
            other: self.settings[other] if other in self.settings else columns[other][rows]
            for other in self.covariates.entries[name].inputs
        }

    def slots(self, name: str, value: Column | None = None, *, probing: bool = False) -> Floats:
        """A variable's slots, as they are or at another value. Only `probing` tolerates NaN."""
        columns = self.inputs(name) | ({} if value is None else {name: value})
        values = self._summarise(name, self.covariates.evaluate(name, columns, quiet=probing))
        unchecked = probing or self.covariates.entries[name].is_linear
        if not unchecked and (undefined := rows_with(values, np.isnan)).any():
            where = "" if undefined.all() else f" {self.describe(undefined)}"
            raise DataError(
                f"The terms in {quote(name)} are undefined or infinite{where} at the values asked "
                "for. Choose values within their domain, levels or breaks."
            )
        return values

    def derivatives(self, name: str, *, in_logarithm: bool = False) -> Floats:
        """Those of the slots in a variable, or in its logarithm; NaN where there is none."""
        columns = self.inputs(name)
        slopes = self.covariates.derivatives(name, columns)
        if in_logarithm:
            x = numeric(columns[name])
            if isinstance(slopes, SparseDesign):
                slopes = slopes.mapped(_in_logarithm, np.broadcast_to(x, len(slopes)))
            else:
                slopes = _in_logarithm(slopes, x[:, None])
        return self._summarise(name, slopes)

    def _apply_settings(self, given_offsets: Sequence[Floats | None]) -> None:
        """`given_offsets` are the parts of the offsets that came as arrays."""
        self.matrices = [
            X if isinstance(X, SparseDesign) else np.array(X, order="F") for X in self.matrices
        ]
        for name in self.settings:
            values, slots = self.slots(name), np.array(self.covariates.entries[name].slots)
            for i, (X, given) in enumerate(zip(self.matrices, given_offsets, strict=True)):
                local, width = slots - self.covariates.starts[i], X.shape[1]
                inside = (local >= 0) & (local < width)
                if not isinstance(X, SparseDesign):
                    X[:, local[inside]] = values[:, inside]
                elif inside.any():
                    self.matrices[i] = with_columns(X, local[inside], values[:, inside])
                for j in np.flatnonzero(local == width):
                    self.offsets[i] = values[:, j] + (np.zeros(len(X)) if given is None else given)


def _in_logarithm(slopes: Floats, x: Floats) -> Floats:
    """x f'(x) tends to zero with x even where f' does not stay finite, as for a root."""
    return np.where(x == 0, 0.0, x * slopes)


def _given_offset(design: Design) -> Floats | None:
    return design.extras.get("offset") if design.spec.needs_offset else None


class RowScene(Scene):
    """A chunk of the population's rows."""

    def __init__(
        self, population: Population, settings: Settings, rows: Ints | slice, weights: Floats
    ) -> None:
        super().__init__(population, settings)
        self.rows, self.weights, designs = rows, weights, population.designs
        self.matrices = [design.X[rows] for design in designs]
        self.offsets = [None if d.offset is None else d.offset[rows] for d in designs]
        if settings:
            given = map(_given_offset, designs)
            self._apply_settings([None if offset is None else offset[rows] for offset in given])

    def _sources(self, name: str) -> Ints | slice:
        return self.rows

    def _summarise(self, name: str, values: Floats) -> Floats:
        return values

    def is_observed(self, name: str) -> bool:
        return name not in self.settings

    def describe(self, marked: Bools) -> str:
        if len(marked) < len(self.weights):
            return "at the value asked for"
        design = self.population.designs[0]
        everywhere = np.zeros(len(design.X), dtype=bool)
        everywhere[self.rows] = marked
        among = "" if len(marked) == len(self.population.weights) else " (and perhaps others)"
        return f"in {design.describe_rows(everywhere)}{among}"


class MeanScene(Scene):
    """One row: continuous variables at their means, and the columns of the rest at theirs."""

    def __init__(self, population: Population, settings: Settings) -> None:
        super().__init__(population, {**population.means, **settings})

        def average(offset: Floats | None) -> Floats | None:
            return None if offset is None else population.average(offset)

        self.weights, self.matrices = np.ones(1), population.mean_matrices
        self.offsets = [average(design.offset) for design in population.designs]
        self._apply_settings([average(_given_offset(design)) for design in population.designs])

    def _cells(self, name: str) -> tuple[Ints, Floats]:
        inputs = self.covariates.entries[name].inputs
        return self.population.cells(tuple(k for k in inputs if k not in self.settings))

    def _sources(self, name: str) -> Ints | slice:
        return self._cells(name)[0]

    def _summarise(self, name: str, values: Floats) -> Floats:
        return values if len(values) == 1 else (self._cells(name)[1] @ values)[None]

    def describe(self, marked: Bools) -> str:
        return "at the point asked for"
