"""Every comparison with R rests on values crossing unchanged."""

import numpy as np
import pandas as pd
import pytest

from r_compat.session import RError


def test_frame_arrives_as_r_would_build_it(r):
    frame = pd.DataFrame(
        {
            "a b": [0.1, np.nan, -np.inf],
            "größe": pd.array([1, None, 3], dtype="Int64"),
            "`); stop('": ["NA", None, "é"],
            "flag": pd.array([True, None, False], dtype="boolean"),
            "f": pd.Categorical(["z", None, "a"], categories=["z", "unused", "a"]),
            "o": pd.Categorical([2, 1, 2], ordered=True),
        },
        index=[7, 7, 3],
    )
    built_in_r = """data.frame(
        "a b" = c(0.1, NA, -Inf), "größe" = c(1L, NA, 3L), "`); stop('" = c("NA", NA, "é"),
        flag = c(TRUE, NA, FALSE), f = factor(c("z", NA, "a"), c("z", "unused", "a")),
        o = ordered(c(2, 1, 2)), check.names = FALSE)"""
    assert r(f"identical(d, {built_in_r})", d=frame) is True
    back = r(built_in_r)
    assert list(back.columns) == list(frame.columns)
    assert back.iloc[1, :5].isna().all()
    assert back.iloc[0].tolist() == [0.1, 1, "NA", 1, "z", "2"]
    assert list(back["f"].cat.categories) == ["z", "unused", "a"]
    assert back["o"].cat.ordered


@pytest.mark.parametrize("order", "CF")
def test_matrices_keep_their_layout(r, order):
    matrix = np.arange(6.0).reshape(2, 3).copy(order)
    np.testing.assert_array_equal(r("m[2, ]", m=matrix), [3, 4, 5])
    np.testing.assert_array_equal(r("t(m)", m=matrix), matrix.T)
    assert r("m[, 0]", m=matrix).shape == (2, 0)


def test_scalars_and_lists(r):
    given = {"x": 0.5, "n": 2**40, "flag": True, "nothing": None, "text": ["a", None]}
    assert r("given", given=given) == given
    assert r("list(s, 1L)", s="é") == [["é"], 1]
    assert r("f(4)", f=r("sqrt")) == 2
    assert np.isnan(r("c(NA_real_, NA)") + 1).all()


def test_calls_are_isolated_and_sort_by_code_point(r):
    r("left_over <- 1")
    assert r("exists('left_over')") is False
    assert r("sort(x)", x=["b", "a", "B"]) == ["B", "a", "b"]


def test_conditions(r):
    with pytest.raises(RError, match="no good"):
        r("stop('no good')")
    assert r("warning('careful'); 1") == 1
    assert r.warnings == ["careful"]


def test_source(r, tmp_path):
    (tmp_path / "twice.R").write_text("twice <- function(x) 2 * x\n")
    r.source(tmp_path / "twice.R")
    assert r("twice(x)", x=4) == 8
