"""A fit inside a result is checked like any other, and its failure is reported."""

import warnings

import numpy as np
import pytest
from scipy import optimize, stats

import ogive as og
from ogive.inference import profile_intervals, profile_shape
from ogive.models.compare_links import _BinomialContest
from ogive.models.glm_problem import GlmProblem
from ogive.solvers import driver

WORK = "inlf ~ klt6 + age + educ + exper"
MROZ = og.datasets.mroz().astype(float)
#: A missing-value code gives the cauchit likelihood a second mode, 23 lower, with klt6 near zero.
STRAY = MROZ.assign(klt6=np.r_[99, MROZ.klt6[1:]])
UPPER_MODE = [0.9, -1.4, -0.1, 0.2, 0.13]


def hurried(fit, max_iter=1):
    """A sound fit whose inner fits get too few iterations."""
    fit._model.problem = fit._model.problem._replace(max_iter=max_iter)
    return fit


def moved(model, coef):
    """A model that takes these coefficients for its maximum."""
    loglik = model.objective.evaluate(coef, model.optimum.shape).loglik
    optimum = model.optimum._replace(coef=coef, anchor=coef, loglik=loglik)
    return type(model)(model.design, model.problem, optimum, None, model.convergence)


def at_lower_mode(model):
    start = og.glm(WORK, STRAY).coef.to_numpy()
    return moved(model, model.objective.maximize(start, model.optimum.shape, warm=True).coef)


@pytest.fixture(scope="module")
def lower():
    fit = og.GlmResult(at_lower_mode(og.glm(WORK, STRAY, link="cauchit")._model))
    assert fit.loglik == pytest.approx(-440.12, abs=0.01)
    return fit


def recorded(function):
    with pytest.warns(og.ConvergenceWarning) as caught:
        return function(), " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("model", [og.glm, og.ordinal])
@pytest.mark.parametrize("type", ["sequential", "drop"])
def test_anova_has_no_figure_from_a_failed_submodel(model, type):
    table, text = recorded(lambda: og.anova(hurried(model(WORK, MROZ)), type=type))
    assert "The model without 'exper' did not converge" in text
    assert table.loc["exper", ["statistic", "p_value"]].isna().all()
    assert table.filter(["resid_deviance", "loglik"]).loc["educ"].isna().all()


@pytest.mark.parametrize("type", ["sequential", "drop"])
def test_anova_names_a_submodel_that_is_higher(type):
    model = og.glm("inlf ~ exper + age", MROZ)._model
    fit = og.GlmResult(moved(model, model.optimum.coef / 4))
    table, text = recorded(lambda: og.anova(fit, type=type))
    assert "The model without 'age' has a log-likelihood" in text
    assert table.loc["age", ["statistic", "p_value"]].isna().all()


def test_no_test_against_a_lower_maximum(lower):
    small = og.glm("inlf ~ klt6 + age + exper", STRAY, link="cauchit", start=[3, -1.4, -0.1, 0.13])
    test, text = recorded(lambda: og.lr_test(small, lower))
    assert f"{small.loglik - lower.loglik:.3g} higher than the larger model" in text
    assert np.isnan([test.statistic, test.p_value]).all()
    assert "no test" in repr(test)
    table, text = recorded(lambda: og.anova(small, lower))
    assert "Model 1 has" in text
    assert np.isnan(table["p_value"][2])


def test_refits_to_other_rows_reveal_a_lower_maximum(lower):
    assert "without those rows has a log-likelihood 23" in recorded(lambda: lower.without(0))[1]
    fit, _ = recorded(lambda: lower.with_vcov("bootstrap", replicates=20, seed=1))
    assert "bootstrap replicate has a log-likelihood" in str(fit.summary())
    assert "higher than the fit's" in recorded(lambda: lower.confint(parameters="klt6"))[1]


def test_refits_that_do_not_converge():
    fit = hurried(og.glm(WORK, MROZ))
    assert not recorded(lambda: fit.without(0))[0].converged
    with pytest.raises(og.DataError, match="5 did not converge"):
        fit.with_vcov("bootstrap", replicates=5, seed=1)
    with pytest.raises(og.DataError, match="5 did not converge"):
        og.bootstrap_aic(fit, replicates=5, seed=1)


def test_an_end_that_does_not_converge_is_named(monkeypatch):
    monkeypatch.setattr(profile_intervals, "_MAX_ITER", 0)
    fit = og.glm(WORK, MROZ)
    sound = fit.confint(parameters="klt6")  # a fresh fit comes to the rescue
    ends, text = recorded(lambda: hurried(fit).confint(parameters="klt6"))
    assert "The profile of klt6 did not converge" in text
    assert ends.iloc[0, 1] <= sound.iloc[0, 1]


@pytest.mark.parametrize("model", [og.glm, og.ordinal])
def test_a_fresh_fit_finds_the_same_end(model, monkeypatch):
    fit = model(WORK, MROZ, link="cauchit")
    monkeypatch.setattr(profile_intervals, "_MAX_ITER", 0)
    X = np.c_[np.ones(len(MROZ)), MROZ[["age", "educ", "exper"]]]
    for end in fit.confint(parameters="klt6").iloc[0]:

        def loss(b, end=end):
            return -stats.cauchy.logcdf((2 * MROZ.inlf - 1) * (X @ b + end * MROZ.klt6)).sum()

        best = optimize.minimize(loss, np.delete(UPPER_MODE, 1)).fun
        assert 2 * (fit.loglik + best) == pytest.approx(3.841459, abs=1e-3)


