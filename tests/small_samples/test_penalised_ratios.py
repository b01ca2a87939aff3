"""Profile intervals and likelihood-ratio tests under Firth's method.

The figures are from R's logistf 1.26.1 (`logistf`, `logistftest` and `anova`), with
``logistf.control(maxit=5000, lconv=1e-13, gconv=1e-11, xconv=1e-11)`` and
``logistpl.control(maxit=5000, lconv=1e-12, xconv=1e-11)``.
"""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse, special, stats

import ogive as og
from ogive.families.base import summarize
from ogive.inference import penalised
from ogive.models.firth import fit_firth

CRITICAL = stats.chi2.ppf(0.95, 1)
ROW = np.arange(39)
VASO = og.datasets.vaso().assign(g=np.array(list("abc"))[ROW % 3], w=1 + ROW % 2, o=ROW % 5 / 4)
FULL = "y ~ volume + rate + g"
ENDS = [
    [-14.231277092461, -3.16514142787],
    [1.138264768803, 5.96235041864],
    [0.798441037987, 3.85450693530],
    [-1.975927267026, 2.18011524128],
    [-1.574164879208, 2.49696621094],
]
#: With the terms added in turn, all under the whole model's penalty.
LOGLIKS = np.array([-23.4993633182, -20.6226696721, -13.7246802741, -13.6313545170])


def firth(formula, data=VASO, **options):
    return og.glm(formula, data, method="firth", **options)


def jeffreys(coef, X, y, poisson=False, offset=0):
    """The penalised log-likelihood at each row of `coef`."""
    eta = coef @ X.T + offset
    weights = np.exp(eta) if poisson else special.expit(eta) * special.expit(-eta)
    terms = y * eta - weights if poisson else special.log_expit((2 * y - 1) * eta)
    return terms.sum(axis=-1) + np.linalg.slogdet((X.T * weights[..., None, :]) @ X)[1] / 2


def highest(function, starts):
    options = {"xatol": 1e-7, "fatol": 1e-12}
    start = starts[np.argmax(function(starts))]
    return -optimize.minimize(
        lambda z: -function(z), start, method="Nelder-Mead", options=options
    ).fun


def test_an_arm_without_events():
    ends = firth("y ~ t", {"t": [0] * 20 + [1] * 20, "y": [0] * 34 + [1] * 6}).confint(
        0.95, "profile"
    )
    assert_allclose(
        ends, [[-8.559073354687, -1.73333168861], [0.650894413253, 7.81123264696]], 1e-7
    )


def test_intervals_and_tests_agree_with_logistf():
    fit = firth(FULL)
    assert_allclose(fit.confint(method="profile"), ENDS, 1e-7)
    table = og.anova(fit, test="lr")
    assert table.columns.name == "Penalised LR test"
    assert_allclose(table["penalised_loglik"], LOGLIKS, 1e-10)
    assert_allclose(table["statistic"][1:], 2 * np.diff(LOGLIKS), 1e-8)
    dropped = og.anova(fit, type="drop", test="lr")[1:]
    expected = [15.7533155571296, 13.0882307486718, 0.186651514]
    assert_allclose(dropped["statistic"], expected, 1e-8)
    assert_allclose(dropped["p_value"], stats.chi2.sf(expected, [1, 1, 2]), 1e-8)
    between = og.anova(firth("y ~ 1"), firth("y ~ volume"), fit, test="lr")
    assert_allclose(between["statistic"][1:], 2 * np.diff(LOGLIKS[[0, 1, 3]]), 1e-8)
    test = og.lr_test(fit, firth("y ~ I(3 - 2 * volume)"))
    assert (test.statistic, test.df) == pytest.approx((13.9826303102, 3), 1e-9)
    assert "Penalised" in repr(test)


def test_weights_an_offset_and_grouped_rows():
    expected = [
        [-12.57667367626, -4.64921328944],
        [1.38846349112, 4.88216660691],
        [1.21279392979, 3.55925095657],
    ]
    terms = "~ volume + rate + offset(o)"
    for fit in firth(f"y {terms}", weights="w"), firth(f"cbind(w * y, w - w * y) {terms}"):
        assert_allclose(fit.confint(method="profile"), expected, 1e-7)
        statistics = og.anova(fit, type="drop", test="lr")["statistic"][1:]
        assert_allclose(statistics, [24.3449007556, 24.9768561771], 1e-9)


def test_an_offset_can_state_the_restriction():
    held = firth(f"y ~ rate + g + offset({ENDS[1][0]} * volume)")
    assert og.lr_test(held, firth(FULL)).statistic == pytest.approx(CRITICAL, 1e-9)


def test_aliased_sparse_and_saved_models(tmp_path):
    fit = firth(FULL)
    og.save(fit, tmp_path / "fit.ogive", rows=True)
    X = np.c_[np.ones(39), VASO.volume, VASO.rate, VASO.g == "b", VASO.g == "c"]
    for other in (
        firth(FULL + " + I(2 * (g == 'b'))"),
        og.glm(X=sparse.csr_array(X), y=VASO.y, method="firth"),
        og.load(tmp_path / "fit.ogive"),
        pickle.loads(pickle.dumps(fit)),
    ):
        assert_allclose(other.confint(method="profile").dropna(), ENDS, 1e-7)
        assert_allclose(og.anova(other, test="lr")["penalised_loglik"][:3], LOGLIKS[:3], 1e-10)
    og.save(fit, tmp_path / "bare.ogive")
    with pytest.raises(ValueError, match="rows"):
        og.load(tmp_path / "bare.ogive").confint(method="profile")


