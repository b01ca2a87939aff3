"""Design matrices, their names and their values on new rows, against R's model.matrix."""

import json
import random
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ogive.errors import DataError, DataWarning
from ogive.formula import DesignSpec, build_design
from ogive.formula.spelling import spell_name, spell_number
from tests.formula.frames import mixed_frame

MODEL_MATRIX = """
frame <- model.frame(as.formula(f), d, drop.unused.levels = TRUE)
terms <- attr(frame, "terms")
X <- model.matrix(terms, frame, contrasts.arg = contrasts)
y <- model.response(frame)
if (is.character(y)) y <- factor(y)
fresh <- if (!is.null(new)) {
  right <- delete.response(terms)
  rows <- model.frame(right, new, na.action = na.pass, xlev = .getXlevels(terms, frame))
  model.matrix(right, rows, contrasts.arg = attr(X, "contrasts"))
}
list(
  X = X, names = as.character(colnames(X)),
  labels = attr(terms, "term.labels")[unique(attr(X, "assign"))],
  assign = as.array(attr(X, "assign")), offset = model.offset(frame), new = fresh,
  y = if (is.factor(y)) as.integer(y) - 1 else unclass(y) + 0, levels = levels(y),
  rows = as.integer(rownames(frame)) - 1L
)
"""

