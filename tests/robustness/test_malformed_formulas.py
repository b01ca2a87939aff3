"""Damaged and extreme formulas give a design or one of our errors, also when predicting.

tests/formula/test_syntax.py draws text and expressions from nothing. These start from formulas that
work, so that they reach further into the evaluator.
"""

import contextlib
import json
import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ogive.errors import DataError, DataWarning, FormulaError
from ogive.formula import DesignSpec, build_design
from ogive.formula.evaluate import BUILTINS
from ogive.formula.one_row import one_row
from ogive.formula.syntax import MAX_DEPTH
from tests.formula.frames import mixed_frame

DATA = mixed_frame()
ROW = {name: column.tolist()[1] for name, column in DATA.items()}
FAR = ROW | {"x": 1e200, "z": -1.0, "k": 3, "m": None}

WORKING = [
    "y ~ (x + g + z)^2 - x:g + h/w + offset(log(z, base = 2))",
    "y ~ poly(x, 2, raw = TRUE) + poly(x, z, degree = 2) + poly(z, 3)",
    "y ~ bs(z, knots = c(1, 2), degree = 2, Boundary.knots = c(0, 4))",
    "y ~ ns(x, knots = quantile(x, c(0.3, 0.6)), intercept = TRUE) + ns(z, df = 3)",
    "y ~ cut(x, seq(-4, 4, by = 4), labels = c('n', 'p'), right = FALSE) + cut(z, 3)",
    "y ~ C(g, Treatment('b')) + C(k, contr.treatment, base = 2) + relevel(h, ref = 'q')",
    "y ~ factor(k, levels = c(1, 2, 5, 10), labels = 1:4) + interaction(g, b, sep = '_')",
    "y ~ scale(x, center = 1, scale = TRUE) + I(m - mean(m, na.rm = TRUE)) + round(z, 1)",
    "y ~ ifelse(o >= 'mid' & !b, 'up', g) + I(k %in% [1, 2]) + pmax(x, -1, w) + as.numeric(o)",
    "cbind(y, 1 - y) ~ 0 + `my var` * cbind(a = x, z) + I(2^-w / clip(z, 1, 2))",
]
PIECES = [
    *"xzkgobm012.()[],~+-*/:^=!<&|'`\\#\0\n",
    *("", "-1", "1e308", "1e-320", "1e999", "0x1F", "Inf", "NA", "NULL", "TRUE", "''", "'a'"),
    *("c()", "c(1, 1)", "c(NA, 1)", "1:3", "one", "cbind(x, z)", "%in%", "%%", "\ud800", "²", "٣"),
]


@st.composite
def damaged(draw):
    """Mostly a word for a word, which keeps the grammar and so gets past the parser."""
    tokens = re.findall(r"[\w.]+|'[^']*'|`[^`]*`|%\w*%|\S", draw(st.sampled_from(WORKING)))
    words = [j for j, token in enumerate(tokens) if token[0].isalnum() or token[0] == "'"]
    for _ in range(draw(st.integers(1, 2))):
        j = draw(st.sampled_from(words * 3 + list(range(len(tokens)))))
        called = tokens[j + 1 : j + 2] == ["("] and j in words
        tokens[j] = draw(st.sampled_from([*BUILTINS, "offset"] if called else PIECES))
    return " ".join(tokens).replace("> =", ">=")


@contextlib.contextmanager
def only_our_errors():
    with warnings.catch_warnings(), contextlib.suppress(FormulaError, DataError):
        warnings.simplefilter("ignore", DataWarning)
        yield


def use(formula):
    """Build, restore and predict. True if the formula gave a design."""
    design = None
    with only_our_errors():
        design = build_design(formula, DATA)
    if design is None:
        return False
    spec = DesignSpec.from_dict(json.loads(json.dumps(design.spec.to_dict())))
    for row in (ROW, FAR):
        quick, general = one_row(spec, row), None
        with only_our_errors():
            general = spec.matrix(row)
            assert general[0].shape == (1, len(design.names))
        if quick is not None:
            np.testing.assert_equal(quick, general)
    return True


@pytest.mark.parametrize("formula", WORKING)
def test_the_undamaged_formulas_work(formula):
    assert use(formula)


@settings(max_examples=200)
@given(damaged())
def test_a_damaged_formula(formula):
    use(formula)


@given(st.sampled_from(WORKING), st.integers(0, 90), st.integers(0, 90))
def test_a_formula_with_a_stretch_cut_out_or_doubled(formula, stop, start):
    use(formula[:stop] + formula[start:])


NESTINGS = [
    *("({})", "-{}", "!{}", "x^{}", "I({})", "log({}, 2)", "scale({})", "mean({})", "factor({})"),
    *("poly({}, 1)", "poly(x, {})", "ns({}, 1)", "bs(x, df = {})", "cut({}, 2)", "C({}, sum)"),
    *("cbind({})", "ifelse(b, {}, 0)", "interaction({}, b)", "quantile(x, {})", "[{}]"),
    *("seq(1, {})", "round(x, {})", "cut(x, 2, labels = {})", "factor(g, labels = {})"),
]


@pytest.mark.parametrize("nesting", NESTINGS)
@pytest.mark.parametrize("depth", [MAX_DEPTH - 2, 3000])
def test_deep_nesting_neither_overflows_the_stack_nor_doubles_the_work(nesting, depth):
    before, after = nesting.split("{}")
    built = [use(f"y ~ I({before * depth}{core}{after * depth})") for core in ("z", "1")]
    assert depth < MAX_DEPTH or not any(built)
