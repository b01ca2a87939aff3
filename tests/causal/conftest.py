import numpy as np
import pandas as pd
import pytest

import ogive as og


@pytest.fixture(scope="session")
def d():
    rng, n = np.random.default_rng(2), 400
    d = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n)}, index=range(1000, 1400))
    d["g"], d["id"] = rng.choice(list("abc"), n), rng.integers(0, 50, n)
    d["t"] = (rng.standard_t(2, n) < d.x - 0.5 * d.z - 0.9).astype(int)
    d["y"] = d.x + 2 * d.z + d.t * (1 + d.x) + rng.normal(size=n)
    return d


@pytest.fixture(scope="session")
def fit(d):
    return og.glm("t ~ x + z", d)


@pytest.fixture(params=["match", "weight"])
def estimator(request):
    return getattr(og.causal, request.param)
