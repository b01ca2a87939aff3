"""The models of a likelihood-ratio test, each with its maximum and the verdict on that."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ogive.errors import ConvergenceWarning, warn
from ogive.inference.glm_view import estimates_theta
from ogive.inference.higher_maxima import is_clear, warn_of_higher
from ogive.inference.model import Model
from ogive.inference.penalised import submodel_maximum


class Submodel(NamedTuple):
    """A model as it enters a comparison. The largest counts as a submodel of itself."""

    model: Model
    #: For messages, such as "the smaller model".
    name: str
    #: Its maximum under the largest model's penalty, if there is one.
    penalised: float | None = None
    #: Whether it is known not to be at its maximum, of which the user has been told.
    failed: bool = False


def within(full: Model, model: Model, name: str) -> Submodel:
    """A model that `full` contains. The penalties of two designs do not compare: one is kept."""
    if model.has_penalised_ratios != full.has_penalised_ratios:
        raise ValueError(
            "One of the models is by Firth's method and another by maximum likelihood, so their "
            "likelihoods do not compare. Fit them with the same method=."
        )
    if not full.has_penalised_ratios:
        return Submodel(model, name)
    if model is full:
        return Submodel(model, name, full.maximand_value)
    maximum = submodel_maximum(model, full)
    return _checked(Submodel(model, name, maximum.loglik), maximum.status == "converged")


def refit_without(full: Model, columns: Sequence[int], name: str) -> Submodel:
    """The submodel without some columns of the main design."""
    model = full.refitted(without=columns)
    if full.has_penalised_ratios:
        return within(full, model, name)
    if model.convergence._at_corner:
        warn(
            f"The tests that use {name} are approximate. {model.convergence.messages[0]}",
            ConvergenceWarning,
        )
        return Submodel(model, name)
    return _checked(Submodel(model, name), model.convergence.status != "not converged")


def _checked(submodel: Submodel, converged: bool) -> Submodel:
    if not converged:
        warn(
            f"{_capitalised(submodel.name)} did not converge, so the tests that use it are NaN. "
            "Raise max_iter, fix the link's shape, or use a Wald test.",
            ConvergenceWarning,
        )
    return submodel._replace(failed=not converged)


def loglik_gain(small: Model, large: Model) -> float:
    """At unit dispersion, and from the objectives, since R's binomial likelihood rounds counts."""
    if estimates_theta(large):
        # The negative binomial's objective leaves out a term that depends on theta.
        return large.loglik - small.loglik
    return large.optimum.loglik - small.optimum.loglik


def _gain(small: Submodel, large: Submodel) -> float:
    if small.failed or large.failed:
        return math.nan
    if small.penalised is None or large.penalised is None:
        return loglik_gain(small.model, large.model)
    return large.penalised - small.penalised


def is_outdone(large: Submodel, small: Submodel) -> bool:
    """Whether a model is lower than one that it contains, in which case the user is told."""
    gain = -_gain(small, large)
    if getattr(large.model, "is_linear", False) or not is_clear(gain, large.model):
        return False
    warn_of_higher(_capitalised(small.name), gain, large.name)
    return True


def twice_the_gain(small: Submodel, large: Submodel) -> float:
    """The likelihood-ratio statistic at unit dispersion; NaN unless both are at their maxima."""
    return math.nan if is_outdone(large, small) else max(2 * _gain(small, large), 0.0)


def _capitalised(name: str) -> str:
    return name[0].upper() + name[1:]
