"""Per-row arguments, specials and side formulas, and the specification on new rows."""

import copy
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ogive.errors import DataError, DataWarning, FormulaError
from ogive.formula import DesignSpec, build_design
from tests.formula.frames import mixed_frame


@pytest.fixture
def data():
    return mixed_frame().set_axis(range(100, 124))


def test_one_mask_covers_everything(data):
    data.loc[101, "w"] = data.loc[102, "h"] = np.nan
    weights = np.where(np.arange(24) == 0, np.nan, 2.0)
    design = build_design(
        "y ~ m + offset(z) + strata(h)",
        data,
        extras={"weights": weights, "offset": "x", "other": None},
        specials=["strata"],
        side_formulas={"scale": "~ w + gm", "nominal": None},
    )
    rest = data.drop([100, 101, 102, 104])
    assert design.row_labels().equals(rest.index)
    assert design.names == ("(Intercept)", "m")
    assert_array_equal(design.offset, rest["z"] + rest["x"])
    assert list(design.extras) == ["weights", "offset"]
    assert_array_equal(design.extras["weights"], np.full(20, 2.0))
    codes, labels = design.specials["strata"]
    assert [labels[code] for code in codes] == list(rest["h"])
    (side,) = design.sides.values()
    assert (side.names, side.response) == (("(Intercept)", "w", "gmc"), None)
    assert_array_equal(side.X[:, 1], rest["w"])
    assert_array_equal(design.spec.matrix(design.variables)[1], design.offset)
    assert design.spec.offset_variables == ("z", "x")
    assert not design.spec.needs_offset
    assert design.describe_rows(np.arange(20) == 1) == "row 105"


@pytest.mark.parametrize("terms", ["strata(g, b)", "strata(g) + strata(b)"])
def test_strata_cross(data, terms):
    codes, labels = build_design(f"y ~ x + {terms}", data, specials=["strata"]).specials["strata"]
    expected = [f"{g}, {str(b).upper()}" for g, b in zip(data["g"], data["b"], strict=True)]
    assert [labels[code] for code in codes] == expected
    assert list(labels) == sorted(set(expected))


def test_large_identifiers_stay_distinct():
    design = build_design("~ strata(i)", {"i": np.array([1, 0, 1]) + 2**60}, specials=["strata"])
    assert list(design.specials["strata"].codes) == list(design.groups("i").codes) == [1, 0, 1]


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.ones(23), "weights has length 23, but the data have 24 rows"),
        (np.r_[1, -1, np.ones(22)], "weights is negative in row 101"),
        (np.r_[np.inf, np.ones(23)], "weights is infinite in row 100"),
        (pd.Series(np.ones(24)), "weights has a different index"),
        (["1,5"] * 24, "weights needs numbers.*comma"),
        ("g", "weights needs numbers, but 'g' holds text"),
        ("zz", "weights: .* Did you mean 'z'"),
        (2.0, "weights must have one value a row"),
    ],
)
def test_bad_weights(data, weights, message):
    with pytest.raises(DataError, match=message):
        build_design("y ~ x", data, extras={"weights": weights})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contrasts": {"gg": "sum"}}, "'gg' is not a factor.*Did you mean 'g'"),
        ({"contrasts": {"k": "sum"}}, r"Write factor\(k\)"),
        ({"contrasts": {"g": "helmet"}}, "Did you mean 'helmert'"),
        ({"contrasts": {"g": np.eye(2)}}, "has 2 rows"),
        ({"contrasts": {"g": [[1], [np.nan], [0]]}}, "finite numbers"),
        ({"contrasts": "sum"}, "must be a dict"),
        ({"functions": {"f": 3}}, "must be a dict of functions"),
        ({"side_formulas": {"scale": "y ~ z"}}, "scale must be a one-sided formula"),
    ],
)
def test_bad_options(data, options, message):
    with pytest.raises((FormulaError, DataError), match=message):
        build_design("y ~ g + k", data, **options)


