"""The rows on which a fit is judged, be they its own or new, with what it predicts for them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ogive import _core
from ogive._arguments import one_of
from ogive._types import Floats
from ogive.errors import DataError
from ogive.formula.frames import Frame, index_of
from ogive.formula.messages import describe_values
from ogive.inference.glm_view import as_glm
from ogive.inference.model import Model
from ogive.inference.new_rows import index_rows, per_new_row
from ogive.inference.significance import model_of


class Rows(NamedTuple):
    """Complete rows with a positive weight. A binomial y is a share of the weight."""

    model: Model
    #: The matrix and the offset of each of the model's indexes, before any row was left out.
    designs: list[tuple[Floats, Floats | None]]
    used: Any
    y: Floats
    weights: Floats
    is_new: bool

    def predictors(self, model: Model) -> Floats:
        """The linear predictors of the fit, or of a refit of it, with a column each."""
        columns = [
            _core.linear_predictor(X, np.ascontiguousarray(coef), offset, model.threads)
            for (X, offset), index in zip(self.designs, model.indexes, strict=True)
            for coef in index.coef.T
        ]
        return np.asarray(np.column_stack(columns)[self.used])


class Categories(NamedTuple):
    """A categorical response. The arrays have a column for each category."""

    names: tuple[str, ...]
    counts: Floats
    probabilities: Floats
    logs: Floats

    @property
    def loglik(self) -> float:
        """That of the single trials, with no binomial coefficients."""
        return float((self.counts * np.where(self.counts > 0, self.logs, 0)).sum())


def _is_binomial(model: Model) -> bool:
    if model.estimator:
        return model.has_link
    return (glm := as_glm(model)) is not None and glm.family._kernel == "binomial"


def is_categorical(model: Model) -> bool:
    """Whether the model predicts the probability of each of a few outcomes."""
    return model.outcomes is not None or _is_binomial(model)


def read_rows(fit: Any, tool: str, newdata: Any, X: Any, y: Any, weights: Any, offset: Any) -> Rows:
    """The rows that the arguments of any measure of fit describe. `tool` names the caller."""
    model = model_of(fit, tool)
    if not model.has_link:
        raise ValueError(f"{tool} needs a link, and this estimator ({model.estimator}) has none.")
    if newdata is None and X is None and y is None:
        if weights is not None or offset is not None:
            raise TypeError("weights= and offset= belong to new rows: pass those too.")
        return _own_rows(model)
    spec = model.design.spec
    if spec.formula is None and (newdata is not None or X is None or y is None):
        raise TypeError("The model was fitted to arrays, so give its new rows as both X= and y=.")
    if spec.formula is not None and (X is not None or y is not None):
        raise TypeError("The model has a formula, so give its new rows as newdata=, not X= and y=.")
    source = X if newdata is None else newdata
    designs = index_rows(model, source, offset)
    n = len(designs[0][0])
    response = spec.response(y if newdata is None else newdata)
    if len(response) != n:
        raise DataError(f"y has {len(response):,} rows, but X has {n:,}.")
    if weights is None and "weights" in model.design.extras:
        raise DataError(
            "The model was fitted with weights. Pass those of the new rows as weights=, or "
            "weights=1 to count each row once."
        )
    counts = np.ones(n) if weights is None else per_new_row(source, n, "weights", weights)
    response, counts = _checked(model, response, counts, Frame(None, (), n, index_of(source)))
    rows = Rows(model, designs, slice(None), response, counts, True)
    used = (counts > 0) & ~np.isnan(response) & ~np.isnan(rows.predictors(model)).any(axis=1)
    if not used.any():
        raise DataError("No new row is left: each has a missing value, or a weight of zero.")
    return rows._replace(used=used, y=response[used], weights=counts[used])


def _own_rows(model: Model) -> Rows:
    designs = [(index.design.X, index.design.offset) for index in model.indexes]
    if glm := as_glm(model):
        designs[0], y = (glm.X, model.design.offset), glm.problem.outcome.y
    else:
        model.verify()
        assert model.design.response is not None
        y = model.design.response.values
        y = y if y.ndim == 1 else y[:, 0] / np.maximum(y.sum(axis=1), np.finfo(float).tiny)
    weights = model.prior_weights
    used = slice(None) if weights.all() else weights > 0
    return Rows(model, designs, used, y[used], weights[used], False)


def _checked(model: Model, y: Floats, weights: Floats, frame: Frame) -> tuple[Floats, Floats]:
    """The response as one column in the family's range, and the weights with any trials."""
    glm, binomial = as_glm(model), _is_binomial(model)
    if y.ndim == 2 and not (binomial and y.shape[1] == 2):
        raise DataError(f"The new response has {y.shape[1]} columns, which this model cannot use.")
    low, high = glm.family._mean_range if glm else (0, 1) if binomial else (-np.inf, np.inf)
    high = np.inf if y.ndim == 2 else high
    wrong = ((y < low) | (y > high) | np.isinf(y)).reshape(len(y), -1).any(axis=1)
    if wrong.any():
        raise DataError(
            f"The new response must be finite and lie between {low:g} and {high:g}, but does not "
            f"in {frame.describe(wrong)}. Code it as it was coded for the fit."
        )
    if model.outcomes is not None:
        unseen = (model.code_outcomes(y) < 0) & ~np.isnan(y) & (weights > 0)
        if unseen.any():
            raise DataError(
                f"The new response has a category that the model does not, in "
                f"{frame.describe(unseen)}. It was fitted with "
                f"{describe_values(model.outcomes, 10)}."
            )
    if y.ndim == 1:
        return y, weights
    trials = y.sum(axis=1)
    return y[:, 0] / np.where(trials > 0, trials, 1), weights * trials


