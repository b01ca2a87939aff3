"""The Gosset link."""

from __future__ import annotations

import math

from ogive.links.parametric import Bounds, Parameter, ParametricLink


class Gosset(ParametricLink):
    """Student's t distribution, not rescaled: cauchit at nu = 1, probit at nu = infinity.

    Parameters
    ----------
    nu : float, optional
        The degrees of freedom, from 0.01 to ``math.inf``. None estimates them.
    bounds : (float, float), optional
        The range in which to estimate nu; by default from 0.1 to the probit limit.
    """

    name = _kernel = "gosset"
    standard_link = "probit"
    _parameters = (
        Parameter(
            "nu", math.inf, (0.1, math.inf), (0.01, math.inf), "reciprocal", ("", "probit"), 1.0
        ),
    )

    def __init__(self, nu: float | None = None, *, bounds: Bounds = None) -> None:
        super().__init__(nu, bounds=bounds)