def test_a_labelled_contrast_matrix_is_matched_by_level(data):
    matrix = pd.DataFrame({"_dose": [4.0, 2.0, 1.0]}, index=["c", "b", "a"])
    design = build_design("y ~ g", data, contrasts={"g": matrix})
    assert design.names[1] == "g_dose"
    assert_array_equal(design.X[:, 1], data["g"].map(matrix["_dose"]))


def test_later_changes_to_the_data_reach_nothing(data):
    columns = {name: data[name].to_numpy(copy=True) for name in ("y", "x", "z", "k")}
    design = build_design("x ~ y + log(z)", columns, extras={"weights": "z"})
    for values in columns.values():
        values[:] = 7
    assert_array_equal(design.response.values, data["x"])
    assert_array_equal(design.extras["weights"], data["z"])
    assert_array_equal(design.spec.matrix(design.variables)[0], design.X)

    design, expected = build_design("y ~ m", data), list(data["h"].drop(104))
    data["h"] = "overwritten"
    del data["x"]
    column = design.column("h")
    assert [column.levels[int(code)] for code in column.values] == expected
    assert_array_equal(design.column(np.arange(24.0)).values, design.kept)


def test_terms_and_variables_are_described(data):
    spec = build_design("y ~ g * log(z) + factor(k) + b + I(pi * x) + cut(x, 2)", data).spec
    last = spec.terms[-1]
    assert (last.label, last.variables) == ("g:log(z)", ("g", "z"))
    assert [spec.names[j] for j in last.columns] == ["gb:log(z)", "gc:log(z)"]
    assert [t.label for t in spec.terms if t.factors < last.factors] == ["g", "log(z)"]
    assert {v.name: (v.kind, v.levels, v.only_as_factor) for v in spec.variables.values()} == {
        "g": ("factor", ("a", "b", "c"), False),
        "z": ("numeric", (), False),
        "k": ("numeric", (), True),
        "b": ("bool", (), False),
        "x": ("numeric", (), False),
    }


def test_chosen_terms_on_a_chunk_with_a_variable_held_fixed(data):
    design = build_design("y ~ z + g * x + b", data)
    chunk = {name: design.variables[name][5:9] for name in ("g", "x")}
    assert list(np.asarray(chunk["g"])) == list(data["g"][5:9])
    X, offset = design.spec.matrix({**chunk, "g": "c"}, terms=[1, 4])
    assert_array_equal(X, [[0, 1, 0, x] for x in data["x"][5:9]])
    assert offset is None
    assert design.spec.matrix({**chunk, "g": "c"}, terms=[1])[0].tolist() == [[0, 1]] * 4


def test_one_row_from_scalars(data):
    design = build_design("y ~ poly(x, 2) * g + b + factor(k) + o + offset(z)", data)
    for row in (data.iloc[3], data.iloc[3].to_dict(), data.to_dict("records")[3]):
        X, offset = design.spec.matrix(row)
        assert_allclose(X, design.X[3:4], rtol=1e-14)
        assert_array_equal(offset, design.offset[3:4])
    for name in ("x", "g", "b", "k", "o", "z"):
        for missing in (None, np.nan, pd.NA):
            X, offset = design.spec.matrix({**row, name: missing})
            assert np.isnan(X).all()
            assert np.isnan(offset).all()
    assert design.spec.matrix(data[:0])[0].shape == (0, len(design.names))


