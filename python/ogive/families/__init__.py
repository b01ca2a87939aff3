"""Families: the distributions of a response about its mean."""

from __future__ import annotations

import re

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
        for name, known in _BY_NAME.items():
            if re.sub("[-._ ]", "", family.lower()) == name.replace("_", ""):
                return known
    elif isinstance(family, Family):
        return family
    elif isinstance(family, type) and issubclass(family, Family):
        raise ValueError(
            f"family must be a family object, not its class: write {family.__name__}()."
        )
    return _BY_NAME[one_of(family, _BY_NAME, "family")]
