"""Data that are hard to fit in parts. The oracle is the fit in memory, which is held to R's."""

import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

#: The partitions' ends, as shares of the rows. The second partition is empty.
ENDS = (0, 0.3, 0.3, 0.45, 1)


def make_table(n=4000):
    """Sorted by x, so that no part is like the whole. The level "a" is in the last part alone."""
    rng = np.random.default_rng(8)
    x, z = np.sort(rng.normal(size=n)), rng.gamma(2, size=n)
    g = np.where(x > 1.2, "a", rng.choice(["m", "k", "z"], n))
    d, firm = rng.integers(2, size=n), rng.integers(150, size=n)
    eta = 0.9 * x - 0.3 * z + 0.5 * d + 0.4 * (g == "k") + 0.2 * np.sin(firm)
    exposure, trials = rng.uniform(0.5, 2, n), np.where(x < -0.5, 1, rng.integers(0, 6, n))
    successes = rng.binomial(trials, 1 / (1 + np.exp(-eta)))
    latent = 2.5 * eta + rng.standard_t(2, n)
    table = pd.DataFrame(
        {
            "y": 1 * (latent > 0),
            "x": x,
            "z": z,
            "g": g,
            "d": d,
            "flag": rng.random(n) < 0.3,
            "k": rng.integers(8, 12, n),
            "size": pd.Categorical.from_codes(
                np.minimum(rng.integers(3, size=n), 1 + (x > 0)), ["small", "mid", "big"], True
            ),
            "firm": firm,
            "year": [f"y{year}" for year in rng.integers(12, size=n)],
            "w": np.where(x < -1, 0, rng.uniform(0.5, 2, n)),
            "e": exposure,
            "count": rng.negative_binomial(3, 3 / (3 + exposure * np.exp(eta / 2))),
            "amount": rng.gamma(4, np.exp(eta / 3) / 4),
            "s": successes,
            "f": trials - successes,
            "rating": np.digitize(latent, [-2, 0, 2]) + 1,
            "answer": np.where(latent > 0, "yes", "no"),
        }
    )
    table.loc[rng.choice(n, 60), "z"] = np.nan
    table.loc[rng.choice(n, 30), "g"] = None
    return table


def parts_of(table):
    ends = [round(share * len(table)) for share in ENDS]
    return [table.iloc[start:stop] for start, stop in pairwise(ends)]


def write_parts(table, folder):
    folder.mkdir(exist_ok=True)
    for number, part in enumerate(parts_of(table)):
        part.to_parquet(folder / f"part-{number}.parquet", index=False, row_group_size=1200)
    return folder


def as_dask(table):
    import dask
    import dask.dataframe as dd

    return dd.from_delayed([dask.delayed(part) for part in parts_of(table)], meta=table.iloc[:0])


def quietly(function, *arguments, **options):
    """The result, and the category of each warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return function(*arguments, **options), [warning.category for warning in caught]


def assert_same(found, expected):
    """To 1e-9 of the largest entry in each column, with the same labels."""
    if isinstance(expected, pd.DataFrame):
        assert list(found.columns) == list(expected.columns)
        for name in expected:
            assert_same(found[name], expected[name])
        return
    if isinstance(expected, pd.Series):
        assert found.index.tolist() == expected.index.tolist()
    found, expected = np.asarray(found), np.asarray(expected)
    if expected.dtype.kind != "f":
        assert found.tolist() == expected.tolist()
        return
    assert found.shape == expected.shape
    size = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    assert_allclose(found, expected, rtol=0, atol=1e-9 * size)


def assert_same_fit(found, expected):
    for name in ("coef", "se", "link_params", "link_se"):
        a, b = getattr(found, name), getattr(expected, name)
        assert a.index.tolist() == b.index.tolist()
        assert_allclose(a, b, rtol=1e-9, atol=1e-9 * (name == "coef"), err_msg=name)
    for name in ("loglik", "aic", "deviance", "null_deviance", "dispersion", "theta", "theta_se"):
        if hasattr(expected, name):
            assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-9, err_msg=name)
    for name in ("nobs", "n_dropped", "df_resid"):
        assert getattr(found, name) == getattr(expected, name)
    assert found.convergence.status == expected.convergence.status
    assert type(found) is type(expected)
