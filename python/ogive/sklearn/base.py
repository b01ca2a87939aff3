"""What the classifiers share: scikit-learn's rules on input, and the design made of its X."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from ogive import links
from ogive._arguments import positive_integer
from ogive._machine import resolve_threads
from ogive._types import Floats, Ints
from ogive.errors import DataError
from ogive.formula import Design, build_design, design_from_arrays
from ogive.formula.arrays import ArraySpec
from ogive.formula.layout import INTERCEPT
from ogive.formula.messages import describe_rows, quote
from ogive.inference.model import Model
from ogive.inference.new_rows import Matrices, warn_if_not_estimable
from ogive.links import Link


class Classifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A classifier that holds one of the library's results."""

    link: str | Link
    max_iter: int
    threads: int | None
    classes_: NDArray[Any]
    result_: Any

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def predict_log_proba(self, X: Any) -> Floats:
        """The logarithms of `predict_proba`."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self.predict_proba(X)))

    def _settings(self) -> tuple[Link, int, int]:
        """The link, the threads and the limit on iterations."""
        link = links.get(self.link)
        if not link.is_distribution:
            raise ValueError(
                f"A classifier's link must be a distribution, such as logit, not {link}, whose "
                "predictions need not be probabilities."
            )
        return link, resolve_threads(self.threads), positive_integer(self.max_iter, "max_iter")

    def _read(self, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Ints, Floats | None]:
        """X, each row's position in `classes_`, and the weights."""
        X, y = validate_data(self, X, y, accept_sparse="csr", dtype=np.float64)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        weights = None if sample_weight is None else _read_weights(sample_weight, len(y))
        if len(used := np.flatnonzero(np.bincount(codes, weights))) < 2:
            raise DataError(
                f"y has only one class{'' if weights is None else ' with any weight'}, "
                f"{quote(str(self.classes_[used[0]]))}, but a classifier needs two."
            )
        return X, codes, weights

    def _design(
        self, X: Any, response: Any, weights: Floats | None, index: Any, *, intercept: bool
    ) -> Design:
        """By formula, so that the result takes new rows by name and keeps its own copy of X.

        A formula has no sparse columns, so a sparse X is a design of arrays.
        """
        default = [f"x{j}" for j in range(X.shape[1])]
        names, extras = list(getattr(self, "feature_names_in_", default)), {"weights": weights}
        if sparse.issparse(X):
            if intercept:
                X, names = with_intercept(X), [INTERCEPT, *names]
            design = design_from_arrays(X, response, extras=extras)
            levels = design.response.levels if design.response else None
            return replace(design, spec=ArraySpec(tuple(names), True, False, levels, design.X))
        name = "y"
        while name in names:
            name += "_"
        frame = pd.DataFrame(X, index, names, copy=False)
        frame[name] = response
        return build_design(f"{name} ~ {'.' if intercept else '0 + .'}", frame, extras=extras)

    def _keep(self, model: Model, result: Any) -> Floats:
        """Set what every classifier has, and return the coefficients of the design's columns."""
        self.result_, self.link_ = result, model.link
        # A last stage that starts at the maximum takes no step, but has computed one.
        self.n_iter_ = max(model.convergence.iterations, 1)
        return model.indexes[0].coef[:, 0].copy()

    def _new_X(self, X: Any) -> Any:
        """New rows, with a warning for those whose prediction an aliased feature leaves open."""
        check_is_fitted(self, "result_")
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False)
        model = self.result_._model
        if len(model.optimum.kept) < (width := len(model.design.names)):
            ones = np.ones((X.shape[0], 1))
            whole = design_from_arrays(with_intercept(X) if width > X.shape[1] else X).X
            rows: Matrices = [(whole, None), (ones, None)]  # the second is for any thresholds
            warn_if_not_estimable(model, rows[: len(model.indexes)])
        return X


def with_intercept(X: Any) -> Any:
    """X after a column of ones."""
    ones = np.ones((X.shape[0], 1))
    if sparse.issparse(X):
        return sparse.hstack(
            [sparse.csr_array(ones), sparse.csr_array(cast("Any", X))], format="csr"
        )
    return np.hstack([ones, X])


def _read_weights(sample_weight: Any, n_rows: int) -> Floats:
    if isinstance(sample_weight, int | float | np.number):
        sample_weight = np.full(n_rows, sample_weight)
    weights: Floats = check_array(
        sample_weight, dtype=np.float64, ensure_2d=False, copy=True, input_name="sample_weight"
    )
    if weights.shape != (n_rows,):
        raise DataError(
            f"sample_weight must have one value for each of the {n_rows:,} rows, but has shape "
            f"{weights.shape}."
        )
    if (negative := np.flatnonzero(weights < 0)).size:
        raise DataError(f"sample_weight is negative in {describe_rows(negative)}.")
    if not weights.any():
        raise DataError("sample_weight is zero in every row, so there is nothing to fit.")
    return weights
