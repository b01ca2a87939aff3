"""The text of Wald tests, and what anova does that R has no counterpart for."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ogive as og
from ogive.inference.model import Model
from ogive.inference.wald_test_text import parse_hypotheses
from ogive.models.result import Result
from tests.shared_files import shared_csv
from tests.strategies import any_text

MROZ = og.datasets.mroz().assign(g=lambda d: np.array(["a", "b-1", "c, d=2"])[d.index % 3])
MROZ["my var"] = MROZ.educ
FIT = og.glm("inlf ~ age * g + I(age^2) + `my var` + I(exper - 1) + I(2 * age)", MROZ)


@pytest.mark.parametrize(
    ("text", "rows", "rhs"),
    [
        ("age", [{"age": 1}], 0),
        ("I(age^2) == -1e-3", [{"I(age^2)": 1}], -1e-3),
        ("gb-1 = gc, d=2", [{"gb-1": 1, "gc, d=2": -1}], 0),
        ("2 age - (`age:gb-1` - 1)/4 = (Intercept)",
         [{"age": 2, "age:gb-1": -0.25, "(Intercept)": -1}], -0.25),
        ("`my var` = I(exper-1) = .1",
         [{"`my var`": 1, "I(exper - 1)": -1}, {"I(exper - 1)": 1}], [0, 0.1]),
        ("age:g", [{"age:gb-1": 1}, {"age:gc, d=2": 1}], 0),
        (["g = 0", "age*3;"], [{"gb-1": 1}, {"gc, d=2": 1}, {"age": 1}], 0),
    ],
)  # fmt: skip
def test_text_and_matrix_give_the_quadratic_form(text, rows, rhs):
    L = pd.DataFrame(rows).fillna(0)
    gap = L @ FIT.coef[L.columns] - rhs
    expected = gap @ np.linalg.solve(L @ FIT.vcov.loc[L.columns, L.columns] @ L.T, gap)
    bare = L.reindex(columns=FIT.coef.index, fill_value=0).to_numpy()
    for test in (og.wald_test(FIT, text), *(og.wald_test(FIT, M, rhs=rhs) for M in (L, bare))):
        assert (test.statistic, test.df) == (pytest.approx(expected), len(rows))


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("agee = 0", "Did you mean 'age'"),
        ("I(2 * age) = 0", "aliased"),
        ("age = 1, 2 * age = 2", "redundant"),
        ("age = gb-1; gb-1 = 0; age = 1", "'age = 1' contradicts"),
        ("age * age = 0", "linear"),
        ("1 / age", "linear"),
        ("age = age", "does not depend"),
        ("age > 0", "inequalities"),
        ("age / 0", "not finite"),
        ("g = age", "is a term"),
        ("(age = 1", "not closed"),
        ("age =", "Expected a coefficient"),
        ("(" * 5000, "too deeply"),
        ("abs(age)", "no coefficient"),
        ("", "empty"),
        ([[1, 2]], "a column for each of the 10"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_hypotheses_that_cannot_be_tested(hypothesis, message):
    with pytest.raises(ValueError, match=message):
        og.wald_test(FIT, hypothesis)


@given(
    st.lists(
        any_text(min_size=1).filter(lambda s: "`" not in s), min_size=2, max_size=2, unique=True
    )
)
def test_any_name_can_be_written_in_backticks(names):
    ((_, row),) = parse_hypotheses("`{}` = 2 * `{}` + 3".format(*names), names)
    assert list(row) == [1, -2, -3]


@given(st.text("age g:`()=+-*/,.1e\n", max_size=12))
def test_any_text_is_a_test_or_a_value_error(text):
    with contextlib.suppress(ValueError):
        assert 0 <= og.wald_test(FIT, text).p_value <= 1


def test_too_few_clusters_for_the_restrictions():
    fit = og.lm("exper ~ age + educ + hedu", MROZ).with_vcov(cluster="g")
    with pytest.raises(og.DataError, match="only 2 of the 3"):
        og.wald_test(fit, "age, educ, hedu")
    assert "NA on 3 and 749" in str(fit)
    assert "F = " in str(og.wald_test(fit, "age, educ"))


def test_an_estimated_link_is_estimated_in_each_submodel():
    data = shared_csv("weco")
    small, fit = (
        og.glm(f"quit ~ dex + poly(lex, 2){x}", data, link="gosset") for x in ("", " + male")
    )
    expected = 2 * (fit.loglik - small.loglik)
    for table in (og.anova(fit), og.anova(fit, type="drop"), og.anova(small, fit)):
        assert_allclose(table.iloc[-1][["df", "statistic"]], [1, expected], rtol=1e-6)
    assert og.anova(fit, type="drop").aic["male"] == pytest.approx(small.aic)
    nu, se = fit.link_params["nu"], np.sqrt(fit.vcov.nu.nu)
    assert og.wald_test(fit, "nu = 1").statistic == pytest.approx(((nu - 1) / se) ** 2)
    probit = og.glm(fit.formula, data, link="probit")
    assert og.anova(probit, fit).p_value[2] == pytest.approx(og.lr_test(probit, fit).p_value)

    # The score test, from the Jacobian of the probabilities by finite differences in the shape.
    eta, nu, p = small.predict(type="link"), small.link_params["nu"], small.predict()
    in_shape = (og.links.Gosset(nu + 1e-6).cdf(eta) - og.links.Gosset(nu - 1e-6).cdf(eta)) / 2e-6
    X = np.c_[np.ones(len(p)), data.dex, data.lex, data.lex**2, data.male]
    J = np.c_[X * small.link.density(eta)[:, None], in_shape] / np.sqrt(p * (1 - p))[:, None]
    projected = np.linalg.qr(J)[0].T @ small.residuals("pearson")
    scores = og.anova(fit, test="score").statistic
    assert scores["male"] == pytest.approx(projected @ projected, rel=1e-6)
    assert scores["dex"] == pytest.approx(len(p) * data.quit.corr(data.dex) ** 2)


def test_anova_does_not_quietly_ignore_a_covariance():
    small, large = (og.glm(f"inlf ~ age{more}", MROZ) for more in ("", " + g"))
    robust = large.with_vcov("HC0")
    table = og.anova(small, robust)
    assert table.columns.name == "Wald chi-squared (HC0)"
    assert table.statistic[2] == pytest.approx(og.wald_test(robust, "g").statistic)
    with pytest.warns(og.DataWarning, match=r"ignores the fit's covariance \(HC0\)"):
        og.anova(robust, test="lr")
    with pytest.raises(ValueError, match="Give each the same"):
        og.anova(small.with_vcov("HC0"), large)
    with pytest.warns(og.DataWarning, match="F test"):
        og.anova(large, test="F")
    firth = og.glm("inlf ~ age + g", MROZ, link="probit", method="firth")
    assert og.anova(firth).columns.name.startswith("Wald")
    with pytest.raises(ValueError, match="maximum-likelihood"):
        og.anova(firth, test="lr")


def test_models_that_do_not_compare():
    fit = og.lm("exper ~ age + educ", MROZ)
    with pytest.raises(og.DataError, match="different rows"):
        og.anova(og.lm("exper ~ age", MROZ[1:]), fit)
    with pytest.raises(og.DataError, match="different rows"):
        og.anova(og.lm("exper ~ age", MROZ).without(3), fit.without(4))
    for formula in ("exper ~ hedu", "exper ~ age + hedu"):
        with pytest.raises(ValueError, match="not nested"):
            og.anova(og.lm(formula, MROZ), fit)
    with pytest.raises(ValueError, match="wald_test"):
        og.anova(og.lm("exper ~ I(age + educ)", MROZ), fit, test="wald")
    with pytest.raises(TypeError, match="takes a fit"):
        og.anova([fit, fit])


@pytest.mark.parametrize("test", ["F", "lr", "score", "wald"])
@pytest.mark.parametrize("type", ["sequential", "drop"])
def test_a_constant_column_is_the_intercept(type, test):
    X = MROZ[["age", "educ"]].assign(one=1.0)
    arrays, formula = og.lm(X=X, y=MROZ.exper), og.lm("exper ~ age + educ", MROZ)
    tables = (og.anova(fit, type=type, test=test) for fit in (arrays, formula))
    pd.testing.assert_frame_equal(*tables)
    assert len(og.anova(og.lm("exper ~ 1", MROZ), type=type, test=test)) == (test != "wald")


class Seam(Model):
    """A logit that shows only what every model must, as one that is no GLM would."""

    def __init__(self, inner):
        self.inner = inner
        for name in (
            "design",
            "requested_link",
            "link",
            "optimum",
            "convergence",
            "threads",
            "nobs",
        ):
            setattr(self, name, getattr(inner, name))

    def refitted(self, **changes):
        return Seam(self.inner.refitted(**changes))


for _name in Model.__abstractmethods__ - {"refitted"}:
    setattr(Seam, _name, property(lambda self, name=_name: getattr(self.inner, name)))
Seam.__abstractmethods__ = frozenset()


@pytest.mark.parametrize("test", ["lr", "wald"])
def test_any_model_inherits_the_tests(test):
    glms = [og.glm(f"inlf ~ age{more}", MROZ) for more in ("", " * g + educ")]
    bare = [Result(Seam(fit._model)) for fit in glms]
    for start, type in [(0, "sequential"), (1, "sequential"), (1, "drop")]:
        ours, expected = (og.anova(*fits[start:], type=type, test=test) for fits in (bare, glms))
        assert_allclose(ours.p_value, expected.p_value)
    assert og.wald_test(bare[1], "g") == og.wald_test(glms[1], "g")
    assert_allclose(og.vif(bare[1]), og.vif(glms[1]))
    assert_allclose(bare[1].without([1, 2]).coef, glms[1].without([1, 2]).coef)
    for tool in (og.influence, og.quantile_residuals, lambda fit: og.anova(fit, test="score")):
        with pytest.raises(ValueError, match="generalized linear models"):
            tool(bare[1])
