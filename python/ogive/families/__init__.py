"""Families: the distributions of a response about its mean."""

from __future__ import annotations

from ogive._arguments import one_of
from ogive.families.base import Family
from ogive.families.binomial import Binomial, QuasiBinomial
from ogive.families.continuous import Gamma, Gaussian, InverseGaussian
from ogive.families.negative_binomial import NegativeBinomial
from ogive.families.poisson import Poisson, QuasiPoisson

__all__ = [
    "Binomial",
    "Family",
    "Gamma",
    "Gaussian",
    "InverseGaussian",
    "NegativeBinomial",
    "Poisson",
    "QuasiBinomial",
    "QuasiPoisson",
    "get",
]

_BY_NAME: dict[str, Family] = {
    family.name: family()
    for family in (globals()[name] for name in __all__ if name != "get")
    if hasattr(family, "_kernel")
}


def get(family: str | Family) -> Family:
    """The family with this name, in R's spelling or ours; a family object is returned as it is."""
    if isinstance(family, str):
        if family in _BY_NAME:
            return _BY_NAME[family]
        family = family.lower().replace(".", "_").replace("-", "_")
    elif isinstance(family, Family):
        return family
    return _BY_NAME[one_of(family, _BY_NAME, "family")]
