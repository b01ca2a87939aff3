"""The rows of a binary or binomial response under a known link, and the models fitted to them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ogive import _core, links
from ogive._arguments import positive_integer
from ogive._machine import resolve_threads
from ogive._types import Floats
from ogive.errors import DataError
from ogive.estimators.model import EstimatorModel
from ogive.families import Binomial, QuasiBinomial
from ogive.families.base import Outcome, summarize
from ogive.formula import Design, drop_incomplete
from ogive.formula.messages import describe_values
from ogive.inference.model import Model
from ogive.links import Link
from ogive.links.parametric import shape_range
from ogive.models.glm_model import GlmModel, fit_problem
from ogive.models.glm_problem import GlmProblem
from ogive.models.inputs import detached, on_complete_rows, orthogonalized, read_design
from ogive.models.parameters import without_columns


class Basis(NamedTuple):
    """Well-conditioned coordinates for the independent columns of a matrix."""

    kept: list[int]
    matrix: Floats

    def coefficients(self, working: Floats) -> Floats:
        """Those of the columns, with NaN for an aliased one."""
        coef = np.full(len(self.matrix), np.nan)
        coef[self.kept] = (self.matrix @ working)[self.kept]
        return coef


class Sample(NamedTuple):
    """The data and the settings of one fit."""

    design: Design
    X: Floats
    outcome: Outcome
    #: How often each row is taken: once, except in a bootstrap or a refit without it.
    copies: Floats
    link: Link
    threads: int
    max_iter: int

    @property
    def y(self) -> Floats:
        return self.outcome.y

    @property
    def weights(self) -> Floats:
        """The prior weights, with the trials and the copies."""
        return self.copies if self.outcome.weights is None else self.outcome.weights * self.copies

    def eta(self, coef: Floats) -> Floats:
        """The index at coefficients of the design's columns."""
        return _core.linear_predictor(self.X, np.nan_to_num(coef), self.design.offset, self.threads)

    def curve(self, eta: Floats, *columns: str) -> list[Floats]:
        """Some of the core's ``LinkColumns``."""
        return self.link._core_link.evaluate(eta, self.link._shape, columns, self.threads)

    def sums(self, basis: Basis, terms: Floats | None, weights: Floats | None) -> _core.Sums:
        """X' terms, and X' diag(weights) X, in working coordinates."""
        return _core.weighted_products(self.X, terms, weights, basis.matrix, self.threads)

    def maximum_likelihood(self) -> tuple[GlmModel, Basis]:
        """The binomial fit: a consistent start, and the test of whether any estimate exists."""
        outcome = summarize(self.y, self.weights, self.outcome.trials, proportion=True)[0]
        offset = self.design.offset
        problem = GlmProblem(self.X, outcome, offset, Binomial(), self.link, self.threads)
        model = fit_problem(self.design, problem)
        if model.convergence.status == "separation":
            raise DataError(
                f"The data are separated by {describe_values(model.convergence.separated, 8)}, "
                "so no finite estimate exists. Merge sparse levels, drop the term, or use "
                "og.glm with method='firth'."
            )
        return model, _basis(model.optimum.kept, model.optimum.basis, self.X.shape[1])


def _basis(kept: list[int], matrix: Floats | None, width: int) -> Basis:
    if not kept:
        raise DataError("The model has no coefficient to estimate. Give it a term or an intercept.")
    return Basis(kept, np.eye(width) if matrix is None else matrix)


def independent_columns(X: Floats, weights: Floats, threads: int) -> Basis:
    """By the tolerance of R's ``lm``."""
    kept, matrix, _ = orthogonalized(X, weights, threads, 1e-7)
    return _basis(kept, matrix, X.shape[1])


def known_link(link: str | Link) -> Link:
    """The link, which may have no shape left to estimate."""
    found = links.get(link)
    if shape_range(found).free:
        raise ValueError(
            f"This estimator does not estimate the shape of the {found} link. Give a link with "
            "fixed values, such as og.links.Gosset(nu=4), or the .link of a fit by og.glm."
        )
    return found


def read_rows(
    formula: str | None, data: Any, X: Any, y: Any, extras: Mapping[str, Any], **options: Any
) -> Design:
    """The complete rows, in memory of their own."""
    design = read_design(formula, data, X, y, extras, **options)
    if design.spec.formula is None:
        complete = drop_incomplete(design)
        design = detached(complete, matrix=complete is design)
    if not design.names:
        _basis([], None, 0)
    # Sums of squares that overflow are reported here, by column.
    on_complete_rows(design, lambda rows: orthogonalized(rows.X, None, 1))
    return design


def sample_of(design: Design, link: Link, threads: int | None, max_iter: int = 100) -> Sample:
    """The design's response is checked as a binomial one, whose counts need not be whole."""
    settings = resolve_threads(threads), positive_integer(max_iter, "max_iter")
    outcome = QuasiBinomial()._read(design)
    return Sample(design, design.X, outcome, np.ones(len(design.X)), link, *settings)


class RefittableModel(EstimatorModel):
    """An estimator that can be run again on a changed `Sample`."""

    sample: Sample

    @property
    def prior_weights(self) -> Floats:
        return self.sample.weights

    @abstractmethod
    def estimate(self, sample: Sample) -> RefittableModel:
        """This estimator, with the same options, on another sample."""

    def refitted(
        self,
        *,
        without: Sequence[int] = (),
        multipliers: Floats | None = None,
        response: Floats | None = None,
        threads: int | None = None,
    ) -> Model:
        sample = self.sample
        changed = sample._replace(
            X=without_columns(sample.X, without),
            outcome=sample.outcome if response is None else sample.outcome._replace(y=response),
            copies=sample.copies if multipliers is None else sample.copies * multipliers,
            threads=threads or sample.threads,
        )
        return self.estimate(changed)

    def simulate(self, random: np.random.Generator) -> Floats:
        mean = self.mean(self.sample.eta(self.coef))
        if ((mean < 0) | (mean > 1)).any():
            raise self.refusal("has fitted values outside [0, 1], so no response can be drawn")
        return Binomial()._sample(random, mean, self.sample.outcome, 1.0)


class SampleModel(RefittableModel):
    """One that assumes the sample's link, and leaves every coefficient free."""

    def __init__(self, sample: Sample, basis: Basis, working: Floats, **options: Any) -> None:
        self.sample = sample
        options |= {"basis": basis.matrix, "link": sample.link, "threads": sample.threads}
        super().__init__(sample.design, basis.coefficients(working), **options)
