"""What the ordinal and multinomial models share: a probability for each category."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from ogive import _core
from ogive._arguments import one_of
from ogive._habits import explains_calls
from ogive._lazy import cached_property
from ogive._types import Floats, Ints
from ogive.errors import DataError
from ogive.formula.messages import quote
from ogive.inference.model import Model, Reply
from ogive.inference.wald import critical_value
from ogive.links.parametric import shape_range
from ogive.models.categories import Categories
from ogive.models.prediction import new_index_rows
from ogive.models.result import Result
from ogive.report.layout import number

if TYPE_CHECKING:
    import pandas as pd

#: For each of a model's indexes, its design matrix on some rows, and its offset.
Rows = Sequence[tuple[Floats, Floats | None]]
_CELLS_IN_CHUNK = 1 << 20


class CategoricalModel(Model):
    """See `Model`."""

    categories: Categories
    outcomes: tuple[str, ...]
    prediction_types: ClassVar[tuple[str, ...]] = ("response",)

    @abstractmethod
    def unchecked_likelihood(self) -> _core.RowObjective:
        """The likelihood in the working basis."""

    def likelihood(self) -> _core.RowObjective:
        """The same, on data verified to be those that were fitted."""
        likelihood = self.unchecked_likelihood()
        self.check_unchanged(likelihood)
        return likelihood

    def verify(self) -> None:
        self.likelihood()

    @cached_property
    def objective(self) -> _core.Objective:
        likelihood = self.likelihood()
        return likelihood.start(shape_range(self.link).standard, 0)[0] or likelihood

    @property
    def loglik(self) -> float:
        return self.optimum.loglik

    @property
    def prior_weights(self) -> Floats:
        weights = self.categories.weights
        return np.ones(len(self.categories.y)) if weights is None else weights

    def code_outcomes(self, values: Floats) -> Ints:
        return self.categories.code(values)

    def own_rows(self) -> Rows:
        """The rows that were fitted."""
        self.likelihood()
        return [(index.design.X, index.design.offset) for index in self.indexes]

    def predictors(self, rows: Rows) -> Floats:
        """Every linear predictor, a column each."""
        columns = []
        for (X, offset), index in zip(rows, self.indexes, strict=True):
            if X.shape == (1, 1) and offset is None and X[0, 0] == 1:  # one row's thresholds
                columns.append(index.coef)
                continue
            for coef in index.coef.T:
                columns.append(_core.linear_predictor(X, coef, offset, self.threads)[:, None])
        return np.concatenate(columns, axis=1)

    @abstractmethod
    def probabilities_at(self, eta: Floats) -> Floats:
        """The probability of each category, without the derivatives that `respond` adds."""

    @cached_property
    def probabilities(self) -> Floats:
        return self.probabilities_at(self.predictors(self.own_rows()))

    def gradients(self, rows: Rows) -> Iterator[tuple[slice, Reply, Floats]]:
        """For a few rows at a time, the derivatives: row x category x working coordinate."""
        eta, size = self.predictors(rows), self.parameters.jacobian.shape[1]
        step = max(_CELLS_IN_CHUNK // (size * max(len(self.outcomes), eta.shape[1])), 1)
        for start in range(0, len(eta), step):
            part = slice(start, start + step)
            reply = self.respond(eta[part], "response")
            pairs = zip(rows, self.indexes, strict=True)
            moves = np.concatenate([X[part] @ index.jacobian for (X, _), index in pairs])
            slopes = reply.slopes
            if (places := self.slope_predictors) is not None:
                slopes = np.zeros((*reply.values.shape, eta.shape[1]))
                for j, own in enumerate(places.T):
                    slopes[:, np.arange(len(own)), own] += reply.slopes[:, :, j]
            gradient = slopes @ moves.transpose(1, 0, 2)
            gradient[:, :, len(self.optimum.coef) :] += reply.shape_slopes
            yield part, reply, gradient

    def simulate(self, random: np.random.Generator) -> Floats:
        below = np.cumsum(self.probabilities, axis=1)[:, :-1]
        return np.asarray((random.uniform(size=(len(below), 1)) > below).sum(axis=1), dtype=float)

    def changed_categories(self, multipliers: Floats | None, response: Floats | None) -> Categories:
        """The response of a refit."""
        categories = self.categories if response is None else self.categories._replace(y=response)
        if multipliers is not None:
            categories = categories._replace(weights=self.prior_weights * multipliers)
        if not categories.totals.all():
            level = self.outcomes[int(np.argmin(categories.totals))]
            raise DataError(f"No row with the response {quote(level)} is left to fit.")
        return categories

    def figures(self) -> list[tuple[str, str]]:
        """The measures of fit under the summary's table."""
        aic = 2 * self.loglik_df - 2 * self.loglik
        return [("Log-likelihood", f"{self.loglik:.3f}"), ("AIC", number(aic))]


