"""Fits to a sparse design equal those to the dense one: estimates, aliasing and separation."""

import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import ogive as og
from tests.sparse.designs import always_sparse, both, is_sparse, never_densified, panel

DATA = panel()


def assert_same_fit(call, tolerance=1e-8):
    ours, dense = both(call)
    assert is_sparse(ours)
    assert not is_sparse(dense)
    assert ours.convergence.status == dense.convergence.status
    assert list(ours.coef.index) == list(dense.coef.index)
    assert_array_equal(ours.coef.isna(), dense.coef.isna())
    assert np.nanmax(np.abs(ours.coef - dense.coef) / dense.se) < tolerance
    assert_allclose(ours.se, dense.se, rtol=10 * tolerance)
    assert_allclose(ours.link_params, dense.link_params, rtol=tolerance)
    assert_allclose(ours.loglik, dense.loglik, rtol=1e-11)
    return ours


@pytest.mark.parametrize(
    ("response", "options"),
    [
        ("y", {"link": "cauchit"}),
        ("y", {"method": "firth"}),
        ("y", {"link": og.links.Gosset(2)}),
        ("y", {"link": og.links.Custom(stats.norm)}),
        ("y", {"start": np.zeros(30)}),
        ("cbind(count, w)", {}),
        ("count", {"family": "poisson", "link": "sqrt"}),
        ("I(count^2)", {"family": "negative_binomial"}),
        ("amount", {"family": "gamma"}),
        ("amount", {"family": "inverse_gaussian"}),
    ],
    ids=str,
)
def test_families_and_links(response, options):
    formula = f"{response} ~ x + g + h + offset(o)"
    assert_same_fit(lambda: og.glm(formula, DATA, weights="w", **options), 1e-7)


@pytest.mark.filterwarnings("ignore::ogive.IdentificationWarning")
@pytest.mark.parametrize("link", ["gosset", "pregibon"])
@pytest.mark.parametrize("model", [og.glm, og.ordinal])
def test_estimated_links(model, link):
    data, rng = panel(2000, 10), np.random.default_rng(1)
    latent = 4 * data.x + 0.1 * data.g.str[1:].astype(int) + rng.standard_t(2, len(data))
    data["y"] = np.digitize(latent, [0] if model is og.glm else [-1, 1])
    fit = assert_same_fit(lambda: model("y ~ x + g + z", data, link=link), 1e-5)
    assert fit.link_se.notna().all()


@pytest.mark.parametrize(
    ("right", "sides"),
    [
        ("g", {}),
        ("x * g + h + offset(o)", {}),
        ("x + g + size", {"nominal": "~ z", "scale": "~ k + x"}),
        ("year + I(year^2) + g", {"nominal": "~ d"}),
    ],
)
def test_ordinal(right, sides):
    assert_same_fit(lambda: og.ordinal(f"grade ~ {right}", DATA, weights="w", **sides), 1e-7)


@pytest.mark.parametrize("model", [og.glm, og.lm])
@pytest.mark.parametrize(
    ("right", "aliased"),
    [
        ("0 + g", 0),
        ("g + size + x", 1),
        ("size + x + g", 1),
        ("region + x + g", 9),
        ("g + region + size + I(2 * x) + x", 11),
        ("x + g + factor(g)", 19),
        ("x:g + x:region + I(x * size)", 10),
        ("year + I(year^2) + region + g", 9),
        ("g * year", 0),
    ],
)
def test_aliasing_and_poor_conditioning(model, right, aliased):
    fit = assert_same_fit(lambda: model(f"y ~ {right}", DATA), 1e-7)
    assert fit.coef.isna().sum() == aliased


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.permutations(["g", "region", "size", "x", "g:k", "h", "size:x"]))
def test_the_rank_in_any_order(seed, terms):
    data = panel(150, 25, seed)
    assert_same_fit(lambda: og.lm(f"amount ~ {' + '.join(terms[:5])} + g", data, weights="w"), 1e-7)


@pytest.mark.parametrize("link", ["logit", "cauchit"])
def test_hundreds_of_levels_with_aliasing(link):
    data = panel(8000, 170)
    assert_same_fit(lambda: og.glm("y ~ region + x + g + size", data, link=link), 1e-6)


