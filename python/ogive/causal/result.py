"""An estimated treatment effect. Its state is plain data, with that of the rows kept apart."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ogive._types import Bools, Floats
from ogive.causal.balance import COLUMNS, Balance, measure_balance
from ogive.causal.neighbours import Neighbours
from ogive.causal.summary import EffectSummary
from ogive.causal.support import Sample
from ogive.errors import DataWarning, warn
from ogive.inference.wald import critical_value, two_sided_p
from ogive.models.labels import labelled
from ogive.report.table_estimates import Estimate, Key

if TYPE_CHECKING:
    import pandas as pd


class Group(NamedTuple):
    """The treated or the controls."""

    #: The rows with an outcome, and those of them that have any weight in the estimate.
    available: int
    used: int
    #: Kish's effective number of rows: the squared sum of the weights over their sum of squares.
    effective: float
    #: The weighted mean of the outcome.
    mean: float


class Method(NamedTuple):
    """An estimator in words: see `Provenance`."""

    name: str
    settings: str
    options: dict[str, str | int]
    errors: str


class Provenance(NamedTuple):
    """How an estimate was made, in words."""

    treatment: str
    outcome: str
    #: The fit's link or estimator, or "given".
    source: str
    formula: str | None
    settings: str
    #: The settings in short, for a table.
    options: dict[str, str | int]
    errors: str
    left_out: tuple[tuple[str, int], ...]


class PerRow(NamedTuple):
    """All that has an entry for each row, or for each match."""

    labels: pd.Index[Any]
    treated: Bools
    scores: Floats
    log_odds: Floats
    #: The weights before and after the adjustment.
    prior: Floats
    weights: Floats
    matches: tuple[Neighbours, ...]


@dataclass(frozen=True, eq=False, repr=False)
class TreatmentEffect:
    """An average effect of a treatment.

    Attributes
    ----------
    estimand : {"ATT", "ATE", "ATC"}
    method : {"matching", "weighting"}
    estimate, se : float
    se_known_score : float
        The standard error if the score had not been estimated.
    treated, control : Group
        Each has the counts `available`, `used` and `effective`, and the weighted `mean` outcome.
    warnings : tuple of str
        Whatever qualifies the estimate, or the fit behind it.
    """

    estimand: str
    method: str
    estimate: float
    se: float
    se_known_score: float
    treated: Group
    control: Group
    warnings: tuple[str, ...]
    _provenance: Provenance
    _balance: Balance
    _rows: PerRow | None

    @property
    def statistic(self) -> float:
        """The z statistic for no effect."""
        return self.estimate / self.se if self.se > 0 else math.nan

    @property
    def p_value(self) -> float:
        """Its two-sided p-value."""
        return float(two_sided_p(np.array(self.statistic), math.inf))

    @property
    def nobs(self) -> int:
        """The number of rows that have any weight in the estimate."""
        return self.treated.used + self.control.used

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """The normal interval: one row, with the columns lower and upper."""
        import pandas as pd

        reach = critical_value(level, math.inf) * self.se
        ends = {"lower": self.estimate - reach, "upper": self.estimate + reach}
        return pd.DataFrame(ends, index=[self.estimand])

    @property
    def balance(self) -> pd.DataFrame:
        """For the score and each covariate, before and after: the means of the treated and the
        controls, their standardised difference, and the ratio of their variances.

        Differences are in standard deviations of the target group before the adjustment; for the
        ATE, in the root of the groups' mean variance.
        """
        import pandas as pd

        names, figures = self._balance
        return pd.DataFrame(figures.copy(), index=list(names), columns=list(COLUMNS))

    @property
    def scores(self) -> pd.Series[float]:
        """The propensity scores of the complete rows, under the data's own labels."""
        rows = self._per_row()
        return labelled(rows.scores, rows.labels.view())

    @property
    def weights(self) -> pd.Series[float]:
        """The weights under which the estimate is a difference of means; zero for unused rows."""
        rows = self._per_row()
        return labelled(rows.weights, rows.labels.view())

    @property
    def matches(self) -> pd.DataFrame:
        """The labels of each `row` and `match`, and the match's `share` in the comparison."""
        import pandas as pd

        rows = self._per_row()
        if not rows.matches:
            raise AttributeError("Weighting makes no matches. See the weights.")
        pairs = zip(*(found.pairs() for found in rows.matches), strict=True)
        units, partners, shares = map(np.concatenate, pairs)
        order = np.lexsort((partners, units))
        row, match = (rows.labels.to_flat_index()[x[order]] for x in (units, partners))
        return pd.DataFrame({"row": row, "match": match, "share": shares[order]})

    def summary(self) -> EffectSummary:
        """The estimate, the rows behind it, and the balance."""
        return EffectSummary(self)

    def _table_estimates(self, level: float) -> dict[Key, Estimate]:
        figures = (self.estimate, self.se, self.statistic, self.p_value)
        lower, upper = self.confint(level).iloc[0]
        return {Key(self.estimand, False): Estimate(*figures, lower, upper)}

    def _table_facts(self) -> dict[str, str | int]:
        made = self._provenance
        return {
            "Outcome": made.outcome,
            "Method": self.method,
            "Score": made.source,
            **made.options,
            "N": self.nobs,
            "Treated": self.treated.used,
            "Controls": self.control.used,
        }

    def _per_row(self) -> PerRow:
        if self._rows is None:
            raise ValueError(
                "This estimate was saved without its rows. Save it with "
                "og.save(effect, path, rows=True), or estimate it again."
            )
        return self._rows

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def conclude(
    sample: Sample,
    method: Method,
    estimate: float,
    variances: tuple[float | None, float],
    weights: Floats,
    covariates: Any,
    warnings: list[str],
    matches: tuple[Neighbours, ...] = (),
) -> TreatmentEffect:
    """Assemble the result, and issue its warnings.

    `variances` are for an estimated score, if that was allowed for, and for a known one.
    """
    study, (corrected, known) = sample.study, variances
    model, balance = study.model, measure_balance(sample, weights, covariates)
    groups = []
    for rows in (study.treated, ~study.treated):
        part = weights * rows
        part /= part.sum()
        available, used = (int(np.count_nonzero(x)) for x in (rows & sample.observed, part))
        groups.append(Group(available, used, 1 / float(part @ part), float(part @ sample.y)))
    provenance = Provenance(
        study.treatment,
        sample.outcome,
        "given" if model is None else model.estimator or model.link.name,
        study.design.spec.formula,
        method.settings,
        method.options,
        f"{method.errors}, {'known' if corrected is None else 'estimated'} score",
        tuple(sample.left_out.items()),
    )
    per_row = PerRow(
        study.design.row_labels(),
        study.treated,
        study.score,
        study.log_odds(),
        study.prior * sample.observed,
        weights,
        matches,
    )
    for message in warnings:
        warn(message, DataWarning)
    inherited = () if model is None else model.convergence.messages
    return TreatmentEffect(
        sample.estimand,
        method.name,
        float(estimate),
        math.sqrt(max(known if corrected is None else corrected, 0)),
        math.sqrt(known),
        groups[0],
        groups[1],
        (*warnings, *(f"The score's fit: {message}" for message in inherited)),
        provenance,
        balance,
        per_row,
    )
