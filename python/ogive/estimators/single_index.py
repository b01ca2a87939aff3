"""What the estimators without a link share: their rows, their scale, and what identifies them."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from ogive._arguments import one_of
from ogive._types import Bools, Floats
from ogive.errors import DataError, IdentificationWarning
from ogive.estimators.direction import Peak
from ogive.estimators.sample import (
    RefittableModel,
    Sample,
    independent_columns,
    read_rows,
    sample_of,
)
from ogive.formula import Design
from ogive.formula.messages import quote
from ogive.inference.row_vectors import Band, RowVectors
from ogive.links import Logit
from ogive.solvers.convergence import Finding

#: A column with fewer distinct values is discrete.
FEWEST_VALUES = 10
#: A coefficient within this many standard errors of zero is too weak to set the scale.
_WEAK = 2.0


def read_sample(
    formula: str | None,
    data: Any,
    X: Any,
    y: Any,
    weights: Any,
    threads: int | None,
    max_iter: int = 100,
    **options: Any,
) -> Sample:
    """Rows with one binary outcome each. The sample's link serves only for a starting value."""
    design = read_rows(formula, data, X, y, {"weights": weights}, **options)
    if design.offset is not None:
        raise DataError(
            "An index without a link has no scale in which an offset could be measured. Make the "
            "offset an ordinary term."
        )
    sample = sample_of(design, Logit(), threads, max_iter)
    grouped = sample.outcome.trials is not None and (sample.outcome.trials > 1).any()
    if grouped or (sample.y[sample.weights > 0] % 1).any():
        raise DataError(
            "This estimator needs one binary outcome a row, not counts or proportions. Give each "
            "trial a row of its own, or use og.estimators.berkson."
        )
    return sample


def number_between(value: Any, low: float, high: float, argument: str, example: float) -> float:
    """`value`, which must lie in the closed range."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and low <= float(value) <= high:
        return float(value)
    raise ValueError(
        f"{argument} must be a number from {low:g} to {high:g}, such as {example:g}, not {value!r}."
    )


def relative_spread(index: Floats) -> float:
    """Silverman's measure over the standard deviation, which a long tail would inflate."""
    lower, upper = np.quantile(index, [0.25, 0.75])
    return float(np.clip((upper - lower) / 1.349 / max(index.std(), 1e-300), 0.01, 1))


def is_continuous(column: Floats) -> bool:
    """Whether it has enough distinct values. Its first rows usually settle that."""
    return any(len(np.unique(part)) >= FEWEST_VALUES for part in (column[:100], column))


def count_variables(design: Design, columns: Sequence[int]) -> int:
    """The number of the data's variables from which these columns are built."""
    terms = [term for term in design.spec.terms if not set(columns).isdisjoint(term.columns)]
    return len({name for term in terms for name in term.variables})


class Regressors(NamedTuple):
    """The rows that have any weight, on orthonormal columns. A direction is in their terms."""

    used: Bools
    Z: Floats
    y: Floats
    #: Their mean is one.
    weights: Floats
    #: The design's column behind each of Z's. A normalised one is last, so that its coefficient
    #: is a positive multiple of the direction's last entry.
    columns: list[int]
    #: The design's coefficients are this times a direction.
    matrix: Floats
    #: The intercept, if Z is centred and so has none.
    absorbed: list[int]

    def coefficients(self, direction: Floats) -> Floats:
        """Those of the design's columns, with NaN for an aliased one."""
        coef = np.full(len(self.matrix), np.nan)
        known = self.columns + self.absorbed
        coef[known] = (self.matrix @ direction)[known]
        return coef

    def normalised(self, direction: Floats) -> tuple[Floats, Floats]:
        """The coefficients with the last column's at 1 or -1, and their derivatives."""
        coef, last = self.coefficients(direction), self.columns[-1]
        size = abs(coef[last])
        if size == 0:
            raise DataError("The normalised coefficient is zero. Choose another with normalise=.")
        moved = self.matrix - np.outer(np.nan_to_num(coef / coef[last]), self.matrix[last])
        return coef / size, moved / size

    def on_all_rows(self, values: Floats) -> Floats:
        """With zeros for the rows that have no weight."""
        padded = np.zeros((len(self.used), *values.shape[1:]))
        padded[self.used] = values
        return padded


