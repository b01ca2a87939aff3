"""Averages with their delta-method errors, collected into a table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ogive._types import Floats
from ogive.errors import DataWarning, warn
from ogive.formula.messages import describe_values
from ogive.inference import significance
from ogive.inference.effects_averages import Predictor, Total
from ogive.inference.model import Fit, Model
from ogive.inference.wald import critical_value

if TYPE_CHECKING:
    import pandas as pd

_OWN_COLUMNS = ("term", "contrast", "outcome", "estimate", "se", "lower", "upper")


def model_of(fit: Fit, tool: str) -> Model:
    """The model behind a result. `tool` names the caller."""
    model = significance.model_of(fit, tool)
    # A model that was saved without its rows has stand-ins for its variables.
    return cast("Model", model.for_effects()) if hasattr(model, "for_effects") else model


def labelled_as(values: Mapping[str, Any], role: str, taken: Iterable[str]) -> dict[str, Any]:
    """Values under their variables' names, to which `role` is added where a name is in use."""
    reserved = {*_OWN_COLUMNS, *taken}
    return {f"{k} ({role})" if k in reserved else k: value for k, value in values.items()}


class Table:
    """A row for each average and outcome. What aliasing leaves undetermined is NaN."""

    def __init__(self, fit: Fit, predictor: Predictor, level: float) -> None:
        self._covariance, self._predictor = fit._covariance, predictor
        self.critical = critical_value(level, predictor.model.interval_df)
        self._records: list[dict[str, Any]] = []
        self._arbitrary: dict[str, None] = {}
        #: The derivatives of the estimates, for each call of `add`.
        self.jacobians: list[Floats] = []

    def add(self, labels: Mapping[str, Any], total: Total, subject: str) -> None:
        """`subject` names the average in a warning."""
        predictor, outcomes = self._predictor, self._predictor.model.outcomes
        self.jacobians.append(predictor.jacobian(total))
        errors = self._covariance.errors(self.jacobians[-1])
        arbitrary = predictor.is_arbitrary(total)
        if arbitrary.any():
            self._arbitrary[subject] = None
        figures = np.where(arbitrary, np.nan, [total.values, errors]).T
        for position, (estimate, error) in enumerate(figures):
            record = dict(labels)
            if outcomes is not None and len(figures) > 1:
                named = len(figures) == len(outcomes)
                record["outcome"] = outcomes[position] if named else str(position + 1)
            self._records.append({**record, "estimate": estimate, "se": error})

    def finish(self, what: str) -> pd.DataFrame:
        """The table with symmetric intervals. Issues the warnings that are owed."""
        import pandas as pd

        for note in self._predictor.covariates.notes:
            warn(note, DataWarning)
        if self._arbitrary:
            warn(
                f"The data do not determine {what} {describe_values(list(self._arbitrary))}, which "
                "would depend on an aliased coefficient, so NaN is given. Remove the redundant "
                "term, or merge the levels that have empty cells.",
                DataWarning,
            )
        table = pd.DataFrame(self._records)
        reach = self.critical * table["se"]
        return table.assign(lower=table["estimate"] - reach, upper=table["estimate"] + reach)
