import itertools
import pickle

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import ogive as og
from tests.glm.simulate import binary
from tests.shared_files import case, shared_csv

LEVELS = ["low", "mid", "high", "top"]
NLSY = (
    "educ_level ~ sqrt(fam_income) + mother_educ + father_educ + mother_work + female + black"
    " + urban + south + cohort2 + cohort3 + cohort4"
)


def simulated(n=500, seed=0, noise=stats.logistic):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, n))
    y = np.digitize(1.5 * x - z + noise.rvs(size=n, random_state=rng), [-1, 0, 1.5])
    return pd.DataFrame({"y": y, "x": x, "z": z, "g": rng.choice(list("abc"), n)})


def test_nlsy79():
    fit = og.ordinal(NLSY, shared_csv("nlsy79_education"), link="probit")
    expected = [
        -1.35039111,
        0.14041671,
        0.05026606,
        0.07211053,
        0.03181172,
        0.16408515,
        0.15240092,
        -0.04346825,
        0.05511145,
        -0.02707784,
        0.00507058,
        0.23002774,
        0.08386995,
        -0.27877228,
    ]
    form = fit.intercept_form()
    assert fit.loglik == pytest.approx(-4854.185835, abs=6e-7)
    assert_allclose(form["estimate"], expected, atol=1e-8)
    assert list(form.index[[0, -2, -1]]) == ["(Intercept)", "delta2", "delta3"]
    # The posterior deviations under a weak prior, which 3,923 rows make nearly the same.
    assert_allclose(form["se"].iloc[[0, -2, -1]], [0.092848, 0.023087, 0.030299], rtol=0.01)


@pytest.mark.parametrize(
    ("subgroup", "expected"),
    [
        (None, [-0.00495378, -0.00062854, 0.00202837, 0.00355396]),
        ("female", [-0.00483167, -0.00090973, 0.00195463, 0.00378677]),
        ("black", [-0.00602689, -0.00090709, 0.00266524, 0.00426874]),
    ],
)
def test_nlsy79_effects_of_a_thousand_dollars(subgroup, expected):
    fit = og.ordinal(NLSY, shared_csv("nlsy79_education"), link="probit")
    effects = og.marginal_effects(fit, "fam_income", change={"fam_income": 1}, by=subgroup)
    assert list(effects["outcome"])[-4:] == ["1", "2", "3", "4"]
    assert_allclose(effects["estimate"][-4:], expected, atol=6e-9)


def test_thresholds_case():
    data, expected = case("ordered_thresholds")

    def check(fit, wanted):
        assert list(fit.coef.index) == list(wanted)
        assert_allclose(fit.coef, np.array(list(wanted.values()), dtype=float), rtol=1e-6)

    for link, wanted in [("probit", expected["probit"]), ("logit", expected)]:
        fit = og.ordinal("y ~ x + g", data, levels=LEVELS, link=link)
        check(fit, wanted["coef"])
        assert_allclose(
            [*fit.se, fit.loglik], [*wanted["se"].values(), wanted["loglik"]], rtol=1e-6
        )
    assert_allclose(fit.predict({"x": 0, "g": "a"})[0], expected["predict_x0_ga"], rtol=1e-6)
    assert list(fit.thresholds.index) == ["low|mid", "mid|high", "high|top"]
    with pytest.warns(og.DataWarning, match="are an intercept"):
        check(og.ordinal("y ~ 0 + x + g", data, levels=LEVELS), expected["no_intercept"]["coef"])
    data["y"] = pd.Categorical(data.y, ["low", "never", *LEVELS[1:]], ordered=True)
    with pytest.warns(og.DataWarning, match="'never'"):
        check(og.ordinal("y ~ x + g", data), expected["empty_level_coef"])


@pytest.mark.parametrize(
    ("link", "twin"),
    [
        ("logit", "logit"),
        ("probit", "probit"),
        ("cloglog", "loglog"),
        ("gosset", "gosset"),
        ("burr", "mirrored_burr"),
    ],
)
def test_two_categories_are_the_binary_model(link, twin):
    X, y = binary(3000, 3, noise=stats.t(3), strength=4)
    fit, other = og.ordinal(X=X[:, 1:], y=y, link=link), og.glm(X=X, y=y, link=twin)
    assert_allclose(fit.coef, other.coef * [-1, 1, 1], rtol=1e-7)
    assert_allclose([fit.loglik, *fit.link_params], [other.loglik, *other.link_params], rtol=1e-7)
    for kind in ("expected", "observed", "opg"):
        assert_allclose(fit.with_vcov(kind).se, other.with_vcov(kind).se, rtol=1e-6)


def test_probabilities_do_not_cancel_in_the_tails():
    fit = og.ordinal("y ~ x", simulated(), link="probit")
    x = np.array([-40.0, -15, 0, 15, 40])
    with mp.workdps(400):
        ends = [
            [-mp.inf, *(mp.mpf(t) - mp.mpf(e) for t in fit.thresholds), mp.inf]
            for e in fit.predict({"x": x}, "link")
        ]
        exact = [
            [float(mp.ncdf(b) - mp.ncdf(a)) for a, b in itertools.pairwise(row)] for row in ends
        ]
    assert_allclose(fit.predict({"x": x}), exact, rtol=1e-11)
    assert np.min(exact) < 1e-100


