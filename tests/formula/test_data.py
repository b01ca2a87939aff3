"""Tables of every library, missing values, and data that were read wrongly."""

import datetime
import decimal
import io
import tracemalloc

import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from ogive.errors import DataError, DataWarning, FormulaError
from ogive.formula import build_design

NAN = float("nan")
COLUMNS = {
    "y": ["no", "yes", "yes", "no", "no", "yes", None, "no", "yes"],
    "x": [0.5, None, 1.5, 2.0, -1.0, 0.25, 3.0, 4.0, 8.0],
    "k": [3, 1, None, 2, 100, 7, 5, 6, 4],
    "g": ["é", "a", "a", None, "B", "a", "only dropped", "é", "B"],
    "b": [True, False, True, True, False, True, False, False, None],
}
FORMULA = "y ~ x + I(k^2) + g + b"
KEPT = [0, 4, 5, 7]
NAMES = ("(Intercept)", "x", "I(k^2)", "ga", "gé", "bTRUE")
MATRIX = [[1, 0.5, 9, 0, 1, 1], [1, -1, 1e4, 0, 0, 0], [1, 0.25, 49, 1, 0, 1], [1, 4, 36, 0, 1, 0]]


def arrow_with(g):
    return pa.table({**COLUMNS, "g": g})


def masked(values):
    missing = [value is None for value in values]
    return np.ma.array([values[0] if value is None else value for value in values], mask=missing)


TABLES = {
    "lists": lambda: COLUMNS,
    "records": lambda: pa.table(COLUMNS).to_pylist(),
    "object arrays": lambda: {k: np.array(v, dtype=object) for k, v in COLUMNS.items()},
    "masked arrays": lambda: {k: masked(v) for k, v in COLUMNS.items()},
    "nan among text": lambda: {**COLUMNS, "g": [NAN if v is None else v for v in COLUMNS["g"]]},
    "decimals": lambda: {**COLUMNS, "x": [v and decimal.Decimal(v) for v in COLUMNS["x"]]},
    "series": lambda: dict(pd.DataFrame(COLUMNS).items()),
    "pandas": lambda: pd.DataFrame(COLUMNS),
    "pandas object": lambda: pd.DataFrame(COLUMNS, dtype=object),
    "pandas nullable": lambda: pd.DataFrame(COLUMNS).convert_dtypes(),
    "pandas narrow": lambda: pd.DataFrame(COLUMNS).astype({"k": "Int8", "x": "float32"}),
    "pandas python strings": lambda: pd.DataFrame(COLUMNS).astype({"g": "string[python]"}),
    "pandas arrow": lambda: pa.table(COLUMNS).to_pandas(types_mapper=pd.ArrowDtype),
    "pandas category": lambda: pd.DataFrame(COLUMNS).astype({"g": "category", "y": "category"}),
    "pandas sparse": lambda: pd.DataFrame(COLUMNS).astype({"x": "Sparse[float]"}),
    "pandas duplicate index": lambda: pd.DataFrame(COLUMNS, index=[7] * 9),
    "polars": lambda: pl.DataFrame(COLUMNS),
    "polars nan": lambda: pl.DataFrame(COLUMNS).with_columns(pl.col("x").fill_null(NAN)),
    "polars narrow": lambda: pl.DataFrame(COLUMNS).cast({"k": pl.Int8, "x": pl.Decimal(9, 2)}),
    "polars categorical": lambda: pl.DataFrame(COLUMNS).cast({"g": pl.Categorical}),
    "narwhals": lambda: nw.from_native(pl.DataFrame(COLUMNS)),
    "arrow": lambda: pa.table(COLUMNS),
    "arrow batch": lambda: pa.record_batch(COLUMNS),
    "arrow of polars": lambda: pl.DataFrame(COLUMNS).cast({"g": pl.Categorical}).to_arrow(),
    "arrow views": lambda: arrow_with(pa.array(COLUMNS["g"], pa.string_view())),
    "arrow dictionary": lambda: arrow_with(pa.array(COLUMNS["g"]).dictionary_encode()),
    "arrow chunks": lambda: arrow_with(
        pa.chunked_array(
            [pa.array(part).dictionary_encode() for part in (COLUMNS["g"][:4], COLUMNS["g"][4:])]
        )
    ),
}


