"""One row from a dict gives what the general path gives: numbers, warnings and errors.

Any mapping that is not exactly a dict takes the general path, which r_compat holds to R.
"""

import functools
import gc
import math
import pickle
import warnings
import weakref
from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ogive as og
from ogive.formula import DesignSpec, build_design, one_row
from ogive.formula.formula_spec import FormulaSpec

_rng, N = np.random.default_rng(0), 400
DATA = pd.DataFrame(
    {
        "x": _rng.uniform(-3, 3, N),
        "z": _rng.uniform(0.1, 5, N),
        "k": _rng.choice([0, 1, 2, 100_000], N),
        "b": _rng.uniform(size=N) < 0.5,
        "g": _rng.choice(["a", "b", "1"], N),
        "o": pd.Categorical(_rng.choice(["lo", "mid", "hi"], N), ["lo", "mid", "hi"], ordered=True),
        "y": _rng.integers(0, 2, N),
        "grade": _rng.integers(0, 4, N),
    }
)
ROW = {"x": 0.3, "z": 2.0, "k": 2, "b": True, "g": "b", "o": "hi"}

#: After a first row with the same levels, these never reach the general evaluator.
TYPICAL = [
    "x + z + k + b",
    "0 + g * x + o:z",
    "x * z * b + g:o",
    "I(x^2) + I(z^0.5) + I(z^-1) + I(x^3) + I(-x / z + 2 * (k - pi))",
    "log(z) + np.log1p(z) + sqrt(z):g + exp(x) + plogis(x) + offset(log(z)) + offset(x)",
    "poly(x, 3) * g + poly(log(z), degree = 3, raw = TRUE) + poly(k, 1)",
    "bs(x, df = 5):b + bs(z, knots = c(1, 2), degree = 2, intercept = TRUE)",
    "ns(x, 4):poly(z, 2) + splines::ns(log(z), df = 1)",
    "scale(x) + center(z) + I((k - mean(k)) / sd(k))",
    "factor(k) * x + relevel(g, 'b') + C(o, Treatment('mid')):z",
    "C(g, sum) * C(factor(k), helmert) + C(o, SAS) + interaction(g, b)",
    "I(x > 0) * z + pmax(x, 0) + pmin(z, 3) + ifelse(x < z, x, 1) + I(g == 'a') + I(b * x)",
    "cut(x, c(-3, 0, 1, 3)) + cut(z, c(0, 2, 5), right = FALSE):k + as.numeric(o) + I(k %in% 1:2)",
]
UNUSUAL = [
    "round(x, 1) + I(z^x) + log(z, 2) + I(x %% 2) + I(!b) + poly(x, z, degree = 2)",
    "I((g == 'a') * x) + ifelse(x > 0, 'up', 'down') + cbind(x, z) + is.na(z):k",
    "I(1 / x) + atan2(x, -1) + I(0 * mean(z) + k)",
]


