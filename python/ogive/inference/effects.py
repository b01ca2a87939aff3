"""Marginal effects: how a prediction responds to each variable of the data."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ogive._arguments import one_of
from ogive._habits import explains_calls
from ogive._progress import Progress, tick
from ogive._types import Floats
from ogive.errors import DataError, DataWarning, warn
from ogive.formula import Design
from ogive.formula.design import make_response
from ogive.formula.messages import quote
from ogive.formula.sparse import rows_with
from ogive.formula.values import Factor, as_factor, crossed
from ogive.inference.effects_contrasts import Contrast, choose_contrasts
from ogive.inference.effects_covariates import Covariates, numeric
from ogive.inference.effects_engine import DeltaMethod, Engine, Sampled, Shares
from ogive.inference.effects_predictions import average_predictions
from ogive.inference.effects_rows import Population, Settings, designs_on, grid
from ogive.inference.effects_table import labelled_as
from ogive.inference.model import Fit
from ogive.inference.partitioned_model import outlined

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["average_predictions", "marginal_effects"]

_TESTS = ("statistic", "p_value")


@explains_calls
def marginal_effects(
    fit: Fit | Sampled,
    variables: str | Iterable[str] | None = None,
    *,
    at: Mapping[str, Any] | str | None = None,
    others: str = "observed",
    by: Any = None,
    change: Mapping[str, Any] | None = None,
    elasticity: bool | str = False,
    type: str = "response",
    data: Any = None,
    weights: Any = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The effect of each variable on the prediction, through every term and offset that it enters.

    A continuous variable gets a slope. A factor, a boolean, a 0/1 variable, or a number that is
    used only through ``factor`` or ``cut``, gets the change from its first level to each other.

    Parameters
    ----------
    fit : result or posterior
        A result's covariance gives delta-method errors, which include an estimated link's shape.
        For a posterior the effect is averaged over the rows at each draw: the columns are then its
        mean, sd and quantiles, and p_value is twice the probability of its less likely sign.
    variables : str or list of str, optional
        Columns of the data. By default all that are in a term, but no array's constant column.
    at : dict or "means", optional
        A value or a list of values by variable; every combination is taken.
        ``at="means"`` is short for ``others="means"``.
    others : {"observed", "means"}
        Average the effect over the rows, or take it at the means of the variables not in `at`.
        There a factor's columns are at their shares.
    by : str, list of str or array, optional
        Average within the subgroups of these columns, which need not be in the model.
    change : dict, optional
        By variable, in place of its usual effect: an amount to add, or a pair ``(from, to)``.
    elasticity : bool or {"eyex", "eydx", "dyex"}
        True or "eyex" for d log y / d log x; "eydx" for d log y / dx; "dyex" for dy / d log x.
        With the first two, a discrete change is that of log y.
    type : {"response", "link"}
    data : frame, dict or array, optional
        Other rows to average over. Incomplete ones are left out.
    weights : str or array, optional
        For the average. By default the fit's weights, times its trials; equal ones for `data`.
    level : float

    Returns
    -------
    DataFrame
        The columns term, contrast, those of `by` and `at`, outcome for a model that has several,
        then estimate, se, lower, upper, statistic and p_value.

    Warns
    -----
    DataWarning
        If an effect is NaN, because a term has no finite derivative or because of aliasing.
    """
    at_means = one_of(others, ("observed", "means"), "others") == "means"
    if isinstance(at, str):
        at_means, at = one_of(at, ("means",), "at") == "means", None
    if isinstance(elasticity, bool | np.bool_):
        scale = "eyex" if elasticity else "dydx"
    else:
        scale = one_of(elasticity, ("eyex", "eydx", "dyex"), "elasticity")
    request = type, scale.startswith("ey"), level
    fit, partitioned = outlined(fit)
    engine: Engine = (
        fit._effects(*request) if isinstance(fit, Sampled) else DeltaMethod(fit, *request)
    )
    covariates = engine.covariates
    contrasts = choose_contrasts(covariates, variables, change, scale)
    points = grid(covariates, {} if at is None else at)
    settings = [columns for _, columns in points]
    wanted = contrasts, settings, at_means, scale.endswith("ex")
    steep: dict[str, str] = {}
    found: Iterable[tuple[dict[str, Any], Iterable[list[Any]]]]
    with Progress("Marginal effects"):
        if partitioned is None or data is not None:
            groups = _subgroups(_population(covariates, data, weights), by)
            found = ((group, _totals(*wanted, engine, rows, steep)) for group, rows in groups)
        elif at_means:
            means = partitioned.at_means(covariates, settings[0], by, weights)
            found = ((group, _totals(*wanted, engine, rows, steep)) for group, rows in means)
        else:
            sums = partitioned.over_subgroups(
                engine, functools.partial(_over, *wanted), by, weights
            )
            found = [(group, at_each_point) for group, (at_each_point, _) in sums]
            for _, (_, places) in sums:
                steep = steep | places | steep
        # A total is far larger than its lines of the table, so none is kept beyond its point.
        count = 0
        for group, at_each_point in found:
            group = labelled_as(group, "by", _TESTS)
            for (values, _), totals in zip(points, at_each_point, strict=True):
                label, count = group | labelled_as(values, "at", (*_TESTS, *group)), count + 1
                for contrast, total in zip(contrasts, totals, strict=True):
                    row = {"term": contrast.name, "contrast": contrast.label, **label}
                    engine.add(row, total, contrast.name)
    for name, where in steep.items():
        warn(
            f"The slope in {quote(name)} is infinite or undefined {where}, at a jump or at the "
            "edge of a term's domain, so its effect is NaN. Ask for a finite change instead, "
            f"as in change={{{quote(name)}: 1}}.",
            DataWarning,
        )
    effects = engine.finish()
    if count > 1:
        by_contrast = np.arange(len(effects)).reshape(count, len(contrasts), -1).swapaxes(0, 1)
        effects = effects.iloc[by_contrast.ravel()].reset_index(drop=True)
    effects.attrs["level"] = level
    return effects