def regressors(
    sample: Sample, *, centred: bool, normalise: str | Literal[False] | None
) -> Regressors:
    """`normalise` names the column that sets the scale. None takes the first continuous one."""
    used = sample.weights > 0
    X, y, weights = sample.X[used], sample.y[used], sample.weights[used]
    if y.min() == y.max():
        raise DataError("The response is the same in every row used.")
    weights, lead = weights / weights.mean(), int(centred)
    whole = np.c_[np.ones((len(X), lead)), X]
    columns = [j - lead for j in independent_columns(whole, weights, sample.threads).kept[lead:]]
    if normalise is not False:
        last = _scale_column(sample.design.names, X, columns, normalise)
        columns = [*(j for j in columns if j != last), last]
    elif not columns:
        raise DataError("The model has no regressor that varies. Give it a continuous one.")
    if len(y) < (fewest := max(5 * len(columns), FEWEST_VALUES)):
        raise DataError(
            f"{len(y):,} rows are too few to estimate {len(columns):,} coefficients without a "
            f"link: at least {fewest:,} are needed, and hundreds to be reliable."
        )
    Z = X[:, columns]
    if centred:
        Z -= weights @ Z / len(y)
    triangle = np.linalg.qr(Z * np.sqrt(weights / len(y))[:, None], mode="r")
    matrix = np.zeros((X.shape[1], len(columns)))
    matrix[columns] = np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None])
    others = (j for j in range(X.shape[1]) if j not in columns)
    absorbed = [j for j in others if centred and X[0, j] != 0 and (X[:, j] == X[0, j]).all()][:1]
    return Regressors(used, (matrix[columns].T @ Z.T).T, y, weights, columns, matrix, absorbed)


def _scale_column(names: Sequence[str], X: Floats, columns: list[int], name: str | None) -> int:
    if name is None:
        found = next((j for j in columns if is_continuous(X[:, j])), None)
        if found is None:
            raise DataError(
                "Without a link the coefficients are identified only if some regressor is "
                f"continuous, but none has {FEWEST_VALUES} or more distinct values. Add one, or "
                "assume a link with og.glm."
            )
        return found
    j = names.index(one_of(name, names, "normalise"))
    if not is_continuous(X[:, j]):
        raise DataError(
            f"normalise={quote(name)} has fewer than {FEWEST_VALUES} distinct values, but the "
            "scale must be set by a continuous regressor. Name another."
        )
    if j not in columns:
        raise DataError(
            f"normalise={quote(name)} is a combination of earlier columns, so it has no "
            "coefficient of its own. Name another, or drop one of those."
        )
    return j


def weak_scale(name: str, direction: Floats, error: float) -> tuple[Finding, ...]:
    """A warning, if the direction's last entry, which has this error, could well be zero."""
    if not abs(direction[-1]) < _WEAK * error:
        return ()
    message = (
        f"The effect of {quote(name)}, which sets the scale, is only "
        f"{abs(direction[-1]) / error:.1f} standard errors from zero. The other coefficients are "
        "ratios to it, so they and their errors are unreliable. Choose a stronger continuous "
        "regressor with normalise=."
    )
    return (Finding(IdentificationWarning, message),)


def scale_note(name: str, value: float) -> str:
    """What a summary says of the normalisation."""
    return (
        f"The index has no scale of its own, so the coefficient of {name} is fixed at "
        f"{math.copysign(1, value):.0f}. Its sign is estimated."
    )


class SingleIndexModel(RefittableModel):
    """An estimate that solves smooth equations.

    `bread` is minus their derivative in the working coordinates, and `row_scores` has each row's
    part in them, including what it contributes to the kernel estimates at other rows.
    """

    default_kind: str | None = "HC0"

    def __init__(
        self, sample: Sample, coef: Floats, bread: Floats, row_scores: Floats, **options: Any
    ) -> None:
        self.sample, self.bread, self.row_scores = sample, bread, row_scores
        super().__init__(sample.design, coef, threads=sample.threads, **options)

    def information(self, kind: Literal["expected", "observed"]) -> Floats:
        if kind == "observed":
            raise self.refusal("has only one bread, the default")
        return self.bread

    def scores(self) -> RowVectors:
        return RowVectors([Band(self.row_scores)])

    def report_search(self, rows: Regressors, peak: Peak) -> None:
        """Record how it ended and which column set the scale, with a warning if that is weak."""
        last = rows.columns[-1]
        name, verdict = self.design.names[last], peak.convergence
        self.notes += (scale_note(name, self.coef[last]),)
        if verdict.converged:
            covariance = self.covariance.around(self.row_scores.T @ self.row_scores)
            error = float(covariance.errors(peak.axes[-1:])[0])
            verdict = verdict._replace(findings=weak_scale(name, peak.point.direction, error))
        self.convergence = verdict
