"""Binary, ordinal and generalized linear models with R's formulas and R's answers."""

from ogive import datasets, families, links
from ogive._core import instruction_set
from ogive._machine import apply_simd_override as _apply_simd_override
from ogive.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    DataWarning,
    FormulaError,
    SeparationWarning,
)
from ogive.models.glm import GlmResult, glm

__version__ = "0.1.0"

__all__ = [
    "BoundaryWarning",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "FormulaError",
    "GlmResult",
    "SeparationWarning",
    "datasets",
    "families",
    "glm",
    "instruction_set",
    "links",
]

_apply_simd_override()
