"""Linear models: certified and published figures, intervals, and refits without rows."""

import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ogive as og
from tests.shared_files import shared_csv

DAHL = "n_nulls ~ age + tenure + unified"
THERMOMETER = "lgbt_therm ~ pres_disapproval"
MROZ = og.datasets.mroz().iloc[::6]
# Longley (1967), as in NIST's Statistical Reference Datasets. The response is first.
LONGLEY = """
60323 83 234289 2356 1590 107608 1947
61122 88.5 259426 2325 1456 108632 1948
60171 88.2 258054 3682 1616 109773 1949
61187 89.5 284599 3351 1650 110929 1950
63221 96.2 328975 2099 3099 112075 1951
63639 98.1 346999 1932 3594 113270 1952
64989 99 365385 1870 3547 115094 1953
63761 100 363112 3578 3350 116219 1954
66019 101.2 397469 2904 3048 117388 1955
67857 104.6 419180 2822 2857 118734 1956
68169 108.4 442769 2936 2798 120445 1957
66513 110.8 444546 4681 2637 121950 1958
68655 112.6 482704 3813 2552 123366 1959
69564 114.2 502601 3931 2514 125368 1960
69331 115.7 518173 4806 2572 127852 1961
70551 116.9 554894 4007 2827 130081 1962
"""


def test_longley_has_the_digits_that_nist_certifies():
    table = np.loadtxt(LONGLEY.splitlines())
    fit = og.lm(X=np.c_[np.ones(16), table[:, 1:]], y=table[:, 0])
    coef = [-3482258.63459582, 15.0618722713733, -0.358191792925910e-1, -2.02022980381683]
    coef += [-1.03322686717359, -0.511041056535807e-1, 1829.15146461355]
    se = [890420.383607373, 84.9149257747669, 0.334910077722432e-1, 0.488399681651699]
    se += [0.214274163161675, 0.226073200069370, 455.478499142212]
    # R's worst coefficient is off by 1e-13, and its standard errors by 7e-15.
    assert_allclose(fit.coef, coef, rtol=3e-14)
    assert_allclose(fit.se, se, rtol=7e-15)
    figures = [fit.sigma, fit.r_squared, fit.f_test.statistic]
    assert_allclose(figures[:2], [304.854073561965, 0.995479004577296], rtol=7e-15)
    assert figures[2] == pytest.approx(330.285339234588, rel=1e-12)


def test_weighted_polynomial_against_exact_arithmetic():
    rng = np.random.default_rng(0)
    X = np.vander(np.linspace(5, 9, 40), 7, increasing=True)
    y, weights, offset = rng.normal(size=40), rng.integers(0, 4, 40) * 1.0, np.arange(40) / 8
    with mpmath.workdps(60):
        left = mpmath.matrix(X).T * mpmath.diag(weights.tolist())
        exact = mpmath.lu_solve(left * mpmath.matrix(X), left * mpmath.matrix(y - offset))
    fit = og.lm(X=X, y=y, weights=weights, offset=offset)
    assert_allclose(fit.coef, [float(value) for value in exact], rtol=1e-12)


@pytest.mark.parametrize(
    ("data", "formula", "without", "coef", "se", "other"),
    [
        ("flintstones", "y ~ x", ["Barney", "Dino"], [159.285714, 6.78571429],
         [6.77630927, 0.618589574], {"sigma": 2.67261242}),
        ("flintstones", "y ~ x", "Barney", [157.368421, 6.97368421], [2.46513079, 0.161150641],
         {"sigma": 1.98679854}),
        ("dahl", DAHL, [], [-4.6392983, 0.0895814091, -0.0163125161, -0.105736675],
         [1.00986075, 0.0182859883, 0.0249389185, 0.160252821],
         {"sigma": 0.980793707, "r_squared": 0.157162763}),
        ("dahl", DAHL, 1935, [-3.88774822, 0.0762919685, -0.00754276505, -0.168978898],
         [0.940646896, 0.0170264318, 0.0230859477, 0.148415045], {"nobs": 232}),
        ("dahl", DAHL, [1935, 1968, 1997, 2000],
         [-4.07653028, 0.0787845412, -0.0149602338, -0.065664718],
         [0.869146571, 0.0157155351, 0.0213335392, 0.139082231], {"sigma": 0.835976389}),
        ("anes2016_states", THERMOMETER, [], [100.684274, -10.2158243],
         [8.34329275, 1.97627441], {}),
        ("anes2016_states", "lgbt_therm ~ conservatism + age10 + education + born_again", [],
         [71.6463591, -7.92558924, -2.66876256, 9.47715137, -0.227273959],
         [16.577395, 2.54411335, 2.55721069, 3.38428016, 10.5597159], {}),
    ],
)  # fmt: skip
def test_zorn(data, formula, without, coef, se, other):
    frame = shared_csv(data)
    fit = og.lm(formula, frame.set_index(frame.columns[0])).without(without)
    ours = [*fit.coef, *fit.se, *(getattr(fit, name) for name in other)]
    assert_allclose(ours, [*coef, *se, *other.values()], rtol=1e-8)


def test_zorn_weighted():
    data = shared_csv("anes2016_states")
    for weights, expected in [
        (np.log1p(data.n_resp),
         [93.2208306, -8.48273817, 9.37787018, 2.19977591, 17.0715973, 0.236521579]),
        ("n_resp", [81.5826875, -5.7559888, 9.23755862, 2.18696422, 37.9136635, 0.126115717]),
    ]:  # fmt: skip
        fit = og.lm(THERMOMETER, data, weights=weights)
        assert_allclose([*fit.coef, *fit.se, fit.sigma, fit.r_squared], expected, rtol=1e-8)


