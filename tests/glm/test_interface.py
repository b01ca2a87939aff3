"""Arguments, messages and the result object."""

import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ogive as og
from ogive import _progress
from tests.glm.simulate import binary


@pytest.fixture
def data():
    X, y = binary(60, 2)
    columns = {"y": y, "x": X[:, 1], "g": ["a", "b", "c"] * 20, "k": np.arange(60) % 5}
    return pd.DataFrame(columns, index=[f"r{i}" for i in range(60)])


def test_every_form_of_a_binary_response_and_of_a_frame(data):
    expected = og.glm("y ~ x + g", data).coef
    words = np.where(data.y == 1, "yes", "no")
    backwards = pd.Categorical(np.where(data.y == 1, "a", "z"), categories=["z", "unused", "a"])
    for response in (data.y.astype(bool), data.y.astype("int8"), words, backwards):
        assert_array_equal(og.glm("y ~ x + g", data.assign(y=response)).coef, expected)
    assert_array_equal(og.glm("cbind(y, 1 - y) ~ x + g", data).coef, expected)
    columns = data.to_dict("list")
    for frame in (columns, pl.DataFrame(columns), pa.table(columns), data.convert_dtypes()):
        assert_array_equal(og.glm("y ~ x + g", frame).coef, expected)
    assert "y = yes" in str(og.glm("y ~ x", data.assign(y=words)).summary())


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("I(0 * y) ~ x", {}, "is constant"),
        ("I(y > 5) ~ x", {}, "is constant: it is 'FALSE'"),
        ("I(0 * y) ~ x", {"family": "poisson"}, "is constant"),
        ("g ~ x", {}, "has 3 levels"),
        ("g ~ x", {"family": "poisson"}, "needs numbers"),
        ("k ~ x", {}, "The family is binomial unless"),
        ("I(2 * y - 1) ~ x", {}, "coded -1/1"),
        ("I(k - 1) ~ x", {"family": "poisson"}, "zero or more.*rows 'r0', 'r5'"),
        ("k ~ x", {"family": "gamma"}, "must be positive"),
        ("cbind(k, 3 - k) ~ x", {}, "negative count in rows 'r4'"),
        ("cbind(k, k, k) ~ x", {}, "3 columns"),
        ("cbind(k, k) ~ x", {"family": "poisson"}, "needs one"),
        ("y ~ x", {"weights": np.zeros(60)}, "Every row has a weight"),
        ("y ~ x", {"weights": "x"}, "weights is negative"),
        ("y ~ x", {"weights": np.ones(59)}, "59"),
        ("y ~ I(x * 1e200)", {}, "overflow.*x \\* 1e\\+200"),
        ("y ~ x", {"start": [0]}, "each of the 2 columns"),
        ("y ~ 0 + x", {"link": "log"}, "Add an intercept"),
        ("~ x", {}, "no response"),
    ],
)
def test_bad_data(data, formula, options, message):
    with pytest.raises((og.DataError, og.FormulaError), match=message):
        og.glm(formula, data, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "poison"}, "Did you mean 'poisson'"),
        ({"link": 3}, "link=3"),
        ({"threads": 0}, "threads must be"),
        ({"max_iter": 2.5}, "max_iter must be"),
        ({"family": "poisson", "link": "gosset"}, "only for a binomial"),
    ],
)
def test_bad_arguments(data, options, message):
    with pytest.raises(ValueError, match=message):
        og.glm("y ~ x", data, **options)


def test_arrays_must_be_named(data):
    with pytest.raises(TypeError, match="Pass arrays by name"):
        og.glm(np.ones((60, 1)), data.y)
    with pytest.raises(TypeError, match="either a formula"):
        og.glm("y ~ x")


def test_fractional_counts_warn(data):
    with pytest.warns(og.DataWarning, match="trials as weights="):
        og.glm("I(k / 5) ~ x", data)
    with pytest.warns(og.DataWarning, match="quasipoisson"):
        og.glm("I(k / 5) ~ x", data, family="poisson")


