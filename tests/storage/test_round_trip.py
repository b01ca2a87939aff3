"""A loaded result answers as the one that was saved, or says that it needs the rows."""

import copy
import dataclasses
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import ogive as og
from tests.storage.cases import (
    CASES,
    DATA,
    KERNEL_LINKS,
    NEW,
    fitted,
    from_bytes,
    new_rows,
    reloaded,
    saved,
    to_bytes,
)

ATTRIBUTES = """coef se vcov link link_params link_se formula loglik aic bic nobs n_dropped df_resid
    converged family theta theta_se deviance null_deviance df_null dispersion sigma r_squared
    adj_r_squared f_test variances variance_path effective_df levels thresholds reference
    coef_matrix n_strata names normalised notes sum_of_squares path j_test cragg_donald
    goodness_of_fit n_clipped draws seed sampler table shapes estimate se_known_score treated
    control balance score optimal method bandwidth subsample_size criterion"""
PER_ROW = "fitted dropped_strata extreme_cells outside scores weights matches trimmed"

#: Each takes a result and new rows.
WITHOUT_ROWS = {
    **{name: lambda fit, new, name=name: getattr(fit, name) for name in ATTRIBUTES.split()},
    "predict": lambda fit, new: fit.predict(new),
    "predict link": lambda fit, new: fit.predict(new, "link"),
    "predict one": lambda fit, new: fit.predict(new.iloc[0].to_dict()),
    "intervals": lambda fit, new: fit.predict(new, interval=True),
    "new response": lambda fit, new: fit.predict(new, interval="prediction"),
    "best": lambda fit, new: fit.best.predict(new, interval=True),
    "wald": lambda fit, new: fit.confint(method="wald"),
    "subsampling": lambda fit, new: fit.confint(0.8, "subsampling"),
    "percentile": lambda fit, new: fit.confint(0.5, "percentile"),
    "wald_test": lambda fit, new: og.wald_test(fit, fit.coef.index[1]),
    "wald terms": lambda fit, new: og.anova(fit, test="wald", type="drop"),
    "ratios": lambda fit, new: og.odds_ratios(fit, method="wald"),
    "intercept_form": lambda fit, new: fit.intercept_form(),
    "og.table": lambda fit, new: repr(og.table(fit)),
}
#: A slope's numerical derivative takes other steps without the rows.
EFFECTS = {
    "effects": lambda fit, new: og.marginal_effects(fit, data=new),
    "one row": lambda fit, new: og.marginal_effects(fit, data=new[:1], type="link"),
    "at means": lambda fit, new: og.marginal_effects(fit, "x", data=new, at="means", by="flag"),
}
WITH_ROWS = {
    **{name: lambda fit, new, name=name: getattr(fit, name) for name in PER_ROW.split()},
    "own rows": lambda fit, new: fit.predict(),
    "own index": lambda fit, new: fit.predict(None, "link"),
    "residuals": lambda fit, new: fit.residuals(),
    "cluster": lambda fit, new: fit.with_vcov("HC0", cluster=DATA["set"]).se,
    "bootstrap": lambda fit, new: fit.with_vcov("bootstrap", replicates=3, seed=1).se,
    "without": lambda fit, new: fit.without([True] * 4 + [False] * 156).vcov,
    "own effects": lambda fit, new: og.marginal_effects(fit),
    "influence": lambda fit, new: og.influence(fit).cooks_distance,
    "fit_measures": lambda fit, new: og.fit_measures(fit),
    "roc": lambda fit, new: og.roc(fit).auc,
    "dose": lambda fit, new: og.effective_dose(fit, "x"),
    "weighting": lambda fit, new: og.causal.weight(fit, DATA.amount).se,
    "link_curve": lambda fit, new: fit.link_curve(5),
    "pointwise": lambda fit, new: fit.log_likelihood(),
    "evidence": lambda fit, new: fit.log_marginal_likelihood(),
}
#: These run the solver many times, so a few kinds stand for all.
REFITS = {
    "profile": lambda fit, new: fit.confint(method="profile", parameters=fit.coef.index[1]),
    "anova": lambda fit, new: og.anova(fit, test="lr"),
}


def answers(fit, name, questions):
    """Those that this kind of result has at all."""
    found = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for question, ask in questions.items():
            try:
                found[question] = ask(fit, new_rows(name))
            except (AttributeError, TypeError, ValueError):
                continue
    return found