def test_zorn_outlier_and_global_validation():
    data = shared_csv("dahl").set_index("year", drop=False)
    fit = og.lm(DAHL, data)
    assert fit.f_test.statistic == pytest.approx(14.2337774, rel=1e-8)
    measures = og.influence(fit).to_frame()
    assert measures.rstudent.idxmax() == 1935
    ours = measures.loc[1935, ["rstudent", "hat", "cooks_distance", "covratio"]]
    assert_allclose(ours, [6.34026613, 0.0216079183, 0.189510533, 0.543251016], rtol=1e-8)
    dummy = og.lm(f"{DAHL} + I(year == 1935)", data)
    assert_allclose([dummy.coef.iloc[-1], dummy.se.iloc[-1]], [5.80922073, 0.916242411], rtol=1e-8)
    expected = [402.675257, 111.876345, 243.820230, 5.07033758, 41.908345]
    test = og.global_validation(fit)
    assert_allclose(test.to_frame().statistic, expected, rtol=2e-8)
    assert (test.df, "heteroscedasticity" in str(test)) == (4, True)
    shuffled = og.lm(DAHL, data.sample(frac=1, random_state=0))
    assert og.global_validation(shuffled, order="year").statistic == pytest.approx(test.statistic)


def test_zorn_gaussian_toy():
    fit = og.lm("y ~ x", {"x": np.repeat([1, 2, 3, 4, 5], 2), "y": [0, 2, 1, 3, 2, 4, 3, 5, 4, 6]})
    assert_allclose(
        [*fit.coef, *fit.se, fit.aic], [0, 1, 0.829156198, 0.25, 34.3787707], 1e-8, 1e-14
    )
    text = " ".join(str(fit).split())
    for figure in ("1.118 on 8", "R-squared: 0.6667", "0.625", "16 on 1 and 8", "p-value 0.00395"):
        assert figure in text


def test_global_validation_refuses_what_it_cannot_test():
    for fit, message in [
        (og.glm("inlf ~ age", MROZ), "linear model"),
        (og.lm("exper ~ 0 + age", MROZ), "intercept"),
        (og.lm("exper ~ age", MROZ, weights="educ"), "weighted"),
        (og.lm("I(2 * age) ~ age", MROZ), "exact"),
    ]:
        with pytest.raises(ValueError, match=message):
            og.global_validation(fit)
    for formula in ("exper ~ factor(klt6)", "exper ~ 1"):
        one_way = og.global_validation(og.lm(formula, MROZ))
        assert one_way.df == 3
        assert np.isnan(one_way.to_frame().statistic["link"])


def test_an_offset_is_not_counted_as_explained():
    one, other = og.lm("exper ~ age + offset(educ)", MROZ), og.lm("I(exper - educ) ~ age", MROZ)
    assert one.r_squared == pytest.approx(other.r_squared)
    assert one.f_test.statistic == pytest.approx(other.f_test.statistic)


def test_weights_of_new_rows():
    fit, new = og.lm("exper ~ age", MROZ, weights="educ"), {"age": [30, 40], "educ": 4}
    by_name = fit.predict(new, interval="prediction", weights="educ")
    for weights in (4, [4, 4]):
        assert by_name.equals(fit.predict(new, interval="prediction", weights=weights))
    with pytest.warns(og.DataWarning, match="no weights"):
        fit.predict(new, interval="prediction")
    for weights, message in [(-1, "negative"), ([1, 2, 3], "length 3"), ("edu", "no column")]:
        with pytest.raises(og.DataError, match=message):
            fit.predict(new, interval="prediction", weights=weights)
    with pytest.raises(TypeError, match="only with interval='prediction'"):
        fit.predict(new, weights=2)
    with pytest.raises(ValueError, match="'prediction'"):
        fit.predict(new, interval="predict")


@given(st.sets(st.sampled_from(list(MROZ.index)), max_size=20), st.booleans(), st.booleans())
def test_without_rows_reads_like_a_fit_that_never_had_them(rows, linear, as_mask):
    data = MROZ.assign(age=MROZ.age.mask(MROZ.index == 12), town=MROZ.index % 7)
    rows = rows - {12}
    estimator, response = (og.lm, "exper") if linear else (og.glm, "cbind(inlf, 2 - inlf)")
    formula = f"{response} ~ age + I(kge6 > 0) + offset(nwinc / 9)"
    fit = estimator(formula, data, weights="hedu")
    refit = fit.without(data.index.isin(rows) if as_mask else rows)
    fresh = estimator(formula, data.drop(index=list(rows)), weights="hedu")
    assert str(pickle.loads(pickle.dumps(refit))) == str(fresh)
    pd.testing.assert_series_equal(refit.residuals(), fresh.residuals())
    assert_allclose(refit.with_vcov(cluster="town").se, fresh.with_vcov(cluster="town").se)


def test_rows_that_cannot_be_left_out():
    fit = og.lm("exper ~ age", MROZ)
    for rows, message in [
        ([6, 7], "no row 7"),
        ([True, False], "length 2"),
        (MROZ.index, "none is left"),
        ((MROZ.age > 50)[::-1], "different index"),
    ]:
        with pytest.raises(og.DataError, match=message):
            fit.without(rows)
    assert fit.without(0).without([0, 6]).nobs == fit.nobs - 2


@pytest.mark.parametrize("tool", ["anova", "influence"])
def test_an_exact_fit_is_announced(tool):
    with pytest.warns(og.DataWarning, match="exact but for rounding"):
        getattr(og, tool)(og.lm("I(nwinc / 3) ~ nwinc + age", MROZ))
