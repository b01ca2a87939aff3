"""The conditional logit: `clogit` and its result."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ogive import _core, families
from ogive._arguments import one_of, positive_integer
from ogive._habits import explains_calls
from ogive._machine import resolve_threads
from ogive._progress import Progress
from ogive._types import Floats, Ints
from ogive.errors import DataError, DataWarning, warn
from ogive.families.base import required_response
from ogive.formula import Design, Groups, build_design, design_from_arrays, drop_incomplete
from ogive.formula.messages import describe_values, quote
from ogive.models.conditional_model import ConditionalModel
from ogive.models.inputs import detached, on_complete_rows, read_design
from ogive.models.prediction import new_rows
from ogive.models.result import Result

if TYPE_CHECKING:
    import pandas as pd


@explains_calls
def clogit(
    formula: str | None = None,
    data: Any = None,
    *,
    X: Any = None,
    y: Any = None,
    strata: Any = None,
    weights: Any = None,
    offset: Any = None,
    contrasts: Mapping[str, Any] | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    max_iter: int = 100,
    threads: int | None = None,
) -> ClogitResult:
    """Fit a logit with an intercept for each stratum, by the exact conditional likelihood.

    It is R's ``survival::clogit(method="exact")``: the model for matched case-control studies and
    fixed-effects panels and, with one event a stratum, McFadden's model of choice.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ x + strata(id)"``. Several variables in ``strata()`` are crossed.
    data, X, y, offset, contrasts, functions, max_iter, threads
        As in `glm`. The response is binary.
    strata : array or str, optional
        Each row's stratum, or the name of that column, if the formula does not give it.
    weights : str or array, optional
        The same for all the rows of a stratum.

    Returns
    -------
    ClogitResult

    Warns
    -----
    DataWarning
        For a covariate that never varies within a stratum. Its coefficient is NaN.
    """
    settings = resolve_threads(threads), positive_integer(max_iter, "max_iter")
    extras = {"weights": weights, "offset": offset}
    design = read_design(
        formula,
        data,
        X,
        y,
        extras,
        sparse=False,
        contrasts=contrasts,
        functions=functions,
        specials=("strata",),
    )
    if ("strata" in design.specials) == (strata is not None):
        raise TypeError("Give the strata once: as strata(id) in the formula, or as strata=.")

    def fit(rows: Design) -> ConditionalModel:
        groups = rows.specials.get("strata") or _read_strata(rows, strata)
        return ConditionalModel(
            rows, groups, _read_events(rows), rows.extras.get("weights"), *settings
        )

    with Progress("Fitting"):
        # Dropping a stratum could hide a missing value from the first pass, so X is searched now.
        design = design if formula else detached(drop_incomplete(design), matrix=True)
        model = on_complete_rows(design, fit)
    if constant := [model.design.names[j] for j in model.constant_within]:
        warn(
            f"No stratum has any variation in {describe_values(constant)}, so the conditional "
            "likelihood says nothing about it. It is dropped; its interactions can be estimated.",
            DataWarning,
        )
    model.convergence._announce()
    return ClogitResult(model)


def _read_strata(design: Design, strata: Any) -> Groups:
    groups = design.groups(strata, "strata")
    if (missing := groups.codes < 0).any():
        raise DataError(
            f"strata is missing in {design.describe_rows(missing)}. Drop those rows, or fill it in."
        )
    return groups


def _read_events(design: Design) -> Floats:
    response = required_response(design)
    if response.values.ndim != 1 or (response.values % 1).any():
        raise DataError(
            f"The response {quote(response.name)} must be binary: give one row for each subject or "
            "alternative, not proportions or counts."
        )
    return families.get("binomial")._read(design).y.copy()


class ClogitResult(Result[ConditionalModel]):
    """A fitted conditional logit. `nobs` counts the rows of the informative strata."""

    __slots__ = ()

    @property
    def n_strata(self) -> int:
        """The number of informative strata."""
        return len(self._model.strata.weights)

    @property
    def dropped_strata(self) -> tuple[str, ...]:
        """The strata that have no events, only events, or no weight."""
        model = self._model
        return tuple(model.groups.labels[j] for j in np.flatnonzero(~model.strata.informative))

    @property
    def fitted(self) -> pd.Series[float]:
        """Each row's probability of being an event, given the number of events in its stratum."""
        return self._per_row(self._model.probabilities)

    def residuals(self, type: str = "response") -> pd.Series[float]:
        """The response less `fitted`."""
        one_of(type, ("response",), "type")
        return self._per_row(self._model.y - self._model.probabilities)

    @explains_calls
    def predict(
        self, newdata: Any = None, type: str = "response", *, strata: Any = None, offset: Any = None
    ) -> Floats:
        """Predict for new rows, or by default for those that were fitted.

        Parameters
        ----------
        type : {"response", "link"}
            For new rows, "response" is the probability of being the one row chosen in the stratum;
            without them it is `fitted`. "link" is the linear predictor, of which only differences
            within a stratum mean anything.
        strata : array or str, optional
            The new rows' strata, unless the formula names them.
        offset : array, optional
            The new rows' offset, if the model's was given as an array.
        """
        model = self._model
        one_of(type, ("response", "link"), "type")
        if newdata is None and not (strata is None and offset is None):
            raise TypeError("strata= and offset= belong to new rows: pass newdata with them.")
        if newdata is None:
            model.verify()
        if newdata is None and type == "response":
            return model.probabilities.copy()
        X, offsets = model.design.X, model.design.offset
        if newdata is not None:
            X, offsets = new_rows(model, newdata, offset)
        eta = _core.linear_predictor(X, model.indexes[0].coef[:, 0], offsets, model.threads)
        if type == "link" or not len(eta):
            return eta
        return _shares(eta, self._new_strata(newdata, strata, len(eta)))

    def _new_strata(self, newdata: Any, strata: Any, count: int) -> Ints:
        """A code for each new row; -1 where its stratum is missing."""
        if strata is None and (terms := self._model.design.spec.special_terms):
            grouped = build_design(f"~ {' + '.join(terms)}", newdata, specials=("strata",))
            if grouped.n_input not in (1, count):
                raise DataError(
                    f"The strata have {grouped.n_input:,} rows, but the other columns {count:,}."
                )
            codes = np.full(grouped.n_input, -1)
            codes[slice(None) if grouped.kept is None else grouped.kept] = grouped.specials[
                "strata"
            ].codes
            return np.broadcast_to(codes, count)
        if strata is None:
            raise TypeError("Pass the new rows' strata as strata=, or ask for type='link'.")
        rows = (
            build_design("~ 1", newdata)
            if isinstance(strata, str)
            else design_from_arrays(np.ones(count))
        )
        return rows.groups(strata, "strata").codes


def _shares(eta: Floats, codes: Ints) -> Floats:
    """The softmax within each stratum. One missing value leaves its whole stratum unknown."""
    largest = np.full(codes.max() + 2, -np.inf)
    with np.errstate(invalid="ignore"):
        np.maximum.at(largest, codes, eta)
    odds = np.exp(eta - largest[codes])
    return np.where(codes >= 0, odds / np.bincount(codes + 1, odds)[codes + 1], np.nan)
