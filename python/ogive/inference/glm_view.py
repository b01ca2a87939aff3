"""What the tools that are peculiar to generalized linear models need beyond `Model`."""

from __future__ import annotations

from typing import Any, Protocol, Self, cast

from ogive._types import Floats
from ogive.families import Family
from ogive.families.base import Means, Outcome
from ogive.formula import Design
from ogive.inference.model import Model
from ogive.inference.partitioned_model import PartitionedModel
from ogive.links.parametric import shape_range
from ogive.solvers.convergence import Convergence
from ogive.solvers.driver import Solution


class _Problem(Protocol):
    @property
    def is_concave(self) -> bool: ...

    @property
    def X(self) -> Floats: ...

    @property
    def outcome(self) -> Outcome: ...

    def _replace(self, **changes: Any) -> Self: ...

    def solve(self) -> Solution: ...

    def diagnose(self, solution: Solution, design: Design) -> tuple[Solution, Convergence]: ...


class GlmView(Protocol):
    """A model with one linear predictor a row, and a family."""

    family: Family
    problem: _Problem
    X: Floats
    eta: Floats
    means: Means
    prior_weights: Floats

    def residuals(self, type: str) -> Floats: ...


def as_glm(model: Model) -> GlmView | None:
    """The same model, if it is a generalized linear one."""
    return cast("GlmView", model) if hasattr(model, "family") else None


def has_rows(model: Model) -> bool:
    """False for a model that was fitted a batch at a time, or saved without its rows."""
    return not (isinstance(model, PartitionedModel) or hasattr(model, "for_effects"))


def problem_of(model: Model) -> _Problem | None:
    """What fits a model with a choice of link afresh: a GLM, or one with thresholds for indexes."""
    if has_rows(model) and (as_glm(model) is not None or len(model.indexes) > 1):
        return cast("GlmView", model).problem
    return None


def may_have_modes(model: Model) -> bool:
    """Whether a model that holds its rows has a likelihood that need not be concave."""
    problem = problem_of(model)
    free = bool(shape_range(model.requested_link).free)
    return problem is not None and (free or not problem.is_concave)


def estimates_theta(model: Model) -> bool:
    """Whether this is a negative binomial model with theta estimated."""
    return hasattr(type(model), "theta_se")