@pytest.mark.parametrize("make", TABLES.values(), ids=TABLES)
def test_every_table_gives_the_same_design(make):
    design = build_design(FORMULA, make())
    assert design.names == NAMES
    assert_array_equal(design.X, MATRIX)
    assert design.X.flags.f_contiguous
    assert (list(design.kept), design.n_input, design.n_dropped) == (KEPT, 9, 5)
    assert design.response.levels == ("no", "yes")
    assert_array_equal(design.response.values, [0, 0, 1, 0])


@pytest.mark.parametrize("make", TABLES.values(), ids=TABLES)
def test_every_table_serves_as_new_data(make):
    spec = build_design("~ x + I(k^2) + g + b", COLUMNS).spec
    X, _ = spec.matrix(make())
    assert_array_equal(np.delete(X[KEPT], spec.names.index("gonly dropped"), axis=1), MATRIX)
    assert np.isnan(X[[1, 2, 3, 8]]).all()


def test_narrow_integers_do_not_overflow():
    data = {"a": np.int8([20, 100]), "c": np.int32([60000, 1]), "d": np.uint32([60000, 2])}
    X = build_design("~ 0 + I(a^2) + I(-d) + a:c + c:d", data).X
    assert_array_equal(X[0], [400, -60000, 1.2e6, 3.6e9])


def test_declared_order_is_kept_in_every_library():
    values, order = ["mid", "low", "high", "low"], ["low", "mid", "high", "unused"]
    plain = pd.DataFrame({"g": pd.Categorical(values, order)})
    ordered = pd.DataFrame({"g": pd.Categorical(values, order, ordered=True)})
    enum = pl.DataFrame({"g": pl.Series(values, dtype=pl.Enum(order))})
    for data in (plain, pa.table(plain), enum):
        assert build_design("~ g", data).names[1:] == ("gmid", "ghigh")
    for data in (ordered, pa.table(ordered)):
        assert build_design("~ g", data).names[1:] == ("g.L", "g.Q")
    for data in (ordered, enum):
        response = build_design("g ~ 1", data).response
        assert (response.ordered, response.unused_levels) == (True, ("unused",))
        assert_array_equal(response.values, [1, 0, 2, 0])


def test_many_rows_are_factorised_like_few():
    k = np.resize([10.0, NAN, -2.5, 2.0], 4000)
    design = build_design("~ factor(k)", {"k": k})
    assert design.names[1:] == ("factor(k)2", "factor(k)10")
    assert_array_equal(design.X[:3, 1:], [[0, 1], [0, 0], [1, 0]])


@pytest.mark.parametrize("table", [dict, pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (["1,5", "2,25", "3"], "'1,5' in row 0 has a decimal or thousands comma"),
        (["12%", "7 %", "3%"], "percent sign"),
        (["$10", "$20", "-$5"], "symbol"),
        (["1", "n/a", "3"], "'n/a' in row 1"),
        (["1.5", "2.5", "see note"], "'see note' in row 2"),
        (["1.5", "2.5", "-3e2"], "to_numeric"),
        ([str(i) for i in range(300)], "300 levels"),
    ],
)
def test_numbers_stored_as_text(table, values, cause):
    data = table({"dose": values})
    for formula in ("~ dose", "dose ~ 1", "~ log(dose)", "~ I(dose > 1)"):
        with pytest.raises(DataError, match="'dose' holds numbers stored as text") as caught:
            build_design(formula, data)
        assert cause in str(caught.value) or (cause == "300 levels" and "(" in formula)
    assert len(build_design("~ factor(dose)", data).names) == len(values)


