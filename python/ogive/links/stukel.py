"""Stukel's generalized logit."""

from __future__ import annotations

from ogive.links.parametric import Bounds, Parameter, ParametricLink


class Stukel(ParametricLink):
    """A logit whose two tails are bent separately; logit itself at alpha1 = alpha2 = 0.

    On each side of zero the log odds grow in ``t = |eta|`` as ``(exp(alpha t) - 1) / alpha`` for a
    positive alpha, which thins the tail, and as ``-log(1 - alpha t) / alpha`` for a negative one.

    Parameters
    ----------
    alpha1, alpha2 : float, optional
        For probabilities above and below one half. None estimates that parameter.
    bounds : dict, optional
        By default from -10 to 5 for each.
    """

    name = _kernel = "stukel"
    _parameters = tuple(
        Parameter(name, 0.0, (-10.0, 5.0), (-50.0, 50.0), heavy=-1.0)
        for name in ("alpha1", "alpha2")
    )

    def __init__(
        self, alpha1: float | None = None, alpha2: float | None = None, *, bounds: Bounds = None
    ) -> None:
        super().__init__(alpha1, alpha2, bounds=bounds)