ModelT = TypeVar("ModelT", bound=CategoricalModel, covariant=True)


class CategoricalResult(Result[ModelT]):
    """A fitted model for a response with categories."""

    __slots__ = ()
    _types: ClassVar[tuple[str, ...]] = ("response", "class", "link")

    @property
    def levels(self) -> tuple[str, ...]:
        """The categories, in the order of the columns of the predictions."""
        return self._model.outcomes

    @property
    def deviance(self) -> float:
        """Minus twice the log-likelihood."""
        return -2 * self.loglik

    @property
    def fitted(self) -> pd.DataFrame:
        """Each category's probability on the complete rows, under the data's own labels."""
        import pandas as pd

        model = self._model
        return pd.DataFrame(
            model.probabilities.copy(), model.design.row_labels(), list(self.levels)
        )

    def residuals(self, type: str = "response") -> pd.DataFrame:
        """For each category, whether it was observed less its probability.

        "pearson" divides that by the root of the probability, and multiplies by that of the weight.
        """
        model, fitted = self._model, self.fitted
        observed: Floats = 1.0 * (model.categories.y[:, None] == np.arange(len(self.levels)))
        if one_of(type, ("response", "pearson"), "type") == "response":
            return -fitted + observed
        spread = np.sqrt(np.maximum(model.probabilities, np.finfo(float).tiny))
        return (-fitted + observed).mul(np.sqrt(model.prior_weights)[:, None] / spread)

    @explains_calls
    def predict(
        self,
        newdata: Any = None,
        type: str = "response",
        *,
        interval: bool | str | None = None,
        level: float = 0.95,
        offset: Any = None,
    ) -> Any:
        """Predict for new rows, or by default for those that were fitted.

        Parameters
        ----------
        type : str
            "response" gives an array with a row for each row and a column for each of `levels`;
            "class" the likeliest category; "link" the linear predictor. An ordinal model also has
            "cumulative", the probability of each category or a lower one. A row with a missing
            value predicts NaN, or None.
        interval : "confidence", optional
            For the probabilities: return a DataFrame with a line for each row and category, and the
            columns outcome, estimate, se, lower and upper. It is formed on the scale of log odds.
        offset : array, optional
            The new rows' offset, if the model's was given as an array.
        """
        model = self._model
        one_of(type, self._types, "type")
        if newdata is None and offset is not None:
            raise TypeError("offset= belongs to new rows: pass newdata with it.")
        rows = model.own_rows() if newdata is None else self._new_rows(newdata, offset)
        if interval:
            one_of("confidence" if interval is True else interval, ("confidence",), "interval")
            one_of(
                type, [t for t in self._types if t not in ("class", "link")], "with interval, type"
            )
            return self._intervals(rows, type, level, newdata)
        eta = model.predictors(rows)
        if type == "link":
            return self._link_scale(eta)
        probabilities = model.probabilities_at(eta)
        if type == "class":
            classes = np.array([*self.levels, None], dtype=object)
            return classes[
                np.where(np.isnan(probabilities[:, 0]), -1, probabilities.argmax(axis=1))
            ]
        return probabilities if type == "response" else np.minimum(probabilities.cumsum(axis=1), 1)

    def _new_rows(self, newdata: Any, offset: Any) -> Rows:
        return new_index_rows(self._model, newdata, offset)

    def _link_scale(self, eta: Floats) -> Floats:
        return eta

    def _intervals(self, rows: Rows, type: str, level: float, newdata: Any) -> pd.DataFrame:
        import pandas as pd
        from scipy.special import expit, logit

        model, count = self._model, len(rows[0][0])
        critical = critical_value(level, model.interval_df)
        estimate, error = np.empty((2, count, len(self.levels)))
        for part, reply, gradient in model.gradients(rows):
            values = reply.values
            if type == "cumulative":
                values, gradient = np.minimum(values.cumsum(axis=1), 1), gradient.cumsum(axis=1)
                values[:, -1], gradient[:, -1] = 1 + 0 * values[:, -1], 0 * gradient[:, -1]
            estimate[part] = values
            error[part] = self._covariance.errors(gradient)
        with np.errstate(all="ignore"):
            reach = np.where(
                estimate * (1 - estimate) > 0, critical * error / (estimate * (1 - estimate)), 0
            )
        lower, upper = expit(logit(estimate) - reach), expit(logit(estimate) + reach)
        index = model.design.row_labels() if newdata is None else pd.RangeIndex(count)
        index = newdata.index if isinstance(newdata, pd.DataFrame) else index
        columns = {"estimate": estimate, "se": error, "lower": lower, "upper": upper}
        outcome = pd.Categorical(np.tile(self.levels, count), self.levels)
        table = {"outcome": outcome, **{name: values.ravel() for name, values in columns.items()}}
        return pd.DataFrame(table, index.repeat(len(self.levels)))
