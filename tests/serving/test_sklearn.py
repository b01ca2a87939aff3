"""The scikit-learn classifiers: its own checks, its tools, and answers from outside our code."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, sparse, special, stats
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_blobs
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils import estimator_checks

import ogive as og
from ogive.sklearn import LinkClassifier, OrdinalClassifier

BOTH = pytest.mark.parametrize("Classifier", [LinkClassifier, OrdinalClassifier])
GRADES = ["low", "mid", "high"]


def sample(n=200):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n, 3)), np.arange(n) + 1000, ["age", "my var", "y"])
    latent = X.to_numpy() @ [1.0, -0.5, 0.2] + rng.logistic(size=n)
    return X, np.digitize(latent, [-1, 0.8]), rng.integers(0, 4, n).astype(float)


# The toy data are separated, rank-deficient and labelled with unordered text, and we say so.
@pytest.mark.filterwarnings("ignore::ogive.SeparationWarning", "ignore::ogive.DataWarning")
@pytest.mark.parametrize("estimator", [LinkClassifier(), OrdinalClassifier()], ids=repr)
def test_every_check_of_scikit_learn_passes(estimator, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # or one check is skipped
    results = estimator_checks.check_estimator(estimator, on_fail=None)
    assert len(results) > 50
    assert [(r["check_name"], r["exception"]) for r in results if r["status"] != "passed"] == []
    estimator_checks.check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


def test_the_blobs_behind_the_poor_score_tag_lie_on_no_line_in_any_order():
    X, y = make_blobs(n_samples=300, random_state=0)
    for levels in ([0, 1, 2], [1, 0, 2], [0, 2, 1]):
        assert 0.5 < OrdinalClassifier(levels=levels).fit(X, y).score(X, y) < 0.83


@pytest.mark.parametrize("intercept", [True, False])
def test_a_weighted_logit_is_scikit_learns(intercept):
    X, y, w = sample()
    y = np.where(y == 2, "yes", "no")
    ours = LinkClassifier(fit_intercept=intercept).fit(X, y, w)
    peer = LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-13)
    peer.set_params(fit_intercept=intercept).fit(X, y, w)
    np.testing.assert_allclose(ours.coef_, peer.coef_, rtol=1e-8)
    np.testing.assert_allclose(ours.intercept_, peer.intercept_, rtol=1e-8)
    for method in ("decision_function", "predict_proba", "predict_log_proba"):
        np.testing.assert_allclose(getattr(ours, method)(X), getattr(peer, method)(X), rtol=1e-7)
    assert ours.predict(X).tolist() == peer.predict(X).tolist()


def test_a_weighted_ordered_probit_is_the_maximum_of_its_likelihood():
    X, y, w = sample()

    def probabilities(point):
        below = stats.norm.cdf(point[:2] - (X.to_numpy() @ point[2:])[:, None])
        return np.diff(below, prepend=0, append=1)

    def loss(point):
        return -np.average(np.log(probabilities(point)[np.arange(len(y)), y]), weights=w)

    best = optimize.minimize(loss, [-0.5, 0.5, 0.5, 0, 0], method="SLSQP", tol=1e-15).x
    ours = OrdinalClassifier("probit").fit(X, y, w)
    np.testing.assert_allclose(np.r_[ours.thresholds_, ours.coef_], best, atol=1e-6)
    np.testing.assert_allclose(ours.predict_proba(X), probabilities(best), atol=1e-6)


@BOTH
def test_the_result_is_a_whole_fit_under_the_users_names(Classifier):
    X, y, _ = sample()
    fitted = Classifier("probit").fit(X, y == 2)
    before = fitted.predict_proba(X)
    rows, X.iloc[:, :] = X.copy(), 0.0
    result = pickle.loads(pickle.dumps(fitted)).result_
    assert list(result.coef.index[1:]) == ["age", "`my var`", "y"]
    assert result.fitted.index.equals(rows.index)
    assert "age" in str(result.summary())
    assert np.ravel(result.predict(dict(rows.iloc[0])))[-1] == pytest.approx(before[0, 1])
    direct = og.glm("event ~ .", rows.assign(event=y == 2), link="probit")
    assert result.loglik == pytest.approx(direct.loglik, rel=1e-12)
    assert list(Classifier().fit(rows.to_numpy(), y == 2).result_.coef.index[1:3]) == ["x0", "x1"]


def test_a_search_over_links_in_a_pipeline_finds_the_true_one():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": rng.normal(size=3000), "g": rng.choice(list("abc"), 3000)})
    y = rng.uniform(size=3000) < -np.expm1(-np.exp(1.5 * data["x"] + (data["g"] == "b")))
    encode = make_column_transformer((StandardScaler(), ["x"]), (OneHotEncoder(), ["g"]))
    pipeline = make_pipeline(encode, LinkClassifier())
    links = ["logit", "cloglog", "loglog", og.links.Gosset(nu=2)]
    search = GridSearchCV(pipeline, {"linkclassifier__link": links}, scoring="neg_log_loss", cv=3)
    best = search.fit(data, y).best_estimator_[-1]
    assert best.link == "cloglog"
    # The last indicator is the intercept less the others.
    assert best.coef_[0, -1] == 0
    assert np.isnan(best.result_.coef.iloc[-1])


def test_an_estimated_shape_is_kept_apart_from_the_parameter():
    data = og.datasets.mroz()
    fitted = LinkClassifier("gosset").fit(data[["age", "educ", "klt6"]], data["inlf"])
    direct = og.glm("inlf ~ age + educ + klt6", data, link="gosset")
    assert fitted.link == "gosset"
    assert fitted.link_.nu == pytest.approx(direct.link.nu, rel=1e-9)


def test_the_decision_is_zero_where_an_asymmetric_link_gives_one_half():
    X, y, _ = sample()
    fitted = LinkClassifier("cloglog").fit(X, y == 2)
    eta = fitted.decision_function(X) + np.log(np.log(2))
    np.testing.assert_allclose(fitted.predict_proba(X)[:, 1], -np.expm1(-np.exp(eta)))


@pytest.mark.parametrize("source", ["levels", "pandas", "polars"])
def test_probabilities_follow_the_sorted_classes_whatever_their_order(source):
    X, y, _ = sample()
    labels = np.array(GRADES)[y]
    given = {
        "levels": labels,
        "pandas": pd.Series(pd.Categorical(labels, GRADES, ordered=True)),
        "polars": pl.Series(labels, dtype=pl.Enum(GRADES)),
    }[source]
    fitted = OrdinalClassifier(levels=[*GRADES, "top"] if source == "levels" else None)
    fitted.fit(X, given)
    assert fitted.classes_.tolist() == sorted(GRADES)
    assert fitted.levels_.tolist() == list(fitted.result_.levels) == GRADES
    expected = OrdinalClassifier().fit(X, y).predict_proba(X)[:, [2, 0, 1]]
    np.testing.assert_allclose(fitted.predict_proba(X), expected)


def test_text_without_an_order_is_pointed_out():
    X, y, _ = sample()
    with pytest.warns(og.DataWarning, match="taken as sorted: 'high', 'low' and 'mid'"):
        OrdinalClassifier().fit(X, np.array(GRADES)[y])


def test_a_class_without_weight_has_no_probability():
    X, y, _ = sample()
    probabilities = OrdinalClassifier().fit(X, y, 1.0 * (y != 1)).predict_proba(X)
    expected = LinkClassifier().fit(X[y != 1], y[y != 1]).predict_proba(X)
    np.testing.assert_allclose(probabilities, np.insert(expected, 1, 0, axis=1), rtol=1e-7)


@BOTH
@pytest.mark.parametrize("link", ["logit", "cloglog"])
def test_separated_cells_gain_one_half_each(Classifier, link):
    X, y = np.repeat([[0.0], [1e6]], [5, 7], axis=0), [0] * 5 + [0, 0, 1, 1, 1, 1, 1]
    with pytest.warns(og.SeparationWarning, match="separated by 'x0'") as caught:
        fitted = Classifier(link).fit(X, y)
    assert len(caught) == 1
    np.testing.assert_allclose(fitted.predict_proba(X[[0, -1]])[:, 1], [0.5 / 6, 5.5 / 8])
    assert fitted.result_.convergence.separated == ("x0",)
    assert "pseudo-observation" in str(fitted.result_.summary())


@BOTH
@pytest.mark.filterwarnings("ignore::ogive.BoundaryWarning", "ignore::ogive.IdentificationWarning")
def test_separated_classes_under_an_estimated_link(Classifier):
    X = np.linspace(-1, 1, 20)[:, None]
    with pytest.warns(og.SeparationWarning):
        fitted = Classifier("gosset").fit(X, X[:, 0] > 0)
    assert fitted.score(X, X[:, 0] > 0) == 1
    assert fitted.predict_proba(X).min() > 1e-6


def test_firths_method_needs_no_warning():
    X, y = np.repeat([[0.0], [1.0]], 4, axis=0), np.repeat([0, 1], 4)
    fitted = LinkClassifier(method="firth").fit(X, y)
    assert fitted.coef_[0, 0] == pytest.approx(2 * special.logit(4.5 / 5))


@BOTH
def test_a_row_that_breaks_a_dependence_is_pointed_out(Classifier):
    X, y, _ = sample()
    fitted = Classifier().fit(X.assign(twice=2 * X["age"]), y == 2)
    fitted.predict(X.assign(twice=2 * X["age"]))
    with pytest.warns(og.DataWarning, match="'twice'"):
        fitted.predict(X.assign(twice=1.0))


@BOTH
@pytest.mark.parametrize("separated", [False, True])
@pytest.mark.filterwarnings("ignore::ogive.SeparationWarning")
def test_sparse_features_stay_sparse_and_give_the_dense_fit(Classifier, separated):
    rng, n, levels = np.random.default_rng(2), 4000, 35
    level = rng.integers(0, levels, n)
    X = sparse.hstack([rng.normal(size=(n, 1)), sparse.eye_array(levels, format="csr")[level]])
    y = (rng.uniform(size=n) < 0.5) | (separated & (level == 3))
    ours, dense = Classifier().fit(X, y), Classifier().fit(X.toarray(), y)
    assert not isinstance(ours.result_._model.design.X, np.ndarray)
    assert bool(ours.result_.convergence.separated) == separated
    assert list(ours.result_.coef.index) == list(dense.result_.coef.index)
    np.testing.assert_allclose(ours.coef_, dense.coef_, atol=1e-8)
    np.testing.assert_allclose(ours.predict_proba(X), dense.predict_proba(X), atol=1e-8)


def test_more_classes_go_through_one_against_the_rest():
    X, y, _ = sample()
    with pytest.raises(og.DataError, match="OneVsRestClassifier"):
        LinkClassifier().fit(X, y)
    assert OneVsRestClassifier(LinkClassifier()).fit(X, y).predict_proba(X).shape == (200, 3)


@pytest.mark.parametrize(
    ("estimator", "weights", "message"),
    [
        (LinkClassifier("probt"), None, "Did you mean 'probit'"),
        (LinkClassifier("log"), None, "must be a distribution"),
        (LinkClassifier(method="ridge"), None, "method='ridge'"),
        (LinkClassifier("gosset", method="firth"), None, "needs a fixed link"),
        (LinkClassifier(fit_intercept="no"), None, "fit_intercept"),
        (LinkClassifier(threads=0), None, "threads"),
        (LinkClassifier(), np.r_[-1.0, np.ones(199)], "negative in row 0"),
        (OrdinalClassifier(max_iter=0), None, "max_iter"),
        (OrdinalClassifier(levels=[0, 2]), None, "does not list"),
        (OrdinalClassifier(levels=[0, 1, 1]), None, "twice"),
        (OrdinalClassifier(levels={0, 1}), None, "must be a list"),
    ],
)
def test_bad_settings_are_named(estimator, weights, message):
    X, y, _ = sample()
    with pytest.raises(ValueError, match=message):
        estimator.fit(X, y % 2, weights)


def test_without_scikit_learn_the_error_gives_the_command():
    code = "import sys; sys.modules['sklearn'] = None; import ogive; ogive.sklearn"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install "scikit-learn' in run.stderr