def assert_same(ours, theirs, tolerance=0.0):
    if isinstance(theirs, pd.DataFrame | pd.Series):
        check = getattr(pd.testing, f"assert_{'frame' if theirs.ndim == 2 else 'series'}_equal")
        check(
            ours,
            theirs,
            **{"rtol": tolerance, "atol": 1e-12} if tolerance else {"check_exact": True},
        )
    elif dataclasses.is_dataclass(theirs):
        np.testing.assert_equal(dataclasses.astuple(ours), dataclasses.astuple(theirs))
    elif tolerance and np.asarray(theirs).dtype.kind == "f":
        np.testing.assert_allclose(ours, theirs, rtol=tolerance)
    else:
        np.testing.assert_equal(
            ours, np.asarray(theirs) if isinstance(theirs, pd.Index) else theirs
        )


def assert_answers(fit, name, questions, expected, tolerance=0.0):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for question, answer in expected.items():
            try:
                assert_same(questions[question](fit, new_rows(name)), answer, tolerance)
            except Exception as error:
                error.add_note(f"The question was {question!r}.")
                raise


@pytest.mark.filterwarnings("ignore::ogive.ConvergenceWarning")
@pytest.mark.parametrize("name", CASES)
def test_loaded_results_answer_alike(name):
    fit = fitted(name)
    bare, whole = from_bytes(saved(name, False)), from_bytes(saved(name, True))
    assert isinstance(bare, type(fit))
    assert isinstance(whole, type(fit))
    assert repr(whole) == repr(fit)
    assert repr(bare) == repr(fit) or name == "separated"

    expected = answers(fit, name, WITHOUT_ROWS)
    assert expected.keys() & {"predict", "best", "estimate"}
    assert_answers(bare, name, WITHOUT_ROWS, expected, 1e-10 * (name in KERNEL_LINKS))
    assert_answers(whole, name, WITHOUT_ROWS, expected)
    assert_answers(bare, name, EFFECTS, answers(fit, name, EFFECTS), 1e-7)

    on_rows = WITH_ROWS | (
        REFITS if name in ("gosset", "ordinal", "clogit", "negative_binomial") else {}
    )
    expected = answers(fit, name, on_rows)
    assert expected or name.startswith("comparison")
    assert_answers(whole, name, on_rows, expected, 1e-9)
    for question in expected:
        with pytest.raises(ValueError, match="rows=True"):
            on_rows[question](bare, new_rows(name))


@pytest.mark.parametrize("name", CASES)
def test_a_loaded_result_saves_to_the_same_bytes(name):
    bare, whole = saved(name, False), saved(name, True)
    assert to_bytes(from_bytes(bare)) == bare
    assert to_bytes(from_bytes(whole), rows=True) == whole
    with pytest.raises(ValueError, match="without"):
        to_bytes(from_bytes(bare), rows=True)


@pytest.mark.parametrize("name", CASES)
def test_pickle_and_deepcopy(name):
    fit = fitted(name)
    questions = {
        key: (WITHOUT_ROWS | WITH_ROWS)[key] for key in ("predict", "best", "fitted", "scores")
    }
    expected = answers(fit, name, questions)
    assert expected
    for twin in (pickle.loads(pickle.dumps(fit)), copy.deepcopy(from_bytes(saved(name, True)))):
        assert repr(twin) == repr(fit)
        assert_answers(twin, name, questions, expected, 1e-12)
    bare = from_bytes(saved(name, False))
    assert to_bytes(copy.deepcopy(pickle.loads(pickle.dumps(bare)))) == saved(name, False)


def test_further_columns_serve_by_name():
    fit = fitted("logit")
    loaded = reloaded(fit, rows=True, columns=["firm", "amount"])
    for twin in (loaded, pickle.loads(pickle.dumps(loaded)), copy.copy(fit)):
        assert_same(twin.with_vcov(cluster="firm").se, fit.with_vcov(cluster="firm").se)
        assert_same(twin.with_vcov(cluster="g").se, fit.with_vcov(cluster="g").se)
    assert og.causal.match(loaded, "amount").estimate == og.causal.match(fit, "amount").estimate
    for twin in (loaded, pickle.loads(pickle.dumps(fit))):
        with pytest.raises(og.DataError, match=r"no column 'year'.*columns="):
            twin.with_vcov(cluster="year")


def test_nested_fits_compare_across_saving():
    small, large = og.glm("y ~ x", DATA), fitted("logit")
    test = og.lr_test(reloaded(small, rows=True), large)
    assert test.statistic == pytest.approx(og.lr_test(small, large).statistic, rel=1e-10)
    with pytest.raises(ValueError, match="rows=True"):
        og.lr_test(reloaded(small), reloaded(large))


def test_covariances_that_need_no_rows():
    fit = fitted("pregibon")
    for options in ({}, {"conditional": True}):
        assert_same(reloaded(fit).with_vcov(**options).vcov, fit.with_vcov(**options).vcov)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("bandwidth", ["rule", 0.03])
