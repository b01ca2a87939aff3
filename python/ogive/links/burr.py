"""The Burr link and its mirror image."""

from __future__ import annotations

from ogive.links.parametric import Bounds, Parameter, ParametricLink


def _exponent(limit: str) -> tuple[Parameter]:
    return (Parameter("k", 1.0, (0.01, 1e6), (1e-4, 1e12), "log", ("", limit)),)


class Burr(ParametricLink):
    """``P(y = 1) = 1 - (1 + exp(eta))**-k``: logit at k = 1, and cloglog as k grows.

    Czado's second parameter c is the exponential of the intercept.

    Parameters
    ----------
    k : float, optional
        None estimates it.
    bounds : (float, float), optional
        The range in which to estimate k; by default from 0.01 to 1e6, which stands for cloglog.
    """

    name = _kernel = "burr"
    _parameters = _exponent("cloglog")
    _is_log_concave = True

    def __init__(self, k: float | None = None, *, bounds: Bounds = None) -> None:
        super().__init__(k, bounds=bounds)


class MirroredBurr(ParametricLink):
    """``P(y = 1) = (1 + exp(-eta))**-k``, the scobit model: logit at k = 1, and loglog as k grows.

    The arguments are those of `Burr`.
    """

    name = _kernel = "mirrored_burr"
    _parameters = _exponent("loglog")
    _is_log_concave = True

    def __init__(self, k: float | None = None, *, bounds: Bounds = None) -> None:
        super().__init__(k, bounds=bounds)