# Formulas on which Python's other formula libraries fail or differ from R, among plain ones.
COMMON = [
    *["y ~ x + z", "y ~ x + g", "y ~ 0 + g + h", "y ~ x * g", "y ~ g * h", "y ~ g:h", "y ~ x:g"],
    *["y ~ g/x", "y ~ x %in% g", "y ~ (x + z + g)^2", "y ~ z:x + x + z", "y ~ x + I(x^2)"],
    *["y ~ k + I(k^2)", "y ~ I(k**2)", "y ~ poly(x, 2)", "y ~ poly(x, 2, raw=TRUE)"],
    *["y ~ factor(k)", 'y ~ relevel(factor(g), ref="b")', "y ~ o", "y ~ b", "y ~ 0 + b"],
    *["y ~ I(x > 0)", "y ~ log(z) + exp(x)", "y ~ sqrt(z)", "y ~ log1p(z)", "y ~ abs(x)"],
    *["y ~ scale(x)", "y ~ bs(x, df=4)", "y ~ ns(x, df=3)", "y ~ cut(x, 3)"],
    *["y ~ ifelse(x > 0, 1, 0)", "y ~ x + offset(log(z))", "cbind(y, k) ~ x", "y ~ a.b"],
    *["y ~ log(a.b)", "y ~ `my var`", "y ~ x + u", "y ~ cs", "y ~ x - 1", "y ~ 1"],
    *["y ~ 0 + g + 1", "y ~ 0 + x:g + h", "y ~ m + x", "y ~ scale(m)", "y ~ m + gm"],
    *["g ~ x", "b ~ x"],
]
ALGEBRA = [
    *["y ~ x + (z - x)", "y ~ -x + z", "y ~ x + (z - 1)", "y ~ x - (-1)", "y ~ x - 0", "y ~ 0"],
    *["y ~ (x + z)/g", "y ~ (x + z) %in% (g + h)", "y ~ g/h/b", "y ~ (g + x:z + w)^3", "y ~ x:y"],
    *["y ~ (x - 1):z", "y ~ x:z + x:g", "y ~ 0 + x:g + x:h", "y ~ 0 + z + g:h", "y ~ x + -z"],
    *["y ~ x - x:z + x:z", "y ~ x - (z + 1)", "y ~ g * h * b - g:h", "y ~ o * g", "y ~ 0 + o"],
    *["y ~ o:x", "y ~ poly(x, 2) * o", "y ~ g:poly(x, 2):h", "y ~ x + TRUE", "y ~ x + x + x:x"],
    *["y ~ (x + z + w + g)^9", "y ~ offset(x) + g + offset(z)", "y ~ `my var`:g + `x`"],
    *["y ~ x +\n  z  # a comment", "y ~ x > 0", "y ~ !b", "log(z) ~ x", "I(x > 0) ~ g", "o ~ x"],
    *["cbind(k, 10 - k) ~ x", "factor(k) ~ x", "u ~ x", "gm ~ m", "scale(z) ~ x", "x > 0 ~ z"],
]
EXPRESSIONS = [
    *["I(x/2+3*z-1)", "I(-x^2)", "I(2^-x)", "I(z^x^2)", "I((x+1)%%2)", "I(x%/%.3)", "I(- -x)"],
    *["I(k%in%c(1,2))", "I(k %in% 2:5)", "I(g %in% c('a','c'))", "I(m %in% c(NA, 1))", "I(b*x)"],
    *["I(!b&x>0|z<1)", "I(m>0&b)", "I(m>0|b)", "I(g=='a')", "I('a'!=g)", "I(g==gm)", "I(x>-9)"],
    *["I(o>='mid')", "I('mid'>o)", "I(x*1e5+1e-4*z+123456789012+0.00012+1e15+0x10+123456.7+2L)"],
    *["log(z,2)", "log(z,base=3)", "log10(z)", "log2(z)", "expm1(x)", "sin(2*pi*x)", "atan(x)"],
    *["tanh(x)", "acos(w)", "asinh(x)", "atan2(x,z)", "floor(x)", "ceiling(x)", "trunc(x)"],
    *["sign(x)", "round(x)", "round(x,1)", "round(k/20+.1,1)", "round(k*25,-2)", "lgamma(z)"],
    *["gamma(z)", "plogis(x)", "qlogis(z/4)", "pnorm(x)", "qnorm(z/4)", "pmin(x,0)", "is.na(m)"],
    *["pmax(x,z,1)", "pmax(m,0)", "pmax(m,0,na.rm=T)", "ifelse(is.na(m),0,m)", "ifelse(m>0,x,z)"],
    *["ifelse(x>0,'up','down')", "ifelse(b,g,'none')", "ifelse(x>0,TRUE,b)", "ifelse(b,x,NA)"],
    *["as.numeric(o)", "as.numeric(b)", "as.integer(3*x)", "as.numeric(as.character(factor(k)))"],
    *["as.logical(y)", "I(x-mean(x))", "I(x/sd(x))", "I(x>median(x))", "I((x-min(x))/max(z))"],
    *["I(m-mean(m,na.rm=TRUE))", "I(z/sum(z))", "I(x/var(x))", "I(scale(x)^2)", "I(poly(x,2))"],
    *["cbind(x,z)", "cbind(a=x,log(z))", "cbind(x+1,z+1)", "factor(b)", "factor(k/3)"],
    *["factor(k*1e5)", "factor(k/1e5)", "factor(o)", "as.factor(k)", "ordered(k)", "factor(u)"],
    *["factor(g,levels=c('c','b','a'))", "factor(k,c(10,5,2,1),c('p','q','q','r'))"],
    *["factor(g,labels='L')", "factor(g,ordered=TRUE)", "relevel(factor(k),ref='5')"],
    *["relevel(factor(k),2)", "relevel(u,'b')", "interaction(g,h)", "interaction(g,b,sep='_')"],
    *["interaction(g,h,lex.order=TRUE)", "C(factor(g),sum)", "C(factor(g),contr.helmert)"],
    *[
        "C(o,treatment)",
        "C(factor(k),poly)",
        "C(factor(g),contr.SAS)",
        "C(o)",
        "C(o,contr.treatment)",
        "C(o,contr.treatment,base=2)",
        "cut(z,4)",
    ],
    *["cut(x,c(-Inf,0,Inf))", "cut(z,c(0,1,Inf))", "cut(k,c(1,2,10),include.lowest=TRUE)"],
    *["cut(k,c(1,5,10),right=FALSE,include.lowest=TRUE)", "cut(z,0:3,labels=c('s','m','l'))"],
    *["cut(z,3,labels=FALSE)", "cut(z,3,ordered_result=TRUE)", "cut(z*1e4,3)", "cut(z+1e3,3)"],
    *["cut(x,2,dig.lab=6)", "cut(x,quantile(x),include.lowest=TRUE)", "cut(z,seq(0,3,.75))"],
    *["cut(z,seq(0,3,length.out=3))", "cut(m,2)", "splines::ns(x,2)", "I(k/c(2))"],
]
LEARNED = [
    *["poly(x,1)", "poly(x,5)", "poly(x,deg=3)", "poly(z+1e4,3)", "poly(x,z,degree=2)"],
    *["poly(x,z,degree=2,raw=TRUE)", "poly(k,3):g", "scale(x)", "scale(z,center=FALSE)"],
    *[
        "scale(x,scale=FALSE)",
        "scale(x,center=1,scale=2)",
        "bs(x)",
        "bs(x,7)",
        "bs(x,df=5,degree=2)",
    ],
    *["bs(x,degree=1,knots=0)", "bs(x,knots=c(.5,-.5))", "bs(x,df=6,intercept=TRUE)", "ns(x)"],
    *["bs(x,5,Boundary.knots=c(-1,1))", "ns(x,5)", "ns(x,knots=-1:1)", "ns(x,4,intercept=TRUE)"],
    *["ns(x,3,Boundary.knots=c(-1,1))", "ns(log(z),2)*g", "ns(x,knots=quantile(x,c(.2,.7)))"],
    *["m+poly(x,2)+ns(z,3)+scale(w)", "o*x+factor(k)+b", "ns(k,3)"],
]


