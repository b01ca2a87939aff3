"""R's fully converged `glm`, and the comparison of everything that it reports."""

from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

import ogive as og

HERE = Path(__file__).parent
TOLERANCE = 1e-7


def r_glm(r, formula, data, family="binomial", link=None, weights=None, start=None):
    """R's fit, as a function of no arguments that later R code can call to get the object."""
    r.source(HERE / "glm.R")
    link = og.links.get(link or og.families.get(family).default_link)
    r.source("links.R")
    return r(
        """family <- named_family(family, named_link(link, shape))
        fit <- converged_glm(formula, family, data, weights, start)
        function() fit""",
        formula=formula,
        data=data,
        family=family,
        link=link.name,
        shape=getattr(link, "params", {}),
        weights=None if weights is None else data[weights].to_numpy(dtype=float),
        start=start,
    )


def assert_close(ours, theirs, what, tolerance=TOLERANCE):
    """Relative agreement. An entry that is nearly zero is measured against the largest."""
    theirs = np.asarray(theirs, dtype=float)
    floor = 1e-4 * tolerance * np.max(np.abs(theirs), initial=0, where=np.isfinite(theirs))
    assert_allclose(np.squeeze(ours), np.squeeze(theirs), tolerance, floor, err_msg=what)


def assert_matches_glm(r, formula, data, *, skip=(), start=None, **options):
    fit = og.glm(formula, data, **options)
    newdata = data.dropna().iloc[::3]
    theirs = r(
        "glm_figures(fit(), new)", fit=r_glm(r, formula, data, start=start, **options), new=newdata
    )
    assert fit.convergence.status == "converged"
    assert list(fit.coef.index) == theirs.pop("names")
    ours = {
        "p_value": fit.summary().to_frame()["p_value"].dropna(),
        "wald": fit.confint(0.9, method="wald"),
        **{
            f"{t}_residuals": fit.residuals(t)
            for t in ("deviance", "pearson", "working", "response")
        },
        **{
            t: fit.predict(newdata, t, interval=True)[["estimate", "se"]]
            for t in ("link", "response")
        },
    }
    # R takes the square root of a difference that cancels for a small residual.
    for side in (ours, theirs):
        side["deviance_residuals"] = side["deviance_residuals"] * abs(side["deviance_residuals"])
    for name in theirs.keys() - set(skip):
        assert_close(ours[name] if name in ours else getattr(fit, name), theirs[name], name)
    return fit
