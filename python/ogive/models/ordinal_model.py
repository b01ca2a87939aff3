"""A fitted cumulative-link model, as inference sees it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np

from ogive import _core
from ogive._lazy import cached_property
from ogive._types import Bools, Floats, Ints
from ogive.formula import Design
from ogive.formula.constant import intercept_only
from ogive.inference.model import Index, Parameters, Reply
from ogive.inference.row_vectors import Band, RowVectors
from ogive.links import ParametricLink
from ogive.links.parametric import shape_range
from ogive.models import ordinal_checks as checks
from ogive.models.categorical import CategoricalModel
from ogive.models.margins import category_margins
from ogive.models.ordinal_problem import OrdinalProblem
from ogive.models.parameters import (
    optimum_of,
    with_link_parameters,
    without_columns,
    working_positions,
)


class OrdinalModel(CategoricalModel):
    """Fits on construction, without issuing warnings.

    The predictors are the location, then each threshold, then the log scale if there is one.
    `scale_columns` are the columns of the scale formula that the problem has.
    """

    default_information: ClassVar[Literal["expected", "observed"]] = "observed"
    #: The positions of the coefficients that the data do not determine.
    unidentified: Sequence[int] = ()
    #: Of the thresholds alone, for the tests under an estimated shape; NaN if it is not known.
    null_deviance = math.nan

    def __init__(
        self, design: Design, problem: OrdinalProblem, scale_columns: Sequence[int] = ()
    ) -> None:
        self._fit(design, problem, scale_columns)
        self._check()

    def _fit(self, design: Design, problem: OrdinalProblem, scale_columns: Sequence[int]) -> None:
        solution, self.convergence = problem.diagnose(problem.solve(), design)
        self._inflation = solution.maximum.inflation if design.sides else 1.0
        self.design, self.problem, self.scale_columns = design, problem, list(scale_columns)
        self.categories, self.outcomes = problem.categories, problem.categories.levels
        self.threads, self.nobs = problem.threads, problem.categories.nobs
        self._observed = solution.maximum.information
        optimum = optimum_of(solution, problem.link)
        # The core's design is the nominal one followed by X, and its basis is triangular.
        self._basis, self._kept = optimum.basis, optimum.kept
        self._width = width = problem.nominal.shape[1]
        self._nominal_rank = sum(j < width for j in optimum.kept)
        self._skipped = skipped = design.X.shape[1] - problem.X.shape[1]
        kept = [*range(skipped), *(j - width + skipped for j in optimum.kept if j >= width)]
        self.optimum = optimum._replace(basis=np.eye(design.X.shape[1])[:, kept], kept=kept)
        self.link = self.requested_link = problem.link
        if isinstance(problem.link, ParametricLink):
            self.link = problem.link._at(optimum.shape)

    def margins(self) -> Floats | None:
        """How far a row's location is below its upper threshold, and above its lower."""
        cuts = self.problem.cuts
        below = np.c_[-np.ones(cuts), np.eye(cuts)]
        ends = [np.r_[below[j : j + 1], -below[max(j - 1, 0) : j]] for j in range(cuts + 1)]
        return category_margins(self, ends)

    def _check(self) -> None:
        """Add what needs the rows once more, beyond the search. A plain fit needs nothing."""
        sides = self.design.sides
        self._find_null_deviance()
        if not sides or not math.isfinite(self.loglik):
            return
        if checks.may_be_unidentified(self.convergence, self._inflation):
            names, _, n_coef, _, jacobian = self.parameters
            moves = jacobian[:n_coef, : len(self.optimum.coef)]
            if found := checks.unidentified_coefficients(self._gram_of_ends(), moves):
                self.unidentified = found
                del self.parameters
                listed = [names[j] for j in found]
                self.convergence = checks.as_unidentified(self.convergence, listed)
        if "nominal" in sides and self.convergence.status != "separation":
            cuts, where = self._crossings()
            if cuts.any():
                self.convergence = checks.as_crossed(self.convergence, self.outcomes, cuts, where)

    def _find_null_deviance(self) -> None:
        if shape_range(self.requested_link).free and self.design.offset is None:
            totals = self._category_totals()
            self.null_deviance = -2 * float(totals @ np.log(totals / totals.sum()))

    def _category_totals(self) -> Floats:
        return self.categories.totals

    def _gram_of_ends(self) -> Floats:
        """That of the derivatives of each finite end of a row's interval, in the coefficients."""
        y, size = self.categories.y, len(self.optimum.coef)
        ends = self._own_ends()
        # Each row's own scale would weigh it, but does not change the rank.
        used = (self.prior_weights > 0) / ends[2][:, 0]
        upper = self._through_ends(ends, used * (y < self.problem.cuts), 0 * used)
        lower = self._through_ends(ends, 0 * used, used * (y > 0))
        first, second = (end.leading(size).gram(None, self.threads) for end in (upper, lower))
        return first + second

    def _crossed(self) -> tuple[Bools, Bools]:
        return checks.crossed_rows(self.problem.nominal, self.indexes[1].coef, self.prior_weights)

    def _crossings(self) -> tuple[Bools, str]:
        """The thresholds that lie above the next in some row, and those rows in words."""
        rows, cuts = self._crossed()
        return cuts, self.design.describe_rows(rows) if cuts.any() else ""

    @property
    def deviance(self) -> float:
        return -2 * self.loglik

    def unchecked_likelihood(self) -> _core.RowObjective:
        likelihood = self.problem.likelihood()
        return likelihood if self._basis is None else likelihood.rebased(self._basis)

    @property
    def _whole_basis(self) -> Floats:
        return np.eye(len(self._kept)) if self._basis is None else self._basis

    @cached_property
    def _jacobians(self) -> tuple[Floats, Floats, Floats]:
        """The derivatives of tau (by column), beta and zeta in the working coefficients."""
        basis, cuts, size = self._whole_basis, self.problem.cuts, len(self.optimum.coef)
        width, rank = self._width, self._nominal_rank
        location = slice(cuts * rank, size - len(self.scale_columns))
        tau, beta = np.zeros((cuts * width, size)), np.zeros((len(basis) - width, size))
        tau[:, : location.start] = np.kron(basis[:width, :rank], np.eye(cuts))
        # A basis that centres X moves part of the predictor into the thresholds.
        tau[:, location] = -np.repeat(basis[:width, rank:], cuts, axis=0)
        beta[:, location] = basis[width:, rank:]
        scale = self.design.sides.get("scale")
        zeta = np.zeros((0 if scale is None else scale.X.shape[1], size))
        zeta[self.scale_columns, location.stop :] = np.eye(len(self.scale_columns))
        return tau, beta, zeta

    @cached_property
    def parameters(self) -> Parameters:
        cuts = [
            f"{low}|{high}" for low, high in zip(self.outcomes, self.outcomes[1:], strict=False)
        ]
        sides, (tau, beta, zeta) = self.design.sides, self._jacobians
        if "nominal" in sides:
            cuts = [f"{cut}.{column}" for column in sides["nominal"].names for cut in cuts]
        names = [*cuts, *self.design.names[self._skipped :]]
        if "scale" in sides:
            first = int(sides["scale"].spec.has_intercept)
            names += [name + " (scale)" * (name in names) for name in sides["scale"].names[first:]]
            zeta = zeta[first:]
        kept = np.isin(np.arange(len(self._whole_basis)), self._kept)
        active = np.r_[
            kept[: self._width].repeat(self.problem.cuts), kept[self._width :], zeta.any(axis=1)
        ]
        parameters = with_link_parameters(
            self.optimum, names, np.vstack([tau, beta, zeta]), active, self.requested_link
        )
        parameters.active[list(self.unidentified)] = False
        return parameters

    @cached_property
    def indexes(self) -> tuple[Index, ...]:
        def index(design: Design, jacobian: Floats) -> Index:
            padded = np.pad(jacobian, ((0, 0), (0, 0), (0, len(self.optimum.moving))))
            return Index(design, (jacobian @ self.optimum.coef).T, padded)

        design, (tau, beta, zeta) = self.design, self._jacobians
        by_cut = tau.reshape(self._width, self.problem.cuts, -1).transpose(1, 0, 2)
        indexes = [
            index(design, np.pad(beta, ((self._skipped, 0), (0, 0)))[None]),
            index(design.sides.get("nominal") or intercept_only(design), by_cut),
        ]
        if "scale" in design.sides:
            indexes.append(index(design.sides["scale"], zeta[None]))
        return tuple(indexes)

    def _ends(self, eta: Floats) -> tuple[Floats, Floats]:
        """Each threshold on the link's own scale, and the factor that put it there."""
        cuts = self.problem.cuts
        shrink = np.exp(-eta[:, -1:]) if eta.shape[1] > cuts + 1 else np.ones((len(eta), 1))
        return (eta[:, 1 : cuts + 1] - eta[:, :1]) * shrink, shrink

    def _interval(self, upper: Floats, lower: Floats, category: Floats | int) -> Floats:
        """The log-probabilities, and the densities at each end over the probabilities."""
        kind = np.where(category == 0, 0.0, np.where(category == self.problem.cuts, 2.0, 1.0))
        ends = np.array([upper, lower, np.broadcast_to(kind, upper.shape)]).T
        return _core.interval_probabilities(
            self.link._core_link, self.link._shape, ends, self.threads
        )

    def _probabilities_of_row(self, eta: Floats) -> Floats:
        """One call for all categories, since for a single row the calls are all the cost."""
        link, cuts = self.link, self.problem.cuts
        ends = self._ends(eta)[0][0].tolist()
        if not all(low <= high for low, high in zip([ends[0], *ends], ends, strict=False)):
            return np.full((1, cuts + 1), np.nan)
        kinds = [0.0, *[1.0] * (cuts - 1), 2.0]
        intervals = np.array([[*ends, ends[-1]], [ends[0], *ends], kinds]).T
        return np.exp(_core.interval_probabilities(link._core_link, link._shape, intervals, 1)[:1])

    def probabilities_at(self, eta: Floats) -> Floats:
        if len(eta) == 1:
            return self._probabilities_of_row(eta)
        ends, last = self._ends(eta)[0], self.problem.cuts - 1
        logs = [
            self._interval(ends[:, min(j, last)], ends[:, max(j - 1, 0)], j)[0]
            for j in range(last + 2)
        ]
        # Thresholds that cross, as nominal effects can make them, give no distribution.
        proper = ~np.isnan(ends).any(axis=1) & (np.diff(ends, axis=1) >= 0).all(axis=1)
        return np.where(np.reshape(proper, (-1, 1)), np.exp(logs).T, np.nan)

    def _columns(self, ends: Floats, *names: str) -> list[Floats]:
        link = self.link
        flat = link._core_link.evaluate(ends.ravel(), link._shape, names, self.threads)
        return [column.reshape(ends.shape) for column in flat]

    @cached_property
    def slope_predictors(self) -> Ints:
        """A category depends on the location, the thresholds below and above it, and any scale."""
        cuts = self.problem.cuts
        below = np.arange(cuts + 1)
        columns = [0 * below, np.maximum(below, 1), np.minimum(below + 1, cuts)]
        return np.column_stack(columns + [0 * below + cuts + 1] * ("scale" in self.design.sides))

    def respond(self, eta: Floats, type: str) -> Reply:
        (ends, shrink), cuts = self._ends(eta), self.problem.cuts
        density, *shifts = self._columns(
            ends, "density", *(f"shift{j}" for j in self.optimum.moving)
        )

        def differences(cumulative: Floats) -> Floats:
            return np.diff(cumulative, axis=1, prepend=0, append=0)

        slopes, steep = np.zeros((len(eta), *self.slope_predictors.shape)), density * shrink
        slopes[:, :, 0] = -differences(steep)
        slopes[:, 1:, 1], slopes[:, :-1, 2] = -steep, steep
        if eta.shape[1] > cuts + 1:
            slopes[:, :, -1] = -differences(density * ends)
        shape_slopes = np.zeros((len(eta), cuts + 1, len(shifts)))
        for j, shift in enumerate(shifts):
            shape_slopes[:, :, j] = differences(density * shift)
        return Reply(self.probabilities_at(eta), slopes, shape_slopes)

    def information(self, kind: Literal["expected", "observed"]) -> Floats:
        positions = working_positions(self.optimum)
        if kind == "observed":
            return self._observed[np.ix_(positions, positions)]
        total = np.zeros((len(positions), len(positions)))
        for rows, reply, gradient in self.gradients(self.own_rows()):
            weights = self.prior_weights[rows, None] / np.maximum(
                reply.values, np.finfo(float).tiny ** 0.5
            )
            root = (gradient * np.sqrt(weights)[:, :, None]).reshape(-1, len(positions))
            total += root.T @ root
        return total

    def _own_ends(self) -> tuple[Floats, Floats, Floats]:
        """The upper and the lower end of each row's own interval, and the factor of `_ends`."""
        cuts, y = self.problem.cuts, self.categories.y.astype(np.intp)
        (ends, shrink), rows = self._ends(self.predictors(self.own_rows())), np.arange(len(y))
        return ends[rows, np.minimum(y, cuts - 1)], ends[rows, np.maximum(y - 1, 0)], shrink

    def scores(self) -> RowVectors:
        ends, weights = self._own_ends(), self.prior_weights
        rates = self._interval(ends[0], ends[1], self.categories.y)[1:]
        up, down = np.where(weights > 0, rates, 0) * weights
        return self._through_ends(ends, up, down)

    def _through_ends(
        self, ends: tuple[Floats, Floats, Floats], up: Floats, down: Floats
    ) -> RowVectors:
        """`up` times the derivatives of each upper end, less `down` times those of the lower."""
        problem, cuts, y = self.problem, self.problem.cuts, self.categories.y.astype(np.intp)
        (upper, lower, shrink), rows = ends, np.arange(len(y))
        by_cut = np.zeros((len(y), cuts + 2))
        by_cut[rows, y + 1], by_cut[rows, y] = up * shrink[:, 0], -down * shrink[:, 0]

        basis, width, rank = self._whole_basis, self._width, self._nominal_rank
        bands = [
            Band(by_cut[:, 1:-1], column) for column in (problem.nominal @ basis[:width, :rank]).T
        ]
        slope = (down - up) * shrink[:, 0]
        if basis[:width, rank:].any():
            bands.append(Band(np.hstack([problem.nominal, problem.X]), slope, basis[:, rank:]))
        elif len(basis[0]) > rank:
            bands.append(
                Band(problem.X, slope, None if self._basis is None else basis[width:, rank:])
            )
        if self.scale_columns:
            bands.append(Band(problem.scale, down * lower - up * upper))
        for j in self.optimum.moving:
            (above,), (below,) = (
                self._columns(upper, f"shift{j}"),
                self._columns(lower, f"shift{j}"),
            )
            bands.append(Band((up * above - down * below)[:, None]))
        return RowVectors(bands)

    def refitted(
        self,
        *,
        without: Sequence[int] = (),
        multipliers: Floats | None = None,
        response: Floats | None = None,
        threads: int | None = None,
    ) -> OrdinalModel:
        problem = self.problem._replace(
            X=without_columns(
                self.problem.X, [j - self._skipped for j in without if j >= self._skipped]
            ),
            categories=self.changed_categories(multipliers, response),
            threads=threads or self.threads,
        )
        return OrdinalModel(self.design, problem, self.scale_columns)

    def describe(self) -> tuple[str, list[tuple[str, str]]]:
        sides = [
            (f"{name.capitalize()} formula", side.spec.formula or "")
            for name, side in self.design.sides.items()
        ]
        figures = [("Categories", " < ".join(self.outcomes)), *sides, *self.figures()]
        return f"Cumulative link model: {self.requested_link} link", figures

    def sections(self) -> list[tuple[str, range]]:
        tau, beta, _ = self._jacobians
        scale = len(tau) + len(beta)
        return [
            ("Coefficients", range(len(tau), scale)),
            ("Log-scale coefficients", range(scale, self.parameters.n_coef)),
            ("Thresholds", range(len(tau))),
        ]
