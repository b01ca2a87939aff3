"""Effects on many categories: their values, and the memory that they take."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, softmax

import ogive as og
from ogive.inference import effects_rows


def ranked(rows, categories):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(rows, 2)), columns=["x", "z"])
    ranks = (data.x + rng.logistic(size=rows)).rank().astype(int) - 1
    return data.assign(o=ranks * categories // rows, g=rng.integers(40, size=rows))


def megabytes(task):
    tracemalloc.start()
    try:
        task()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("model", "rows", "categories", "options"),
    [
        (og.ordinal, 50_000, 20, {}),
        (og.ordinal, 1000, 500, {"at": {"z": 1}, "variables": "x"}),
        (og.ordinal, 1500, 200, {"by": np.arange(1500) % 3, "elasticity": "eydx"}),
        (og.multinomial, 20_000, 20, {}),
        (og.multinomial, 1200, 120, {"by": "g", "others": "means"}),
    ],
)
def test_memory_of_effects(model, rows, categories, options):
    fit = model("o ~ x + z", ranked(rows, categories))
    assert megabytes(lambda: og.marginal_effects(fit, **options)) < 60


@pytest.mark.parametrize("model", [og.ordinal, og.multinomial])
def test_memory_in_batches(model):
    data = ranked(20_000, 20)
    if model is og.multinomial:
        fit, options = model("o ~ x + z", data[:2000]), {"data": data}
    else:
        import polars as pl

        fit, options = model("o ~ x + z", pl.DataFrame(data.to_dict("list")).lazy()), {"by": "g"}
    assert megabytes(lambda: og.marginal_effects(fit, **options)) < 60


def test_memory_of_measures_of_fit():
    fit = og.multinomial("o ~ x", ranked(10_000, 40))
    assert megabytes(lambda: og.fit_measures(fit)) < 60


@pytest.mark.filterwarnings("ignore::ogive.ConvergenceWarning")
def test_memory_of_a_posteriors_effects():
    post = og.bayes.ordinal("o ~ x + z", ranked(500, 50), draws=4, warmup=0, chains=1, seed=1)
    data = ranked(100_000, 2)
    assert megabytes(lambda: og.marginal_effects(post, data=data)) < 40


def cumulative(coef, data):
    """Of ``o ~ x + I(x^2)``, with z in the thresholds and x in the scale."""
    x, z = data.x.to_numpy()[:, None], data.z.to_numpy()[:, None]
    ends = coef[:5] + z * coef[5:10] - coef[10] * x - coef[11] * x**2
    return np.diff(expit(ends * np.exp(-coef[12] * x)), prepend=0, append=1)


def baseline(coef, data):
    X = np.c_[np.ones(len(data)), data.x, data.x**2, data.z]
    return softmax(np.c_[np.zeros(len(X)), X @ coef.reshape(5, 4).T], axis=1)


@pytest.mark.parametrize("probabilities", [cumulative, baseline])
def test_slopes_that_move_many_predictors(probabilities, monkeypatch):
    monkeypatch.setattr(effects_rows, "_CELLS_OF_PREDICTIONS", 5000)
    data = ranked(1500, 6).assign(g=lambda d: d.g % 2)
    if probabilities is cumulative:
        fit = og.ordinal("o ~ x + I(x^2)", data, nominal="~ z", scale="~ x")
    else:
        fit = og.multinomial("o ~ x + I(x^2) + z", data)

    def effects(coef):
        found = []
        for name in ("x", "z"):
            for _, rows in data.groupby("g"):
                up, down = (rows.assign(**{name: rows[name] + h}) for h in (1e-4, -1e-4))
                found.append((probabilities(coef, up) - probabilities(coef, down)).mean(0) / 2e-4)
        return np.concatenate(found)

    coef = fit.coef.to_numpy()
    steps = 1e-4 * np.eye(len(coef))
    jacobian = np.array([effects(coef + h) - effects(coef - h) for h in steps]).T / 2e-4
    table = og.marginal_effects(fit, ["x", "z"], by="g")
    assert table.term.tolist() == ["x"] * 12 + ["z"] * 12
    assert table.g.tolist() == ([0] * 6 + [1] * 6) * 2
    assert_allclose(table.estimate, effects(coef), atol=1e-8)
    assert_allclose(table.se**2, np.diag(jacobian @ fit.vcov.to_numpy() @ jacobian.T), rtol=1e-5)
