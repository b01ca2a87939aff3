import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import ogive as og
from ogive.models import glm_problem
from tests.glm.simulate import binary
from tests.shared_files import case

LINKS = [name for name, link in og.links._BY_NAME.items() if link.is_distribution]


def separated_terms(*arguments, match="separation", **options):
    with pytest.warns(og.SeparationWarning, match=match):
        fit = og.glm(*arguments, **options)
    assert not fit.converged
    assert "separation" in str(fit.summary())
    return fit.convergence.separated


@pytest.mark.parametrize("link", LINKS)
def test_both_kinds_under_every_link(link):
    complete, quasi = case("complete_separation")[0], case("quasi_separation")[0]
    assert separated_terms("y ~ x", complete, link=link, match="^Complete") == ("x",)
    assert separated_terms("y ~ x + t", quasi, link=link, match="^Quasi") == ("t",)


@pytest.fixture
def data():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(400, 4)), columns=list("abcd"))
    return frame.assign(g=rng.choice(list("uvw"), 400), y=rng.integers(2, size=400))


def test_names_only_the_terms_that_are_needed(data):
    assert separated_terms("I(b > 0.2) ~ a + b + c + d + g", data) == ("b",)
    assert separated_terms("I(a + d > 0) ~ a + b + c + d + g", data) == ("a", "d")


@pytest.mark.parametrize("level", ["u", "w"])
@pytest.mark.parametrize("options", [{}, {"family": "poisson"}, {"family": "quasibinomial"}])
def test_a_level_without_events(data, level, options):
    data.loc[data.g == level, "y"] = 0
    assert separated_terms("y ~ a + g + b", data, **options) == ("g",)


def test_units_and_origin_do_not_matter(data):
    data = data.assign(y=data.a > 0, a=1e9 + 1e6 * data.a, b=1e-9 * data.b)
    assert separated_terms("y ~ a + b", data) == ("a",)


def test_a_row_without_weight_does_not_restore_overlap(data):
    y = (data.a > 0).to_numpy().copy()
    y[0] = ~y[0]
    weights = np.r_[0.0, np.ones(399)]
    assert separated_terms("y ~ a + b", data.assign(y=y), weights=weights) == ("a",)


@pytest.mark.parametrize("link", ["logit", "probit", "gosset"])
def test_one_row_among_many(link):
    X, y = binary(100_000, 4)
    X[:, 3] = 0
    X[777, 3] = 1
    assert separated_terms(X=X, y=y, link=link, match="row 777") == ("x4",)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "cauchit"])
def test_a_slight_overlap_is_no_separation(link):
    x = np.r_[np.linspace(-5, -0.1, 200), 1e-4, -1e-4, np.linspace(0.1, 5, 200)]
    fit = og.glm("y ~ x", {"x": x, "y": np.arange(402) > 200}, link=link)
    assert fit.converged


def test_a_healthy_fit_never_runs_the_check(monkeypatch):
    monkeypatch.setattr(glm_problem, "find_separation", None)
    X, y = binary(3000, 5, strength=25)
    fit = og.glm(X=X, y=y)
    assert fit.converged
    assert fit.fitted.min() < 1e-16


@given(st.lists(st.tuples(st.integers(-4, 4), st.booleans()), min_size=3, max_size=12))
def test_one_covariate_is_separated_exactly_when_the_classes_do_not_overlap(rows):
    x, y = map(np.array, zip(*rows, strict=True))
    assume(0 < y.sum() < len(y) and np.ptp(x) > 0)
    expected = x[y].min() >= x[~y].max() or x[y].max() <= x[~y].min()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", og.SeparationWarning)
        fit = og.glm("y ~ x", {"x": x, "y": y})
    assert fit.convergence.status == ("separation" if expected else "converged")