def test_a_kernel_link_across_gaps_and_beyond_the_rows(bandwidth):
    data = DATA.assign(x=DATA.x.where(DATA.index != "r3", 25.0))
    fit = og.estimators.klein_spady("y ~ x", data, bandwidth=bandwidth)
    grid = {"x": np.r_[np.linspace(-30, 30, 20_001), np.nan]}
    np.testing.assert_allclose(reloaded(fit).predict(grid), fit.predict(grid), rtol=0, atol=1e-7)


def test_aliasing_still_warns():
    with pytest.warns(og.DataWarning, match="did not determine a coefficient for 'twice'"):
        reloaded(fitted("aliased")).predict(NEW.assign(twice=1.0))


def test_draws_go_to_arviz_without_the_rows():
    posterior = fitted("posterior")
    exported = reloaded(posterior).to_arviz()
    np.testing.assert_array_equal(exported.posterior["x"], posterior.draws[:, :, 1])


def every_link():
    names = [getattr(og.links, name) for name in og.links.__all__]
    return [link() for link in names if hasattr(link, "_kernel")]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("link", every_link(), ids=str)
def test_every_link(link):
    if link.is_distribution:
        fit = og.glm("cbind(hits, misses) ~ x", DATA, link=link)
    else:
        fit = og.glm("amount ~ z", DATA, family="inverse_gaussian", link=link)
    loaded = reloaded(fit)
    assert loaded.link == fit.link
    assert_same(loaded.predict(NEW, interval=True), fit.predict(NEW, interval=True))


@pytest.mark.parametrize(
    "family",
    ["gaussian", "quasibinomial", og.families.NegativeBinomial(2.5), "negative_binomial"],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:theta runs to infinity")
def test_other_families(family):
    fit = og.glm("y ~ x", DATA, family=family)
    assert repr(reloaded(fit)) == repr(reloaded(fit, rows=True)) == repr(fit)
    assert reloaded(fit).family == fit.family


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ 1",
        "y ~ 0 + g:x",
        "y ~ . - day - scale(w)",
        "y ~ splines::bs(z, 4) + stats::poly(x, w, degree = 2) + center(k)",
        "y ~ factor(k, labels = c('u', 'v', 't')) + relevel(g, 'c') + cut(x, c(-Inf, 0, Inf))",
        "y ~ I(size > 'small') + as.numeric(size) + interaction(g, flag)",
        "y ~ size + factor(day) + C(g, Treatment('b'))",
        "y ~ ifelse(is.na(x), 0, x) + I(g %in% c('a', 'c')):w",
        "y ~ `naïve name` + poly(z, 2, raw = TRUE) + pmin(w, mean(w) + sd(w))",
    ],
)
def test_formulas(formula):
    data = DATA[["y", "x", "z", "w", "k", "g", "flag", "firm"]].assign(
        size=pd.Categorical.from_codes(DATA.year % 3, ["small", "mid", "big"], ordered=True),
        day=np.datetime64("2020-01-01") + DATA["set"].to_numpy() % 2,
        **{"naïve name": DATA.amount},
    )
    fit = og.glm(formula, data)
    assert_same(reloaded(fit).predict(data, interval=True), fit.predict(data, interval=True))
    assert_same(reloaded(fit, rows=True).residuals(), fit.residuals())


def test_an_offset_array_and_named_columns():
    X = DATA[["x", "z"]]
    fit = og.glm(X=X, y=DATA.g.where(DATA.g == "a", "other"), offset=DATA.w / 9)
    loaded = reloaded(fit)
    assert_same(loaded.predict(NEW, offset=0.3), fit.predict(NEW, offset=0.3))
    assert_same(reloaded(fit, rows=True).without("r3").coef, fit.without("r3").coef)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(400, 80, -2, name="n"),
        pd.Index(np.arange(160) + 2**60),
        pd.Index([*range(159), "last"]),
        pd.date_range("2020-03-01", periods=160, tz="Europe/Paris"),
        pd.date_range("2020-03-01", periods=160, tz="+05:30", unit="s"),
        pd.period_range("1990Q1", periods=160, freq="Q"),
        pd.MultiIndex.from_product([list("abcd"), np.arange(40) / 2], names=["unit", "time"]),
    ],
    ids=lambda index: str(index.dtype),
)
def test_row_labels(index):
    fit = og.glm("y ~ z", DATA.set_axis(index))
    loaded = reloaded(fit, rows=True).fitted.index
    assert loaded.equals(index)
    assert (loaded.dtype, loaded.names) == (index.dtype, index.names)
