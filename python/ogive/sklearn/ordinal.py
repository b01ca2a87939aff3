"""`OrdinalClassifier`: a cumulative-link model."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import issparse

from ogive._progress import Progress
from ogive._types import Floats, Ints
from ogive.errors import DataError, DataWarning, warn
from ogive.formula import design_from_arrays
from ogive.formula.frames import index_of
from ogive.formula.messages import describe_values
from ogive.links import Link
from ogive.models.categories import level_name
from ogive.models.ordinal import OrdinalResult, fit_ordinal
from ogive.models.ordinal_model import OrdinalModel
from ogive.sklearn.base import Classifier, with_intercept
from ogive.sklearn.separation import added_weights, noted


class OrdinalClassifier(Classifier):
    """``P(y <= levels_[j]) = F(thresholds[j] - X @ coef)``, without a penalty.

    Parameters
    ----------
    link : str or Link
        F: any link that is a distribution. A parametric link's shape is estimated unless fixed.
    levels : list, optional
        The classes from lowest to highest. By default the order of an ordered category, and
        otherwise sorted. One that the training rows lack is passed over.
    max_iter, threads
        As in `ogive.ordinal`.

    Attributes
    ----------
    result_ : OrdinalResult
        The whole fit, with its standard errors, summary and tests.
    classes_ : ndarray
        Sorted, as scikit-learn's metrics require. The columns of `predict_proba` follow it.
    levels_ : ndarray
        The classes that have any weight, from lowest to highest.
    coef_ : ndarray of shape (n_features,)
        Zero for a feature that is a combination of earlier ones and a constant.
    thresholds_ : ndarray of shape (len(levels_) - 1,)
    link_ : Link
        With its estimated shape filled in.
    n_features_in_, feature_names_in_, n_iter_
        As elsewhere in scikit-learn.

    Warns
    -----
    SeparationWarning
        If the likelihood has no maximum. A few pseudo-observations then keep the fit finite.
    DataWarning
        If the classes are text and nothing gives their order.
    """

    result_: OrdinalResult

    def __init__(
        self,
        link: str | Link = "logit",
        *,
        levels: Iterable[Any] | None = None,
        max_iter: int = 100,
        threads: int | None = None,
    ) -> None:
        self.link = link
        self.levels = levels
        self.max_iter = max_iter
        self.threads = threads

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # The tag refers to scikit-learn's three blobs, whose labels are in no order.
        tags.classifier_tags.poor_score = True
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to two or more ordered classes. A weight counts copies of its row."""
        link, threads, max_iter = self._settings()
        matrix, codes, weights = self._read(X, y, sample_weight)
        order = self._order(y)
        self._columns = order[np.bincount(codes, weights)[order] > 0]
        self.levels_ = self.classes_[self._columns]
        # A class without any weight is coded as the lowest, where it counts for nothing.
        rank = np.zeros(len(self.classes_), dtype=np.intp)
        rank[self._columns] = np.arange(len(self._columns))
        names = pd.Index([level_name(level) for level in self.levels_])

        def estimate(rows: Any, ranks: Ints, weights: Floats | None, index: Any) -> OrdinalModel:
            response = pd.Categorical.from_codes(ranks, names, ordered=True)
            # The thresholds take the place of a formula's intercept, and arrays need none.
            design = self._design(rows, response, weights, index, intercept=not issparse(rows))
            return fit_ordinal(design, link, None, threads, max_iter)

        with Progress("Fitting"):
            model = estimate(matrix, rank[codes], weights, index_of(X))
            if (verdict := model.convergence).status == "separation":
                whole, n_rows = design_from_arrays(with_intercept(matrix)).X, len(codes)
                added = added_weights(whole, model.prior_weights, threads)
                model = estimate(
                    matrix[np.tile(np.arange(n_rows), 3)],
                    np.concatenate([rank[codes], np.repeat([0, len(names) - 1], n_rows)]),
                    np.concatenate([model.prior_weights, added, added]),
                    None,
                )
                model.convergence = noted(model.convergence, verdict)
        model.convergence._announce()
        self.coef_ = self._keep(model, OrdinalResult(model))[-matrix.shape[1] :]
        self.thresholds_ = self.result_.thresholds.to_numpy(copy=True)
        return self

    def _order(self, y: Any) -> Ints:
        """The positions in `classes_` from the lowest class to the highest."""
        classes = self.classes_.tolist()
        if (levels := _declared_order(y) if self.levels is None else self.levels) is None:
            if len(classes) > 2 and isinstance(classes[0], str):
                warn(
                    f"The classes have no order, so they are taken as sorted: "
                    f"{describe_values(classes, 8)}. List them from lowest to highest as levels=, "
                    "or make y an ordered category.",
                    DataWarning,
                )
            return np.arange(len(classes))
        if not isinstance(levels, list | tuple | range | np.ndarray | pd.Index | pd.Series):
            raise ValueError(f"levels must be a list of the classes, not {levels!r}.")
        position = {level: j for j, level in enumerate(levels)}
        if len(position) < len(levels):
            listed = describe_values([str(level) for level in levels], 8)
            raise ValueError(f"levels lists a class twice: {listed}.")
        if absent := [str(label) for label in classes if label not in position]:
            raise DataError(f"y has {describe_values(absent)}, which levels= does not list.")
        return np.argsort([position[label] for label in classes])

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each of `classes_`."""
        location = self._new_X(X) @ self.coef_
        eta = np.column_stack([location, np.tile(self.thresholds_, (len(location), 1))])
        probabilities = np.zeros((len(eta), len(self.classes_)))
        probabilities[:, self._columns] = self.result_._model.probabilities_at(eta)
        return probabilities

    def predict(self, X: Any) -> NDArray[Any]:
        """The likeliest class."""
        likeliest = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])


def _declared_order(y: Any) -> list[Any] | None:
    """The categories of an ordered pandas category or a polars Enum, also as a one-column table."""
    dtype = next(iter(y.dtypes)) if hasattr(y, "columns") and hasattr(y, "dtypes") else None
    dtype = getattr(y, "dtype", dtype)
    if getattr(dtype, "ordered", False) or type(dtype).__name__ == "Enum":
        return list(dtype.categories)  # type: ignore[union-attr]
    return None