def test_points_of_a_curve_that_do_not_converge(monkeypatch):
    fit = og.glm(WORK, MROZ, link="burr")
    sound = fit.profile(points=5).to_frame()
    assert sound["converged"].all()
    monkeypatch.setattr(profile_shape, "_MAX_ITER", 0)
    profile, text = recorded(lambda: hurried(fit).profile(points=5))
    assert "of its points" in text
    assert "did not converge" in repr(profile)
    assert not profile.to_frame()["converged"].all()
    assert "did not converge at k = 0.05" in recorded(lambda: profile.statistic(k=0.05))[1]


@pytest.mark.parametrize("grades", [2, 3])
def test_a_separated_fold_leaves_no_cv_loss(grades):
    """Whichever fold holds out the first row, the level has only the top grade in the rest."""
    y = np.arange(60) % grades
    data = {"rare": np.arange(60) < 4, "y": np.r_[0, [grades - 1] * 3, y[4:]]}
    row = og.compare_links("y ~ rare", data, links="probit", cv=5, seed=1).table.iloc[0]
    assert np.isnan(row["cv_log_loss"])
    assert "separation in fold" in row["note"]


def test_compare_links_with_fits_that_do_not_converge(monkeypatch):
    solve = GlmProblem.solve

    def short(problem, *arguments, **options):
        hurry = len(problem.X) < len(MROZ) or problem.link.name == "probit"
        return solve(problem._replace(max_iter=1) if hurry else problem, *arguments, **options)

    monkeypatch.setattr(GlmProblem, "solve", short)
    row = og.compare_links(WORK, MROZ, links="gosset", cv=3, seed=1).table.iloc[0]
    assert row[["p_value", "cv_log_loss"]].isna().all()
    assert "no convergence in fold 1, 2, 3" in row["note"]
    assert "the probit link did not converge" in row["note"]


def test_compare_links_with_fits_below_their_maxima(monkeypatch):
    fit = _BinomialContest.fit

    def low(contest, link, threads):
        model = fit(contest, link, threads)
        return (
            at_lower_mode(model) if link.name == "cauchit" else moved(model, model.optimum.coef / 2)
        )

    monkeypatch.setattr(_BinomialContest, "fit", low)
    table = og.compare_links(WORK, STRAY, links=["cauchit", "burr"], cv=5, seed=1).table
    assert "a fold's estimate has a log-likelihood" in table.loc["cauchit", "note"]
    assert "the logit link, which it contains," in table.loc["burr", "note"]
    assert np.isnan(table.loc["burr", "p_value"])


@pytest.fixture
def one_iteration(monkeypatch):
    """For the inner fits that set their own limit."""
    solve = driver.solve
    return lambda: monkeypatch.setattr(
        driver, "solve", lambda likelihood, plan: solve(likelihood, plan._replace(max_iter=1))
    )


@pytest.mark.parametrize("model", [og.glm, og.ordinal])
def test_a_null_model_that_does_not_converge(model, one_iteration):
    fit = model("inlf ~ age + offset(exper / 3)", MROZ)
    one_iteration()
    measures, text = recorded(lambda: og.fit_measures(fit))
    assert "null model did not converge" in text
    assert measures[["null_loglik", "mcfadden", "cragg_uhler"]].isna().all()
    assert measures["loglik"] == fit.loglik


def test_a_null_model_that_is_higher():
    model = og.glm(WORK, MROZ)._model
    measures, text = recorded(
        lambda: og.fit_measures(og.GlmResult(moved(model, -model.optimum.coef)))
    )
    assert "The null model has a log-likelihood" in text
    assert np.isnan(measures["mcfadden"])


def test_a_calibration_that_does_not_converge(one_iteration):
    fit = og.glm(WORK, MROZ, link="cauchit")
    one_iteration()
    table, text = recorded(lambda: og.calibration(fit))
    assert "calibration slope did not converge" in text
    assert np.isnan(table.slope)


def test_a_padded_fit_that_does_not_converge():
    from ogive.sklearn import LinkClassifier

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fitted = LinkClassifier(max_iter=1).fit(np.arange(8.0)[:, None], [0] * 4 + [1] * 4)
    assert [w.category for w in caught] == [og.SeparationWarning, og.ConvergenceWarning]
    assert not fitted.result_.converged


def test_a_fold_or_submodel_on_a_corner_is_named_and_still_counts():
    """Its log-likelihood is that of the maximum, at which the slope need not be zero."""
    rng = np.random.default_rng(0)
    data = {"a": rng.normal(size=400), "b": rng.normal(size=400)}
    data["y"] = rng.uniform(-2, 2, 400) < data["a"]
    row = og.compare_links("y ~ a + b", data, links="aranda_ordaz", cv=10, seed=1).table.iloc[0]
    assert "a corner of the likelihood in fold" in row["note"]
    assert not np.isnan(row["cv_log_loss"])
    table, text = recorded(lambda: og.anova(og.glm(WORK, MROZ, link="pregibon")))
    assert "are approximate" in text
    assert table["p_value"].iloc[1:].notna().all()
