"""A design whose cross-products cannot be held is refused, however it is given."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import ogive as og
from ogive.sklearn import LinkClassifier, OrdinalClassifier

ESTIMATORS = ["average_derivative", "berkson", "gmm", "iwnls", "klein_spady", "lpm", "max_score"]
FITS = {
    **{name: getattr(og, name) for name in ("glm", "lm", "ordinal", "multinomial")},
    **{name: getattr(og, name) for name in ("compare_links", "restricted_ml")},
    **{name: getattr(og.estimators, name) for name in ESTIMATORS},
    "clogit": partial(og.clogit, strata=np.arange(100) // 2),
    "bayes.glm": og.bayes.glm,
    "bayes.ordinal": og.bayes.ordinal,
    "LinkClassifier": LinkClassifier().fit,
    "OrdinalClassifier": OrdinalClassifier().fit,
}
Y = np.arange(100) % 2


@pytest.fixture(autouse=True)
def little_memory(monkeypatch):
    monkeypatch.setattr("ogive.formula.memory.available_memory", lambda: 1e8)


def wide(columns):
    rng = np.random.default_rng(0)
    return rng.normal(size=(100, columns)) * (rng.random((100, columns)) < 0.1)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("name", FITS)
def test_arrays(name, form):
    with pytest.raises(og.DataError, match=r"1,50\d.* too large for memory.* columns"):
        FITS[name](X=form(wide(1500)), y=Y)


def test_a_formula_is_held_to_the_same_limit():
    data = pd.DataFrame(wide(1500)).add_prefix("x").assign(y=Y)
    with pytest.raises(og.DataError, match="too large for memory"):
        og.glm("y ~ .", data)


def test_a_posterior_needs_more_than_a_fit():
    with pytest.raises(og.DataError, match=r"posterior of 1,000 .* too large for memory"):
        og.bayes.glm(X=wide(1000), y=Y)
