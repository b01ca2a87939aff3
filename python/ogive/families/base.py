"""What every family offers, and the response in the form that the core reads."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ogive import _core
from ogive._lazy import cached_property
from ogive._types import Floats
from ogive.errors import DataError
from ogive.formula import Design, Response
from ogive.formula.messages import describe_values, quote
from ogive.links import Link

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Outcome(NamedTuple):
    """A checked response. For the binomial, y is a proportion and `weights` include the trials."""

    y: Floats
    weights: Floats | None
    #: The number, weighted mean and total weight of the rows that have any weight.
    nobs: int
    mean: float
    total_weight: float
    #: Whether all counts, or numbers of successes, are whole.
    whole: bool
    #: The trials of a two-column response.
    trials: Floats | None = None


class Means:
    """The means at a linear predictor, each form computed on demand and without cancellation."""

    #: A stray value of a covariate can overflow a mean where the likelihood is still moderate.
    BOUND = 1e100

    def __init__(self, link: Link, eta: Floats, threads: int) -> None:
        self._link, self._eta, self._threads = link, eta, threads

    def column(self, name: str) -> Floats:
        """One of the columns of ``LinkColumns`` in the core."""
        link = self._link
        return link._core_link.evaluate(self._eta, link._shape, [name], self._threads)[0]

    @cached_property
    def mean(self) -> Floats:
        return self.column("cdf")

    @cached_property
    def bounded(self) -> Floats:
        """The means, none above `BOUND`: for ratios that have reached their limit by then."""
        return np.minimum(self.mean, self.BOUND) if (self.mean > self.BOUND).any() else self.mean

    @cached_property
    def complement(self) -> Floats:
        return self.column("sf")


class Family(ABC):
    """The distribution of the response about its mean."""

    name: ClassVar[str]
    default_link: ClassVar[str]
    #: The file of ``cpp/families`` that computes it.
    _kernel: ClassVar[str]
    #: Whether standard errors use an estimated dispersion, and so t tests.
    estimates_dispersion: ClassVar[bool] = True
    #: False for a quasi-likelihood, which has no log-likelihood or AIC.
    has_likelihood: ClassVar[bool] = True
    #: The open interval in which the mean lies.
    _mean_range: ClassVar[tuple[float, float]] = (0.0, math.inf)
    #: The links under which the log-likelihood is concave in the coefficients.
    _concave_links: ClassVar[tuple[str, ...]] = ()
    #: Whether the response is a count, which may lie at an end of the mean's range.
    _is_discrete: ClassVar[bool] = False

    def _reaches_edge(self, link: Link) -> bool:
        """Whether the likelihood can be highest at a finite end of the link's predictor."""
        return self._is_discrete and not link.is_distribution

    def _is_concave(self, link: Link) -> bool:
        return link.name in self._concave_links

    @property
    def _parameter(self) -> float:
        """The parameter that the kernel takes, if it takes one."""
        return 0.0

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def __str__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(type(self))

    @abstractmethod
    def _variance(self, fitted: Means) -> Floats:
        """The variance at unit dispersion and weight."""

    @abstractmethod
    def _loglik(self, outcome: Outcome, row_loglik: Floats, fitted: Means) -> float:
        """R's log-likelihood, given the core's weighted terms."""

    def _law(self, mean: Floats, outcome: Outcome, dispersion: float) -> tuple[Any, Floats | float]:
        """A frozen scipy distribution for each row, and the factor that puts y on its scale."""
        raise ValueError(
            f"The {self.name} family gives only a mean and a variance, so it has no distribution "
            "to draw from or to take quantiles of."
        )

    def _sample(
        self, random: np.random.Generator, mean: Floats, outcome: Outcome, dispersion: float
    ) -> Floats:
        law, factor = self._law(mean, outcome, dispersion)
        return np.asarray(law.rvs(random_state=random) / factor, dtype=np.float64)

    def _saturated(self, y: Floats) -> Floats | float:
        """The core's term, at unit weight, of a row whose mean equals its response."""
        return 0.0

    def _residual(self, y: Floats, fitted: Means) -> Floats:
        return y - fitted.bounded

    def _read(self, design: Design, *, may_be_constant: bool = False) -> Outcome:
        """The design's response, checked against what the family allows.

        It `may_be_constant` for an estimator that exists even without events, as Firth's does.
        """
        response = required_response(design)
        if response.levels is not None and response.kind != "bool":
            raise DataError(
                f"The response {quote(response.name)} has the levels "
                f"{describe_values(response.levels)}, but the {self.name} family needs numbers."
            )
        if response.values.ndim != 1:
            raise DataError(
                f"The response {quote(response.name)} has {response.values.shape[1]} columns, but "
                f"the {self.name} family needs one. Successes and failures are for the binomial."
            )
        outcome, lowest, highest = summarize(response.values, design.extras.get("weights"))
        self._check_range(design, outcome, lowest)
        # An exact fit leaves no dispersion to estimate.
        exact = self.estimates_dispersion and design.offset is None
        if lowest == highest and (exact or lowest == self._mean_range[0]) and not may_be_constant:
            raise constant_error(response, f"{lowest:g}", has_firth=self.name == "poisson")
        return outcome

    def _check_range(self, design: Design, outcome: Outcome, lowest: float) -> None:
        if lowest <= self._mean_range[0]:
            raise range_error(
                design, outcome, outcome.y <= 0, f"must be positive for the {self.name} family"
            )


