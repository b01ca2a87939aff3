"""Links: the curves from the linear predictor to the mean."""

from __future__ import annotations

from ogive._arguments import one_of
from ogive.links.aranda_ordaz import ArandaOrdaz
from ogive.links.base import Link
from ogive.links.burr import Burr, MirroredBurr
from ogive.links.custom import Custom
from ogive.links.fixed import (
    Cauchit,
    Cloglog,
    Identity,
    Inverse,
    InverseSquared,
    Log,
    Logit,
    Loglog,
    Probit,
    Sqrt,
)
from ogive.links.gosset import Gosset
from ogive.links.parametric import ParametricLink
from ogive.links.pregibon import Pregibon
from ogive.links.stukel import Stukel

__all__ = [
    "ArandaOrdaz",
    "Burr",
    "Cauchit",
    "Cloglog",
    "Custom",
    "Gosset",
    "Identity",
    "Inverse",
    "InverseSquared",
    "Link",
    "Log",
    "Logit",
    "Loglog",
    "MirroredBurr",
    "ParametricLink",
    "Pregibon",
    "Probit",
    "Sqrt",
    "Stukel",
    "get",
]

_BY_NAME: dict[str, Link] = {
    link.name: link()
    for link in (globals()[name] for name in __all__ if name != "get")
    if hasattr(link, "_kernel")
}
_ALIASES = {"robit": "gosset", "1/mu^2": "inverse_squared"}


def get(link: str | Link) -> Link:
    """The link with this name, such as ``"probit"``; a link object is returned as it is."""
    if isinstance(link, Link):
        return link
    if isinstance(link, str):
        if link in _BY_NAME:
            return _BY_NAME[link]
        name = link.lower().replace("-", "_")
        link = _ALIASES.get(name, name)
    elif isinstance(link, type) and issubclass(link, Link):
        raise ValueError(f"link must be a link object, not its class: write {link.__name__}().")
    return _BY_NAME[one_of(link, _BY_NAME, "link")]
