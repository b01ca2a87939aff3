"""Fits whose rows were never one dense matrix."""

import copy
import pickle

import numpy as np
import pytest

import ogive as og
from tests.storage.cases import DATA, NEW, from_bytes, reloaded, table, to_bytes

PARTITIONED = {
    "glm": lambda data: og.glm("y ~ poly(z, 2) + x + twice + g + d", data).with_vcov(
        cluster="firm"
    ),
    "shape": lambda data: og.glm("cbind(hits, misses) ~ x + factor(k)", data, link="gosset"),
    "theta": lambda data: og.glm("count ~ x + offset(w / 9)", data, family="negative_binomial"),
    "ordinal": lambda data: og.ordinal("grade ~ x + g", data, nominal="~ d", scale="~ z"),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("confidential")
    for j, part in enumerate((DATA[:70], DATA[70:])):
        part.to_parquet(path / f"part{j}.parquet", index=False)
    return path


@pytest.mark.parametrize("name", PARTITIONED)
def test_a_fit_to_partitions(folder, name):
    fit = PARTITIONED[name](folder)
    loaded = reloaded(fit)
    for twin in (loaded, pickle.loads(pickle.dumps(fit)), copy.deepcopy(fit)):
        assert repr(twin) == repr(fit)
        assert twin.predict(NEW, interval=True).equals(fit.predict(NEW, interval=True))
    variables = ["z", "d"] if name == "glm" else None
    effects = [
        og.marginal_effects(f, variables, data=NEW) for f in (loaded, PARTITIONED[name](DATA))
    ]
    np.testing.assert_allclose(effects[0].se, effects[1].se, rtol=1e-5)
    np.testing.assert_array_equal(loaded.predict(folder), fit.predict(folder))
    assert b"confidential" not in to_bytes(fit)
    with pytest.raises(ValueError, match="Save it without them"):
        to_bytes(fit, rows=True)


def test_a_warning_names_no_file(folder):
    with pytest.warns(og.SeparationWarning, match="parquet"):
        fit = og.glm("I(y == 1 | year == 0) ~ x + as.numeric(year == 0)", folder)
    assert b"parquet" not in to_bytes(fit)


@pytest.mark.parametrize("estimator", ["lm", "ordinal"])
def test_a_wide_factor_stays_sparse(estimator):
    data = table(2000).assign(town=lambda d: [f"t{j % 80}" for j in range(len(d))])
    fit = getattr(og, estimator)("grade ~ x + town", data)
    content = to_bytes(fit, rows=True)
    assert len(content) < 8 * len(data) * 80 / 3
    bare, whole = reloaded(fit), from_bytes(content)
    for loaded in (bare, whole, pickle.loads(pickle.dumps(whole))):
        np.testing.assert_array_equal(loaded.predict(data), fit.predict(data))
    np.testing.assert_allclose(whole.with_vcov("HC0").se, fit.with_vcov("HC0").se, rtol=1e-10)
    effects = [og.marginal_effects(f, "x", data=data) for f in (bare, fit)]
    np.testing.assert_allclose(effects[0].se, effects[1].se, rtol=1e-8)
