"""Inputs that trip other libraries. R ran at its default tolerance, hence the 1e-4."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ogive as og
from tests.shared_files import case


def numbers(mapping):
    return np.array(list(mapping.values()), dtype=float)


@pytest.mark.parametrize(
    ("name", "formula", "options"),
    [
        ("collinear", "y ~ x + u + v + z", {}),
        ("offset_null_predict", "k ~ x + offset(log(e))", {"family": "poisson"}),
        ("bool_string_response", "yb ~ x", {}),
        ("bool_string_response", "ys ~ x", {}),
        ("hc_variants", "y ~ x + z", {}),
        ("probit_information", "y ~ x + z", {"link": "probit"}),
        ("logit_weights", "y ~ x", {"weights": "w"}),
        ("cloglog_saturated", "cbind(dead, alive) ~ dose", {"link": "cloglog"}),
        ("caret_integer", "y ~ age + I(age^2)", {}),
    ],
)
def test_fit(name, formula, options):
    data, expected = case(name)
    fit = og.glm(formula, data, **options)
    assert fit.converged
    assert list(fit.coef.index) == list(expected["coef"])
    assert_allclose(fit.coef, numbers(expected["coef"]), rtol=1e-4)
    assert_allclose(fit.se, numbers(expected["se"]), rtol=1e-4)
    for measure in ("deviance", "null_deviance", "aic", "nobs", "df_null"):
        assert getattr(fit, measure) == pytest.approx(expected[measure], rel=1e-7)
    assert fit.df_resid == expected["df_residual"]


def test_offset_reaches_predictions_and_the_null_model():
    data, expected = case("offset_null_predict")
    fit = og.glm("k ~ x + offset(log(e))", data, family="poisson")
    assert_allclose(fit.predict(expected["newdata"]), expected["predict_response"], rtol=1e-6)
    bare = og.glm("k ~ 0 + x + offset(log(e))", data, family="poisson")
    assert bare.null_deviance == pytest.approx(expected["no_intercept_null"]["null_deviance"])
    assert bare.df_null == expected["no_intercept_null"]["df_null"]


def test_response_coded_one_and_two():
    with pytest.raises(og.DataError, match="coded 1/2"):
        og.glm("y ~ x", case("response_out_of_range")[0])


def test_quasi_separation_leaves_the_other_terms_at_their_limit():
    data, expected = case("quasi_separation")
    with pytest.warns(og.SeparationWarning, match="Quasi-complete separation: 't'"):
        fit = og.glm("y ~ x + t", data)
    assert_allclose(fit.coef[:2], numbers(expected["finite_limit"]["coef"]), rtol=1e-7)
    assert_allclose(fit.se[:2], numbers(expected["finite_limit"]["se"]), rtol=1e-6)
