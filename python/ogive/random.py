"""Exact random variates: truncated distributions, Kolmogorov's law and Polya-Gamma.

Parameters broadcast against each other and against `size`, as in numpy, and scalars without a
`size` give a scalar. `seed` is a whole number, a numpy ``SeedSequence``, a numpy ``Generator``
(which is advanced), or None for fresh entropy.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ogive import _core, links
from ogive._progress import Progress
from ogive._types import Bools, Floats
from ogive.formula.memory import fits_in_memory, too_large_error

__all__ = [
    "kolmogorov",
    "kolmogorov_conditional",
    "polya_gamma",
    "truncated",
    "truncated_normal",
]

Seed: TypeAlias = int | np.integer[Any] | np.random.SeedSequence | np.random.Generator | None
Size: TypeAlias = int | Sequence[int] | None


def truncated_normal(
    lower: ArrayLike,
    upper: ArrayLike,
    mean: ArrayLike = 0,
    sd: ArrayLike = 1,
    size: Size = None,
    seed: Seed = None,
) -> Any:
    """Draws from a normal distribution restricted to ``[lower, upper]``.

    The limits are in the units of the result, not in standard deviations as scipy's are, and may be
    infinite. `mean` and `sd` are those of the normal before truncation.
    """
    limits = _limits(lower, upper)
    mean, sd = _numbers(mean, "mean"), _numbers(sd, "sd")
    _require(np.abs(mean) <= 1e300, "mean must be finite (at most 1e300 in size)", mean=mean)
    _require((sd > 0) & (sd <= 1e300), "sd must be positive and finite (at most 1e300)", sd=sd)
    return _draw(_core.random.truncated_normal, size, seed, **limits, mean=mean, sd=sd)


def truncated(
    link: str | links.Link,
    lower: ArrayLike,
    upper: ArrayLike,
    size: Size = None,
    seed: Seed = None,
) -> Any:
    """Draws from the distribution whose cdf is ``link.cdf``, restricted to ``[lower, upper]``.

    `link` is a name such as ``"logit"``, a link with its shape given, such as
    ``og.links.Gosset(nu=4)`` or ``fit.link``, or an ``og.links.Custom``. The limits may be
    infinite. An interval to which the distribution gives no probability is refused.
    """
    link = links.get(link)
    if not link.is_distribution:
        raise ValueError(
            f"link={link.name!r} is not a distribution function, so it has nothing to draw from. "
            "Use the link of a binary model, such as 'logit'."
        )
    curve = link._core_link, link._shape

    def variates(state: list[int], low: Floats, high: Floats) -> Floats:
        return _core.random.link_between(state, low, high, *curve)

    return _draw(variates, size, seed, **_limits(lower, upper))


def kolmogorov(size: Size = None, seed: Seed = None) -> Any:
    """Draws of kappa from Kolmogorov's law, scipy's ``kstwobign``.

    A normal variate with mean 0 and standard deviation ``2 * kappa`` is standard logistic.
    """

    def variates(state: list[int], rows: Floats) -> Floats:
        return _core.random.kolmogorov(state, len(rows))

    return _draw(variates, size, seed, rows=np.zeros(()))


def kolmogorov_conditional(residual: ArrayLike, size: Size = None, seed: Seed = None) -> Any:
    """Draws of Kolmogorov's kappa, given that ``2 * kappa * normal`` came out as `residual`.

    This is (1.18) of Jeliazkov and Rahman, the step that makes a logit conditionally normal, with
    variance ``4 * kappa**2``.
    """
    residual = _numbers(residual, "residual")
    _require(np.isfinite(residual), "residual must be finite", residual=residual)
    return 0.5 * np.sqrt(_draw(_core.random.logistic_variance, size, seed, residual=residual))


def polya_gamma(
    shape: ArrayLike = 1, tilt: ArrayLike = 0, size: Size = None, seed: Seed = None
) -> Any:
    """Draws from PG(`shape`, `tilt`), whose mean is ``shape * tanh(tilt / 2) / (2 * tilt)``.

    In a logit, `shape` is a row's number of trials and `tilt` its linear predictor. The shape must
    be a whole number; zero gives zero. No approximation is used, so time grows with the shape.
    """
    shape, tilt = _numbers(shape, "shape"), _numbers(tilt, "tilt")
    whole = (shape >= 0) & (shape <= _core.random.LARGEST_POLYA_GAMMA_SHAPE)
    whole &= shape == np.floor(shape)
    _require(whole, "shape must be a whole number from 0 to 1e9", shape=shape)
    _require(np.isfinite(tilt), "tilt must be finite", tilt=tilt)
    return _draw(_core.random.polya_gamma, size, seed, shape=shape, tilt=tilt)


def _numbers(value: ArrayLike, argument: str) -> Floats:
    try:
        array = np.asanyarray(value)
        if array.dtype.kind in "biufO":
            return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    except (TypeError, ValueError, OverflowError):
        pass
    raise TypeError(f"{argument} must be a real number or an array of them, not {value!r:.60}.")


def _require(valid: Bools, rule: str, **arguments: Floats) -> None:
    """Refuse the arguments unless all is `valid`, and show their values where it first is not."""
    if valid.all():
        return
    first = tuple(int(k) for k in np.unravel_index(valid.argmin(), valid.shape))
    values = (f"{k} is {np.broadcast_to(v, valid.shape)[first]}" for k, v in arguments.items())
    where = f" at index {first[0] if len(first) == 1 else first}" if first else ""
    raise ValueError(f"{rule}, but {' and '.join(values)}{where}.")


def _limits(lower: ArrayLike, upper: ArrayLike) -> dict[str, Floats]:
    limits = {"lower": _numbers(lower, "lower"), "upper": _numbers(upper, "upper")}
    _common_shape(limits)
    rule = "lower must be less than upper (use -inf or inf for no limit)"
    _require(limits["lower"] < limits["upper"], rule, **limits)
    return limits


def _common_shape(parameters: dict[str, Floats]) -> tuple[int, ...]:
    try:
        return np.broadcast(*parameters.values()).shape
    except ValueError:
        shapes = ", ".join(f"{name} {v.shape}" for name, v in parameters.items() if v.ndim)
        raise ValueError(f"These shapes do not broadcast together: {shapes}.") from None


def _result_shape(size: Any, parameters: dict[str, Floats]) -> tuple[int, ...]:
    common = _common_shape(parameters)
    if size is None:
        return common
    try:
        shape = tuple(map(operator.index, size if np.iterable(size) else [size]))
    except TypeError:
        raise TypeError(f"size must be a whole number or a tuple of them, not {size!r}.") from None
    if any(length < 0 for length in shape):
        raise ValueError(f"size cannot be negative, as {size!r} is.")
    trailing = zip(common[::-1], shape[::-1], strict=False)
    if len(common) > len(shape) or any(have not in (1, want) for have, want in trailing):
        raise ValueError(f"Parameters of shape {common} do not broadcast to size={size!r}.")
    return shape


def _generator_state(seed: Seed) -> list[int]:
    """The four words from which the core's generator starts."""
    if isinstance(seed, np.random.Generator):
        words = seed.integers(2**64, size=4, dtype=np.uint64)
    elif isinstance(seed, np.random.SeedSequence):
        words = seed.generate_state(4, np.uint64).astype(np.uint64)
    elif seed is None or (isinstance(seed, int | np.integer) and seed >= 0):
        return _generator_state(np.random.SeedSequence(None if seed is None else int(seed)))
    else:
        raise ValueError(
            "seed must be a whole number of zero or more, a numpy Generator or SeedSequence, or "
            f"None, not {seed!r}."
        )
    return [int(word) for word in words]


def _draw(variates: Callable[..., Floats], size: Size, seed: Seed, **parameters: Floats) -> Any:
    """Call `variates` with a state and the parameters, each broadcast to one value a draw."""
    shape = _result_shape(size, parameters)
    count = math.prod(shape)
    copied = sum(v.size not in (1, count) for v in parameters.values())
    if not fits_in_memory(cells := count * (1 + copied)):
        raise too_large_error(f"A sample of {count:,} draws", cells, "Ask for fewer at a time.")
    columns = [np.broadcast_to(v, shape).reshape(-1) for v in parameters.values()]
    with Progress("Drawing"):
        return variates(_generator_state(seed), *columns).reshape(shape)[()]
