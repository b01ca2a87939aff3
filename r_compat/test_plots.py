"""The points of the six diagnostic panels, against R's own measures and smoother."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import ogive as og
from r_compat.glm_reference import assert_close, r_glm


@pytest.mark.parametrize(("response", "family"), [("inlf", "binomial"), ("exper", "gaussian")])
def test_diagnostic_panels(r, response, family):
    data = og.datasets.mroz().iloc[::8].astype(float).reset_index(drop=True)
    data.loc[3, "age"], data["w"] = np.nan, np.arange(len(data)) % 5
    formula, options = f"{response} ~ age + nwinc", {"family": family, "weights": "w"}
    theirs = r(
        """m <- fit(); rows <- names(hatvalues(m))
        eta <- predict(m)[rows]; h <- hatvalues(m); cook <- cooks.distance(m)
        pearson <- residuals(m, "pearson")[rows]; standard <- rstandard(m)
        list(cbind(eta, pearson), do.call(cbind, qqnorm(standard, plot.it = FALSE)),
             cbind(eta, sqrt(abs(standard))), cbind(as.numeric(rows) - 1, cook),
             cbind(h, rstandard(m, type = "pearson")), cbind(h / (1 - h), cook),
             do.call(cbind, lowess(eta, pearson, iter = 0, delta = 0)))""",
        fit=r_glm(r, formula, data, **options),
    )
    axes = og.plot.diagnostics(og.glm(formula, data, **options), ax=Figure().subplots(2, 3))
    ours = [ax.collections[0].get_offsets() for ax in axes] + [axes[0].lines[0].get_xydata()]
    ours[3] = np.array(axes[3].collections[0].get_segments())[:, 1]
    for panel, (drawn, expected) in enumerate(zip(ours, theirs, strict=True), 1):
        assert_close(np.asarray(drawn), expected, f"panel {panel}", 1e-6)
