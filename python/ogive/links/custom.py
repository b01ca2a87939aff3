"""A link from the user's own distribution."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ogive import _core
from ogive._types import Floats
from ogive.links.base import Link

Curve = Callable[[Floats], Any]


class Custom(Link):
    """Any continuous distribution as a link: ``P(y = 1) = cdf(eta)``.

    Its functions are called on blocks of rows, on one thread, so a fit is slower than with a
    built-in link.

    Parameters
    ----------
    distribution : scipy.stats distribution, optional
        Such as ``scipy.stats.laplace`` or ``scipy.stats.skewnorm(4)``. Its ``logcdf`` and ``logsf``
        are used, which keeps both tails accurate.
    cdf, density : callable, optional
        Instead of a distribution: two functions from an array to an array.
    sf, quantile : callable, optional
        With those, if you have them. Without `sf`, probabilities within 1e-16 of one round to one.
    name : str, optional
        What summaries call it.
    """

    name = "custom"

    def __init__(
        self,
        distribution: Any = None,
        *,
        cdf: Curve | None = None,
        density: Curve | None = None,
        sf: Curve | None = None,
        quantile: Curve | None = None,
        name: str | None = None,
    ) -> None:
        given = {"cdf": cdf, "density": density, "sf": sf, "quantile": quantile}
        if distribution is not None and not any(given.values()):
            given = _functions_of(distribution)
            name = name or getattr(getattr(distribution, "dist", distribution), "name", None)
        elif distribution is not None or not (callable(cdf) and callable(density)):
            raise TypeError("Custom takes a scipy distribution, or both cdf= and density=.")
        self._functions = {key: function for key, function in given.items() if function is not None}
        self._label = str(name or self.name)
        quartiles = self._invert(np.array([0.25, 0.5, 0.75]))
        self._centre, self._spread = float(quartiles[1]), float(quartiles[2] - quartiles[0])
        self._check()

    def __repr__(self) -> str:
        return f"Custom({self._label!r})"

    def __str__(self) -> str:
        return self._label

    @property
    def _core_link(self) -> _core.Link:
        return _core.Link.from_function(self._columns, self._centre)

    def _call(self, function: str, argument: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = np.array(self._functions[function](argument), dtype=np.float64)
        if values.shape != argument.shape:
            raise ValueError(
                f"The {function} of a Custom link must be vectorised: given {len(argument)} values "
                f"it returned shape {values.shape}."
            )
        return values

    def _log(self, function: str, eta: Floats) -> Floats:
        if f"log_{function}" in self._functions:
            return self._call(f"log_{function}", eta)
        if function in self._functions:
            return np.log(self._call(function, eta))
        return np.log1p(-self._call("cdf", eta))

    def _columns(self, eta: Floats) -> Floats:
        """The first eight columns of ``LinkColumns`` in the core."""
        with np.errstate(all="ignore"):
            log_cdf, log_sf = self._log("cdf", eta), self._log("sf", eta)
            # The density's slope only steers Newton's steps and the observed information.
            step = 5e-6 * (self._spread + np.abs(eta - self._centre))
            below, here, above = self._log("density", np.r_[eta - step, eta, eta + step]).reshape(
                3, -1
            )
            ratios = np.array(
                [np.exp(here - log_cdf), np.exp(here - log_sf), (above - below) / (2 * step)]
            )
            ratios[~np.isfinite(ratios)] = 0
            return np.vstack([np.exp([log_cdf, log_sf, here]), log_cdf, log_sf, ratios])

    def _invert(self, p: Floats) -> Floats:
        if "quantile" in self._functions:
            return self._call("quantile", p)
        # Bisection in asinh(eta) reaches any double within a hundred steps.
        low, high = np.full(len(p), -700.0), np.full(len(p), 700.0)
        for _ in range(100):
            middle = (low + high) / 2
            values = self._call("cdf", np.sinh(middle))
            # A formula that overflows far out is taken to have reached its limit.
            short = np.where(np.isnan(values), middle < 0, values < p)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        eta = np.where(high > 699, np.inf, np.where(low < -699, -np.inf, np.sinh(high)))
        return np.where(np.isnan(p), np.nan, eta)

    def _check(self) -> None:
        """Refuse functions that are not a continuous distribution's, or not the same one's."""
        p = np.array([0.03, 0.21, 0.43, 0.62, 0.84, 0.96])
        eta = self._invert(p)
        if not (np.isfinite(eta).all() and np.allclose(self._call("cdf", eta), p, atol=1e-6)):
            raise ValueError(
                "The cdf of a Custom link must rise continuously from 0 to 1, and any quantile "
                "function must be its inverse."
            )
        # Each step suits its own quantile, for a density may be infinite at an end of the support.
        step = 1e-3 * np.minimum(self._invert(p + 0.01) - eta, eta - self._invert(p - 0.01))
        slope = (self._call("cdf", eta + step) - self._call("cdf", eta - step)) / (2 * step)
        density = self._call("density", eta)
        if (wrong := ~np.isclose(density, slope, rtol=1e-2, atol=0)).sum() > 1:
            j = int(wrong.argmax())
            raise ValueError(
                f"The density of a Custom link must be the derivative of its cdf, but at "
                f"{eta[j]:g} it is {density[j]:g} where the cdf's slope is {slope[j]:g}."
            )
        if "sf" in self._functions and not np.allclose(self._call("sf", eta), 1 - p, atol=1e-6):
            raise ValueError("The sf of a Custom link must be one minus its cdf.")


def _functions_of(distribution: Any) -> dict[str, Curve | None]:
    """The methods of a frozen scipy distribution, or of one of its newer random variables."""
    spellings = {
        "cdf": ("cdf",),
        "density": ("pdf",),
        "sf": ("sf", "ccdf"),
        "quantile": ("ppf", "icdf"),
        "log_cdf": ("logcdf",),
        "log_sf": ("logsf", "logccdf"),
        "log_density": ("logpdf",),
    }
    found = {
        key: next((getattr(distribution, n) for n in names if hasattr(distribution, n)), None)
        for key, names in spellings.items()
    }
    if found["cdf"] is None or found["density"] is None:
        raise TypeError(
            "Custom needs a continuous distribution, with cdf and pdf methods, not "
            f"{type(distribution).__name__}. Pass functions by name: cdf=, density=."
        )
    if getattr(distribution, "numargs", 0):
        raise TypeError(
            f"Give the distribution its parameters: {distribution.name}({distribution.shapes})."
        )
    return found
