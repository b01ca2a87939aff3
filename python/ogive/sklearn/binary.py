"""`LinkClassifier`: a binary model under any link."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ogive._arguments import one_of
from ogive._progress import Progress
from ogive._types import Floats
from ogive.errors import DataError
from ogive.families import Binomial
from ogive.formula import Design
from ogive.formula.frames import index_of
from ogive.formula.messages import quote
from ogive.links import Link
from ogive.models.firth import check_firth, fit_firth
from ogive.models.glm import GlmResult
from ogive.models.glm_model import GlmModel, fit_problem
from ogive.models.glm_problem import GlmProblem
from ogive.models.inputs import on_complete_rows
from ogive.sklearn.base import Classifier
from ogive.sklearn.separation import added_weights, noted


class LinkClassifier(Classifier):
    """``P(y = classes_[1]) = F(intercept + X @ coef)``, without a penalty.

    Parameters
    ----------
    link : str or Link
        F: any link that is a distribution. A parametric link's shape is estimated unless fixed.
    fit_intercept : bool
    method : {"ml", "firth"}
        Maximum likelihood, or Firth's bias reduction, which needs a fixed link.
    max_iter, threads
        As in `ogive.glm`.

    Attributes
    ----------
    result_ : GlmResult
        The whole fit, with its standard errors, summary and tests.
    coef_ : ndarray of shape (1, n_features)
        Zero for a feature that is a combination of earlier ones.
    intercept_ : ndarray of shape (1,)
    link_ : Link
        With its estimated shape filled in.
    classes_, n_features_in_, feature_names_in_, n_iter_
        As elsewhere in scikit-learn.

    Warns
    -----
    SeparationWarning
        If the likelihood has no maximum. A few pseudo-observations then keep the fit finite.
    """

    result_: GlmResult

    def __init__(
        self,
        link: str | Link = "logit",
        *,
        fit_intercept: bool = True,
        method: str = "ml",
        max_iter: int = 100,
        threads: int | None = None,
    ) -> None:
        self.link = link
        self.fit_intercept = fit_intercept
        self.method = method
        self.max_iter = max_iter
        self.threads = threads

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to two classes. A weight counts copies of its row."""
        (link, *settings), family = self._settings(), Binomial()
        if not isinstance(self.fit_intercept, bool | np.bool_):
            raise ValueError(f"fit_intercept must be True or False, not {self.fit_intercept!r}.")
        if firth := one_of(self.method, ("ml", "firth"), "method") == "firth":
            check_firth(family, link)
        matrix, codes, weights = self._read(X, y, sample_weight)
        if len(self.classes_) > 2:
            raise DataError(
                f"Only binary classification is supported. y has {len(self.classes_):,} classes: "
                "use OrdinalClassifier if they have an order, or else OneVsRestClassifier."
            )

        def estimate(rows: Design) -> GlmModel:
            problem = GlmProblem(rows.X, family._read(rows), None, family, link, *settings)
            return fit_firth(rows, problem) if firth else fit_problem(rows, problem)

        design = self._design(matrix, codes, weights, index_of(X), intercept=self.fit_intercept)
        with Progress("Fitting"):
            model = on_complete_rows(design, estimate)
            if model.convergence.status == "separation":
                model = _padded(model)
        model.convergence._announce()
        if self.classes_.tolist() != [0, 1]:
            model.notes += (f"y is 1 for the class {quote(str(self.classes_[1]))}.",)
        coef = self._keep(model, GlmResult(model))
        self.intercept_ = coef[:1] if self.fit_intercept else np.zeros(1)
        self.coef_ = coef[None, int(self.fit_intercept) :]
        return self

    def _predictor(self, X: Any) -> Floats:
        return np.asarray(self._new_X(X) @ self.coef_[0] + self.intercept_[0])

    def decision_function(self, X: Any) -> Floats:
        """The linear predictor less the link's median: positive where `classes_[1]` is likelier."""
        return self._predictor(X) - float(self.link_.quantile(0.5))

    def predict(self, X: Any) -> NDArray[Any]:
        """The likelier class."""
        second = self.decision_function(X) > 0
        return self.classes_[second.astype(np.intp)]

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each of `classes_`. Neither is formed as one minus the other."""
        eta = self._predictor(X)
        return np.column_stack([self.link_.sf(eta), self.link_.cdf(eta)])


def _padded(model: GlmModel) -> GlmModel:
    """A row and its two pseudo-observations are one row with a proportion as its response."""
    weights = model.prior_weights
    share = added_weights(model.design.X, weights, model.threads) / np.where(
        weights > 0, weights, 1
    )
    response = (model.problem.outcome.y + share) / (1 + 2 * share)
    padded = model.refitted(multipliers=1 + 2 * share, response=response)
    padded.convergence = noted(padded.convergence, model.convergence)
    return padded
