"""`og.r.check` confirms right fits, refuses wrong ones, and says when the failure is R's."""

import copy
import pickle

import numpy as np
import pytest
from scipy import stats

import ogive as og
from ogive.formula import contrasts as our_contrasts
from r_compat.bridge_data import NAMES, awkward, table

DATA = table()


@pytest.fixture(autouse=True, scope="module")
def packages(r):
    r.require("MASS", "VGAM", "brglm2", "ordinal", "survival", attach=False)


def confirmed(fit, function="glm", *, own_design=True):
    report = og.r.check(fit)
    assert report.ok, report
    assert (report.r_function, report.own_design, report.own_start) == (function, own_design, True)
    assert {"coef", "se"} <= set(report.differences.index)
    return report


def perturbed(fit, **changes):
    """The same result at another point, with all that follows from the point computed anew."""
    model = copy.copy(fit._model)
    for name in ("parameters", "indexes", "eta", "means", "probabilities", "loglik", "deviance"):
        vars(model).pop(name, None)
    model.optimum = model.optimum._replace(**changes)
    if "shape" in changes:
        model.link = model.requested_link._at(changes["shape"])
    return type(fit)(model)


def heavy_tailed(n=600):
    rng = np.random.default_rng(3)
    x = rng.normal(size=n) * 2
    latent = 1.5 * x + rng.standard_t(1.2, size=n)
    return {"x": x, "y": latent > 0.5, "grade": np.digitize(latent, [-1, 1])}


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x * g + m + offset(shift)", {"link": "probit", "weights": "w"}),
        ("y ~ x + twice + o", {"link": "loglog", "weights": "wm", "offset": "shift"}),
        ("cbind(hits, trials - hits) ~ x + b", {"link": "cloglog", "weights": "k"}),
        ("I(g == 'c') ~ 0 + z", {"family": "quasibinomial", "link": "cauchit"}),
        ("count ~ x + g", {"family": "poisson", "offset": DATA["shift"]}),
        ("size ~ x + z", {"family": "gamma", "weights": "w"}),
        ("size ~ x", {"family": "inverse_gaussian", "link": "log"}),
        ("size ~ x + m", {"family": "gaussian", "link": "log", "weights": "w"}),
        ("count ~ x", {"family": og.families.NegativeBinomial(1.5)}),
        ("y ~ x + z", {"link": og.links.Pregibon(-0.2, 0.1)}),
        ("y ~ x + z", {"link": og.links.Custom(stats.hypsecant)}),
    ],
)
def test_generalized_linear_models(formula, options):
    report = confirmed(og.glm(formula, DATA, **options))
    assert report.notes == ()
    assert {"fitted", "deviance", "null_deviance", "df_resid"} <= set(report.differences.index)


def by_stratum(weights):
    return np.asarray(weights)[DATA["firm"] % len(weights)]


OTHERS = {
    "lm": lambda: og.lm("log(size) ~ x + twice + g + m + offset(shift)", DATA, weights="w"),
    "MASS::glm.nb": lambda: og.glm(
        "count ~ x + twice + offset(shift)", DATA, family="negative_binomial", weights="w"
    ),
    "brglm2::brglmFit": lambda: og.glm(
        "y ~ x + twice + I(x > 1.5)", DATA, link="probit", method="firth", weights="w"
    ),
    "ordinal::clm": lambda: og.ordinal(
        "grade ~ x + twice + offset(shift)", DATA, nominal="~ b", scale="~ m", weights="w"
    ),
    "optim on the likelihood": lambda: og.ordinal(
        "grade ~ x + g", DATA, link="cauchit", nominal="~ b", scale="~ z", offset="shift"
    ),
    "VGAM::vglm": lambda: og.multinomial("g ~ x + twice + m", DATA, reference="c", weights="w"),
    "survival::clogit": lambda: og.clogit(
        "y ~ x + twice + m + offset(shift) + strata(firm)", DATA, weights=by_stratum([1, 2, 0])
    ),
}


@pytest.mark.parametrize("function", OTHERS)
def test_other_models_pass_and_fail_when_perturbed(function):
    fit = OTHERS[function]()
    confirmed(fit, function)
    report = og.r.check(perturbed(fit, coef=fit._model.optimum.coef * (1 + 1e-4)))
    assert (report.status, report.own_start) == ("differ", True), report
    assert not report.differences.loc["coef", "ok"]


