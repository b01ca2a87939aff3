"""What the user holds after an estimator that has no likelihood."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from ogive._arguments import one_of
from ogive._habits import explains_calls
from ogive._types import Floats
from ogive.estimators.model import EstimatorModel
from ogive.inference.row_vectors import Band, RowVectors
from ogive.inference.significance import HypothesisTest
from ogive.inference.wald import critical_value
from ogive.links import Link
from ogive.models.prediction import new_rows
from ogive.models.result import Result
from ogive.report.layout import number, p_value

if TYPE_CHECKING:
    import pandas as pd

ModelT = TypeVar("ModelT", bound=EstimatorModel, covariant=True)


class EstimatorResult(Result[ModelT]):
    """An estimate without a likelihood: `loglik`, `aic` and `bic` are NaN, and intervals Wald's."""

    __slots__ = ()

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the coefficients."""
        return self._model.design.names

    @property
    def normalised(self) -> tuple[str, ...]:
        """The coefficients that were fixed to identify the others. They have no standard error."""
        return tuple(self.names[j] for j in self._model.normalised)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the summary explains under its figures."""
        return self._model.notes

    @property
    def link(self) -> Link:
        """The link, if the estimator assumes one."""
        if not self._model.has_link:
            raise AttributeError(f"This estimator ({self._model.estimator}) assumes no link.")
        return self._model.link

    @property
    def fitted(self) -> pd.Series[float]:
        """The predictions for the complete rows, under the data's own labels."""
        return self._per_row(self.predict())

    @explains_calls
    def predict(
        self,
        newdata: Any = None,
        type: str | None = None,
        *,
        interval: bool | str | None = None,
        level: float = 0.95,
        offset: Any = None,
    ) -> Any:
        """Predict the probability, or with ``type="link"`` the index.

        Parameters
        ----------
        newdata : frame, dict or array, optional
            By default the rows that were fitted. A row with a missing value predicts NaN.
        type : str, optional
            By default "response", if the estimator gives probabilities.
        interval : "confidence", optional
            Return a DataFrame with the columns estimate, se, lower and upper, and not an array.
            The interval is formed on the scale of the index.
        offset : array, optional
            The new rows' offset, if the model's was given as an array.
        """
        model = self._model
        types = model.prediction_types
        type = types[0] if type is None else one_of(type, types, "type")
        if newdata is None and offset is not None:
            raise TypeError("offset= belongs to new rows: pass newdata with it.")
        X, offsets = model.design.X, model.design.offset
        if newdata is not None:
            X, offsets = new_rows(model, newdata, offset)
        if not interval:
            return model.predict(X, offsets, type)
        import pandas as pd

        one_of("confidence" if interval is True else interval, ("confidence",), "interval")
        index = model.design.row_labels() if newdata is None else None
        if isinstance(newdata, pd.DataFrame):
            index = newdata.index
        columns = ["estimate", "se", "lower", "upper"]
        return pd.DataFrame(self._interval(X, offsets, type, level), index, columns)

    def _interval(self, X: Floats, offset: Floats | None, type: str, level: float) -> Floats:
        model = self._model
        if type != "link" and not model.has_link:
            raise model.refusal("gives intervals only for its index. Use type='link'")
        eta = model.index(X, offset)
        error = RowVectors([Band(X, None, model.basis)]).errors(self._covariance)
        ends = eta + np.outer([-1, 1], error) * critical_value(level, model.interval_df)
        if type == "link":
            return np.column_stack([eta, error, *ends])
        ends = np.sort(model.link.cdf(ends), axis=0)
        return np.column_stack([model.mean(eta), error * np.abs(model.link.density(eta)), *ends])

    def with_vcov(self, kind: str | None = None, **options: Any) -> Self:
        """The same fit under another covariance; the options are those of `Result.with_vcov`.

        An estimator with scores takes the sandwiches, with or without clusters, and one that can
        be refitted takes "bootstrap". Without arguments it gives the estimator's default.
        """
        model = self._model
        if kind is None and options.get("cluster") is None:
            kind = model.default_kind
        elif kind in ("observed", "opg", "outer_product") or (
            kind == "expected" and not model.has_classical_errors
        ):
            raise model.refusal(f"has no likelihood, so kind={kind!r} is no covariance of it")
        return super().with_vcov(kind, **options)


ResultT = TypeVar("ResultT", bound=EstimatorResult[Any])


def finished(kind: type[ResultT], model: EstimatorModel) -> ResultT:
    """The result under the estimator's default covariance, once its warnings are issued."""
    model.convergence._announce()
    return kind(model).with_vcov()


def describe_test(test: HypothesisTest) -> str:
    """A chi-squared test as a figure of a summary."""
    freedom = f"{test.df:,} degrees of freedom"
    return f"{number(test.statistic, 4)} on {freedom}, p-value {p_value(test.p_value)}"
