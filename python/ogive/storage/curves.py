"""Links and families, by the names under which the user asks for them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ogive import families, links
from ogive._types import Floats
from ogive.families import Family, NegativeBinomial
from ogive.formula.messages import quote
from ogive.links import Link, ParametricLink
from ogive.storage.fields import Field, Record
from ogive.storage.specs import NotGivenError

#: The probabilities whose quantiles tell one custom link from another.
_PROBES = np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])


def is_built_in(link: Link) -> bool:
    return type(links._BY_NAME.get(link.name)) is type(link)


def write_link(link: Link) -> Record:
    """The link as it was asked for, with null for each parameter that was to be estimated."""
    if not is_built_in(link):
        eta = link.quantile(_PROBES)
        points = {"eta": eta.tolist(), "cdf": link.cdf(eta).tolist()}
        return {"name": "custom", "label": str(link), **points}
    if not isinstance(link, ParametricLink):
        return {"name": link.name}
    bounds = link.bounds
    shape = {name: {"fixed": value, "bounds": bounds[name]} for name, value in link.params.items()}
    return {"name": link.name, "parameters": shape}


def read_link(field: Field, given: Sequence[Link]) -> Link:
    name = field["name"].choice([*links._BY_NAME, "custom"])
    if name == "custom":
        return _match(field, given)
    link = links.get(name)
    if not isinstance(link, ParametricLink):
        return link
    parameters = {key: field["parameters"][key] for key in link.params}
    fixed = [item["fixed"].number() if item["fixed"] else None for item in parameters.values()]
    bounds = {key: (*item["bounds"].numbers(2).tolist(),) for key, item in parameters.items()}
    try:
        return type(link)(*fixed, bounds=bounds)
    except ValueError as error:
        raise field.error(f"is not a valid link ({error})") from None


def _match(field: Field, given: Sequence[Link]) -> Link:
    """The user's link that is the same curve; of several, the one with the same label."""
    label, eta = field["label"].text(), field["eta"].numbers(len(_PROBES))
    cdf = field["cdf"].numbers(len(eta))
    for link in sorted(given, key=lambda link: str(link) != label):
        if np.allclose(link.cdf(eta), cdf, rtol=1e-9, atol=0):
            return link
    fault = "and no link in links= is the same curve" if given else "and a file holds no code"
    raise NotGivenError(
        f"The model has your own link, {quote(label)}, {fault}. Pass the same again, as in "
        "og.load(path, links=og.links.Custom(...))."
    )


def check_shapes(field: Field, link: Link, shapes: Floats) -> None:
    """Refuse values that the core cannot compute. Each parameter is along the last axis."""
    for j, parameter in enumerate(link._parameters if isinstance(link, ParametricLink) else ()):
        low, high = sorted(map(parameter.to_core, parameter.domain))
        inside = (low <= shapes[..., j]) & (shapes[..., j] <= high)
        field.require(inside.all(), f"has a value that {parameter.name} cannot take")


def write_family(family: Family) -> Record:
    if type(families._BY_NAME.get(family.name)) is not type(family):
        raise TypeError(f"The family {family!r} is your own class, and a file holds no code.")
    theta = {"theta": family.theta} if isinstance(family, NegativeBinomial) else {}
    return {"name": family.name, **theta}


def read_family(field: Field) -> Family:
    family = families.get(field["name"].choice(families._BY_NAME))
    if not isinstance(family, NegativeBinomial):
        return family
    field["theta"].require(field["theta"].number() > 0, "must be positive")
    return NegativeBinomial(field["theta"].number())