@pytest.fixture(scope="module")
def compare(r):
    r.require("splines")

    def compare(formula, data=None, *, new=None, contrasts=None, r_contrasts=None, r_formula=None):
        data = mixed_frame() if data is None else data
        expected = r(MODEL_MATRIX, f=r_formula or formula, d=data, new=new, contrasts=r_contrasts)
        design = build_design(formula, data, contrasts=contrasts)
        spec = DesignSpec.from_dict(json.loads(json.dumps(design.spec.to_dict(), allow_nan=False)))
        if r_formula is None:
            assert list(design.names) == expected["names"], formula
            assert [term.label for term in spec.terms] == expected["labels"], formula
        for number, term in enumerate(spec.terms, start=1):
            assert list(term.columns) == list(np.flatnonzero(expected["assign"] == number))
        assert list(design.row_labels()) == list(expected["rows"])
        assert_allclose(design.X, expected["X"], rtol=1e-10, atol=1e-11, err_msg=formula)
        assert_allclose(design.response.values, np.squeeze(expected["y"]), rtol=1e-13)
        if design.response.kind != "bool":
            assert list(design.response.levels or []) == (expected["levels"] or [])
        assert (design.offset is None) == (expected["offset"] is None)
        if design.offset is not None:
            assert_allclose(design.offset, expected["offset"], rtol=1e-13)
        # The last rows alone must come out as they did among all rows.
        last = data.loc[design.row_labels()[-2:]]
        assert_allclose(spec.matrix(last)[0], design.X[-2:], rtol=1e-13, atol=1e-15)
        assert_allclose(spec.response(last), design.response.values[-2:], rtol=1e-13)
        if new is not None:
            assert_allclose(spec.matrix(new)[0], expected["new"], rtol=1e-9, atol=1e-10)

    return compare


@pytest.mark.parametrize("formula", COMMON + ALGEBRA + [f"y ~ {term}" for term in EXPRESSIONS])
def test_matrix_names_and_response(compare, formula):
    compare(formula)


@pytest.mark.parametrize(
    "formula",
    ["y ~ .", "y ~ . - z", "y ~ .^2", "log(z) ~ .", "y ~ g:x + .", "y ~ . * g", "cbind(y, z) ~ ."],
)
def test_dot(compare, formula):
    compare(formula, mixed_frame()[["y", "x", "z", "g"]])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x + x^2", r"write I\(x\^2\)"),
        ("y ~ x + y", "also a term"),
        ("y ~ x + m - m", "still drop row 4"),
        ("y ~ log(x)", "undefined"),
        ("y ~ cut(z, 0:2)", "undefined"),
        ("y ~ factor(g, levels = c('c', 'a'))", "undefined"),
    ],
)
def test_probable_slips_give_the_matrix_of_r_and_a_warning(compare, formula, message):
    with pytest.warns(DataWarning, match=message):
        compare(formula)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("poly(x, 2, raw=True)", "poly(x, 2, raw=TRUE)"),
        ("np.log(z) + np.power(x, 3) + np.maximum(x, 0)", "log(z) + I(x^3) + pmax(x, 0)"),
        ("C(k) * x", "factor(k) * x"),
        ("C(g, Sum) + C(h, 'helmert')", "C(factor(g), sum) + C(factor(h), helmert)"),
        ("C(g, Treatment('b'))", "relevel(factor(g), 'b')"),
        ("C(k, Treatment(reference=5))", "relevel(factor(k), '5')"),
        ("C(g, Treatment(2))", "relevel(factor(g), 'c')"),
        ("C(g, treatment, base=2)", "C(factor(g), treatment, base=2)"),
        ("C(g, levels=['c', 'a', 'b'])", "factor(g, c('c', 'a', 'b'))"),
        ("relevel(g, 'c')", "relevel(factor(g), 'c')"),
        ("ns(x, knots=[0, 1]) + center(z)", "ns(x, knots=c(0, 1)) + scale(z, scale=FALSE)"),
    ],
)
def test_python_habits(compare, ours, theirs):
    compare(f"y ~ {ours}", r_formula=f"y ~ {theirs}")


def test_poly_learns_from_the_values_that_are_not_missing(r):
    data = mixed_frame()
    expected = r("unclass(poly(m, 2))", m=data["m"].dropna())
    assert_allclose(build_design("y ~ 0 + poly(m, 2)", data).X, expected, atol=1e-13)


