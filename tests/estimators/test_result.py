"""The shared result, on an estimate with a normalised coefficient and no link."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ogive as og
from ogive.estimators.model import EstimatorModel
from ogive.formula import build_design
from ogive.inference.covariance import Covariance


@pytest.fixture(scope="module")
def fit():
    design = build_design("inlf ~ 0 + age + educ + I(2 * educ) + exper", og.datasets.mroz())
    covariance = Covariance(np.diag([0.5, 0.25]), np.ones(2), "by hand")
    coef = np.array([1, 2, np.nan, -1])
    model = EstimatorModel(design, coef, covariance, normalised=[0], notes=["<b> stays text"])
    model.estimator = "Guess"
    return og.estimators.EstimatorResult(model)


def test_a_normalised_coefficient_has_no_error(fit):
    assert fit.normalised == ("age",)
    assert_allclose(fit.se, [np.nan, 0.5, np.nan, 0.25])
    assert "(fixed)" in str(og.table(fit))
    assert "Link" not in str(og.table(fit))
    assert_allclose(og.wald_test(fit, "educ, exper").statistic, 32)
    with pytest.raises(ValueError, match="normalised"):
        og.wald_test(fit, "age")


def test_only_the_index_is_predicted(fit):
    new = {"age": 30, "educ": 4, "exper": 6}
    with warnings.catch_warnings(action="error"):
        row = fit.predict(new, "link", interval="confidence").iloc[0]
    assert_allclose([row.estimate, row.se], [32, 2.5])
    with pytest.raises(ValueError, match="no probabilities"):
        fit.predict(new)
    with pytest.raises(ValueError, match="needs a link"):
        og.fit_measures(fit)


def test_notes_are_escaped(fit):
    assert "<b> stays text" in str(fit)
    assert "&lt;b&gt; stays text" in fit._repr_html_()


@pytest.mark.parametrize("kind", ["HC0", "bootstrap", "expected"])
def test_other_covariances_are_refused(fit, kind):
    with pytest.raises(ValueError, match=r"This estimator \(Guess\)"):
        fit.with_vcov(kind)
