"""Refits to resampled data, and the covariance of their estimates."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from ogive._arguments import confidence_level, positive_integer
from ogive._machine import resolve_threads
from ogive._progress import Progress
from ogive._types import Floats
from ogive.errors import ConvergenceWarning, DataError, warn
from ogive.inference.clusters import Clusters, on_rows, own_units
from ogive.inference.covariance import Covariance
from ogive.inference.higher_maxima import higher_by, warn_of_higher
from ogive.inference.model import Model

Seed: TypeAlias = "int | np.random.Generator | None"
#: Draws the changed data of one replicate, as arguments of `Model.refitted`.
Draw: TypeAlias = Callable[[np.random.Generator], dict[str, Any]]

#: A fit to a smaller design spends its time in the interpreter, where threads only contend.
_CELLS_WORTH_THREADS = 30_000


class Plan(NamedTuple):
    """The user's settings, as they were given."""

    replicates: int
    seed: Seed
    threads: int | None


class Replicates(NamedTuple):
    """What was measured on the replicates that succeeded, a row each."""

    values: Floats
    #: Their positions among all that were drawn.
    positions: list[int]
    #: What the user has been told about the others.
    notes: tuple[str, ...]


def resampler(model: Model, clusters: Clusters) -> Draw:
    """Draws clusters with replacement. A row drawn twice has twice its weight."""
    codes, total = on_rows(model, clusters.codes), clusters.total

    def draw(random: np.random.Generator) -> dict[str, Any]:
        # The extra count, which stays zero, is that of the code -1.
        counts = np.bincount(random.integers(total, size=total), minlength=total + 1)
        return {"multipliers": counts.astype(float)[codes]}

    return draw


def simulator(model: Model) -> Draw:
    """Draws new responses from the fitted model."""
    return lambda random: {"response": model.simulate(random)}


def replicate(
    model: Model, draw: Draw, measure: Callable[[Model], Floats], plan: Plan
) -> Replicates:
    """Refit and measure. Each replicate has a stream of its own, so threads change no draw."""
    count = positive_integer(plan.replicates, "replicates")
    if count < 2:
        raise ValueError("replicates must be at least 2, and is usually 1000 or more.")
    if not model.convergence.converged:
        raise DataError(
            f"The fit has no maximum to bootstrap around: its status is "
            f"{model.convergence.status!r}. See its summary for the remedy."
        )
    model.verify()
    threads = model.threads if plan.threads is None else resolve_threads(plan.threads)
    if model.design.X.size < _CELLS_WORTH_THREADS and not model.optimum.moving:
        threads = 1
    attempt, streams = partial(_attempt, model, draw, measure), generator(plan.seed).spawn(count)
    pool, outcomes = ThreadPoolExecutor(min(threads, count)), []
    try:
        with Progress("Bootstrap", count) as progress:
            for outcome in (pool.map if threads > 1 else map)(attempt, streams):
                outcomes.append(outcome)
                progress.advance()
    finally:
        pool.shutdown(cancel_futures=True)
    found = {b: outcome for b, outcome in enumerate(outcomes) if not isinstance(outcome, str)}
    notes = _report_failures(Counter(o for o in outcomes if isinstance(o, str)), count)
    values, gains = zip(*found.values(), strict=True)
    if max(gains) > 0:
        notes += (warn_of_higher("The estimate of a bootstrap replicate", max(gains)),)
    return Replicates(np.array(values), list(found), notes)