def test_levels_match_by_label_whatever_the_new_type():
    train = {"i": [100_000, 5, 5], "c": pd.Categorical([2, 1, 2]), "b": [True, False, True]}
    design = build_design("~ factor(i) + c + b", train)
    for new in ({"i": 1e5, "c": 2.0, "b": 1}, {"i": "100000", "c": "2", "b": np.True_}):
        assert_array_equal(design.spec.matrix(new)[0], design.X[:1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"g": "B"}, "'g' has the new level 'B' in row 0.*Did you mean 'b'"),
        ({"k": 3}, r"'factor\(k\)' has the new level '3'"),
        ({"u": "unused"}, "new level 'unused'"),
        ({"o": "top"}, "new level 'top'"),
        ({"x": "1,5"}, "'x' holds numbers stored as text"),
        ({"x": np.inf}, "'x' is infinite"),
        ({"b": 2}, "'b' was boolean"),
        ({"x": [1, 2], "k": [1, 2, 5]}, "length"),
    ],
)
def test_bad_new_data(data, change, message):
    spec = build_design("y ~ x + g + factor(k) + u + b + I(o > 'lo')", data).spec
    with pytest.raises(DataError, match=message):
        spec.matrix({**data.iloc[0].to_dict(), **change})


def test_new_data_without_a_column_or_outside_a_domain(data):
    spec = build_design("y ~ log(z) + bs(x)", data, extras={"offset": np.ones(24)}).spec
    assert spec.needs_offset
    with pytest.raises(DataError, match="no column 'x'"):
        spec.matrix({"z": 1})
    with pytest.warns(DataWarning, match="give NaN"):
        assert np.isnan(spec.matrix({"z": -1, "x": 0})[0]).all()
    with pytest.warns(DataWarning, match="beyond its boundary knots"):
        spec.matrix({"z": 1, "x": 50})


def test_the_response_on_new_rows(data):
    spec = build_design("o ~ x", data).spec
    assert_array_equal(spec.response({"o": ["hi", None, "lo"]}), [2, np.nan, 0])
    with pytest.raises(DataError, match="new level 'top'"):
        spec.response({"o": "top"})


def test_a_specification_survives_json_and_pickle(data):
    formula = "g ~ . - z + ns(z, 3):C(h, sum) + cut(x, c(-Inf, 0, Inf)) + I(z - mean(z))"
    design = build_design(formula, data[["g", "x", "z", "h", "o"]])
    saved = json.loads(json.dumps(design.spec.to_dict(), allow_nan=False))
    for spec in (DesignSpec.from_dict(saved), pickle.loads(pickle.dumps(design)).spec):
        assert spec.to_dict() == saved
        assert spec.terms == design.spec.terms
        assert_array_equal(spec.matrix(data[:5])[0], design.X[:5])
    for damaged in ({}, {**saved, "names": []}, {**saved, "codings": {}}, {**saved, "dot": 3}):
        with pytest.raises(DataError, match="not a valid design specification"):
            DesignSpec.from_dict(damaged)


def test_own_functions(data):
    def powers(x, top):
        x += 1  # must not reach the user's data
        return np.column_stack([x**p for p in range(1, top + 1)])

    functions = {"powers": powers, "size": lambda x: np.where(x > 0, "big", "small"), "no": abs}
    design = build_design("y ~ powers(x, top = 2) + size(x)", data, functions=functions)
    assert design.names[1:] == ("powers(x, top = 2)1", "powers(x, top = 2)2", "size(x)small")
    assert_array_equal(design.X[:, 2], (data["x"] + 1) ** 2)
    restored = DesignSpec.from_dict(design.spec.to_dict(), functions)
    for spec in (restored, copy.deepcopy(design.spec)):
        assert_array_equal(spec.matrix(data)[0], design.X)
    with pytest.raises(FormulaError, match="'powers' and 'size', which was not saved"):
        pickle.loads(pickle.dumps(design.spec)).matrix(data)
    spec = build_design("y ~ f(x)", data, functions={"f": np.cbrt}).spec
    assert pickle.loads(pickle.dumps(spec)).matrix({"x": 8})[0][0, 1] == 2
    for function, message in ((np.sum, "one value a row"), (int, "raised TypeError")):
        with pytest.raises(FormulaError, match=message):
            build_design("y ~ f(x)", data, functions={"f": function})
