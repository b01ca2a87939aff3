"""The intervals, tables and figures that a paper needs."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import ogive as og

MROZ, HOUSING = og.datasets.mroz(), og.datasets.housing()
FIT = og.glm("inlf ~ klt6 + age", MROZ)
ORDINAL = og.ordinal("Sat ~ Type + Cont", HOUSING, weights="Freq")
ASSAY = pd.DataFrame(
    {
        "dose": [1, 2, 4, 8, 16, 32] * 2,
        "strain": np.repeat([1, 2], 6),
        "dead": [2, 3, 11, 12, 19, 19, 1, 1, 7, 8, 14, 17],
    }
)
BY_STRAIN = "cbind(dead, 20 - dead) ~ factor(strain) + log(dose)"


@pytest.mark.parametrize("family", ["binomial", "quasibinomial"])
def test_fieller_solves_his_quadratic(family):
    fit = og.glm(BY_STRAIN, ASSAY, family=family)
    b, V = fit.coef.to_numpy(), fit.vcov.to_numpy()
    critical = stats.norm.ppf(0.975) if family == "binomial" else stats.t.ppf(0.975, 9)
    found = og.effective_dose(fit, p=[0.5, 0.9], by="strain", method="fieller")
    assert found.strain.tolist() == [1, 1, 2, 2]
    for row in found.itertuples():
        u = np.array([1, row.strain - 1, 0])
        a = u @ b - stats.logistic.ppf(row.p)
        square = np.array([b[2] ** 2, 2 * a * b[2], a**2])
        variance = np.array([V[2, 2], 2 * u @ V[2], u @ V @ u])
        ends = np.exp(np.sort(np.roots(square - critical**2 * variance)))
        assert_allclose([row.lower, row.upper], ends, rtol=1e-8)


def test_fieller_allows_for_an_estimated_shape():
    fit = og.glm("inlf ~ exper", MROZ, link=og.links.Pregibon(alpha=0))
    (row,), delta = (
        og.effective_dose(fit, p=0.7, method="fieller").itertuples(),
        fit.link_params["delta"],
    )
    below, at, above = (og.links.Pregibon(0, delta + h).quantile(0.7) for h in (-1e-5, 0, 1e-5))
    for dose in (row.lower, row.upper):
        gradient = np.array([1, dose, (below - above) / 2e-5])
        z = (fit.coef @ [1, dose] - at) / np.sqrt(gradient @ fit.vcov @ gradient)
        assert_allclose(abs(z), stats.norm.ppf(0.975), rtol=1e-6)


@pytest.mark.parametrize("p", [0.5, 0.95])
def test_fieller_is_unbounded_without_a_significant_slope(p):
    fit = og.glm("cbind(k, 20 - k) ~ log(x)", {"x": [1, 2, 4, 8], "k": [9, 8, 11, 12]})
    found = og.effective_dose(fit, p=p, method="fieller")
    assert found[["lower", "upper"]].to_numpy().tolist() == [[0, np.inf]]


def test_doses_by_group_from_batches():
    import polars as pl

    data = ASSAY.assign(strain=ASSAY.strain.map({1: "a", 2: "b"}))
    at, lazy = {"strain": ["a", "b"]}, pl.LazyFrame(data.to_dict("list"))
    expected = og.effective_dose(og.glm(BY_STRAIN, data), "dose", at=at, method="fieller")
    found = og.effective_dose(og.glm(BY_STRAIN, lazy), by="strain", method="fieller")
    pd.testing.assert_frame_equal(found, expected)


def test_dose_response_by_group():
    fit = og.glm(BY_STRAIN, ASSAY)
    ax = og.plot.dose_response(fit, by="strain", log=True, level=0.9, ax=Figure().subplots())
    assert ax.get_xscale() == "log"
    for k, (strain, rows) in enumerate(ASSAY.groupby("strain")):
        x, y = ax.lines[k].get_xydata().T
        expected = fit.predict({"dose": x, "strain": strain}, interval=True, level=0.9)
        assert_allclose(x, np.geomspace(1, 32, len(x)))
        assert_allclose(y, expected.estimate)
        band, points = ax.collections[2 * k : 2 * k + 2]
        assert_allclose(band.get_paths()[0].vertices[:, 1].max(), expected.upper.max())
        assert_allclose(points.get_offsets(), np.c_[rows.dose, rows.dead / 20])


def test_a_table_of_ratios():
    table = og.table([FIT, ORDINAL], exponentiate=True)
    expected = pd.concat([og.odds_ratios(fit, method="wald") for fit in (FIT, ORDINAL)])
    found = table.to_frame().set_index("term")
    assert_allclose(found[expected.columns].loc[expected.index], expected)
    assert len(found) == len(expected)
    assert_allclose(found.se[:3], np.exp(FIT.coef) * FIT.se)
    assert_allclose(found.p_value[:3], FIT.p_values)
    assert "odds ratios" in str(table)
    ax = og.plot.coefficients(FIT, exponentiate=True, ax=Figure().subplots())
    assert_allclose(ax.lines[0].get_xdata(), np.exp(FIT.coef[1:]))
    with pytest.raises(ValueError, match="probit"):
        og.table(og.glm("inlf ~ age", MROZ, link="probit"), exponentiate=True)


def test_a_table_of_effects():
    effects = og.marginal_effects(ORDINAL)
    found = og.table(effects, keep="Cont").to_frame()
    assert found.term.tolist() == [f"Cont (High - Low; {level})" for level in ORDINAL.levels]
    assert_allclose(found.upper, effects.upper[effects.term == "Cont"])
    with pytest.raises(ValueError, match=r"level=0\.9,"):
        og.plot.coefficients(og.marginal_effects(FIT, level=0.9))


def test_a_posterior_beside_a_fit():
    post = og.bayes.ordinal("Sat ~ Type + Cont", HOUSING, weights="Freq", draws=500, seed=1)
    draws = post.to_frame()["ContHigh"]
    table = og.table({"ML": ORDINAL, "Bayes": post}, keep="Cont")
    found = table.to_frame().iloc[1]
    ends = draws.quantile([0.025, 0.975]).tolist()
    assert_allclose(
        found[["estimate", "se", "lower", "upper"]].tolist(), [draws.mean(), draws.std(), *ends]
    )
    assert "Bayes: posterior means and standard deviations." in str(table)
    ratios = og.odds_ratios(post)
    assert list(ratios.index) == list(ORDINAL.coef.index[2:])
    assert_allclose(ratios.loc["ContHigh"], np.exp([draws.median(), *ends]))
    with pytest.raises(ValueError, match="not rate ratios"):
        og.rate_ratios(post)


def test_thresholds_share_their_rows_and_a_dispersion_has_its_own():
    partial = og.ordinal("Sat ~ Type", HOUSING, weights="Freq", nominal="~ Cont")
    found = og.table([ORDINAL, partial], keep="Low|Medium").to_frame()
    assert found.estimate.tolist() == [ORDINAL.coef.iloc[0], partial.coef.iloc[0]]
    quasi = og.glm(BY_STRAIN, ASSAY, family="quasibinomial")
    assert f"Dispersion {quasi.dispersion:.3f}" in " ".join(str(og.table(quasi)).split())


def test_one_outcome_and_crowded_labels():
    narrow, wide = (Figure(figsize=(width, 3)).subplots() for width in (2.5, 8))
    og.plot.effect(ORDINAL, "Type", outcome="High", ax=narrow)
    og.plot.effect(ORDINAL, "Type", ax=wide)
    assert_allclose([line.get_ydata() for line in narrow.lines], [wide.lines[2].get_ydata()])
    assert [ax.get_xticklabels()[0].get_rotation() for ax in (narrow, wide)] == [40, 0]
