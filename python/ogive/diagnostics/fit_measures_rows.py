"""The rows on which a fit is judged, be they its own or new, with what it predicts for them."""

from __future__ import annotations

from typing import Any, NamedTuple, cast

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.diagnostics import observed
from ogive.diagnostics.observed import Coding
from ogive.errors import DataError
from ogive.inference.effects_engine import Sampled
from ogive.inference.glm_view import as_glm
from ogive.inference.model import Model
from ogive.inference.new_rows import index_rows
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


def _coding(model: Model) -> Coding:
    coding = Coding(model.design, model.outcomes, model.code_outcomes, _is_binomial(model))
    return coding._replace(limits=glm.family._mean_range) if (glm := as_glm(model)) else coding


def without_link(fit: Any) -> Coding | None:
    """For a posterior or a kernel estimate, whose probabilities follow from no single link."""
    if isinstance(fit, Sampled):
        return cast("Coding", cast("Any", fit)._coding)
    model = getattr(fit, "_model", None)
    if isinstance(model, Model) and model.has_kernel_link:
        return _coding(model)._replace(is_binomial=True)
    return None


def read_rows(fit: Any, tool: str, newdata: Any, X: Any, y: Any, weights: Any, offset: Any) -> Rows:
    """The rows that the arguments of any measure of fit describe. `tool` names the caller."""
    model = model_of(fit, tool)
    if not model.has_link:
        raise ValueError(
            f"{tool} needs a link, and this estimator ({model.estimator}) has none: it gives no "
            "probabilities. Compare its predict() with the response."
        )
    if (source := observed.source_of(model.design, newdata, X, y, weights, offset)) is None:
        return _own_rows(model)
    designs = index_rows(model, source, offset)
    y, counts = observed.new_responses(_coding(model), source, y, weights, len(designs[0][0]))
    rows = Rows(model, designs, slice(None), y, counts, True)
    used = observed.complete(y, counts, rows.predictors(model))
    return rows._replace(used=used, y=y[used], weights=counts[used])


def read_categories(
    fit: Any, tool: str, newdata: Any, X: Any, y: Any, weights: Any, offset: Any
) -> Categories:
    """The `categories` of such rows, for anything that predicts their probabilities."""
    if (coding := without_link(fit)) is None:
        return categories(read_rows(fit, tool, newdata, X, y, weights, offset), tool)
    source = observed.source_of(coding.design, newdata, X, y, weights, offset)
    p = fit.predict(source, offset=offset)
    p = np.column_stack([1 - p, p]) if p.ndim == 1 else p
    if source is None:
        assert coding.design.response is not None
        counts = coding.design.extras.get("weights", np.ones(len(p)))
        y, counts = observed.as_shares(coding.design.response.values, counts)
    else:
        y, counts = observed.new_responses(coding, source, y, weights, len(p))
    used = observed.complete(y, counts, p)
    with np.errstate(divide="ignore"):
        return Categories(*_counted(coding, y[used], counts[used]), p[used], np.log(p[used]))


def _counted(coding: Coding, y: Floats, weights: Floats) -> tuple[tuple[str, ...], Floats]:
    """The names of the categories, and each row's count of each."""
    if coding.outcomes is None:
        response = coding.design.response
        names = (response and response.levels) or ("0", "1")
        return names, np.column_stack([1 - y, y]) * weights[:, None]
    counts = np.zeros((len(y), len(coding.outcomes)))
    counts[np.arange(len(y)), coding.code_outcomes(y)] = weights
    return coding.outcomes, counts


def _own_rows(model: Model) -> Rows:
    designs = [(index.design.X, index.design.offset) for index in model.indexes]
    if glm := as_glm(model):
        designs[0], y = (glm.X, model.design.offset), glm.problem.outcome.y
    else:
        model.verify()
        assert model.design.response is not None
        y = observed.as_shares(model.design.response.values, model.prior_weights)[0]
    weights = model.prior_weights
    used = slice(None) if weights.all() else weights > 0
    return Rows(model, designs, used, y[used], weights[used], False)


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
    names, counts = _counted(_coding(model), rows.y, rows.weights)
    if model.outcomes is not None:
        # A few rows at a time, since a reply may have a slope for each pair of categories.
        parts = np.array_split(eta, min(len(eta), 1 + eta.size * len(model.outcomes) // 2**18) or 1)
        probabilities = np.concatenate([model.respond(part, "response").values for part in parts])
        with np.errstate(divide="ignore"):
            return Categories(names, counts, probabilities, np.log(probabilities))
    link = model.link
    columns = ["sf", "cdf", "log_sf", "log_cdf"]
    values = np.transpose(link._core_link.evaluate(eta[:, 0], link._shape, columns, model.threads))
    if outside := np.count_nonzero(~(values[:, :2] >= 0).all(axis=1)):
        raise DataError(
            f"The {link} link predicts a probability outside 0 to 1 for {outside:,} of the rows. "
            "Leave them out, or fit a link that is a distribution function."
        )
    return Categories(names, counts, values[:, :2], values[:, 2:])


def against_the_rest(
    seen: Categories, tool: str, outcome: object
) -> tuple[Floats, Floats, Floats, Floats]:
    """One outcome's probability and log odds, its count, and the count of all the others."""
    names, counts, probabilities, logs = seen
    if outcome is None and len(names) > 2:
        raise ValueError(
            f"{tool} sets one outcome against the rest: name it, as in outcome={names[-1]!r}."
        )
    event = 1 if outcome is None else observed.outcome_among(outcome, names)
    rest = [j for j in range(len(names)) if j != event]
    log_odds = logs[:, event] - np.logaddexp.reduce(logs[:, rest], axis=1)
    return probabilities[:, event], log_odds, counts[:, event], counts[:, rest].sum(axis=1)


def pooled(scores: Floats, *counts: Floats) -> list[Floats]:
    """The distinct scores in rising order, and each kind of count summed at each."""
    order = np.argsort(scores)
    ranked = scores[order]
    starts = np.flatnonzero(np.r_[True, ranked[1:] != ranked[:-1]])
    return [ranked[starts], *(np.add.reduceat(count[order], starts) for count in counts)]
