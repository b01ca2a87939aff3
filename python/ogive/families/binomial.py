"""Binary responses and proportions."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from ogive._types import Floats
from ogive.errors import DataError, DataWarning, warn
from ogive.families.base import (
    Family,
    Means,
    Outcome,
    constant_error,
    range_error,
    required_response,
    summarize,
)
from ogive.formula import Design
from ogive.formula.messages import describe_values, quote
from ogive.links import Link

#: A second column that is named like the trials; but n beside y may stand for "no".
_OF_TOTAL = re.compile(
    r"(?i)cbind\(((?!y, n\)|yes, n\))[\w.]+), (n|tot|totals?|(?:n_?)?trials|size)\)"
)


class Binomial(Family):
    """0/1, bool, two levels (the second is the event), proportions with weights, or ``cbind``."""

    name = "binomial"
    default_link = "logit"
    _kernel = "binomial"
    estimates_dispersion = False
    _mean_range = (0.0, 1.0)
    _concave_links = ("log", "identity", "sqrt")
    _is_discrete = True

    def _is_concave(self, link: Link) -> bool:
        return link._is_log_concave or link.name in self._concave_links

    def _variance(self, fitted: Means) -> Floats:
        return fitted.mean * fitted.complement

    def _residual(self, y: Floats, fitted: Means) -> Floats:
        return y * fitted.complement - (1 - y) * fitted.mean

    def _law(self, mean: Floats, outcome: Outcome, dispersion: float) -> tuple[Any, Floats | float]:
        """A weight on a 0/1 response counts copies of the row; on a proportion, its trials."""
        if not self.has_likelihood:
            return super()._law(mean, outcome, dispersion)
        from scipy.stats import binom

        trials = outcome.trials
        if trials is None and outcome.weights is not None and (outcome.y % 1).any():
            trials = outcome.weights
        whole = 1.0 if trials is None else np.maximum(np.round(trials), 1)
        return binom(np.int64(whole), mean), whole

    def _saturated(self, y: Floats) -> Floats | float:
        inside = (y > 0) & (y < 1)
        if not inside.any():
            return 0.0
        p = np.where(inside, y, 0.5)
        return np.where(inside, p * np.log(p) + (1 - p) * np.log1p(-p), 0.0)

    def _loglik(self, outcome: Outcome, row_loglik: Floats, fitted: Means) -> float:
        """As in R, the weights are the trials unless there are others, and counts are rounded."""
        if outcome.weights is None and outcome.whole:
            return float(row_loglik.sum())
        from scipy.special import gammaln

        weights = np.ones_like(outcome.y) if outcome.weights is None else outcome.weights
        used = weights > 0
        grouped = outcome.trials is not None and (outcome.trials > 1).any()
        trials = (outcome.trials if grouped and outcome.trials is not None else weights)[used]
        successes = np.round(trials * outcome.y[used])
        failures = np.round(trials) - successes
        terms = gammaln(successes + failures + 1) - gammaln(successes + 1) - gammaln(failures + 1)
        terms += successes * np.where(successes > 0, fitted.column("log_cdf")[used], 0)
        terms += failures * np.where(failures > 0, fitted.column("log_sf")[used], 0)
        return float(terms @ (weights[used] / trials))

    def _read(self, design: Design, *, may_be_constant: bool = False) -> Outcome:
        response = required_response(design)
        y, weights, trials = response.values, design.extras.get("weights"), None
        if response.levels is not None and len(response.levels) > 2:
            raise DataError(
                f"The response {quote(response.name)} has {len(response.levels)} levels, "
                f"{describe_values(response.levels)}, but a binomial response has two. Say which "
                f"is the event, as in I({response.name} == {response.levels[-1]!r}), or model them "
                "all with og.ordinal or og.multinomial."
            )
        if y.ndim == 2:
            y, trials = _proportions(design)
            weights = trials if weights is None else weights * trials
        outcome, lowest, highest = summarize(y, weights, trials, proportion=True)
        if lowest < 0 or highest > 1:
            error = range_error(design, outcome, (y < 0) | (y > 1), "must lie between 0 and 1")
            raise DataError(f"{error} {_remedy(response.name, y, lowest, highest)}")
        if lowest == highest and lowest in (0, 1) and not may_be_constant:
            levels = response.levels
            value = quote(levels[int(lowest)]) if levels else f"{lowest:g}"
            raise constant_error(response, value, has_firth=self.has_likelihood)
        if not outcome.whole and self.has_likelihood and ((y > 0) & (y < 1)).any():
            counts = y if weights is None else y * weights
            if trials is not None:
                counts = response.values[:, 0]
            if (broken := np.abs(counts - np.round(counts)) > 1e-3).any():
                remedy = "Give proportions their trials as weights="
                if weights is not None:
                    remedy = "If it was rounded, give the counts as cbind(successes, failures)"
                warn(
                    f"The number of successes in {quote(response.name)} is not whole in "
                    f"{design.describe_rows(broken)}. {remedy}, "
                    "or use family='quasibinomial' for a response that is not a count.",
                    DataWarning,
                )
        return outcome


class QuasiBinomial(Binomial):
    """The binomial's estimates, with an estimated dispersion."""

    name = "quasibinomial"
    estimates_dispersion = True
    has_likelihood = False

    def _loglik(self, outcome: Outcome, row_loglik: Floats, fitted: Means) -> float:
        return math.nan


def _proportions(design: Design) -> tuple[Floats, Floats]:
    response = required_response(design)
    counts = response.values
    if counts.shape[1] != 2:
        raise DataError(
            f"The response {quote(response.name)} has {counts.shape[1]} columns, but a binomial "
            "response has one, or two: cbind(successes, failures)."
        )
    if (negative := (counts < 0).any(axis=1)).any():
        raise DataError(
            f"The response {quote(response.name)} has a negative count in "
            f"{design.describe_rows(negative)}. Its columns are the successes and the failures."
        )
    if (named := _OF_TOTAL.fullmatch(response.name)) and (counts[:, 0] <= counts[:, 1]).all():
        warn(
            f"The second column of {quote(response.name)} is taken as the failures. If it is the "
            f"number of trials, write cbind({named[1]}, {named[2]} - {named[1]}).",
            DataWarning,
        )
    trials = counts.sum(axis=1)
    return counts[:, 0] / np.where(trials > 0, trials, 1), trials


def _remedy(name: str, y: Floats, lowest: float, highest: float) -> str:
    if np.all((y == lowest) | (y == highest)) and lowest < highest:
        return (
            f"It is coded {lowest:g}/{highest:g}: recode it as 0/1, or say which value is the "
            f"event, as in I({name} == {highest:g})."
        )
    return (
        "The family is binomial unless you give another. For counts out of trials write "
        "cbind(successes, failures); otherwise try family='poisson', 'gaussian' or 'gamma'."
    )
