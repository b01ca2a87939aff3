"""Fits to designs that are large enough to be sparse, against R's dense ones."""

import pytest

import ogive as og
from r_compat.glm_reference import assert_close, assert_matches_glm
from r_compat.test_ordinal import assert_matches_clm
from tests.sparse.designs import always_sparse, is_sparse, panel

DATA = panel(2100, 70).assign(w=lambda data: data.w + 1.0)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + g + h + offset(o)", {"link": "probit", "weights": "w"}),
        ("count ~ x * g", {"family": "poisson"}),
        ("amount ~ C(factor(g), sum) + z", {"family": "gamma", "link": "log"}),
    ],
)
def test_glm(r, formula, options):
    assert is_sparse(assert_matches_glm(r, formula, DATA, **options))


def test_aliasing_sandwiches_and_influence(r):
    r.require("sandwich", attach=False)
    formula = "amount ~ size + region + x + g * z + I(2 * x) + h"
    fit = og.lm(formula, DATA, weights="w")
    theirs = r(
        """fit <- lm(as.formula(formula), d, weights = w)
        list(names = names(coef(fit)), coef = coef(fit), hat = hatvalues(fit),
             cook = cooks.distance(fit), hc3 = sqrt(diag(sandwich::vcovHC(fit))),
             cluster = sqrt(diag(sandwich::vcovCL(fit, d$firm))),
             sum_sq = anova(fit)[["Sum Sq"]])""",
        formula=formula,
        d=DATA,
    )
    assert is_sparse(fit)
    assert list(fit.coef.index) == theirs.pop("names")
    ours = {
        "coef": fit.coef,
        "hat": og.influence(fit).hat,
        "cook": og.influence(fit).cooks_distance,
        "hc3": fit.with_vcov("HC3").se.dropna(),
        "cluster": fit.with_vcov(cluster="firm").se.dropna(),
        "sum_sq": og.anova(fit)["sum_sq"],
    }
    for name, values in theirs.items():
        assert_close(ours[name], values, name)


def test_ordinal(r):
    data = panel(600, 15)
    data["grade"] = data.grade.astype("category").cat.as_ordered()
    with always_sparse():
        assert is_sparse(og.ordinal("grade ~ x + g", data))
        assert_matches_clm(r, "grade ~ x + g", data, link="probit", nominal="~ z")
