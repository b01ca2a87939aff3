"""Tables for the tests of the bridge."""

import numpy as np
import pandas as pd

from ogive.formula.spelling import spell_name, spell_string


def table(n=150, seed=0):
    """`m` and `wm` have missing values, `w` has zeros, and `twice` is aliased with `x`."""
    rng = np.random.default_rng(seed)
    x, z, shift = rng.normal(size=n), rng.uniform(1, 3, n), rng.normal(size=n) / 4
    g = rng.choice(["a", "B", "c"], n)
    eta = x - z / 2 + (g == "c") + shift
    trials = rng.integers(0, 6, n)
    grades = ["low", "mid", "high"]
    return pd.DataFrame(
        {
            "y": (rng.logistic(size=n) < eta + 0.5).astype(int),
            "count": rng.negative_binomial(2, 2 / (2 + np.exp(1.5 + eta / 2))),
            "size": rng.gamma(5, np.exp(eta / 4) / 5),
            "hits": rng.binomial(trials, 1 / (1 + np.exp(-eta))),
            "trials": trials,
            "grade": pd.cut(
                eta + rng.logistic(size=n), [-np.inf, -1.5, 0.3, np.inf], labels=grades
            ),
            "x": x,
            "twice": 2 * x,
            "z": z,
            "g": g,
            "o": pd.Categorical(rng.choice(grades, n), grades, ordered=True),
            "b": rng.random(n) < 0.4,
            "k": rng.integers(1, 4, n),
            "m": np.where(rng.random(n) < 0.1, np.nan, rng.normal(size=n)),
            "shift": shift,
            "w": rng.integers(0, 4, n),
            "wm": np.where(rng.random(n) < 0.1, np.nan, rng.integers(1, 4, n)),
            "firm": np.arange(n) // 6,
        },
        index=np.arange(n) * 2 + 100,
    )


#: Were any of these parsed as R, it would fail or set `pasted`.
PAYLOAD = "`); pasted <<- 1; c(`"
NAMES = {
    "y": 'the "outcome"',
    "x": PAYLOAD,
    "z": "größe (m²) 年齢",
    "g": "it's\\a\nlevel",
    "w": "if",
}
LEVELS = {"a": '"); pasted <<- 1; c("', "B": "NA `é`", "c": "o'clock\\"}


def awkward():
    """The table under awkward names and levels, and a formula for it."""
    data = table().assign(g=lambda d: d.g.map(LEVELS))[list(NAMES)].rename(columns=NAMES)
    y, x, z, g, _ = map(spell_name, NAMES.values())
    return data, f"{y} ~ {x} + {g} + log({z}) + {x}:I({g} == {spell_string(LEVELS['a'])})"
