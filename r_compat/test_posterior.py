"""R-hat, effective sizes and Monte Carlo errors against R's posterior."""

import numpy as np
import pytest
from scipy.signal import lfilter

from ogive.bayes import diagnostics

FUNCTIONS = {"rhat": "rhat", "ess_bulk": "ess_bulk", "ess_tail": "ess_tail", "mcse": "mcse_mean"}


def parameters(chains, length):
    """Chain x draw x parameter, each parameter with another kind of trouble."""
    rng = np.random.default_rng([chains, length])
    noise = rng.normal(size=(chains, length))
    shift = np.arange(chains)[:, None]
    repeats = np.maximum.accumulate(np.arange(length) * (rng.random((chains, length)) < 0.3), 1)
    one = np.arange(noise.size).reshape(noise.shape) == 1
    kinds = [
        noise,
        *(lfilter([1], [1, -phi], noise) for phi in (0.5, 0.95, 1.0, -0.5, -0.95)),
        noise + shift,
        noise * (1 + shift),
        rng.standard_cauchy(noise.shape),
        np.round(noise),
        noise > 0.5,
        np.take_along_axis(noise, repeats, axis=1),
        (-1) ** np.arange(length) + noise / 100,
        1e6 + noise,
        np.full(noise.shape, 0.1),
        np.where(shift == 0, 0.25, noise),
        np.where(one, np.inf, noise),
        np.where(one, np.nan, noise),
    ]
    return np.stack(kinds, axis=2)


@pytest.mark.parametrize("chains", [1, 4])
@pytest.mark.parametrize("length", [4, 5, 6, 11, 12, 40, 101, 500])
def test_diagnostics_equal_those_of_posterior(r, chains, length):
    if not r("requireNamespace('posterior', quietly = TRUE)"):
        r.require("posterior")
    draws = parameters(chains, length)
    for ours, theirs in FUNCTIONS.items():
        expected = r(
            f"apply(array(x, shape), 3, posterior::{theirs})",
            x=draws.transpose(2, 0, 1).ravel(),
            shape=np.array([length, chains, draws.shape[2]]),
        )
        found = getattr(diagnostics, ours)(draws)
        np.testing.assert_allclose(found, expected, rtol=1e-8, err_msg=ours)
