"""What deleting each row would do to a linear or generalized linear fit, without refitting."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ogive._lazy import cached_property
from ogive._types import Floats
from ogive.errors import ConvergenceWarning, DataWarning, warn
from ogive.formula.memory import fits_in_memory, too_large_error
from ogive.formula.sparse import SparseDesign
from ogive.inference.glm_view import as_glm
from ogive.inference.leverage import hat_root, leverage, working_weights
from ogive.inference.model import Fit, Model
from ogive.inference.row_vectors import Band, RowVectors
from ogive.inference.significance import model_of, warn_if_exact
from ogive.solvers.algebra import product

if TYPE_CHECKING:
    import pandas as pd

_MEASURES = ("hat", "rstandard", "rstudent", "cooks_distance", "dffits", "covratio")


def influence(fit: Fit) -> Influence:
    """Leverage, scaled residuals, and the effect of deleting each row.

    The measures are exact for a linear model, and R's one-step approximations for a GLM. They take
    an estimated link's shape as known, and do not depend on the covariance chosen by `with_vcov`.

    Parameters
    ----------
    fit : a result of `lm` or `glm`

    Returns
    -------
    Influence
        Labelled by the data's rows. As in R, rows of weight zero are left out.

    Warns
    -----
    DataWarning
        If a row has a leverage of one. Its other measures are NaN.
    """
    model = model_of(fit, "influence")
    if as_glm(model) is None:
        raise ValueError(
            "influence is for linear and generalized linear models, which have one residual and "
            "one leverage a row. For this model, compare the fit with fit.without(rows)."
        )
    if not model.convergence.converged:
        reasons = " ".join(model.convergence.messages)
        warn(f"The measures of influence are unreliable. {reasons}", ConvergenceWarning)
    warn_if_exact(model)
    hat = leverage(model)
    if (pinned := hat == 1).any():
        warn(
            f"The leverage is one in {model.design.describe_rows(pinned)}: the fit passes through "
            "such a row whatever its response, so its residuals and deletion measures are NaN. "
            "Look for a level or an indicator that has no other row.",
            DataWarning,
        )
    return Influence(model, hat)


class Influence:
    """The measures that `influence` gives, each computed on first use."""

    def __init__(self, model: Model, hat: Floats) -> None:
        # A generalized linear model, which has a family and residuals.
        self._model: Any = model
        self._hat, self._rank = hat, len(model.optimum.coef)
        self._df = model.nobs - self._rank
        self._used = slice(None) if model.nobs == len(hat) else model.prior_weights > 0

    @property
    def hat(self) -> pd.Series[float]:
        """The leverages, which sum to the rank."""
        return self._series("hat")

    @property
    def rstandard(self) -> pd.Series[float]:
        """The deviance residuals, each over its standard deviation."""
        return self._series("rstandard")

    @property
    def rstudent(self) -> pd.Series[float]:
        """The studentized residuals: in a linear model, the t statistic of a row's indicator."""
        return self._series("rstudent")

    @property
    def cooks_distance(self) -> pd.Series[float]:
        """The squared move of all the coefficients, in their covariance's metric, over the rank."""
        return self._series("cooks_distance")

    @property
    def dffits(self) -> pd.Series[float]:
        """The move of the row's own prediction, in standard errors."""
        return self._series("dffits")

    @property
    def covratio(self) -> pd.Series[float]:
        """The determinant of the coefficients' covariance without the row, over that with it."""
        return self._series("covratio")

    @property
    def dfbeta(self) -> pd.DataFrame:
        """Each coefficient that is not aliased, less its value without the row.

        As in R, the sign is reversed under a decreasing link, such as the inverse.
        """
        return self._by_coefficient(scaled=False)

    @property
    def dfbetas(self) -> pd.DataFrame:
        """`dfbeta`, in standard errors that are estimated without the row."""
        return self._by_coefficient(scaled=True)

    @property
    def flags(self) -> pd.DataFrame:
        """Which measures mark each row as influential, by the rules of R's influence.measures."""
        import pandas as pd
        from scipy.special import fdtri

        k, df = self._rank, self._df or math.nan
        moved = np.zeros(len(self._hat), dtype=bool)
        for rows, block in self._moves(scaled=True):
            moved[rows] = (np.abs(block) > 1).any(axis=1)
        marks = {
            "dfbetas": moved,
            "dffits": np.abs(self._dffits) > 3 * math.sqrt(k / df),
            "covratio": np.abs(1 - self._covratio) > 3 * k / df,
            "cooks_distance": self._cooks_distance > fdtri(k, df, 0.5),
            "hat": self._hat > 3 * k / self._model.nobs,
        }
        return pd.DataFrame({name: x[self._used] for name, x in marks.items()}, self._labels())

    def to_frame(self) -> pd.DataFrame:
        """A column for each measure that is one number a row."""
        import pandas as pd

        return pd.DataFrame({name: self._values(name) for name in _MEASURES}, self._labels())

    def __repr__(self) -> str:
        largest = self.to_frame().nlargest(5, "cooks_distance")
        table = largest.to_string(float_format="{:.4g}".format)
        return f"Influence of {self._model.nobs:,} rows. The largest by Cook's distance:\n{table}"

    def _labels(self) -> pd.Index[Any]:
        labels: pd.Index[Any] = self._model.design.row_labels()[self._used]
        return labels

    def _values(self, name: str) -> Floats:
        values: Floats = getattr(self, f"_{name}")
        return values[self._used]

    def _series(self, name: str) -> pd.Series[float]:
        import pandas as pd

        return pd.Series(self._values(name), self._labels(), name=name, copy=True)

    @cached_property
    def _inflation(self) -> Floats:
        """1 / (1 - h), which turns a residual into that from the fit without its row."""
        return np.asarray(1 / np.where(self._hat < 1, 1 - self._hat, np.nan))

    @cached_property
    def _both_residuals(self) -> tuple[Floats, Floats]:
        """The deviance residuals, and the squares of Pearson's."""
        model = self._model
        if model.link.is_distribution:
            # One pass gives both. Under a rising link a row's score has its residual's sign, and
            # over the root of its information it is Pearson's, unless that has underflowed.
            loglik, scores, information = model.row_terms()
            if information[self._used].min() > 1e-290:
                deviances = model._row_deviances(model.problem, loglik)
                pearson = scores / np.sqrt(np.maximum(information, 1e-290))
                return np.copysign(np.sqrt(deviances), scores), pearson**2
        return model.residuals("deviance"), model.residuals("pearson") ** 2

    @property
    def _residuals(self) -> Floats:
        return self._both_residuals[0]

    @property
    def _pearson_squares(self) -> Floats:
        return self._both_residuals[1]

    @cached_property
    def _mean_deviance(self) -> float:
        return float(self._residuals @ self._residuals) / (self._df or math.nan) or math.nan

    @cached_property
    def _dispersion(self) -> float:
        if not self._model.family.estimates_dispersion:
            return 1.0
        return float(self._pearson_squares.sum()) / (self._df or math.nan) or math.nan

    @cached_property
    def _sigma_without(self) -> Floats:
        """The root of the mean deviance without each row; NaN where none would be left."""
        left = self._mean_deviance * self._df - self._residuals**2 * self._inflation
        return np.asarray(np.sqrt(np.where(left > 0, left, np.nan) / (self._df - 1 or math.nan)))

    @cached_property
    def _rstandard(self) -> Floats:
        return np.asarray(self._residuals * np.sqrt(self._inflation / self._dispersion))

    @cached_property
    def _rstudent(self) -> Floats:
        squares = self._residuals**2 + self._hat * self._inflation * self._pearson_squares
        values: Floats = np.copysign(np.sqrt(squares), self._residuals)
        return values / self._sigma_without if self._model.family.estimates_dispersion else values

    @cached_property
    def _cooks_distance(self) -> Floats:
        scale = self._dispersion * self._rank or math.nan
        return np.asarray(self._pearson_squares * self._inflation**2 * self._hat / scale)

    @cached_property
    def _dffits(self) -> Floats:
        return np.asarray(
            self._residuals * self._inflation * np.sqrt(self._hat) / self._sigma_without
        )

    @cached_property
    def _covratio(self) -> Floats:
        return np.asarray(
            (self._sigma_without**2 / self._mean_deviance) ** self._rank * self._inflation
        )

    def _moves(self, scaled: bool) -> Iterator[tuple[slice, Floats]]:
        """(X'WX)^-1 x sqrt(w) d / (1 - h), with d the deviance residual, a few rows at a time."""
        model, whitening = self._model, hat_root(self._model)
        back = whitening[model.optimum.kept].T
        multiplier = np.sqrt(working_weights(model)) * self._residuals * self._inflation
        if scaled:
            back, multiplier = back / np.linalg.norm(back, axis=0), multiplier / self._sigma_without
        if isinstance(X := model.design.X, SparseDesign):
            # Here the second factor would cost as much as a dense design does.
            both = np.ascontiguousarray(product(whitening, back))
            yield from RowVectors([Band(X, multiplier, both)]).chunks()
            return
        # The two factors are applied in turn: their product would square the condition number.
        for rows, block in RowVectors([Band(X, multiplier, whitening)]).chunks():
            yield rows, block @ back

    def _by_coefficient(self, scaled: bool) -> pd.DataFrame:
        import pandas as pd

        if not fits_in_memory(cells := len(self._hat) * self._rank):
            what = f"A table of {len(self._hat):,} rows by {self._rank:,} coefficients"
            raise too_large_error(what, cells, "flags marks the rows with a large dfbetas.")
        moves = np.empty((len(self._hat), self._rank))
        for rows, block in self._moves(scaled):
            moves[rows] = block
        names = [self._model.design.names[j] for j in self._model.optimum.kept]
        return pd.DataFrame(moves[self._used], self._labels(), names, copy=False)
