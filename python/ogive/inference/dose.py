"""The value of a variable at which the response reaches a given probability."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ogive._arguments import one_of
from ogive._habits import explains_calls
from ogive._types import Floats
from ogive.errors import DataWarning, warn
from ogive.formula.messages import quote
from ogive.inference.dose_variables import dose_of, groups_of
from ogive.inference.effects_averages import Averager, Predictor, Total
from ogive.inference.effects_covariates import Covariates, numeric
from ogive.inference.effects_rows import MeanScene, Population, Settings, grid
from ogive.inference.effects_table import Table, labelled_as, model_of
from ogive.inference.model import Fit, Model
from ogive.inference.partitioned_model import outlined
from ogive.inference.wald import critical_value

if TYPE_CHECKING:
    import pandas as pd

_POINTS_INSIDE = 33
_DOUBLINGS = 60
_METHODS = ("delta", "fieller")


@explains_calls
def effective_dose(
    fit: Fit,
    variable: str | None = None,
    p: ArrayLike = 0.5,
    *,
    at: Mapping[str, Any] | None = None,
    by: str | None = None,
    level: float = 0.95,
    method: str = "delta",
) -> pd.DataFrame:
    """The dose at which the predicted probability is `p`: by default the ED50.

    Parameters
    ----------
    variable : str, optional
        The column of the data that holds the dose. The answer is in its units, whatever terms it
        enters: for ``log(dose)`` it is a dose, not its logarithm. By default it is the only
        continuous variable.
    p : float or sequence of float
    at : dict, optional
        A value or a list of values for other variables. Those left out are at their means.
    by : str, optional
        A factor of the model, for a dose at each of its levels.
    level : float
    method : {"delta", "fieller"}
        Fieller's interval holds the doses at which a test does not reject `p`. It uses Student's t
        if the dispersion is estimated, and is unbounded if the slope is not significant.

    Returns
    -------
    DataFrame
        The columns p, those of `at`, estimate, se, lower and upper. The delta-method error includes
        an estimated link's shape. Its interval is symmetric in the linear predictor, and so in the
        logarithm for ``log(dose)``; an end that the curve never reaches is infinite, or the edge of
        the dose's domain.

    Warns
    -----
    DataWarning
        If the curve does not reach `p`, or does so more than once among the observed doses. The
        dose is then NaN.
    """
    fit, partitioned = outlined(fit)
    model = model_of(fit)
    refusal = "An effective dose needs a model with one response and linear predictor."
    if "response" not in model.prediction_types:
        raise TypeError(refusal)
    predictor = Predictor(model, "response")
    if model.outcomes is not None or predictor.coef.shape[1] != 1:
        raise TypeError(refusal)
    covariates, table = predictor.covariates, Table(fit, predictor, level)
    name, fieller = dose_of(covariates, variable), one_of(method, _METHODS, "method") == "fieller"
    at = {} if at is None else at
    if by is not None and isinstance(at, Mapping) and by not in at:
        at = {by: _levels(covariates, by, complete=partitioned is None), **at}
    points = grid(covariates, at)
    if name in points[0][1]:
        raise ValueError(f"at: {quote(name)} is the dose that is solved for, so it cannot be set.")
    targets = _targets(model, p)
    population = Population(covariates, covariates.designs, covariates.weights)
    observed = numeric(covariates.columns[name])[population.rows]
    if partitioned is not None:
        ((_, population),) = partitioned.at_means(covariates, points[0][1])
    solved, ends = [], []
    linear = Predictor(model, "link") if fieller else predictor
    critical = critical_value(level, model.test_df) if fieller else table.critical
    for values, settings in points:
        averager = Averager(predictor, MeanScene(population, settings))
        curve = _Curve(averager, name, float(observed.min()), float(observed.max()))
        scene_at = partial(_scene, population, settings, name)
        for probability, eta in targets:
            dose = curve.solve(eta, probability)
            total = Total(*(np.nan * part for part in averager.prediction()))
            rate = math.nan
            if not math.isnan(dose):
                scene = scene_at(dose)
                there = Averager(predictor, scene)
                slope = there.slope(name, scene.derivatives(name)).values[0]
                rate = slope / model.link.density(eta)
                # Implicit differentiation of mean(dose, parameters) = p.
                _, gradient, shape_gradient = there.prediction()
                total = Total(np.array([dose]), -gradient / slope, -shape_gradient / slope)
            if fieller:
                target = eta, -rate * total.shape_gradient
                ends.append(
                    curve.accepted(dose, partial(_excess, fit, linear, scene_at, target, critical))
                )
            table.add({"p": probability, **labelled_as(values, "at", ["p"])}, total, name)
            solved.append((curve, eta, rate))
    frame = table.finish("the effective dose of")
    if fieller:
        frame[["lower", "upper"]] = np.where(frame[["se"]].isna(), np.nan, ends)
        return frame
    reaches = zip(solved, frame["estimate"], table.critical * frame["se"], strict=True)
    frame[["lower", "upper"]] = [
        [curve.follow(dose, eta + side * rate * reach, side) for side in (-1, 1)]
        for (curve, eta, rate), dose, reach in reaches
    ]
    return frame


def _levels(covariates: Covariates, by: str, *, complete: bool) -> list[Any]:
    """Without every row, the values of numbers that enter as a factor are not known."""
    if complete:
        return list(groups_of(covariates, by))
    if (variable := covariates.variables[covariates.known(by, "by")]).kind != "factor":
        raise ValueError(f"by: the model does not hold its rows. List {quote(by)}'s values in at=.")
    return list(variable.levels)


@np.errstate(all="ignore")
def _excess(
    fit: Fit,
    linear: Predictor,
    scene_at: Callable[[float], MeanScene],
    target: tuple[float, Floats],
    critical: float,
    dose: float,
) -> float:
    """How far a dose's linear predictor is from the target, in errors beyond the critical value.

    The target is a quantile of the link, with minus its derivatives in an estimated shape.
    """
    eta, gradient, _ = Averager(linear, scene_at(dose)).prediction()
    error = fit._covariance.errors(linear.jacobian(Total(eta, gradient, target[1])))
    return float(abs(eta[0] - target[0]) / error[0] - critical)


def _scene(population: Population, settings: Settings, name: str, dose: float) -> MeanScene:
    return MeanScene(population, {**settings, name: np.array([dose])})


def _targets(model: Model, p: Any) -> list[tuple[float, float]]:
    """Each probability, with the linear predictor that gives it."""
    values = np.atleast_1d(p)
    if values.dtype.kind in "fiu" and values.ndim == 1 and len(values):
        eta = model.link.quantile(values)
        inside = (values > 0) & (values < 1) if model.link.is_distribution else True
        if (inside & np.isfinite(eta)).all():
            return list(zip(values.astype(float).tolist(), eta.tolist(), strict=True))
    need = "between 0 and 1" if model.link.is_distribution else "that the link can give"
    raise ValueError(f"p must be one or more numbers {need}, such as 0.5, not {p!r:.60}.")


class _Curve:
    """The linear predictor as a function of the dose, tabulated over its whole domain."""

    def __init__(self, averager: Averager, name: str, low: float, high: float) -> None:
        self._averager, self._name, self._low, self._high = averager, name, low, high
        inside = [(x, self.eta(x)) for x in np.linspace(low, high, _POINTS_INSIDE).tolist()]
        span = (high - low) or abs(low) or 1.0
        (below, first), (above, last) = self._beyond(low, -span), self._beyond(high, span)
        self._edges = {-1: first, 1: last}
        table = np.array([*below[::-1], *inside, *above])
        self._doses, self._etas = table[np.isfinite(table[:, 1])].T

    def eta(self, dose: float) -> float:
        slots = self._averager.scene.slots(self._name, np.array([dose]), probing=True)
        with np.errstate(all="ignore"):
            return float(self._averager.eta_at(self._name, slots)[0, 0])

    def _beyond(self, start: float, span: float) -> tuple[list[tuple[float, float]], float]:
        """Points at doubling distances, then closing in on the domain's edge; and that edge."""
        points, valid, edge = [], start, math.copysign(math.inf, span)
        for k in range(2 * _DOUBLINGS):
            if math.isinf(edge) and k >= _DOUBLINGS:
                break
            dose = start + span * 2.0 ** (k - 3) if math.isinf(edge) else (valid + edge) / 2
            dose = 0.0 if dose * valid < 0 else dose  # the edge of a logarithm or a root
            if math.isfinite(eta := self.eta(dose)):
                points.append((dose, eta))
                valid = dose
            else:
                edge = dose
        return points, edge if math.isinf(edge) or abs(edge) < abs(valid) else valid

    def _roots(self, doses: Floats, etas: Floats, target: float, most: int) -> list[float]:
        from scipy.optimize import brentq

        crossings = np.flatnonzero(np.diff(etas > target))[:most]
        return [
            float(
                brentq(
                    lambda x: self.eta(x) - target, doses[k], doses[k + 1], xtol=1e-300, disp=False
                )
            )
            for k in crossings
        ]

    def solve(self, target: float, probability: float) -> float:
        """The root among the observed doses, or else the nearest to them."""
        roots = self._roots(self._doses, self._etas, target, len(self._doses))
        # A jump changes the sign too.
        roots = [x for x in roots if abs(self.eta(x) - target) <= 1e-6 * (1 + abs(target))]
        inside = [x for x in roots if self._low <= x <= self._high]
        if roots and len(inside) < 2:
            return min(roots, key=lambda x: max(self._low - x, x - self._high))
        where = ", ".join(f"{x:.6g}" for x in inside)
        found = f"at several values ({where})" if inside else "at no value"
        warn(
            f"The fitted curve reaches {probability:g} {found} of {quote(self._name)}, so the "
            "effective dose is NaN.",
            DataWarning,
        )
        return math.nan

    def accepted(self, dose: float, excess: Callable[[float], float]) -> list[float]:
        """The ends of the doses about `dose` whose excess is not positive."""
        from scipy.optimize import brentq

        if math.isnan(dose) or not excess(dose) <= 0:
            return [math.nan, math.nan]
        ends = dict(self._edges)
        for side in ends:
            beyond = self._doses[side * (self._doses - dose) > 0][::side].tolist()
            for near, far in pairwise([dose, *beyond]):
                if excess(far) > 0:
                    ends[side] = float(brentq(excess, near, far, xtol=1e-300, disp=False))
                    break
        # Under a slope that may be zero, the set runs through infinity and comes back.
        for side, farthest in ((-1, self._doses[0]), (1, self._doses[-1])):
            if ends[-side] == self._edges[-side] and excess(float(farthest)) <= 0:
                ends[side] = self._edges[side]
        return [ends[-1], ends[1]]

    def follow(self, dose: float, target: float, side: int) -> float:
        """The first root on one side of a dose, or the end of the domain if there is none."""
        if math.isnan(target):
            return math.nan
        beyond = np.flatnonzero(side * (self._doses - dose) > 0)[::side]
        doses, etas = np.r_[dose, self._doses[beyond]], np.r_[self.eta(dose), self._etas[beyond]]
        return next(iter(self._roots(doses, etas, target, 1)), self._edges[side])