def test_threads_change_no_digit():
    data = panel(40_000, 200)
    for call in (
        lambda threads: og.glm("y ~ x + g + h + size", data, link="probit", threads=threads),
        lambda threads: og.ordinal("grade ~ x + g", data, threads=threads),
    ):
        one, three = call(1), call(3)
        assert is_sparse(one)
        assert_array_equal([one.coef, one.se], [three.coef, three.se])


def separated(call):
    with pytest.warns(og.SeparationWarning) as caught:
        fit = call()
    assert fit.convergence.status == "separation"
    return fit, str(caught[0].message)


def rows_named(message):
    return message.split("perfectly in ")[1].split(". The")[0]


@pytest.mark.parametrize(
    ("y", "right", "named"),
    [
        ("y * (g != 'g003')", "x + g", "'g' (by 'gg003') predicts"),
        ("(y & (g != 'g003')) | (g == 'g011')", "size + x + g + h", "'gg003' and 'gg011')"),
        ("y * (g != 'g000')", "x + g", "'g' (by the reference level) predicts"),
        ("y * (g != 'g000') * (g != 'g005')", "x + g", "the reference level, and by 'gg005')"),
        ("y * (region != 'r4')", "x + region + g", "(by 'regionr4'"),
        ("y * d", "x + g + d", "separation: 'd' predicts"),
        ("x > 0.2", "z + x + g", "Complete separation: 'x' predicts"),
        ("size > 50", "x + g", "Complete separation: 'g'"),
        ("(y & (g != 'g002')) | ((g == 'g002') & (x > 0.3))", "x * g", "'x:gg002'"),
        ("y * (g != 'g001') * (h != 'h0')", "x + g + h", "'g' and 'h'"),
    ],
)
def test_separation_is_named(y, right, named):
    data = DATA.assign(y=1 * DATA.eval(y).astype(bool))
    (ours, message), (_, dense) = both(lambda: separated(lambda: og.glm(f"y ~ {right}", data)))
    assert is_sparse(ours)
    assert named in message
    assert rows_named(message) == rows_named(dense)


@pytest.mark.parametrize("level", ["g000", "g004"])
@pytest.mark.parametrize(
    "call",
    [
        lambda data: og.glm("count ~ x + g + offset(o)", data, family="poisson", weights="w"),
        lambda data: og.glm("y ~ x + g", data, link="probit"),
        lambda data: og.glm("y ~ x + g", data, link="gosset"),
        lambda data: og.ordinal("grade ~ x + g + offset(o)", data),
        lambda data: og.ordinal("grade ~ year + I(year^2) + g + size", data),
    ],
)
def test_separation_in_other_models(call, level):
    data = DATA.copy()
    data.loc[data.g == level, ["count", "y", "grade"]] = 0
    (ours, message), (_, dense) = both(lambda: separated(lambda: call(data)))
    assert ours.convergence.separated == ("g",)
    assert rows_named(message) == rows_named(dense)


def test_extreme_rows_that_overlap_are_not_separation():
    data = DATA.assign(x=DATA.x.where(DATA.index > 20, 60 * (2 * DATA.y - 1)))
    with always_sparse(), pytest.warns(og.ConvergenceWarning, match="max_iter"):
        og.glm("y ~ x + g", data, max_iter=5)


def test_hundreds_of_pure_levels():
    data = panel(3000, 600)
    data.loc[data.g == "g000", "y"] = 1
    pure = data.groupby("g").y.transform("nunique") == 1
    with never_densified():
        fit, message = separated(lambda: og.glm("y ~ x + g", data))
    assert f"and {pure.sum() - 3} more" in rows_named(message)
    assert_allclose(fit.coef["x"], og.glm("y ~ x + g", data[~pure]).coef["x"], rtol=1e-7)


def test_memory_does_not_grow_with_rows_times_levels():
    data = panel(60_000, 400)
    tracemalloc.start()
    with warnings.catch_warnings(), never_densified():
        warnings.simplefilter("ignore", og.DataWarning)
        fit = og.glm("y ~ x + g + size", data)
        fit.with_vcov(cluster="firm").predict(data, interval=True)
        og.influence(fit).to_frame()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.3 * 8 * len(data) * 400