def test_a_stray_word_among_numbers_in_an_object_column():
    data = pd.DataFrame({"dose": [1.5, "n/a", 2, 4.0]}, index=list("abcd"))
    with pytest.raises(DataError, match="'n/a' in row 'b'"):
        build_design("~ dose", data)
    with pytest.warns(DataWarning, match="undefined .* row 'b'"):
        assert_array_equal(build_design("~ as.numeric(dose)", data).X[:, 1], [1.5, 2, 4])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["2019", "2020", "2021"], "numbers stored as text, and is used as a factor"),
        (["0", "1", "2", "3+"], "numbers stored as text, and is used as a factor"),
        (["male", "Male", "female"], "case or spaces: 'Male' and 'male'"),
        (["a", "a ", "b"], "case or spaces: 'a' and 'a '"),
        (["\u00e9", "e\u0301", "b"], "case or spaces"),
        (["a", "a\u200b", "b"], "case or spaces"),
        (["a", "a\x1a", "b"], "case or spaces"),
        (["a", "", "b"], "'' in row 1, which counts as a level"),
        (["a", "N/A", "b"], "'N/A' in row 1, which counts as a level"),
        ([f"{i} kg" for i in range(30)] * 3, "numbers with a unit"),
        ([f"2024-01-{i:02}" for i in range(1, 31)], "identifiers, dates or free text"),
    ],
)
def test_doubtful_levels_warn_unless_asked_for(values, message):
    with pytest.warns(DataWarning, match=message):
        design = build_design("~ g", {"g": values})
    assert_array_equal(build_design("~ factor(g)", {"g": values}).X, design.X)


@pytest.mark.parametrize(
    "values", [["none", "some", "all"], ["18-24", "25-34", "35+"], ["A+", "A-", "0"], ["q1", "q2"]]
)
def test_ordinary_levels_raise_no_alarm(values):
    assert len(build_design("~ g", {"g": values}).names) == len(values)


@pytest.mark.parametrize("stray", ["Yes", "yes ", "NA"])
def test_a_doubtful_level_in_the_response_is_an_error(stray):
    with pytest.raises(DataError, match=f"'{stray}'"):
        build_design("y ~ 1", {"y": ["yes", "no", stray]})


def test_comparing_with_a_level_that_never_occurs_warns():
    with pytest.warns(DataWarning, match="never 'Male'. Did you mean 'male'"):
        build_design("~ I(g == 'Male')", {"g": ["male", "female"]})


@pytest.mark.parametrize("table", [dict, pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    ("values", "content"),
    [
        ([datetime.date(2024, 1, 1), datetime.date(2024, 1, 2)], "dates"),
        ([datetime.datetime(2024, 1, d, tzinfo=datetime.UTC) for d in (1, 2)], "dates"),
        ([datetime.timedelta(1), datetime.timedelta(2)], "durations"),
        ([datetime.time(1), datetime.time(2)], "values of type time"),
        ([b"a", b"b"], "bytes"),
        ([[1], [2, 3]], "nested values"),
        ([{"a": 1}, {"a": 2}], "nested values"),
    ],
)
def test_types_that_cannot_enter_a_model(table, values, content):
    data = table({"x": [1.0, 2.0], "odd": values})
    with pytest.raises(DataError, match=f"'odd' holds {content}"):
        build_design("~ .", data)
    assert build_design("~ . - odd", data).names == ("(Intercept)", "x")
    if content == "dates":
        assert build_design("~ factor(odd)", data).names[1].startswith("factor(odd)2024-01-02")


@pytest.mark.parametrize(
    ("formula", "data", "message"),
    [
        ("~ x", {"x": [1j, 2]}, "'x' holds complex"),
        ("~ x", {"x": np.eye(2)}, r"shape \(2, 2\)"),
        ("~ x", {"x": [1, np.inf, -np.inf]}, "'x' is infinite in rows 1 and 2"),
        ("y ~ 1", {"y": [1, np.inf]}, "'y' is infinite in row 1"),
        ("~ poly(x, 2)", {"x": [1, 2, 3, np.inf]}, "'x' is infinite in row 3"),
        ("~ sin(x)", {"x": [1, np.inf]}, "'x' is infinite in row 1"),
        ("~ log(x)", {"x": [1, 0]}, r"'log\(x\)' is infinite in row 1.*log1p"),
        ("~ offset(log(x))", {"x": [1, 0]}, "infinite in row 1"),
        ("~ scale(x)", {"x": [0.1] * 3}, "constant"),
        ("~ poly(x, 2)", {"x": [0, 1, 0, 1]}, "more than 2 distinct values"),
        ("~ x + z", {"x": [1, 2], "z": [1, 2, 3]}, "'z' has length 3, but column 'x' has length 2"),
        ("~ x + z", {"x": [1, 2], "z": 1}, "'z' must have one value a row"),
        ("~ x + z", {"x": [1, None], "z": [None, None]}, r"No rows are left.*'z' is missing in 2"),
        ("~ x", {"x": []}, "no rows"),
        ("~ x", pd.DataFrame({"x": []}), "no rows"),
        ("~ x", pd.DataFrame([[1, 2]], columns=["x", "x"]), "2 columns named 'x'"),
        ("~ x + z", {"x": pd.Series([1, 2]), "z": pd.Series([1, 2], [1, 0])}, "different index"),
        ("~ x", pl.LazyFrame({"x": [1]}), "collect"),
        ("~ x", "data.csv", "Read the file first"),
        ("~ x", np.eye(2), "no column names"),
        ("~ x", None, "not NoneType"),
    ],
)
def test_unusable_data(formula, data, message):
    with pytest.raises(DataError, match=message):
        build_design(formula, data)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y, x\n1,2", "Did you mean ' x'. It differs by spaces"),
        ("y,\ufeffx\n1,2", "byte-order mark"),
        ("x;z\n1;2", "wrong separator"),
    ],
)
def test_headers_that_were_read_wrongly(text, message):
    with pytest.raises(FormulaError, match=message):
        build_design("~ x", pd.read_csv(io.StringIO(text)))


