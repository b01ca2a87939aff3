"""An estimate of one linear index that comes from no likelihood, as inference sees it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from ogive import _core
from ogive._lazy import cached_property
from ogive._types import Floats
from ogive.formula import Design
from ogive.inference.covariance import Covariance
from ogive.inference.effects_aliasing import Dependences
from ogive.inference.model import Index, Model, Optimum, Parameters, Reply
from ogive.inference.row_vectors import RowVectors
from ogive.links import Identity, Link
from ogive.solvers.convergence import Convergence

#: The verdict on an estimate that needed no search.
CLOSED_FORM = Convergence("converged", 0, 0, 0.0, 0.0)


class EstimatorModel(Model):
    """Coefficients and their covariance. Its attributes are plain data.

    A subclass names its `estimator`, and overrides whatever more it can offer: `mean` and `respond`
    for predictions and effects without a link, `information` and `scores` for sandwiches, and
    `refitted` for the bootstrap. What it does not offer is refused.

    Parameters
    ----------
    design : Design
    coef : ndarray
        One for each column of the design; NaN for an aliased one.
    covariance : Covariance, optional
        Of the working coordinates; by default the inverse of `information`.
    normalised : sequence of int
        The columns whose coefficients were fixed to identify the others. They have no error.
    basis : ndarray, optional
        The coefficients' derivatives in the working coordinates. By default those coordinates are
        the coefficients that are neither aliased nor normalised.
    link : Link, optional
        The curve from the index to the probability, if the estimator assumes one.
    figures : sequence of (str, str)
        The labelled figures under the summary's table.
    notes : sequence of str
        What the summary explains. Warnings belong in `convergence`.
    """

    is_maximum_likelihood = False
    #: The kind of covariance that a result starts with, if not the model's own.
    default_kind: str | None = None
    #: Whether the inverse of `information` is a covariance that someone could want.
    has_classical_errors = False

    def __init__(
        self,
        design: Design,
        coef: Floats,
        covariance: Covariance | None = None,
        *,
        normalised: Sequence[int] = (),
        basis: Floats | None = None,
        link: Link | None = None,
        convergence: Convergence = CLOSED_FORM,
        figures: Sequence[tuple[str, str]] = (),
        notes: Sequence[str] = (),
        threads: int = 1,
    ) -> None:
        self.design, self.coef, self.normalised = design, coef, tuple(normalised)
        self.convergence, self.threads = convergence, threads
        self.figures, self.notes = list(figures), tuple(notes)
        self.has_link = link is not None
        self.link = self.requested_link = link or Identity()
        self.nobs = int(np.count_nonzero(self.prior_weights))
        if covariance is not None:
            self.covariance = covariance
        kept = np.flatnonzero(~np.isnan(coef)).tolist()
        free = [j for j in kept if j not in self.normalised]
        if basis is None:
            basis = np.eye(len(coef))[:, free]
        working = np.asarray(np.linalg.lstsq(basis[free], coef[free])[0], dtype=np.float64)
        self.basis = basis
        self.optimum = Optimum(working, np.empty(0), math.nan, working, basis, kept, [])

    @cached_property
    def parameters(self) -> Parameters:
        active = ~np.isnan(self.coef)
        active[list(self.normalised)] = False
        return Parameters(self.design.names, self.coef, len(self.coef), active, self.basis)

    @property
    def prior_weights(self) -> Floats:
        weights = self.design.extras.get("weights")
        return np.ones(len(self.design.X)) if weights is None else weights

    @cached_property
    def indexes(self) -> tuple[Index, ...]:
        return (Index(self.design, np.nan_to_num(self.coef)[:, None], self.basis[None]),)

    @cached_property
    def dependences(self) -> list[Dependences]:
        # A normalised coefficient has no derivative, but is not aliased.
        determined = np.diag(~np.isnan(self.coef)).astype(np.float64)[None]
        return [Dependences(self.indexes[0]._replace(jacobian=determined), self.prior_weights)]

    def index(self, X: Floats, offset: Floats | None) -> Floats:
        """The linear predictor of each row of a design matrix."""
        return _core.linear_predictor(X, np.nan_to_num(self.coef), offset, self.threads)

    def mean(self, eta: Floats) -> Floats:
        """The probability at each value of the index."""
        return self.respond(eta[:, None], "response").values[:, 0]

    def predict(self, X: Floats, offset: Floats | None, type: str) -> Floats:
        """One prediction for each row of a design matrix."""
        eta = self.index(X, offset)
        return eta if type == "link" else self.mean(eta)

    def respond(self, eta: Floats, type: str) -> Reply:
        unmoved = np.zeros((len(eta), 1, 0))
        if type == "link":
            return Reply(eta, np.ones((len(eta), 1, 1)), unmoved)
        if not self.has_link:
            raise self.refusal("gives no probabilities. Use type='link' for its index")
        return Reply(self.link.cdf(eta), self.link.density(eta)[:, :, None], unmoved)

    def describe(self) -> tuple[str, list[tuple[str, str]]]:
        link = f": {self.link} link" if self.has_link else ""
        return f"{self.estimator}{link}", list(self.figures)

    def refusal(self, predicate: str) -> ValueError:
        """The error for something that this estimator cannot do."""
        return ValueError(f"This estimator ({self.estimator}) {predicate}.")

    @property
    def loglik(self) -> float:
        return math.nan

    @property
    def objective(self) -> _core.Objective:
        raise self.refusal("has no likelihood. Use its Wald intervals and tests, or og.glm")

    def information(self, kind: Literal["expected", "observed"]) -> Floats:
        raise self.refusal("has only its own covariance")

    def scores(self) -> RowVectors:
        raise self.refusal("has no scores from which to form a sandwich")

    def refitted(
        self,
        *,
        without: Sequence[int] = (),
        multipliers: Floats | None = None,
        response: Floats | None = None,
        threads: int | None = None,
    ) -> Model:
        raise self.refusal("cannot be refitted or bootstrapped from its result")

    def simulate(self, random: np.random.Generator) -> Floats:
        raise self.refusal("has no distribution from which to draw responses")

    def verify(self) -> None:
        """Nothing can have changed: an estimator keeps its own copy of the user's arrays."""
