"""Data with a wide factor, and the same call with and without a sparse design."""

from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
import pandas as pd

from ogive.formula import sparse_terms
from ogive.formula.sparse import SparseDesign


def always_sparse():
    """Small data then take the path of large data."""
    return patch.multiple(sparse_terms, FEWEST_CELLS=0, FEWEST_COLUMNS=8)


def never_sparse():
    return patch.object(sparse_terms, "FEWEST_CELLS", np.inf)


@contextmanager
def never_densified():
    """A dense copy of more than a chunk of rows is an error."""
    toarray = SparseDesign.toarray

    def checked(self):
        assert len(self) <= 2000, "the design was made dense"
        return toarray(self)

    with patch.object(SparseDesign, "toarray", checked):
        yield


def both(call):
    """The results with a sparse design and with a dense one."""
    with always_sparse():
        sparse = call()
    with never_sparse():
        return sparse, call()


def is_sparse(fit):
    return isinstance(fit._model.design.X, SparseDesign)


def panel(n=1200, levels=20, seed=0):
    """g is wide, h crosses it, and `region` and `size` are constant within its levels."""
    rng = np.random.default_rng(seed)
    g, h = rng.permutation(n) % levels, rng.integers(10, size=n)
    x, z, o = rng.uniform(-1, 1, size=(3, n))
    eta = 0.8 * x - 0.4 * z + rng.normal(0, 0.3, levels)[g] + 0.03 * h + 0.1 * o
    latent = eta + rng.logistic(size=n)
    return pd.DataFrame(
        {
            "y": 1 * (latent > 0),
            "count": rng.poisson(np.exp(0.5 + 0.5 * eta)),
            "amount": rng.gamma(20, np.exp(0.3 * eta) / 20),
            "grade": np.digitize(latent, [-1, 0, 1]),
            "x": x,
            "z": z,
            "o": 0.1 * o,
            "d": rng.integers(2, size=n),
            "w": rng.integers(0, 4, n),
            "year": rng.integers(1990, 2020, n),
            "g": np.char.add("g", np.char.zfill(g.astype(str), 3)),
            "h": np.char.add("h", h.astype(str)),
            "k": rng.choice(list("abc"), n),
            "region": np.char.add("r", (g % 10).astype(str)),
            "size": rng.normal(50, 10, levels)[g],
            "firm": rng.integers(n // 8, size=n),
        }
    )