@pytest.mark.parametrize("n", [12, 600])
def test_poisson_against_scipy(n):
    X, offset = np.c_[np.ones(n), np.arange(n) % 2], np.linspace(-1, 1, n)
    y = np.where(X[:, 1], 0, np.arange(n) % 3)
    fit = og.glm(X=X, y=y, offset=offset, family="poisson", method="firth")
    top, starts = jeffreys(fit.coef.to_numpy(), X, y, True, offset), np.linspace(-9, 3, 13)[:, None]

    def statistic(j, value):
        def held(z):
            return jeffreys(np.insert(z, j, value, axis=-1), X, y, True, offset)

        return 2 * (top - highest(held, starts))

    for (j, _), end in np.ndenumerate(fit.confint(method="profile")):
        assert statistic(j, end) == pytest.approx(CRITICAL, abs=1e-6)
    assert og.anova(fit, test="lr")["statistic"].iloc[1] == pytest.approx(statistic(1, 0.0))


@pytest.mark.parametrize("seed", [70, 149, 157])
def test_ends_are_on_the_higher_of_two_modes(seed):
    """A level of two rows, or one event, leaves the penalty a choice of rows to give weight."""
    rng = np.random.default_rng(seed)
    n = int(rng.choice([10, 25, 60, 400]))
    x = rng.normal(size=n) if seed % 2 else rng.lognormal(size=n)
    X = np.c_[np.ones(n), x, np.arange(n) < rng.choice([2, n // 2])]
    y = (X @ [-1, rng.choice([1, 10]), 3] + rng.logistic(size=n) > 0).astype(float)
    fit = og.glm(X=X, y=y, method="firth")
    axis = np.sinh(np.linspace(-4, 4, 81))
    grid = np.reshape(np.meshgrid(axis, axis), (2, -1)).T
    for (j, _), end in np.ndenumerate(fit.confint(method="profile")):
        best = highest(lambda z, j=j, end=end: jeffreys(np.insert(z, j, end, axis=-1), X, y), grid)
        assert 2 * (jeffreys(fit.coef.to_numpy(), X, y) - best) == pytest.approx(CRITICAL, abs=1e-3)


@pytest.mark.parametrize(("family", "value"), [("binomial", 0), ("binomial", 1), ("poisson", 0)])
@pytest.mark.parametrize("n", [10, 1000])
def test_a_constant_response_gains_a_half_in_each_cell(family, value, n):
    rows = np.arange(2 * n)
    model = og.glm("y ~ 0 + g", {"g": list("ab") * n, "y": rows // 2 % 2}, family=family)._model
    outcome = summarize(np.full(2 * n, float(value)), None, proportion=family == "binomial")[0]
    fit = og.GlmResult(fit_firth(model.design, model.problem._replace(outcome=outcome)))
    assert fit.converged
    assert_allclose(fit.fitted, (n * value + 0.5) / (n + (family == "binomial")), 1e-9)
    assert np.isfinite(fit.confint(method="profile")).all(axis=None)


def test_wald_stays_the_default_and_the_summary_points_further():
    fit = firth(FULL)
    assert fit.confint().equals(fit.confint(method="wald"))
    assert og.anova(fit).columns.name.startswith("Wald")
    assert "confint(method='profile')" in str(fit.summary())
    assert "profile" not in str(firth(FULL, link="probit").summary())


def test_refusals():
    probit, fit = firth(FULL, link="probit"), firth(FULL)
    for tool in (
        lambda: probit.confint(method="profile"),
        lambda: og.anova(probit, test="lr"),
        lambda: og.lr_test(probit, firth("y ~ rate", link="probit")),
    ):
        with pytest.raises(ValueError, match=r"under link='logit'.*method='wald'"):
            tool()
    for pair in (og.glm("y ~ rate", VASO), fit), (firth("y ~ rate"), og.glm(FULL, VASO)):
        with pytest.raises(ValueError, match="same method="):
            og.lr_test(*pair)
    with pytest.raises(ValueError, match="Use 'lr' or 'wald'"):
        og.anova(fit, test="score")
    with pytest.raises(ValueError, match="not nested"):
        og.anova(firth("y ~ o"), firth("y ~ 1"), fit, test="lr")


def test_a_restricted_fit_that_fails_gives_no_test(monkeypatch):
    monkeypatch.setattr(penalised, "_MAX_ITER", 1)
    with pytest.warns(og.ConvergenceWarning, match="The smaller model did not converge"):
        assert np.isnan(og.lr_test(firth("y ~ rate"), firth(FULL)).p_value)


def test_an_estimate_below_the_penalised_maximum_is_reported():
    fit = firth(FULL)
    fit._model.optimum = fit._model.optimum._replace(coef=fit._model.optimum.coef / 2)
    with pytest.warns(og.ConvergenceWarning, match="penalised log-likelihood .* higher"):
        fit.confint(method="profile", parameters="rate")
