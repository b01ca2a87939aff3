"""The models of the suite, and hard but ordinary data for each."""

import zlib
from typing import NamedTuple

import numpy as np

import ogive as og
from ogive.links import Gosset, Pregibon, Stukel

TROUBLES = ("stray codes", "skewed covariate", "small shape", "rare level", "wide offset")
#: The sizes of the data, and how often each is drawn.
ROWS = {100: 0.3, 300: 0.28, 1000: 0.24, 3000: 0.1, 20_000: 0.06, 100_000: 0.02}
CODES = (99.0, 999.0, -9.0, -99.0, 9999.0)


class Model(NamedTuple):
    """`family` may also be "ordinal", or "ordinal with scale"."""

    family: str | og.families.Family
    link: str | og.links.Link
    concave: bool

    def __str__(self) -> str:
        family = repr(self.family) if isinstance(self.family, og.families.Family) else self.family
        return f"{family}, {self.link}"

    @property
    def is_ordinal(self) -> bool:
        return str(self.family).startswith("ordinal")


def _models(family, concave, others):
    return [Model(family, link, link in concave) for link in (*concave, *others)]


_SHAPED = ("gosset", "pregibon", "stukel", "burr", "mirrored_burr", "aranda_ordaz")
_LIGHT = ("logit", "probit", "cloglog", "loglog")
MODELS = [
    *_models(
        "binomial",
        (*_LIGHT, "log", "identity", og.links.Burr(0.2)),
        ("cauchit", Gosset(0.5), Gosset(4), Pregibon(-0.5, 0.2), Stukel(-1, -0.3), *_SHAPED),
    ),
    *_models("ordinal", _LIGHT, ("cauchit", *_SHAPED)),
    *_models("ordinal with scale", (), ("logit",)),
    *_models("poisson", ("log", "identity", "sqrt"), ("inverse",)),
    *_models(og.families.NegativeBinomial(0.05), ("log",), ("sqrt",)),
    *_models("negative_binomial", (), ("log", "sqrt", "identity")),
    *_models("gamma", ("log", "inverse"), ("identity",)),
    *_models("inverse_gaussian", ("inverse_squared", "inverse"), ("log", "identity")),
    *_models("gaussian", ("identity",), ("log", "inverse")),
]


class Sample(NamedTuple):
    """X begins with the intercept."""

    X: np.ndarray
    y: np.ndarray
    offset: np.ndarray | None
    troubles: tuple[str, ...]
    #: For each stray code, whether each row has it.
    strays: np.ndarray


def draw(model: Model, seed: int, most_rows: int = 100_000) -> Sample:
    """Data with one or two troubles. Stray codes replace values after the response is drawn."""
    rng = np.random.default_rng([seed, zlib.crc32(str(model).encode())])
    n = min(rng.choice(list(ROWS), p=list(ROWS.values())), most_rows)
    troubles = tuple(map(str, rng.choice(TROUBLES, rng.integers(1, 3), replace=False)))
    columns = [rng.normal(size=n), *(_covariate(rng, n) for _ in range(rng.integers(4)))]
    if "skewed covariate" in troubles:
        columns.append(rng.lognormal(0, rng.choice([1, 1.5, 2]), n))
    # A skewed covariate's effect usually levels off, which the model does not know.
    signal = sum(
        rng.normal(0, 0.8) * np.clip((x - np.median(x)) / np.std(np.clip(x, -20, 20)), -4, 4)
        for x in columns
    )
    if "rare level" in troubles:
        columns.append(1.0 * (rng.permutation(n) < rng.integers(3, 9)))
        signal = signal + rng.normal() * columns[-1]
    spread = rng.choice([1, 3]) if "wide offset" in troubles else 0
    y, offset = _response(rng, model, signal, spread, small="small shape" in troubles)
    X = np.c_[np.ones(n), np.transpose(columns)]
    strays = np.zeros((rng.integers(1, 3) if "stray codes" in troubles else 0, n), dtype=bool)
    for marked in strays:
        rows = rng.choice(
            n,
            rng.integers(1, 6) if rng.random() < 0.7 else n // rng.choice([12, 30]),
            replace=False,
        )
        column = rng.choice([j for j in range(1, X.shape[1]) if np.ptp(X[:, j]) > 1])
        X[rows, column], marked[rows] = rng.choice(CODES), True
    return Sample(X, y, offset if spread else None, troubles, strays)


def _covariate(rng, n):
    """A measurement with a mean far from zero, a count or an indicator."""
    kind = rng.integers(3)
    if kind == 0:
        return rng.normal(12, 3, n)
    return 1.0 * (rng.poisson(0.6, n) if kind == 1 else rng.random(n) < 0.3)


def _response(rng, model, signal, spread, *, small):
    """The response, and an offset on the scale of the link."""
    n, link = len(signal), og.links.get(model.link)
    noise = spread * rng.normal(size=n)
    if link.is_distribution:
        return _categories(rng, model, signal * rng.choice([1, 2]) + noise, small), noise
    if model.family == "binomial":
        eta = link.quantile(0.9 / (1 + np.exp(0.7 - signal)))
        offset = -0.03 * np.abs(noise) * eta if link.name == "identity" else -0.3 * np.abs(noise)
        return 1.0 * (rng.random(n) < link.cdf(eta + offset).clip(0, 1)), offset
    eta = link.quantile(np.exp(rng.choice([0, 1, 4]) + 0.6 * signal))
    offset = noise if link.name == "log" else 0.3 * np.abs(noise) * np.median(eta)
    mean, name = link.cdf(eta + offset), str(model.family)
    shape = rng.choice([0.05, 0.1, 0.3] if small else [1, 3, 10])
    if name == "gaussian":
        return mean + rng.normal(size=n) * np.median(mean) / np.sqrt(1 + 4 * shape), offset
    if name == "inverse_gaussian":
        return rng.wald(mean, 3 * shape * np.median(mean)), offset
    varied = rng.gamma(shape, mean / shape)
    return varied if name == "gamma" else 1.0 * rng.poisson(varied), offset


def _categories(rng, model, eta, small):
    """From a latent error that is seldom the link's own: heavy, skewed or bimodal."""
    n = len(eta)
    errors = [
        lambda: rng.logistic(size=n),
        lambda: rng.standard_t(3, n),
        lambda: rng.gumbel(size=n),
        lambda: rng.standard_t(0.7, n),
        lambda: rng.standard_cauchy(n),
        lambda: rng.choice([-1.5, 1.5], n) + rng.logistic(0, 0.25, n),
    ]
    latent = eta + errors[rng.integers(3) + 3 * small]()
    shares = [0.2, 0.5, 0.85] if model.is_ordinal else [rng.choice([0.3, 0.5, 0.85])]
    return 1.0 * np.searchsorted(np.quantile(latent, shares), latent)
