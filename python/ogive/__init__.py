"""Binary, ordinal and generalized linear models with R's formulas and R's answers."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from ogive import datasets, families, links
from ogive._core import instruction_set
from ogive._machine import apply_simd_override as _apply_simd_override
from ogive.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    DataWarning,
    FormulaError,
    IdentificationWarning,
    SeparationWarning,
)
from ogive.models.glm import GlmResult, glm

__version__ = "0.1.0"

# Loaded on first use, so that importing the package costs little more than importing numpy.
_MODULE_OF = {
    "compare_links": "models.compare_links",
    "distances": "diagnostics.distances",
    "goodness_of_link": "inference.link_tests",
    "lr_test": "inference.likelihood_ratio",
    "normality_test": "inference.link_tests",
    "restricted_ml": "models.restricted_ml",
}

if TYPE_CHECKING:
    from ogive.diagnostics.distances import distances as distances
    from ogive.inference.likelihood_ratio import lr_test as lr_test
    from ogive.inference.link_tests import goodness_of_link as goodness_of_link
    from ogive.inference.link_tests import normality_test as normality_test
    from ogive.models.compare_links import compare_links as compare_links
    from ogive.models.restricted_ml import restricted_ml as restricted_ml
else:

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'ogive' has no attribute {name!r}")
        value = globals()[name] = getattr(_import_module(f"ogive.{_MODULE_OF[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


__all__ = [
    "BoundaryWarning",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "FormulaError",
    "GlmResult",
    "IdentificationWarning",
    "SeparationWarning",
    "datasets",
    "families",
    "glm",
    "instruction_set",
    "links",
]
__all__ += list(_MODULE_OF)

_apply_simd_override()