def test_unusual_columns():
    with pytest.raises(FormulaError, match="reset_index"):
        build_design("~ x", pd.DataFrame({"x": [1], "z": [2]}).set_index("x"))
    with pytest.warns(DataWarning, match="row numbers saved"):
        build_design("~ .", pd.read_csv(io.StringIO(",x\n0,5\n1,6")))
    with pytest.warns(DataWarning, match="called 'gb'"):
        build_design("~ g + gb", {"g": ["a", "b"], "gb": [1, 2]})
    assert build_design("`0` ~ .", pd.DataFrame(np.eye(2))).names == ("(Intercept)", "`1`")


def test_an_infinity_in_a_dropped_row_or_tamed_by_a_function_is_no_error():
    data = {"x": [1, np.inf, 2], "z": [1, None, 2]}
    assert build_design("~ x + z", data).n_dropped == 1
    assert_array_equal(build_design("~ pmin(x, 5)", data).X[:, 1], [1, 5, 2])


@pytest.mark.parametrize("right", ["factor(i)", "factor(i):factor(-i):factor(2 * i)"])
def test_a_design_too_large_is_refused_before_it_is_allocated(right, monkeypatch):
    monkeypatch.setattr("ogive.formula.memory.available_memory", lambda: 1e9)
    with pytest.raises(DataError, match=r"too large for memory.*'factor\(i\)"):
        build_design(f"~ {right}", {"i": np.arange(10_000)})


def test_the_real_memory_limit_is_found():
    with pytest.raises(DataError, match="too large for memory"):
        build_design("~ factor(i):factor(-i)", {"i": np.arange(5000)})


def test_the_matrix_is_the_only_large_allocation():
    data = {f"v{j}": np.arange(50_000, dtype=np.float32) for j in range(40)}
    data["v0"][3] = NAN
    tracemalloc.start()
    design = build_design("~ .", data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.15 * design.X.nbytes


@pytest.mark.parametrize("dtype", ["str", "string[python]", object])
def test_long_text_columns_sort_by_code_point(dtype):
    values = pd.Series(["\U0001f600", "a", None, "\uff42", "Z"] * 3000, dtype=object)
    response = build_design("g ~ 1", {"g": values.astype(dtype).where(values.notna())}).response
    assert response.levels == ("Z", "a", "\uff42", "\U0001f600")
    assert_array_equal(response.values[:4], [3, 1, 2, 0])
