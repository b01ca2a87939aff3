"""Figures, drawn with matplotlib. Each function takes ``ax=`` and returns what it drew on."""

from ogive.plot._causal import balance, overlap
from ogive.plot._doses import dose_response
from ogive.plot._estimated_link import estimated_link
from ogive.plot._estimates import coefficients, effect
from ogive.plot._influence import covratio, dfbetas, influence
from ogive.plot._links import link_densities, probabilities, profile
from ogive.plot._posterior import contours, density, trace
from ogive.plot._predictions import calibration, roc
from ogive.plot._residuals import diagnostics

__all__ = [
    "balance",
    "calibration",
    "coefficients",
    "contours",
    "covratio",
    "density",
    "dfbetas",
    "diagnostics",
    "dose_response",
    "effect",
    "estimated_link",
    "influence",
    "link_densities",
    "overlap",
    "probabilities",
    "profile",
    "roc",
    "trace",
]
