"""A design that is only an intercept, for parameters such as thresholds that no covariate moves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ogive.formula.build import build_design
from ogive.formula.design import Design


def intercept_only(design: Design) -> Design:
    """A column of ones on the rows of `design`."""
    ones = np.broadcast_to(1.0, (len(design.X), 1))
    spec = build_design("~ 1", {"any": [0.0]}).spec
    return replace(
        design, X=ones, response=None, offset=None, spec=spec, _variables={}, specials={}, sides={}
    )
