"""The fits that R has a counterpart of, and their families and links as R is given them."""

from __future__ import annotations

import math
from typing import Any, TypeVar

from ogive.families import Family, NegativeBinomial
from ogive.inference.model import Model
from ogive.links import Custom, ParametricLink
from ogive.models.firth import FirthModel
from ogive.r.session import Bridge

ModelT = TypeVar("ModelT", bound=Model)

#: R's names, where they are not ours.
R_FAMILIES = {"gamma": "Gamma", "inverse_gaussian": "inverse.gaussian"}
#: Steps for central differences in a shape, by its scale. All but the first are relative.
_STEPS = {"plain": 1e-4, "square": 1e-4, "log": 1e-3, "reciprocal": 1e-3}


def model_of(fit: object, kinds: tuple[type[ModelT], ...], purpose: str) -> ModelT:
    """The model of a result, which must be of one of these kinds and still have its rows."""
    model = getattr(fit, "_model", None)
    if not isinstance(model, kinds) or not (
        model.is_maximum_likelihood or isinstance(model, FirthModel)
    ):
        raise TypeError(f"{purpose}, not a {type(fit).__name__}.")
    model.design.X[:1]  # a model that was saved without its rows, or never held them, says so
    model.verify()
    return model


def family_request(r: Bridge, family: Family) -> dict[str, Any]:
    """A negative binomial whose theta is infinite is the Poisson."""
    request = {"name": R_FAMILIES.get(family.name, family.name)}
    if not isinstance(family, NegativeBinomial):
        return request
    if family.theta in (None, math.inf):
        return {"name": "poisson"}
    r.require("MASS")
    return {**request, "theta": family.theta}


def link_request(r: Bridge, model: Model) -> dict[str, Any]:
    """The link as fitted. "steps" has an entry for each estimated parameter that is off a bound."""
    link = model.link
    if isinstance(link, Custom):
        return {"name": str(link), "python": r.lend(link), "shape": {}, "steps": {}}
    if not isinstance(link, ParametricLink):
        return {"name": link.name, "shape": {}, "steps": {}}
    moving = [link._parameters[j] for j in model.optimum.moving]
    steps = {
        p.name: _STEPS[p.scale] * (1.0 if p.scale == "plain" else link.params[p.name] or 1.0)
        for p in moving
    }
    return {"name": link.name, "shape": link.params, "steps": steps}
