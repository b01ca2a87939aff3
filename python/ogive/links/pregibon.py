"""The Pregibon link."""

from __future__ import annotations

from ogive.links.parametric import Bounds, Parameter, ParametricLink


class Pregibon(ParametricLink):
    """Pregibon's generalized lambda family, which is logit at alpha = delta = 0.

    As in Koenker and Yoon's tables, ``P(y = 1) = 1 - F(-eta)``, where F has the quantile function
    ``(u**a - 1) / a - ((1 - u)**b - 1) / b`` with ``a = alpha - delta``, ``b = alpha + delta``.
    The exponent b governs probabilities near 0, and a those near 1.
    A negative exponent gives a heavy tail, and a positive one ends the support.

    Parameters
    ----------
    alpha, delta : float, optional
        The weight of the tails, and the skewness. None estimates that parameter.
    bounds : dict, optional
        By default ``{"alpha": (-10, 1), "delta": (-5, 5)}``.
    """

    name = _kernel = "pregibon"
    _parameters = (
        Parameter("alpha", 0.0, (-10.0, 1.0), (-20.0, 5.0), heavy=-1.0),
        Parameter("delta", 0.0, (-5.0, 5.0), (-10.0, 10.0)),
    )

    def __init__(
        self, alpha: float | None = None, delta: float | None = None, *, bounds: Bounds = None
    ) -> None:
        super().__init__(alpha, delta, bounds=bounds)