@given(st.integers(0, 30), st.sampled_from(["logit", "cloglog"]), st.floats(1, 1e6))
def test_reversal_and_origin(seed, link, origin):
    data = simulated(150, seed)
    mirror = {"logit": "logit", "cloglog": "loglog"}[link]
    fit = og.ordinal("y ~ x + z", data, link=link)
    other = og.ordinal("y ~ x + z", data.assign(y=-data.y, x=data.x + origin), link=mirror)
    assert_allclose(other.fitted.to_numpy()[:, ::-1], fit.fitted, rtol=1e-6, atol=1e-12)
    assert_allclose(other.with_vcov("HC0").se[3:], fit.with_vcov("HC0").se[3:], rtol=1e-6)


@pytest.mark.parametrize("link", ["probit", "gosset"])
def test_many_rows_on_any_threads(link):
    data = simulated(60_000, noise=stats.norm if link == "probit" else stats.t(3))
    one, two = (og.ordinal(X=data[["x", "z"]], y=data.y, link=link, threads=k) for k in (1, 2))
    assert_array_equal(one.vcov, two.vcov)
    assert np.all(np.abs(one.coef - [-1, 0, 1.5, 1.5, -1]) < 4 * one.se)
    cdf = stats.norm.cdf if link == "probit" else stats.t(one.link_params["nu"]).cdf

    def loglik(theta):
        cuts, eta = np.r_[-np.inf, theta[:3], np.inf], data[["x", "z"]].to_numpy() @ theta[3:]
        return np.log(cdf(cuts[data.y + 1] - eta) - cdf(cuts[data.y] - eta)).sum()

    coef = one.coef.to_numpy()
    slopes = [(loglik(coef + h) - loglik(coef - h)) / 2e-3 for h in np.diag(1e-3 * one.se)]
    assert_allclose(slopes, 0, atol=1e-6)


@pytest.mark.parametrize("link", ["logit", "probit", "gosset"])
def test_separation_is_named(link):
    data = simulated()
    data.loc[data.g == "c", "y"] = 3
    with pytest.warns(og.SeparationWarning, match="Quasi-complete separation: 'g'"):
        assert not og.ordinal("y ~ x + g", data, link=link).converged
    with pytest.warns(og.SeparationWarning, match="^Complete separation: 'x'"):
        og.ordinal("y ~ z + x", data.assign(y=np.digitize(data.x, [-1, 1])), link=link)


def test_separation_at_one_threshold_by_a_nominal_effect():
    data = simulated()
    data.loc[(data.g == "c") & (data.y == 0), "y"] = 1
    assert og.ordinal("y ~ x + g", data).converged
    with pytest.warns(og.SeparationWarning, match="'g'"):
        og.ordinal("y ~ x", data, nominal="~ g")


def test_crossing_thresholds_predict_nan():
    fit = og.ordinal("y ~ x", simulated(), nominal="~ z")
    with pytest.warns(og.DataWarning, match="thresholds cross in the new rows? "):
        assert np.isnan(fit.predict({"x": 0, "z": [0, 1e3, -1e3]})[1:]).any()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("g ~ x", {}, "List them from lowest to highest as levels="),
        ("factor(g) ~ x", {}, "but no order"),
        (
            "g ~ x",
            {"levels": ["a", "b", "C"]},
            "has 'c', which levels= does not list. Did you mean 'C'",
        ),
        ("g ~ x", {"levels": ["a", "b", "c", "a"]}, "twice"),
        ("g ~ x", {"levels": "abc"}, "must be a list"),
        ("z ~ x", {}, "not whole numbers"),
        ("I(0 * y) ~ x", {}, "constant"),
        ("cbind(y, y) ~ x", {}, "several columns"),
        ("y ~ x", {"link": "log"}, "must be a distribution"),
        ("y ~ x", {"nominal": "~ 0 + g"}, "keep its intercept"),
        ("y ~ x", {"scale": "~ offset(z)"}, "cannot have an offset"),
        ("y ~ x", {"scale": "y ~ z"}, "one-sided"),
    ],
)
def test_bad_input(formula, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        og.ordinal(formula, simulated(), **options)


def test_missing_values_summary_and_pickle():
    data = simulated()
    data.loc[3, "z"] = np.nan
    fit = pickle.loads(pickle.dumps(og.ordinal("y ~ x + z", data, scale="~ z")))
    text = str(fit)
    assert all(part in text for part in ("Thresholds:", "Log-scale", "z (scale)", "1 dropped"))
    assert np.isnan(fit.predict(data)[3]).all()
    assert fit.predict(data, "class")[3] is None
    assert og.ordinal(X=data[["x", "z"]], y=data.y).n_dropped == 1


def test_compare_links():
    data = simulated(1500, noise=stats.t(1.5))
    comparison = og.compare_links(
        "y ~ x + z", data, links=["logit", "probit", "gosset"], cv=3, seed=1
    )
    gosset = og.ordinal("y ~ x + z", data, link="gosset")
    assert comparison.best.loglik == pytest.approx(gosset.loglik)
    assert comparison.table["cv_log_loss"].idxmin() == "gosset"
    lower, upper = gosset.confint().loc["nu"]
    at_end = og.ordinal("y ~ x + z", data, link=og.links.Gosset(upper))
    assert lower < 1.5 < upper
    assert 2 * (gosset.loglik - at_end.loglik) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)