def stirling_error(x: Floats | float) -> Floats:
    """log x! less Stirling's formula, (x + 1/2) log x - x + log(2 pi) / 2, for positive x."""
    from scipy.special import gammaln

    x = np.asarray(x, dtype=np.float64)
    inverse = 1 / np.maximum(x, 15)
    square = inverse * inverse
    tail = 1 / 1260 - square * (1 / 1680 - square / 1188)
    errors = np.asarray(inverse * (1 / 12 - square * (1 / 360 - square * tail)))
    small = x[below := x < 15]
    errors[below] = gammaln(small + 1) - (small + 0.5) * np.log(small) + small - _LOG_ROOT_TWO_PI
    return errors


def required_response(design: Design) -> Response:
    """The response, which a formula may lack."""
    if design.response is None:
        raise DataError("The model has no response. Write the formula as 'y ~ x', or pass y.")
    return design.response


def summarize(
    y: Floats, weights: Floats | None, trials: Floats | None = None, *, proportion: bool = False
) -> tuple[Outcome, float, float]:
    """The outcome, and the lowest and highest response that has any weight."""
    _, count, lowest, highest, total, weighted, fractional = _core.summarize_response(
        y, weights, proportion
    )
    if count == 0:
        raise DataError("Every row has a weight, or a number of trials, of zero.")
    return (
        Outcome(y, weights, count, weighted / total, total, not fractional, trials),
        lowest,
        highest,
    )


def range_error(design: Design, outcome: Outcome, wrong: np.ndarray, rule: str) -> DataError:
    """The error for a response that breaks `rule` in the rows marked `wrong`."""
    wrong = wrong if outcome.weights is None else wrong & (outcome.weights > 0)
    name, value = required_response(design).name, outcome.y[np.argmax(wrong)]
    return DataError(
        f"The response {quote(name)} {rule}, but is not in {design.describe_rows(wrong)} "
        f"(the first is {value:g})."
    )


def constant_error(response: Response, value: str, *, has_firth: bool = False) -> DataError:
    """The error for a response that never varies."""
    remedy = " If there truly are no events, og.glm's method='firth' has an estimate." * has_firth
    return DataError(
        f"The response {quote(response.name)} is constant: it is {value} in every row used, so "
        f"there is nothing to model. Check how it is coded, and which rows are left.{remedy}"
    )