def _population(covariates: Covariates, data: Any, weights: Any) -> Population:
    designs = covariates.designs if data is None else designs_on(covariates.designs, data)
    if weights is not None:
        weights = _read_weights(designs[0], weights)
    else:
        weights = covariates.weights if data is None else np.ones(len(designs[0].X))
    return Population(covariates, designs, weights)


def _over(
    contrasts: Sequence[Contrast],
    points: Sequence[Settings],
    at_means: bool,
    relative: bool,
    engine: Engine,
    population: Population,
) -> tuple[list[list[Any]], dict[str, str]]:
    """`_totals` for one batch of rows, and the places where a slope does not exist."""
    steep: dict[str, str] = {}
    return list(_totals(contrasts, points, at_means, relative, engine, population, steep)), steep


def _totals(
    contrasts: Sequence[Contrast],
    points: Sequence[Settings],
    at_means: bool,
    relative: bool,
    engine: Engine,
    population: Population,
    steep: dict[str, str],
) -> Iterator[list[Any]]:
    """At each point, the total of each effect."""
    for settings in points:
        totals: dict[int, Any] = {}
        if isinstance(engine, DeltaMethod) and not (at_means or relative):
            totals = engine.at_once(population.scenes(settings), contrasts)
        rest = {i: contrast for i, contrast in enumerate(contrasts) if i not in totals}
        switches = [contrast.name for contrast in rest.values() if contrast.kind == "switch"]
        scenes = population.scenes(settings, at_means=at_means, row_cells=engine.row_cells)
        for scene in scenes if rest else ():
            averager = engine.averager(scene)
            dummies = [name for name in switches if scene.is_observed(name)]
            done = averager.switches(dummies) if dummies else {}
            for i, contrast in rest.items():
                share = done.get(contrast.name) or _share(averager, contrast, relative, steep)
                totals[i] = share.plus(totals.get(i))
            tick()
        yield [totals[i] for i in range(len(contrasts))]


def _share(averager: Shares, contrast: Contrast, relative: bool, steep: dict[str, str]) -> Any:
    """One scene's part of an effect. `steep` collects the places where a slope does not exist."""
    name, _, kind, start, end = contrast
    scene = averager.scene
    if end is None:
        derivatives = scene.derivatives(name, in_logarithm=relative)
        if name not in steep and (undefined := rows_with(derivatives, np.isnan)).any():
            steep[name] = scene.describe(undefined)
        return averager.slope(name, derivatives)
    if kind == "step":
        end = numeric(scene.inputs(name)[name]) + numeric(end)
    return averager.difference(name, start, end)


def _read_weights(design: Design, weights: Any) -> Floats:
    column = design.column(weights, "weights")
    values = column.values
    if column.kind not in ("numeric", "bool"):
        raise DataError("weights must be numbers.")
    if (unfit := ~np.isfinite(values) | (values < 0)).any():
        raise DataError(
            f"weights is negative, infinite or missing in {design.describe_rows(unfit)}."
        )
    if not values.any():
        raise DataError("weights is zero in every row.")
    return values


def _subgroups(whole: Population, by: Any) -> Iterator[tuple[dict[str, Any], Population]]:
    """Each subgroup that has any weight, with the values that define it."""
    if by is None:
        yield {}, whole
        return
    design = whole.designs[0]
    listed = isinstance(by, list | tuple) and len(by) != design.n_input
    keys: Sequence[Any] = by if listed and all(isinstance(key, str) for key in by) else [by]
    if not keys:
        raise ValueError("by is empty. Name a column, or leave it out.")
    factors, columns = [], {}
    for key in keys:
        name = key if isinstance(key, str) else str(getattr(key, "name", None) or "group")
        if isinstance(key, str) and key in whole.columns:
            columns[name] = make_response(name, whole.columns[key], copy=False)
            factors.append(as_factor(whole.columns[key][whole.rows]))
        else:
            columns[name] = design.column(key, "by")
            factors.append(Factor(*design.groups(key, "by"))[whole.rows])
    codes = crossed(factors, "", first_fastest=False).codes
    positions = np.arange(len(design.X))[whole.rows]
    if (codes < 0).any():
        missing = np.isin(np.arange(len(design.X)), positions[codes < 0])
        raise DataError(
            f"by is missing in {design.describe_rows(missing)}. Put these rows in a group."
        )
    order = np.argsort(codes, kind="stable")
    for members in np.split(order, np.cumsum(np.bincount(codes))[:-1]):
        values: dict[str, Any] = {}
        for name, column in columns.items():
            value = float(column.values[positions[members[0]]])
            if column.kind == "bool":
                values[name] = bool(value)
            elif column.levels is not None:
                values[name] = column.levels[int(value)]
            else:
                values[name] = int(value) if value.is_integer() else value
        part = Population(
            whole.covariates, whole.designs, whole.weights[members], positions[members]
        )
        yield values, part
