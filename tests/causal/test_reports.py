"""Summaries, tables and figures of treatment effects."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import norm

import ogive as og


@pytest.fixture(scope="module")
def effects(fit):
    return {"near": og.causal.match(fit, "y"), "ipw": og.causal.weight(fit, "y", estimand="ATE")}


def test_summary(d, fit):
    effect = og.causal.match(fit, d.y.rename("<b>"), k=2, caliper=0.05)
    z, ends = effect.estimate / effect.se, norm.interval(0.95, effect.estimate, effect.se)
    expected = [effect.estimate, effect.se, z, 2 * norm.sf(abs(z)), *ends]
    assert_allclose(effect.summary().to_frame().loc["ATT"], expected)
    assert "2 nearest on the score, with replacement, caliper 0.05 sd" in str(effect)
    assert f"{d.t.sum() - effect.treated.used} without a match in the caliper" in str(effect)
    assert "&lt;b&gt;" in effect._repr_html_()
    assert "<b>" not in effect._repr_html_()


def test_table(effects):
    table = og.table(effects, level=0.9)
    frame = table.to_frame()
    assert frame[["model", "term"]].to_numpy().tolist() == [["near", "ATT"], ["ipw", "ATE"]]
    for (_, row), effect in zip(frame.iterrows(), effects.values(), strict=True):
        expected = [effect.estimate, effect.se, *effect.confint(0.9).iloc[0]]
        assert_allclose(row[["estimate", "se", "lower", "upper"]].astype(float), expected)
    lines = [line.split() for line in str(table).splitlines()]
    assert ["Method", "matching", "weighting"] in lines
    assert ["Controls", *(str(effect.control.used) for effect in effects.values())] in lines
    assert list(og.table(effects, keep="ATE", rename={"ATE": "All"}).to_frame().term) == ["All"]


def test_table_beside_a_regression(d, effects):
    table = og.table([og.lm("y ~ t + x + z", d), effects["near"]], keep=["t", "ATT"])
    assert list(table.to_frame().term) == ["t", "ATT"]
    assert ["N", "400", str(effects["near"].nobs)] in map(str.split, str(table).splitlines())


def test_overlap_draws_each_groups_shares(d, fit, effects):
    effect = effects["near"]
    ax = og.plot.overlap(effect, bins=10, ax=Figure().subplots())
    for patch, weights, sign in zip(
        ax.patches,
        (d.t, 1 - d.t, effect.weights * d.t, effect.weights * (1 - d.t)),
        (1, -1, 1, -1),
        strict=True,
    ):
        shares = np.histogram(fit.fitted, 10, weights=weights / weights.sum())[0]
        assert_allclose(patch.get_data().values, sign * shares, atol=1e-12)
    ax = og.plot.overlap(fit, scale="logit", ax=Figure().subplots())
    assert_allclose([patch.get_data().values.sum() for patch in ax.patches], [1, -1])


def test_balance_draws_the_differences(effects):
    before, *after = og.plot.balance(effects, ax=Figure().subplots()).lines[:3]
    assert_allclose(before.get_xdata(), effects["near"].balance.difference_before)
    for line, effect in zip(after, effects.values(), strict=True):
        assert_allclose(line.get_xdata(), effect.balance.difference_after)