def test_a_perturbed_fit_is_refused():
    fit = og.glm("y ~ x + g", DATA)
    report = og.r.check(perturbed(fit, coef=fit._model.optimum.coef + np.array([0, 1e-5, 0, 0])))
    assert (report.status, report.ok, bool(report)) == ("differ", False, False)
    assert report.differences.loc["coef", "where"] == "x"
    assert report.differences.loc["coef", "difference"] == pytest.approx(1e-5 / fit.coef["x"], 1e-3)
    np.testing.assert_allclose(report.coefficients["r_estimate"], fit.coef, 1e-9)
    assert "DIFFER" in str(report)
    assert og.r.check(perturbed(fit, coef=fit.coef.to_numpy() * (1 + 1e-5)), tolerance=1e-3).ok


def test_a_fit_stopped_early_is_refused():
    with pytest.warns(og.ConvergenceWarning):
        fit = og.glm("y ~ x + g", DATA, max_iter=1)
    report = og.r.check(fit)
    assert report.status == "differ"
    assert "did not converge" in report.notes[0]


def test_a_wrong_design_is_refused(monkeypatch):
    polynomials = our_contrasts._orthonormal_polynomials
    monkeypatch.setattr(our_contrasts, "_orthonormal_polynomials", lambda k: 1.01 * polynomials(k))
    report = og.r.check(og.glm("y ~ x + o", DATA))
    assert report.status == "differ"
    assert "'o.L'" in report.notes[0]


def test_a_changed_table_is_noticed():
    data = {name: DATA[name].to_numpy(dtype=float, copy=True) for name in ("y", "x")}
    fit = og.glm("y ~ x", data)
    data["x"][3] = np.nan
    assert "do not agree on dropping row 3" in og.r.check(fit).notes[0]


@pytest.mark.parametrize(
    ("estimator", "formula", "link"),
    [
        (og.glm, "y ~ x", "gosset"),
        (og.glm, "y ~ x", og.links.Pregibon(delta=0)),
        (og.ordinal, "grade ~ x", "gosset"),
    ],
)
def test_an_estimated_shape_is_checked_too(estimator, formula, link):
    fit = estimator(formula, heavy_tailed(), link=link)
    report = og.r.check(fit)
    assert report.ok, report
    assert {"link_params", "link_se"} <= set(report.differences.index)

    # The best coefficients at a slightly wrong shape are what R itself finds at that shape.
    name = fit.vcov.index[-1]
    wrong = type(fit.link)(**fit.link.params | {name: fit.link_params[name] * 1.001})
    held = estimator(formula, heavy_tailed(), link=wrong)._model.optimum
    report = og.r.check(perturbed(fit, coef=held.coef, shape=held.shape))
    assert report.status == "differ"
    assert report.differences.loc[["coef", "link_params"], "ok"].tolist() == [True, False]


def test_an_infinite_theta_is_the_poisson():
    with pytest.warns(og.BoundaryWarning):
        fit = og.glm("y ~ x", DATA, family="negative_binomial")
    assert "'theta', on a bound" in confirmed(fit).notes[0]


def test_arrays():
    X = np.column_stack([DATA["x"], np.full(len(DATA), 3.0), DATA["m"], DATA["twice"]])
    arguments = {"X": X, "weights": DATA["w"].to_numpy(), "offset": DATA["shift"].to_numpy()}
    counts = np.column_stack([DATA["hits"], DATA["trials"] - DATA["hits"]])
    confirmed(og.glm(y=counts, **arguments), own_design=False)
    confirmed(og.ordinal(y=DATA["grade"], **arguments), "ordinal::clm", own_design=False)
    fit = og.lm(X=X[:, :2], y=DATA["size"])
    confirmed(fit, "lm", own_design=False)
    X[0, 0] = 5
    with pytest.raises(og.DataError, match="changed since the fit"):
        og.r.check(fit)


def test_a_saved_fit_needs_its_rows(tmp_path):
    fit = og.glm("y ~ m + g", DATA)
    og.save(fit, tmp_path / "whole", rows=True)
    confirmed(og.load(tmp_path / "whole"))
    og.save(fit, tmp_path / "lean")
    with pytest.raises(ValueError, match="saved without them"):
        og.r.check(og.load(tmp_path / "lean"))


