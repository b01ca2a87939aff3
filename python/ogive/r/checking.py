"""`check`: the same model refitted in R, and the verdict on the two."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ogive._progress import Progress
from ogive._types import Floats
from ogive.formula.messages import describe_values
from ogive.inference.model import Model
from ogive.models.conditional_model import ConditionalModel
from ogive.models.firth import FirthModel
from ogive.models.glm_model import GlmModel
from ogive.models.lm_model import LinearModel
from ogive.models.multinomial import MultinomialModel
from ogive.models.ordinal_model import OrdinalModel
from ogive.models.result import Result
from ogive.r.designs import Rebuilt, rebuild
from ogive.r.figures import Figures, on_edge
from ogive.r.models import model_of
from ogive.r.refits import Refit, plan_refit
from ogive.r.report import Check, Difference, Status
from ogive.r.session import Bridge, RError, bridge

_KINDS: tuple[type[Model], ...] = (GlmModel, OrdinalModel, MultinomialModel, ConditionalModel)


class _Attempt(NamedTuple):
    """One refit by R. `failure` is its own account of why it found no estimate."""

    figures: dict[str, Any]
    differences: list[Difference]
    failure: str
    own_start: bool

    @property
    def agrees(self) -> bool:
        # To stay where it was started proves nothing, unless R found that to be a solution.
        trusted = self.own_start or not self.failure
        return trusted and bool(self.differences) and all(d.ok for d in self.differences)


def check(fit: Result[Model], *, tolerance: float = 1e-6) -> Check:
    """Refit a model in R, on the same rows, and compare the two.

    R builds its own design from the formula and searches from its own start. It is given our
    matrix, or our estimates to start from, only where that fails, and the report then says so.

    Parameters
    ----------
    fit : result of `glm`, `lm`, `ordinal`, `multinomial` or `clogit`
    tolerance : float
        The largest relative difference that passes. An estimate that is smaller than its standard
        error is measured against that.

    Returns
    -------
    Check
        With `ok`, `status`, `differences` and `coefficients`. It prints side by side.

    Raises
    ------
    ImportError
        With the fix, if R, rpy2 or an R package is missing.
    """
    if not (isinstance(tolerance, numbers.Real) and 0 < float(tolerance) < 1):
        raise ValueError(f"tolerance must lie between 0 and 1, such as 1e-6, not {tolerance!r}.")
    model = model_of(fit, _KINDS, "check takes a fit by glm, lm, ordinal, multinomial or clogit")
    r, used = bridge(), model.prior_weights > 0
    figures = Figures(fit, used, float(tolerance))
    with Progress("Checking against R"):
        rebuilt = rebuild(r, model.design)
        refit = plan_refit(r, model, rebuilt.matrices, used)
        attempt, notes = _best_attempt(r, model, refit, figures)
    status, reason = _verdict(model, refit, attempt)
    return Check(
        "differ" if rebuilt.differs else status,
        figures.table(attempt.figures),
        attempt.differences,
        [note for note in (_design_note(model, rebuilt), *notes, reason, *_limits(fit)) if note],
        r_function=refit.title if attempt.own_start else refit.title_from_ours or refit.title,
        r_version=r("format(getRversion())")[0],
        own_design=rebuilt.by_r,
        own_start=attempt.own_start,
    )


def _attempt(r: Bridge, refit: Refit, figures: Figures, start: Floats | None) -> _Attempt:
    arguments = {"rows": refit.rows, "start": start, **refit.arguments}
    try:
        theirs = r("do.call(name, arguments)", name=refit.function, arguments=arguments)
    except RError as error:
        return _Attempt({}, [], " ".join(str(error).split()).rstrip("."), start is None)
    return _Attempt(
        theirs, figures.compare(theirs), "".join(theirs.get("failure") or ()), start is None
    )


def _best_attempt(
    r: Bridge, model: Model, refit: Refit, figures: Figures
) -> tuple[_Attempt, list[str]]:
    """R's own fit, unless that failed or R itself prefers the one it reaches from our estimates."""
    first = _attempt(r, refit, figures, None)
    if first.agrees or model.convergence.status == "separation":
        return first, []
    if isinstance(model, LinearModel):
        return first, [first.failure and f"R failed: {first.failure}."]
    second = _attempt(r, refit, figures, np.nan_to_num(model.coefficients()[1]))
    if first.failure:
        notes = [f"R failed from its own start: {first.failure}."]
        if second.failure:
            return first, [*notes, f"It failed from ogive's estimates too: {second.failure}."]
        return second, notes
    if isinstance(model, FirthModel):
        note = "From its own start R found another root of Firth's equations."
        return (second, [note]) if second.agrees else (first, [])
    if second.failure:
        return first, []
    before, after = first.figures["objective"], second.figures["objective"]
    if after > before + 1e-10 * abs(before):
        note = (
            "R failed from its own start: it stopped at a point that, by its own measure, fits "
            "worse than the one it reaches from ogive's estimates."
        )
        return second, [note]
    return first, []


def _verdict(model: Model, refit: Refit, attempt: _Attempt) -> tuple[Status, str]:
    if model.convergence.status == "separation":
        return "no_maximum", (
            "The data are separated, so each program stops at an arbitrary point. "
            + " ".join(model.convergence.messages)
        )
    if attempt.agrees:
        return "agree", ""
    if isinstance(model, GlmModel) and on_edge(model):
        if attempt.figures.get("deviance", math.inf) < model.deviance * (1 - 1e-9):
            return (
                "differ",
                "R has found a better fit than ogive's on the edge of the mean's range.",
            )
        return "r_failed", "The maximum is on the edge of the mean's range; R stops short of it."
    if attempt.failure:
        return "r_failed", ""
    if not model.convergence.converged:
        return "differ", "ogive's fit did not converge, and said so."
    if (noise := _rounding_error(model, refit)) > max(d.difference for d in attempt.differences):
        return "r_failed", (
            "The design is so ill-conditioned that R's estimates have only about "
            f"{max(-math.log10(noise), 0):.0f} correct digits. Centre the columns, or use poly()."
        )
    return "differ", ""


def _rounding_error(model: Model, refit: Refit) -> float:
    """What a QR decomposition in double precision may lose on this design, roughly."""
    if not isinstance(model, GlmModel) or not model.optimum.kept:
        return 0.0
    X = refit.rows["X"][:, model.optimum.kept]
    return float(np.linalg.cond(X / np.linalg.norm(X, axis=0)) * 1e-15)


def _design_note(model: Model, rebuilt: Rebuilt) -> str:
    if rebuilt.differs:
        return (
            f"The designs differ: {rebuilt.note}. Has the table been changed since the fit? The "
            "figures above are for ogive's design."
        )
    if rebuilt.by_r or model.design.spec.formula is None:
        return rebuilt.note
    return f"The formula was not checked, and R was given ogive's matrix: {rebuilt.note}."


def _limits(fit: Result[Model]) -> Iterator[str]:
    """What R has taken on trust."""
    model = fit._model
    if model.optimum.moving:
        yield (
            "R fitted the coefficients at the estimated shape. Its value of the shape is one step "
            "further towards the joint maximum, so the shape is confirmed only as a local one."
        )
    if bound := model.convergence.on_bound:
        yield f"R took {describe_values(bound)}, on a bound, as given."
    if fit._covariance is not model.covariance:
        yield (
            f"The standard errors compared are the model's own, not those of with_vcov "
            f"({fit._covariance.label})."
        )