def test_a_factor_with_one_level_is_refused_as_in_r(compare):
    with pytest.raises(Exception, match="2 or more levels"):
        compare("y ~ one + x")
    with pytest.raises(DataError, match="'one' has the single level 'same'"):
        build_design("y ~ one + x", mixed_frame())


@pytest.mark.filterwarnings("ignore:.*beyond its boundary knots:ogive.errors.DataWarning")
@pytest.mark.parametrize("term", LEARNED)
def test_new_rows_inside_and_outside_the_training_range(compare, term):
    new = mixed_frame(15, seed=1).assign(x=np.linspace(-6, 6, 15), z=np.linspace(0.1, 9, 15), m=0.5)
    compare(f"y ~ {term}", mixed_frame(40), new=new)


@pytest.mark.parametrize("term", ["bs(pmax(x, 0), 6)", "bs(k, 7)", "ns(pmax(x, 0), 4)"])
def test_splines_whose_quantiles_tie_with_a_boundary(compare, term):
    compare(f"y ~ {term}", mixed_frame(40))


@pytest.mark.parametrize("scheme", ["treatment", "sum", "helmert", "poly", "SAS"])
@pytest.mark.parametrize("formula", ["y ~ g * o", "y ~ 0 + g + o:x", "y ~ g/o + b"])
def test_contrasts_on_request(compare, formula, scheme):
    factors = [name for name in "gob" if name in formula]
    ours, theirs = dict.fromkeys(factors, scheme), dict.fromkeys(factors, f"contr.{scheme}")
    compare(formula, contrasts=ours, r_contrasts=theirs)


@pytest.mark.parametrize("matrix", [[[1, 0.5], [-1, 0.5], [0, -1]], [[1.0], [2.0], [4.0]]])
def test_contrast_matrices(compare, matrix):
    compare("y ~ g * x", contrasts={"g": matrix}, r_contrasts={"g": np.array(matrix)})


@pytest.mark.parametrize("count", [2, 5, 12])
def test_polynomial_contrasts(compare, count):
    levels = pd.Categorical(np.arange(24) % count, ordered=True)
    compare("y ~ o", mixed_frame().assign(o=levels))


def random_terms(rng, depth, signed=True):
    """Subtraction is kept out of products, where an empty side is an error here and not in R."""
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(["x", "z", "g", "h", "b", "o", "log(z)", "poly(w, 2)", "factor(k)"])
    operator = rng.choice([*"+++::**/^", "%in%", *("--" if signed else "")])
    if operator == "^":
        first, second = (random_terms(rng, depth - 1, False) for _ in range(2))
        return f"({first} + w + {second})^{rng.choice([2, 3])}"
    signed = signed and operator in "+-"
    sides = [random_terms(rng, depth - 1, signed) for _ in range(2)]
    bare = [" - " not in side and rng.random() < 0.4 for side in sides]
    return f" {operator} ".join(s if b else f"({s})" for s, b in zip(sides, bare, strict=True))


@pytest.mark.parametrize("seed", range(6))
def test_random_formulas(compare, seed):
    rng, data = random.Random(seed), mixed_frame().drop(columns=["m", "gm", "one", "cs", "u"])
    for _ in range(40):
        start, end = rng.choice(["", "", "0 + "]), rng.choice(["", "", "", " - 1", " + 1"])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "In a formula '.' crosses", DataWarning)
            compare(f"y ~ {start}{random_terms(rng, rng.choice([2, 2, 3]))}{end}", data)


def test_numbers_are_spelled_as_r_deparses_them(r):
    rng = np.random.default_rng(0)
    digits = rng.integers(1, 16, 500)
    numbers = [float(f"{rng.normal() * 10.0 ** rng.integers(-20, 15):.{d}g}") for d in digits]
    numbers += [0.0, 1e5, 110000.0, 1e-4, 1e15, 1 / 3, 0.1 + 0.2, 1e-300, 1e300, np.inf]
    assert list(map(spell_number, numbers)) == r("sapply(x, deparse)", x=np.array(numbers))


def test_names_are_quoted_as_r_quotes_them(r):
    names = ["a", "a b", "_a", "a_1", ".a", ".1", "1a", "if", "TRUE", "T", "größe", "a`b", "a\\b"]
    expected = r("unname(sapply(x, function(n) deparse(as.name(n), backtick = TRUE)))", x=names)
    assert list(map(spell_name, names)) == expected


def test_levels_of_integers_and_doubles_are_named_as_in_r(compare):
    data = mixed_frame().assign(i=lambda d: d["k"] * 100_000, f=lambda d: d["k"] * 1e5)
    compare("y ~ factor(i) + factor(f)", data)