def test_weighted_strata():
    infert = og.datasets.infert()
    infert = infert[infert.groupby("stratum")["case"].transform("sum") == 1]
    fit = og.clogit("case ~ induced", infert, strata="stratum", weights=0.5 + infert["stratum"] % 3)
    confirmed(fit, "survival::clogit")
    report = og.r.check(og.clogit("y ~ x + strata(firm)", DATA, weights=by_stratum([1, 0.5])))
    assert report.status == "r_failed"
    assert "fractional weights" in str(report)


def test_refits_copies_and_other_covariances():
    fit = og.glm("y ~ poly(m, 2) + g", DATA)
    confirmed(fit.without([100, 104]))
    confirmed(fit.without(DATA["g"] == "B"), own_design=False)
    assert og.r.check(pickle.loads(pickle.dumps(fit))).ok
    assert "with_vcov" in confirmed(fit.with_vcov("HC3")).notes[0]


def test_exact_and_empty_fits():
    assert og.r.check(og.lm("size ~ 0 + offset(z)", DATA)).ok
    assert og.r.check(og.glm("y ~ 0 + offset(x)", DATA)).ok
    assert og.r.check(og.lm("I(1 + twice) ~ x + z", DATA)).ok


def test_awkward_names_stay_data(r):
    data, formula = awkward()
    report = confirmed(og.glm(formula, data, weights=NAMES["w"]))
    assert report.notes == ()
    assert r("exists('pasted')") is False
    assert "pasted &lt;&lt;-" in report._repr_html_()


@pytest.mark.filterwarnings("ignore::ogive.IdentificationWarning")
def test_r_fails_from_its_own_start():
    with pytest.warns(og.BoundaryWarning):
        fit = og.glm("y ~ log(volume) + log(rate)", og.datasets.vaso(), link="gosset")
    report = og.r.check(fit)
    assert (report.ok, report.own_start) == (True, False)
    assert report.notes[0].startswith("R failed from its own start")
    assert "'nu', on a bound" in report.notes[1]
    report = og.r.check(perturbed(fit, coef=fit._model.optimum.coef * 1.001))
    assert (report.status, report.own_start) == ("differ", False)


def test_r_stops_at_a_lower_maximum():
    """Under so heavy a tail, the likelihood of this small sample has more than one."""
    rng = np.random.default_rng(2)
    x, z = rng.normal(size=(2, 30))
    data = {"x": x, "z": z, "y": rng.logistic(size=30) < 3 * x + z}
    report = og.r.check(og.glm("y ~ x + z", data, link=og.links.Gosset(0.25)))
    assert (report.ok, report.own_start) == (True, False)
    assert "by its own measure, fits worse" in report.notes[0]


def test_r_rounds_a_probability_to_zero():
    rng = np.random.default_rng(0)
    x = np.r_[rng.normal(size=500), 12]
    y = np.r_[rng.normal(size=500) < 3 * x[:500], False]
    report = og.r.check(og.glm("y ~ x", {"x": x, "y": y}, link="probit"))
    assert (report.status, report.ok) == ("r_failed", False)
    assert "R was the one that failed" in str(report)
    assert "rounds the probability" in report.notes[0]


def test_r_loses_digits_to_a_raw_polynomial():
    data = DATA.assign(year=DATA["z"] * 4 + 2000)
    report = og.r.check(
        og.glm("size ~ poly(year, 3, raw = TRUE)", data, family="gaussian"), tolerance=1e-11
    )
    assert report.status == "r_failed", report
    assert "ill-conditioned" in report.notes[-1]


def test_a_maximum_on_the_edge_is_not_held_against_us():
    with pytest.warns(og.BoundaryWarning):
        fit = og.glm(
            "cbind(killed, exposed - killed) ~ log_dose", og.datasets.beetles(), link="log"
        )
    report = og.r.check(fit)
    assert report.status == "r_failed"
    assert "edge of the mean's range" in report.notes[-1]
    assert og.r.check(perturbed(fit, coef=fit.coef.to_numpy() - [0.01, 0])).status == "differ"


def test_separation_has_no_verdict():
    with pytest.warns(og.SeparationWarning):
        fit = og.glm("I(x > 0) ~ x", DATA)
    assert og.r.check(fit).status == "no_maximum"


def test_what_cannot_be_checked():
    with pytest.raises(TypeError, match="not a LpmResult"):
        og.r.check(og.estimators.lpm("I(k > 1) ~ b", DATA))
    with pytest.raises(TypeError, match="not a DataFrame"):
        og.r.check(DATA)
    with pytest.raises(ValueError, match="tolerance must"):
        og.r.check(og.glm("y ~ x", DATA), tolerance=0)
