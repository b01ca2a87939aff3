"""The symmetric Aranda-Ordaz link."""

from __future__ import annotations

from ogive.links.parametric import Bounds, Parameter, ParametricLink


class ArandaOrdaz(ParametricLink):
    """``eta = (2 / phi) (p**phi - q**phi) / (p**phi + q**phi)``, where ``q = 1 - p``.

    It is logit at phi = 0, close to probit at 0.39, and linear in the probability at 1. Beyond
    ``|eta| = 2 / phi`` the probability is exactly 0 or 1.

    Parameters
    ----------
    phi : float, optional
        None estimates it.
    bounds : (float, float), optional
        The range in which to estimate phi; by default from 0 to 1.
    """

    name = _kernel = "aranda_ordaz"
    _parameters = (Parameter("phi", 0.0, (0.0, 1.0), (0.0, 2.0), "square", ("logit", "")),)

    def __init__(self, phi: float | None = None, *, bounds: Bounds = None) -> None:
        super().__init__(phi, bounds=bounds)

    @property
    def _is_log_concave(self) -> bool:
        return bool(self._range().upper[0] <= 1)