def outcome(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            value = call()
        except (og.DataError, og.FormulaError) as error:
            value = f"{type(error).__name__}: {error}"
    return value, [(w.category, str(w.message)) for w in caught]


@functools.cache
def spec_of(right):
    return build_design(f"~ {right}", DATA).spec


@functools.cache
def fits():
    right = "x * g + I(x^2) + log(z) + o + bs(z, df = 4) + factor(k) + b"
    return [
        og.glm(f"y ~ {right}", DATA),
        og.glm("y ~ x + g", DATA, link=og.links.Gosset(nu=3), offset="z"),
        og.glm("grade ~ x + offset(log(z))", DATA, family="poisson", offset=DATA["x"] / 9),
        og.lm("x ~ z + I(pmin(z, 9)) + g", DATA),
        og.ordinal(f"grade ~ {right}", DATA),
        og.ordinal("grade ~ z + I(pmin(z, 9))", DATA, nominal="~ x", scale="~ g", offset=DATA["b"]),
        og.multinomial("g ~ poly(x, 2) + b", DATA, reference="a"),
    ]


ODD = [
    *(None, math.nan, math.inf, -math.inf, pd.NA, 0.0, -0.0, 1, 1.0, 2.0, 1e5, 1e308, 2**63),
    *(10**400, True, np.True_, np.float32(0.1), np.int64(2), np.uint8(1)),
    *("1", "2", "a", "new", "", b"a", 1j),
    *(np.str_("a"), [], [1.0], [2], ["a"], [None], [[1.0]], [1.0, 2.0], (1.0,), {"a": 1}),
    *(np.array([2.0]), np.array(["a"]), np.array([True]), np.array([[1.0]]), np.array(1.0)),
    np.array([1.0], dtype=object),
]  # fmt: skip
ordinary_rows = st.fixed_dictionaries(
    {
        "x": st.floats(-3.5, 3.5) | st.integers(-3, 3),
        "z": st.floats(0.05, 5.5) | st.integers(0, 5),
        "k": st.sampled_from([0, 1, 2, 100_000]),
        "b": st.booleans(),
        "g": st.sampled_from(["a", "b", "1"]),
        "o": st.sampled_from(["lo", "mid", "hi"]),
    }
)


@st.composite
def rows(draw):
    row, names = draw(ordinary_rows), st.sampled_from([*ROW, "unused", 7])
    row |= draw(st.dictionaries(names, st.sampled_from(ODD), max_size=2))
    row.pop(draw(st.sampled_from([None] * 30 + list(ROW))), None)
    return row


def assert_declined_or_same(spec, row):
    quick, warned = outcome(lambda: one_row.one_row(spec, row))
    assert not warned
    if quick is not None:
        np.testing.assert_equal((quick, []), outcome(lambda: spec.matrix(row)))
    return quick is not None


@settings(max_examples=60)
@given(rows())
def test_a_row_is_declined_or_has_exactly_the_general_matrix(row):
    for right in TYPICAL + UNUSUAL:
        assert_declined_or_same(spec_of(right), row)


@pytest.mark.parametrize("right", TYPICAL + UNUSUAL)
def test_every_odd_value_in_every_column(right):
    spec = spec_of(right)
    assert assert_declined_or_same(spec, ROW)
    for name in spec.variables:
        for value in ODD:
            assert_declined_or_same(spec, ROW | {name: value})


@settings(max_examples=60)
@given(
    rows(), st.sampled_from(["response", "link"]), st.sampled_from([0.5, 1, None, math.nan, "z"])
)
def test_predictions_warnings_and_errors_are_the_general_ones(row, type, offset):
    for fit in fits():
        wanted = fit._model.design.spec.needs_offset or offset == 1
        predict = functools.partial(fit.predict, type=type, offset=offset if wanted else None)
        np.testing.assert_equal(
            outcome(functools.partial(predict, row)),
            outcome(functools.partial(predict, MappingProxyType(row))),
        )


def forbid_the_general_path(monkeypatch):
    def refuse(*arguments):
        raise AssertionError("the general path was taken")

    monkeypatch.setattr(FormulaSpec, "_scope", refuse)


@pytest.mark.parametrize("right", TYPICAL)
def test_typical_formulas_take_the_short_cut_also_when_restored(right, monkeypatch):
    spec, row = DesignSpec.from_dict(spec_of(right).to_dict()), ROW | {"x": 0.4, "z": [2.5]}
    expected = spec.matrix(row)
    one_row.one_row(spec, ROW | {"z": 2.2})
    forbid_the_general_path(monkeypatch)
    np.testing.assert_equal(one_row.one_row(spec, row), expected)


def test_every_kind_of_fit_takes_it_after_pickling_and_after_loading(monkeypatch, tmp_path):
    for fit in fits():
        offset = 0.5 if fit._model.design.spec.needs_offset else None
        expected = fit.predict(ROW, offset=offset)
        og.save(fit, tmp_path / "model")
        for copy in (pickle.loads(pickle.dumps(fit)), og.load(tmp_path / "model")):
            copy.predict(ROW, offset=offset)
            with monkeypatch.context() as patch:
                forbid_the_general_path(patch)
                np.testing.assert_equal(copy.predict(ROW, offset=offset), expected)


def test_a_prediction_is_the_textbook_one():
    fit = og.glm("y ~ x * g + log(z)", DATA)
    c = fit.coef
    eta = c["(Intercept)"] + c["gb"] + 0.3 * (c["x"] + c["x:gb"]) + math.log(2) * c["log(z)"]
    assert fit.predict(ROW) == pytest.approx([1 / (1 + math.exp(-eta))], rel=1e-14)


def test_a_users_function_runs_once_a_row():
    calls = []
    fit = og.glm("y ~ f(x) + g", DATA, functions={"f": lambda x: calls.append(len(x)) or x})
    with pytest.raises(og.DataError, match="new level"):
        fit.predict(ROW | {"g": "new"})
    assert calls == [N, 1]


def test_forgetting_remembered_levels_changes_nothing(monkeypatch):
    monkeypatch.setattr(one_row, "_MOST_REMEMBERED", 1)
    spec = build_design("~ ifelse(x > 0, 'up', 'down')", DATA).spec
    for x in np.linspace(-1, 1, 12):
        assert one_row.one_row(spec, {"x": x})[0].tolist() == [[1, x > 0]]


def test_a_specification_is_not_kept_alive():
    spec = build_design("~ x * g + round(z)", DATA).spec
    assert one_row.one_row(spec, ROW) is not None
    alive = weakref.ref(spec)
    del spec
    gc.collect()
    assert alive() is None
