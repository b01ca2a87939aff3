import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import ogive as og
from tests.glm.simulate import binary


def choices(n, seed=0):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, n))
    utility = np.c_[0 * x, x, z - x, 0.5 + 0 * z] + rng.gumbel(size=(n, 4))
    return pd.DataFrame({"y": np.array(list("abcd"))[utility.argmax(axis=1)], "x": x, "z": z})


def test_two_categories_are_the_logit():
    X, y = binary(500, 3)
    fit, other = og.multinomial(X=X, y=y), og.glm(X=X, y=y)
    assert list(fit.coef.index) == ["1:x1", "1:x2", "1:x3"]
    assert_allclose([*fit.coef, *fit.se, fit.aic], [*other.coef, *other.se, other.aic], rtol=1e-9)
    ours = fit.predict(X, interval=True).query("outcome == '1'").drop(columns="outcome")
    assert_allclose(ours, other.predict(X, interval=True), rtol=1e-8)


@given(st.integers(0, 30), st.sampled_from("bcd"))
def test_the_reference_changes_only_the_parameters(seed, reference):
    data = choices(200, seed)
    fit, other = (og.multinomial("y ~ x + z", data, reference=r) for r in ("a", reference))
    assert_allclose(other.fitted, fit.fitted, rtol=1e-9)
    assert_allclose(other.coef_matrix.loc["a"], -fit.coef_matrix.loc[reference], atol=1e-10)


def test_many_rows_solve_the_score_equations_on_any_threads():
    data = choices(70_000).assign(twice=lambda d: 2 * d.x)
    one, two = (og.multinomial("y ~ x + twice + z", data, threads=k) for k in (1, 2))
    assert_array_equal(one.vcov, two.vcov)
    assert one.coef_matrix["twice"].isna().all()
    X = np.c_[np.ones(len(data)), data.x, data.z]
    p = special.softmax(np.c_[0 * data.x, X @ one.coef_matrix.dropna(axis=1).to_numpy().T], axis=1)
    assert_allclose(X.T @ (pd.get_dummies(data.y).to_numpy() - p), 0, atol=1e-7)
    information = np.einsum("ia,ab,ij,ik->ajbk", p[:, 1:], np.eye(3), X, X, optimize=True)
    information -= np.einsum("ia,ib,ij,ik->ajbk", p[:, 1:], p[:, 1:], X, X, optimize=True)
    assert_allclose(
        one.se.dropna() ** 2, np.diag(np.linalg.inv(information.reshape(9, 9))), rtol=1e-7
    )


@pytest.mark.parametrize("absent", ["a", "c"])
def test_a_category_absent_from_one_group_is_separation(absent):
    data = choices(400).assign(g=["u", "v"] * 200)
    data.loc[(data.g == "v") & (data.y == absent), "y"] = "d"
    with pytest.warns(og.SeparationWarning, match="'g'"):
        assert og.multinomial("y ~ x + g", data).convergence.separated == ("g",)


def test_bad_input_to_the_multinomial():
    with pytest.raises(ValueError, match="reference='e' is not one of"):
        og.multinomial("y ~ x", choices(50), reference="e")
    with pytest.raises(og.FormulaError, match="offset"):
        og.multinomial("y ~ offset(x)", choices(50))
    with pytest.raises(og.DataError, match="1,000 distinct values"):
        og.multinomial("z ~ x", choices(1000))


@pytest.mark.parametrize("theta", [0.03, 1, 60])
def test_theta_maximises_scipys_likelihood(theta):
    rng = np.random.default_rng(0)
    x = rng.normal(size=3000)
    y = rng.negative_binomial(theta, theta / (theta + np.exp(2 + x / 2)))
    fit = og.glm("y ~ x", {"y": y, "x": x}, family="negative_binomial")

    def loss(p):
        return -stats.nbinom.logpmf(y, np.exp(p[2]), special.expit(p[2] - p[0] - p[1] * x)).sum()

    ours = [*fit.coef, np.log(fit.theta)]
    assert fit.loglik == pytest.approx(-loss(ours), rel=1e-12)
    assert loss(ours) <= optimize.minimize(loss, [2, 0.5, np.log(theta)]).fun + 1e-8
    assert fit.family == og.families.NegativeBinomial(fit.theta)
    assert "Theta" in str(fit)


def test_theta_at_the_poisson_limit():
    rng = np.random.default_rng(0)
    data = {"x": rng.normal(size=300), "y": rng.binomial(8, 0.5, 300)}
    with pytest.warns(og.BoundaryWarning, match="Poisson limit"):
        fit = og.glm("y ~ x", data, family="negative_binomial")
    poisson = og.glm("y ~ x", data, family="poisson")
    assert fit.theta == np.inf
    assert_allclose([*fit.coef, *fit.se, fit.aic - 2], [*poisson.coef, *poisson.se, poisson.aic])


def test_bad_input_to_the_negative_binomial():
    with pytest.raises(ValueError, match="theta must be"):
        og.families.NegativeBinomial(0)
    with pytest.raises(ValueError, match="firth"):
        og.glm("y ~ 1", {"y": [1, 2, 9]}, family="negative_binomial", method="firth")
    with pytest.warns(og.SeparationWarning, match="'g'"):
        og.glm(
            "y ~ g", {"y": [0, 0, 0, 1, 30, 4, 0], "g": list("aaabbbb")}, family="negative_binomial"
        )
