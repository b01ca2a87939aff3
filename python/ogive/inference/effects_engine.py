"""The two sides of a marginal effect: rows and contrasts are shared, their uncertainty is not."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np

from ogive._types import Floats
from ogive.formula.values import Column
from ogive.inference.effects_averages import Averager, Predictor, Total
from ogive.inference.effects_columns import column_effects
from ogive.inference.effects_contrasts import Contrast
from ogive.inference.effects_covariates import Covariates
from ogive.inference.effects_rows import Scene
from ogive.inference.effects_table import Table, model_of
from ogive.inference.model import Fit
from ogive.inference.scale_free import scale_free
from ogive.inference.verification import verifying_once
from ogive.inference.wald import two_sided_p

if TYPE_CHECKING:
    import pandas as pd


class Shares(Protocol):
    """One scene's part of each effect, as in `Averager`. The parts are added by their ``plus``."""

    scene: Scene

    def slope(self, name: str, derivatives: Floats) -> Any: ...

    def difference(self, name: str, start: Column | None, end: Column) -> Any: ...

    def switches(self, names: Sequence[str]) -> dict[str, Any]: ...


class Engine(Protocol):
    """Computes effects, and collects them into the table that the user gets."""

    covariates: Covariates
    #: See `Population.scenes`.
    row_cells: int

    def averager(self, scene: Scene) -> Shares: ...

    def add(self, labels: Mapping[str, Any], total: Any, subject: str) -> None: ...

    def finish(self) -> pd.DataFrame: ...


@runtime_checkable
class Sampled(Protocol):
    """A posterior, which brings its own engine."""

    def _effects(self, type: str, logarithm: bool, level: float) -> Engine: ...


class DeltaMethod:
    """The engine of a fit with a covariance."""

    @verifying_once()
    def __init__(self, fit: Fit, type: str, logarithm: bool, level: float) -> None:
        self._predictor = Predictor(model_of(fit, "marginal_effects"), type, logarithm=logarithm)
        self.covariates, self.row_cells = self._predictor.covariates, self._predictor.row_cells
        self._table = Table(fit, self._predictor, level)
        # An effect on the link's scale is a combination of slopes, and is tested as they are.
        self._free = scale_free(fit) if type == "link" and not logarithm else None

    def averager(self, scene: Scene) -> Averager:
        return Averager(self._predictor, scene)

    def at_once(self, scenes: Iterable[Scene], contrasts: Sequence[Contrast]) -> dict[int, Total]:
        """The totals, by position, of the contrasts that need no averager."""
        return column_effects(self._predictor, scenes, contrasts)

    def add(self, labels: Mapping[str, Any], total: Total, subject: str) -> None:
        self._table.add(labels, total, subject)

    def finish(self) -> pd.DataFrame:
        frame = self._table.finish("the effect of")
        statistic = (frame["estimate"] / frame["se"].where(frame["se"] > 0, math.nan)).to_numpy()
        if self._free is not None:
            jacobian = np.vstack(self._table.jacobians)
            statistic = self._free.statistics(frame["estimate"].to_numpy(), jacobian)
        p_value = two_sided_p(statistic, self._predictor.model.test_df)
        return frame.assign(statistic=statistic, p_value=p_value)
