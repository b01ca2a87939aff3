"""`compare_links` and `distances`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ogive as og
from tests.shared_files import case, shared_csv

NSW = "treat ~ married + black + hispanic + age + school + re75 + nodegree + re74"
BEETLES = "cbind(killed, exposed - killed) ~ log_dose"


@pytest.fixture(scope="module")
def nsw():
    return og.compare_links(NSW, shared_csv("nsw_psid").query("dw == 1"))


def test_the_published_column(nsw):
    table = nsw.table
    assert_allclose(table.loc[["logit", "pregibon"], "loglik"], [-233.810197, -226.582671], 0, 1e-6)
    assert table.loc["pregibon", "p_value"] == pytest.approx(0.000726316, rel=5e-6)
    assert_allclose(nsw.shapes.loc["pregibon", "estimate"], [-0.633783, 0.311322], 0, 2e-6)
    assert table.loc["gosset", "against"] == "probit"
    assert table["aic"].is_monotonic_increasing
    assert nsw.best is nsw.fits[table.index[0]]
    assert max(map(len, repr(nsw).splitlines())) <= 100


@pytest.mark.filterwarnings("ignore::ogive.BoundaryWarning")
def test_rows_agree_with_the_single_tools(nsw):
    assert len(nsw.fits) == 11
    for name, fit in nsw.fits.items():
        row = nsw.table.loc[name]
        assert_allclose([row["loglik"], row["aic"], row["bic"]], [fit.loglik, fit.aic, fit.bic])
        assert row["max_gap"] == pytest.approx((fit.fitted - nsw.fits["logit"].fitted).abs().max())
        if row["against"]:
            assert row["p_value"] == og.lr_test(fit, nsw.fits[row["against"]]).p_value
            exact = fit.confint(parameters=fit.link_params.index)
            assert_allclose(nsw.shapes.loc[name, ["lower", "upper"]], exact, 5e-3, 2e-3)


def test_leave_one_out_loss_and_threads():
    data = og.datasets.beetles()
    options = {"links": ["cloglog", "burr"], "cv": 8}
    one, two = (og.compare_links(BEETLES, data, threads=k, seed=1, **options) for k in (1, 2))
    assert one.table.equals(two.table)
    p = [og.glm(BEETLES, data.drop(i), link="cloglog").predict(data)[i] for i in data.index]
    loglik = data["killed"] @ np.log(p) + (data["exposed"] - data["killed"]) @ np.log1p(
        -np.array(p)
    )
    assert one.table.loc["cloglog", "cv_log_loss"] == pytest.approx(-loglik / data["exposed"].sum())


def test_warnings_become_a_column():
    comparison = og.compare_links("y ~ volume + rate", og.datasets.vaso(), links="gosset")
    assert "lower bound" in comparison.table.loc["gosset", "note"]
    assert "(open, " in repr(comparison)
    assert list(comparison.fits) == ["gosset"]


def test_a_failure_is_a_row():
    data = og.datasets.vaso()
    offset = np.where(np.arange(len(data)) % 2, 1.0, -1.0)
    comparison = og.compare_links("y ~ 1", data, links=["identity", "probit"], offset=offset)
    assert list(comparison.table["status"]) == ["converged", "failed"]
    assert "valid mean" in comparison.table.loc["identity", "note"]
    assert "valid mean" in comparison._repr_html_()
    assert list(comparison.fits) == ["probit"]


def test_separation_is_said_once():
    with pytest.warns(og.SeparationWarning) as caught:
        comparison = og.compare_links("y ~ .", case("quasi_separation")[0])
    assert len(caught) == 1
    assert repr(comparison).count("Quasi-complete") == 1
    assert set(comparison.table["status"]) == {"separation"}


def test_arrays_with_missing_rows_and_fractional_weights():
    data = og.datasets.vaso()
    X = np.c_[np.ones(len(data)), data["rate"]]
    X[0, 1] = np.nan
    light = og.compare_links(X=X, y=data["y"], links="probit", weights=np.full(len(X), 0.4))
    whole = og.glm("y ~ rate", data.iloc[1:], link="probit")
    assert light.table.loc["probit", "loglik"] == pytest.approx(0.4 * whole.loglik)


@pytest.mark.parametrize(
    "options", [{"cv": 1}, {"cv": True}, {"cv": 40}, {"links": []}, {"links": "t"}]
)
def test_bad_arguments(options):
    with pytest.raises(ValueError, match="cv" if "cv" in options else "link"):
        og.compare_links("y ~ rate", og.datasets.vaso(), **options)


def test_distances():
    assert_allclose(og.distances([0.1, 0.5], [0.4, 0.1]), [0.35, 0.125**0.5, 0.4])
    data = og.datasets.beetles()
    fit, other = og.glm(BEETLES, data), stats.norm.cdf(20 * data["log_dose"] - 35)
    trials = (np.repeat(p, data["exposed"]) for p in (fit.fitted, other))
    assert_allclose(og.distances(other, fit), og.distances(*trials))
    with pytest.raises(og.DataError, match="same rows"):
        og.distances(fit, [0.5])
    with pytest.raises(og.DataError, match="b must hold probabilities"):
        og.distances([0.5], [np.nan])
