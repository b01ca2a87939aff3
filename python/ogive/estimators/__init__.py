"""Estimators for a binary response that do not maximise a parametric likelihood."""

from ogive.estimators.result import EstimatorResult

__all__ = [
    "EstimatorResult",
]
