"""The frame that the formula tests share."""

import numpy as np
import pandas as pd


def mixed_frame(n=24, seed=0):
    """One column of every sort. `m` is missing in the only row where `gm` is "a"."""
    rng = np.random.default_rng(seed)

    def cycle(values, each=1):
        return np.resize(np.repeat(values, each), n)

    return pd.DataFrame(
        {
            "y": rng.integers(0, 2, n),
            "x": rng.normal(size=n),
            "z": rng.uniform(0.5, 3, n),
            "w": rng.uniform(-1, 1, n),
            "k": rng.permutation(cycle([1, 2, 5, 10])),
            "g": cycle(["b", "a", "c"]),
            "h": cycle(["q", "r", "p"], 3),
            "o": pd.Categorical(cycle(["lo", "mid", "hi"], 2), ["lo", "mid", "hi"], ordered=True),
            "b": rng.permutation(cycle([True, False])),
            "u": pd.Categorical(cycle(["a", "b"], 4), ["unused", "a", "b"]),
            "cs": rng.permutation(cycle(["apple", "Banana", "cherry"])),
            "m": np.where(np.arange(n) == 4, np.nan, rng.normal(size=n)),
            "gm": np.where(np.arange(n) == 4, "a", cycle(["b", "c"])),
            "one": "same",
            "a.b": rng.uniform(1, 2, n),
            "my var": rng.normal(size=n),
        }
    )