def categories(rows: Rows, tool: str, eta: Floats | None = None) -> Categories:
    """The observed and the predicted categories, at the fit's linear predictors or at `eta`."""
    model = rows.model
    if not is_categorical(model):
        glm = as_glm(model)
        this = f"this fit has the {glm.family} family" if glm else "this model predicts none"
        raise ValueError(
            f"{tool} needs the probabilities of a binary or categorical response, but {this}. "
            "See fit_measures."
        )
    eta = rows.predictors(model) if eta is None else eta
    if model.outcomes is not None:
        counts = np.zeros((len(eta), len(model.outcomes)))
        codes = model.code_outcomes(rows.y)
        counts[np.arange(len(eta)), codes] = rows.weights
        probabilities = model.respond(eta, "response").values
        with np.errstate(divide="ignore"):
            return Categories(model.outcomes, counts, probabilities, np.log(probabilities))
    link, response = model.link, model.design.response
    columns = ["sf", "cdf", "log_sf", "log_cdf"]
    values = np.transpose(link._core_link.evaluate(eta[:, 0], link._shape, columns, model.threads))
    if outside := np.count_nonzero(~(values[:, :2] >= 0).all(axis=1)):
        raise DataError(
            f"The {link} link predicts a probability outside 0 to 1 for {outside:,} of the rows. "
            "Leave them out, or fit a link that is a distribution function."
        )
    counts = np.column_stack([1 - rows.y, rows.y]) * rows.weights[:, None]
    names = (response and response.levels) or ("0", "1")
    return Categories(names, counts, values[:, :2], values[:, 2:])


def against_the_rest(
    rows: Rows, tool: str, outcome: object
) -> tuple[Floats, Floats, Floats, Floats]:
    """One outcome's probability and log odds, its count, and the count of all the others."""
    names, counts, probabilities, logs = categories(rows, tool)
    if outcome is None and len(names) > 2:
        raise ValueError(
            f"{tool} sets one outcome against the rest: name it, as in outcome={names[-1]!r}."
        )
    if isinstance(outcome, bool | np.bool_):
        outcome = str(outcome).upper() if "TRUE" in names else int(outcome)
    event = 1 if outcome is None else names.index(one_of(str(outcome), names, "outcome"))
    rest = [j for j in range(len(names)) if j != event]
    log_odds = logs[:, event] - np.logaddexp.reduce(logs[:, rest], axis=1)
    return probabilities[:, event], log_odds, counts[:, event], counts[:, rest].sum(axis=1)


def pooled(scores: Floats, *counts: Floats) -> list[Floats]:
    """The distinct scores in rising order, and each kind of count summed at each."""
    order = np.argsort(scores)
    ranked = scores[order]
    starts = np.flatnonzero(np.r_[True, ranked[1:] != ranked[:-1]])
    return [ranked[starts], *(np.add.reduceat(count[order], starts) for count in counts)]
