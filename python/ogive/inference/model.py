"""The seam between a fitted model and everything that is inferred from it.

A model offers its information, per-row scores, and predictions with their derivatives. All are
in *working coordinates*: the well-conditioned basis in which it was fitted, followed by the link
parameters that were estimated and are not on a bound. `Parameters.jacobian` carries a covariance
from there to the parameters that the user sees.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Protocol

import numpy as np

from ogive import _core
from ogive._lazy import cached_property, snapshot
from ogive._types import Bools, Floats, Ints
from ogive.errors import DataError
from ogive.formula import Design
from ogive.inference.covariance import Covariance
from ogive.inference.row_vectors import RowVectors
from ogive.inference.verification import is_verified, note_verified
from ogive.links import Link
from ogive.solvers.convergence import Convergence

if TYPE_CHECKING:
    from ogive.inference.effects_aliasing import Dependences


class Parameters(NamedTuple):
    """The coefficients, then the estimated link parameters, as the user sees them."""

    names: tuple[str, ...]
    #: NaN for an aliased coefficient.
    values: Floats
    n_coef: int
    #: False for an aliased coefficient, and for a link parameter on a bound.
    active: Bools
    #: The derivative of each parameter in the working coordinates.
    jacobian: Floats


class Optimum(NamedTuple):
    """A maximum as the core sees it, from which profiles and refits can start."""

    coef: Floats
    shape: Floats
    #: The objective's value, which omits constants and the dispersion.
    loglik: float
    #: The coefficients at which exactly that value was taken, a negligible step from `coef`.
    anchor: Floats
    #: X @ basis is the design in working coordinates. None stands for the identity.
    basis: Floats | None
    #: The independent columns of X.
    kept: list[int]
    #: The positions in `shape` of the working coordinates.
    moving: list[int]


class Index(NamedTuple):
    """One or more linear predictors on the same design. Its offset is added to each."""

    design: Design
    #: A column for each predictor; zero for an aliased coefficient.
    coef: Floats
    #: Their derivatives in the working coordinates: predictor x design column x coordinate.
    jacobian: Floats


class Reply(NamedTuple):
    """Predictions as a function of all the linear predictors, taken in order."""

    #: Row x outcome. A model without `Model.outcomes` has one.
    values: Floats
    #: The derivatives in the predictors: row x outcome x predictor. See `Model.slope_predictors`.
    slopes: Floats
    #: Those in the link's shape, which comes last among the working coordinates.
    shape_slopes: Floats


class Model(ABC):
    """A fitted model. Whatever is computed from the rows is computed on first use."""

    design: Design
    #: The link as it was asked for, with None for what was to be estimated, and as it was fitted.
    requested_link: Link
    link: Link
    optimum: Optimum
    convergence: Convergence
    threads: int
    #: The number of rows with any weight.
    nobs: int

    #: The categories whose probabilities are predicted; None if a prediction is one number.
    outcomes: tuple[str, ...] | None = None
    #: The name of an estimator that has no likelihood.
    estimator: str = ""
    #: False if `link` is only a stand-in, for an estimator that assumes none.
    has_link: bool = True
    #: True if such an estimator still predicts probabilities, from a kernel estimate of the link.
    has_kernel_link: ClassVar[bool] = False
    #: What a summary explains under its figures.
    notes: tuple[str, ...] = ()
    #: The likelihood-ratio statistic of each slope, once a test has needed them.
    slope_ratios: Floats | None = None

    prediction_types: ClassVar[tuple[str, ...]] = ("response", "link")
    #: False for an estimate that does not maximise `objective`.
    is_maximum_likelihood: ClassVar[bool] = True
    #: What such a model's user can do without likelihood ratios.
    instead_of_ratios: ClassVar[str] = (
        "Use its Wald intervals and tests, or fit by maximum likelihood."
    )
    #: The information that the default standard errors come from.
    default_information: ClassVar[Literal["expected", "observed"]] = "expected"
    #: Cached attributes that hold objects of the core, which pickling leaves behind.
    _transient: ClassVar[tuple[str, ...]] = ("objective",)

    @property
    @abstractmethod
    def parameters(self) -> Parameters:
        """The estimates."""

    @property
    @abstractmethod
    def objective(self) -> _core.Objective:
        """The log-likelihood, in the coordinates of `optimum`."""

    @property
    @abstractmethod
    def loglik(self) -> float:
        """The log-likelihood with all its constants; NaN if the model has none."""

    @abstractmethod
    def information(self, kind: Literal["expected", "observed"]) -> Floats:
        """The information at unit dispersion."""

    @abstractmethod
    def scores(self) -> RowVectors:
        """Each row's score at unit dispersion, prior weight included."""

    @property
    @abstractmethod
    def indexes(self) -> tuple[Index, ...]:
        """The linear predictors, through which alone the covariates act. The main one is first."""

    @abstractmethod
    def respond(self, eta: Floats, type: str) -> Reply:
        """The predictions at given linear predictors, which have a column each."""

    @property
    def slope_predictors(self) -> Ints | None:
        """Outcome x slope: the predictor of each of `Reply.slopes`, if zeros are left out.

        A column's predictors belong to one index. None if each outcome has all of them, in order.
        """
        return None

    @property
    @abstractmethod
    def prior_weights(self) -> Floats:
        """Each row's weight; for grouped data it includes the trials."""

    @abstractmethod
    def refitted(
        self,
        *,
        without: Sequence[int] = (),
        multipliers: Floats | None = None,
        response: Floats | None = None,
        threads: int | None = None,
    ) -> Model:
        """The same estimator on changed data, with no warnings issued: see its `convergence`.

        The columns `without` of the main design are left out, and come back as aliased. The prior
        weights are multiplied by `multipliers`. `response` is as `simulate` gives it.
        """

    @abstractmethod
    def simulate(self, random: np.random.Generator) -> Floats:
        """A response for every row, drawn from the fitted model."""

    @abstractmethod
    def describe(self) -> tuple[str, list[tuple[str, str]]]:
        """The title of the summary, and the labelled figures that go under its table."""

    def code_outcomes(self, values: Floats) -> Ints:
        """The positions in `outcomes` of values coded as the design's response; -1 for others."""
        return np.full(len(values), -1)

    def margins(self) -> Floats | None:
        """Rows m such that the likelihood never falls along a direction d with every m @ d >= 0.

        They are in the working coefficients. None if the model has none, or they are too many.
        """
        return None

    def sections(self) -> list[tuple[str, range]]:
        """The headings of the summary's tables, each with the positions of its coefficients."""
        return [("Coefficients", range(self.parameters.n_coef))]

    def left_out(self) -> str:
        """Why some complete rows do not count in `nobs`."""
        return "with zero weight"

    def coefficients(self) -> tuple[tuple[str, ...], Floats]:
        """The names and values of the coefficients alone."""
        names, values, n_coef = self.parameters[:3]
        return names[:n_coef], values[:n_coef]

    @property
    def has_penalised_ratios(self) -> bool:
        """Whether `maximand` has a penalty, and gives profiles and likelihood-ratio tests."""
        return False

    @property
    def maximand(self) -> _core.Objective:
        """What the estimate maximises, in the coordinates of `optimum`."""
        return self.objective

    @property
    def maximand_value(self) -> float:
        """Its value at the estimate."""
        return self.optimum.loglik

    @property
    def dispersion(self) -> float:
        """The factor by which the inverse information understates the covariance."""
        return 1.0

    @property
    def n_estimated(self) -> int:
        """The rank of the design plus the link parameters estimated, on a bound or not."""
        return len(self.optimum.coef) + len(self.parameters.names) - self.parameters.n_coef

    @property
    def loglik_df(self) -> int:
        """The number of parameters that AIC and BIC count."""
        return self.n_estimated

    @property
    def df_resid(self) -> int:
        return self.nobs - self.n_estimated

    @property
    def test_df(self) -> float:
        """The degrees of freedom of a coefficient's t test; infinite for a z test."""
        return math.inf

    @property
    def interval_df(self) -> float:
        """The same for a Wald interval, which R takes to be normal in any GLM."""
        return math.inf

    @cached_property
    def covariance(self) -> Covariance:
        """The covariance that the model itself implies."""
        kind = self.default_information
        return Covariance.from_information(self.information(kind), self.dispersion, kind)

    @cached_property
    def dependences(self) -> list[Dependences]:
        """For each index, the relations among its columns that left some of them aliased."""
        from ogive.inference.effects_aliasing import Dependences

        return [Dependences(index, self.prior_weights) for index in self.indexes]

    def verify(self) -> None:
        """Refuse to go on if the user's arrays are no longer those that were fitted."""
        self.check_unchanged(self.objective)

    def check_unchanged(self, likelihood: _core.Objective, now: float | None = None) -> None:
        """Arrays are not copied for a fit, so the user may have changed them since.

        `now` is the likelihood's value at the anchor, if the caller has just computed it.
        """
        _, shape, then, anchor = self.optimum[:4]
        if self.design.spec.formula is not None or not math.isfinite(then) or is_verified(self):
            return
        if now is None:
            now = likelihood.evaluate(anchor, shape, "none").loglik
        if not abs(now - then) <= 1e-11 * abs(then):
            raise DataError(
                "X, y, the weights or the offset have been changed since the fit, which uses them "
                "in place. Fit again, or pass copies of arrays that you will go on to modify."
            )
        note_verified(self)

    def __getstate__(self) -> dict[str, Any]:
        return snapshot(self, without=self._transient)


class Fit(Protocol):
    """A result as inference sees it: a model, and the covariance that the user has chosen."""

    @property
    def _model(self) -> Model: ...

    @property
    def _covariance(self) -> Covariance: ...