def test_an_infinity_in_an_array_is_named():
    X, y = binary(50, 3)
    X[7, 2] = -np.inf
    with pytest.raises(og.DataError, match=r"'x3'.*row 7"):
        og.glm(X=X, y=y)


def test_missing_rows_are_counted_and_labels_kept(data):
    data.loc[["r3", "r9"], "x"] = np.nan
    fit = og.glm("y ~ x + g", data)
    assert "58 (2 dropped for missing values)" in str(fit.summary())
    assert list(fit.fitted.index) == list(fit.residuals().index) == list(data.dropna().index)
    predicted = fit.predict(data, interval="confidence")
    assert list(predicted.index[predicted.isna().all(axis=1)]) == ["r3", "r9"]
    assert_allclose(predicted["estimate"].dropna(), fit.fitted)
    with pytest.raises(og.DataError, match="'zz'"):
        fit.predict({"x": [0], "g": ["zz"]})


def test_an_offset_given_as_an_array_is_never_forgotten(data):
    fit = og.glm("k ~ x", data, family="poisson", offset=data.y.to_numpy())
    with pytest.raises(og.DataError, match="offset="):
        fit.predict(data)
    assert_allclose(fit.predict(data, offset=data.y), fit.fitted)


def test_a_prediction_that_the_data_do_not_determine_warns(data):
    fit = og.glm("y ~ x + z", data.assign(z=2 * data.x))
    assert np.isfinite(fit.predict({"x": [1], "z": [2]})).all()
    with pytest.warns(og.DataWarning, match="'z'.*row 1 "):
        fit.predict({"x": [1, 1], "z": [2, 3]})


def test_a_result_is_immutable(data):
    fit = og.glm("y ~ x", data)
    before = str(fit)
    for series in (fit.coef, fit.fitted):
        series.iloc[0] = 99
        series.index.name = "changed"
    data["x"] = 0.0
    with pytest.raises(AttributeError, match="immutable"):
        fit.coef = None
    assert str(fit) == before
    assert fit.fitted.max() < 1
    assert fit.coef.index.name is None


def test_arrays_changed_after_the_fit_are_noticed():
    X, y = binary(500, 3)
    fit = og.glm(X=X, y=y)
    X[17, 1] += 0.5
    with pytest.raises(og.DataError, match="changed since the fit"):
        fit.residuals()


def test_pickle(data):
    fit = og.glm("y ~ poly(x, 2) + g", data, link=og.links.Gosset(3))
    text = str(fit)
    restored = pickle.loads(pickle.dumps(fit))
    assert str(restored) == text
    assert_array_equal(restored.predict(data), fit.predict(data))


def test_names_stay_text_in_html(data):
    levels = ["a", "<script>", "$b$"] * 20
    page = og.glm("y ~ g + I(x < 0)", data.assign(g=levels)).summary()._repr_html_()
    assert "<script>" not in page
    assert "g&lt;script&gt;" in page
    assert "I(x &lt; 0)" in page


def test_a_model_without_coefficients(data):
    fit = og.glm("y ~ 0 + offset(x)", data)
    assert fit.loglik == pytest.approx(-np.logaddexp(0, (1 - 2 * data.y) * data.x).sum())
    assert fit.coef.empty
    assert "Observations" in str(fit)


def test_a_slow_task_shows_a_bar_on_a_terminal_only(monkeypatch):
    monkeypatch.setattr(_progress, "_DELAY_SECONDS", 0)
    for terminal in (True, False):
        stream = io.StringIO()
        monkeypatch.setattr(stream, "isatty", lambda terminal=terminal: terminal)
        monkeypatch.setattr("sys.stderr", stream)
        with _progress.Progress("Fitting"):
            _progress.tick()
        assert ("Fitting" in stream.getvalue()) == terminal