def generator(seed: Seed) -> np.random.Generator:
    """The source of random numbers that the user's `seed` stands for."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(
            f"seed must be a whole number of zero or more, or a numpy Generator, not {seed!r}."
        ) from None


def _attempt(
    model: Model, draw: Draw, measure: Callable[[Model], Floats], random: np.random.Generator
) -> tuple[Floats, float] | str:
    """The measure of one replicate, and by how much it outdoes the fit; or why there is none."""
    changes = draw(random)
    try:
        refit = model.refitted(**changes, threads=1)
    except (DataError, ArithmeticError, np.linalg.LinAlgError):
        return "could not be fitted"
    if not np.array_equal(np.isnan(refit.coefficients()[1]), np.isnan(model.coefficients()[1])):
        return "left a coefficient undetermined"
    if not refit.convergence.converged:
        return "had separation" if refit.convergence.status == "separation" else "did not converge"
    if higher_by(refit, model) > 0:
        return "stopped at a lower maximum"
    return measure(refit), higher_by(model, refit)


def _report_failures(causes: Counter[str], count: int) -> tuple[str, ...]:
    if not causes:
        return ()
    listed = ", ".join(f"{number:,} {cause}" for cause, number in causes.most_common())
    failed = f"{causes.total():,} of {count:,} bootstrap replicates failed ({listed})"
    if count - causes.total() < 2:
        raise DataError(f"{failed}, which leaves too few. Merge sparse levels, or drop terms.")
    note = (
        f"{failed} and are left out. They tend to be the extreme samples, so the rest may "
        "understate the uncertainty."
    )
    warn(note, ConvergenceWarning)
    return (note,)


def bootstrap(
    model: Model, resample: str, clusters: Clusters | None, plan: Plan, *, conditional: bool
) -> Covariance:
    """The covariance of the replicates, with the shape on the core's scale.

    There nu = infinity is the finite 1 / nu = 0, so a replicate on a bound counts like any other.
    """
    names, _, n_coef, active, jacobian = model.parameters
    size, moving = len(model.optimum.coef), [] if conditional else model.optimum.moving
    shown = n_coef if conditional else len(names)

    def measure(refit: Model) -> Floats:
        on_bound = not refit.parameters.active[n_coef:].all()
        return np.hstack([refit.parameters.values[:shown], refit.optimum.shape[moving], on_bound])

    parametric = resample == "parametric"
    draw = simulator(model) if parametric else resampler(model, clusters or own_units(model))
    found = replicate(_with_known_shape(model) if conditional else model, draw, measure, plan)
    values, count = found.values, len(found.values)
    kept = np.flatnonzero(active[:n_coef])
    coordinates = np.linalg.solve(jacobian[kept, :size], values[:, kept].T).T
    working = np.hstack([coordinates, values[:, shown:-1]])
    root = np.linalg.qr((working - working.mean(axis=0)) / np.sqrt(count - 1)).R.T
    label = f"{resample} bootstrap, " + (f"{clusters}, " if clusters else "")
    label += f"{count:,} replicates"
    if count < plan.replicates:
        label += f" ({plan.replicates - count:,} more failed)"
    if on_bound := int(values[:, -1].sum()):
        label += f", {on_bound:,} with the link's shape on a bound"
    notes = found.notes
    if not active[n_coef:shown].all():
        notes += (
            "The fitted shape is on a bound. The coefficients' errors include its variation, but "
            "predictions and effects cannot allow for that, so theirs may be too large. "
            "conditional=True holds the shape fixed.",
        )
    draws = np.full((plan.replicates, len(names)), np.nan)
    draws[found.positions, :shown] = values[:, :shown]
    return Covariance(root, np.ones(root.shape[1]), label, notes, draws)


def _with_known_shape(model: Model) -> Model:
    """A copy whose refits keep the link as it was fitted."""
    if not model.is_maximum_likelihood:
        raise ValueError(
            "The bootstrap cannot hold this model's shape fixed. Fit it with the link's parameters "
            "given, and bootstrap that fit."
        )
    known: Any = copy.copy(model)
    known.problem = known.problem._replace(link=model.link)
    return cast("Model", known)


def percentile_intervals(draws: Floats, level: float) -> Floats:
    """Order statistics, since an interpolation would fail next to an infinite shape."""
    tail = (1 - confidence_level(level)) / 2
    ordered = np.sort(draws[~np.isnan(draws).all(axis=1)], axis=0)
    rank = int((len(ordered) + 1) * tail + 1e-9)
    if rank < 1:
        raise ValueError(
            f"A percentile interval at level {level:g} needs at least "
            f"{np.ceil(1 / tail - 1 - 1e-9):,.0f} replicates, but there are {len(ordered):,}."
        )
    return ordered[[rank - 1, -rank]].T
