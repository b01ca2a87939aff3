"""Named fits and the estimates chosen from them, as tables and plots take them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ogive._arguments import one_of
from ogive.inference import choices
from ogive.inference.coefficient_tests import tests_of_zero
from ogive.inference.model import Fit, Model
from ogive.inference.ratios import ratio_name, ratio_rows
from ogive.links import ParametricLink

Names = str | Iterable[str] | None


class Key(NamedTuple):
    """A parameter. A link's alpha is not the coefficient of a column named alpha."""

    name: str
    of_link: bool


class Estimate(NamedTuple):
    """One parameter of one fit, under that fit's covariance."""

    estimate: float
    se: float = np.nan
    statistic: float = np.nan
    p_value: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    #: Why it has no standard error: "aliased", "unidentified", "fixed" or "on bound".
    remark: str = ""


@runtime_checkable
class Standalone(Protocol):
    """Estimates that have no model, such as a treatment effect, and describe themselves.

    They may also have `warnings`, and `_table_terms`, which gives the names that each term covers.
    """

    def _table_estimates(self, level: float) -> dict[Key, Estimate]: ...

    def _table_facts(self) -> dict[str, str | int]: ...


def named(items: Any, names: Names) -> tuple[list[Any], list[str] | None]:
    """One item, several, or a mapping from their names; and the names, if any were given."""
    items = getattr(items, "fits", items)
    if isinstance(items, Mapping):
        items, names = list(items.values()), list(items) if names is None else names
    several = isinstance(items, Iterable) and not (isinstance(items, str) or hasattr(items, "iloc"))
    listed = list(items) if several else [items]
    if not listed:
        raise ValueError("There is nothing to show: the list is empty.")
    if names is None:
        return listed, None
    if not isinstance(names, Iterable) or hasattr(names, "columns"):
        raise TypeError(
            f"The second argument is the names, not a {type(names).__name__}. Give several "
            "models as one list, as in [first, second]."
        )
    given = _listed(names)
    if len(given) != len(listed):
        raise ValueError(f"names has {len(given)} entries, but must have {len(listed)}: one each.")
    return listed, given


def _listed(names: Names) -> list[str]:
    return [] if names is None else [names] if isinstance(names, str) else list(map(str, names))


def estimates(fit: Fit | Standalone, level: float) -> dict[Key, Estimate]:
    """The coefficients and the link's parameters, with Wald tests and intervals."""
    if isinstance(fit, Standalone):
        return fit._table_estimates(level)
    model = fit._model
    names, values, n_coef, active, jacobian = model.parameters
    ends = choices.confidence_intervals(fit, level, "wald", range(len(names)))
    figures = np.column_stack([values, *tests_of_zero(fit), ends]).tolist()
    found = {}
    for j, name in enumerate(names):
        estimate = Estimate(*figures[j])
        if np.isnan(values[j]):
            estimate = Estimate(np.nan, remark="aliased")
        elif j < n_coef and not active[j]:
            estimate = Estimate(values[j], remark="unidentified" if jacobian[j].any() else "fixed")
        elif j >= n_coef and not (active[j] and estimate.se):
            estimate = Estimate(values[j], remark="fixed" if active[j] else "on bound")
        found[Key(name if j < n_coef else name.removesuffix(" (link)"), j >= n_coef)] = estimate
    if isinstance(model.link, ParametricLink):
        for name, value in model.link.params.items():
            found.setdefault(Key(name, True), Estimate(value or 0.0, remark="fixed"))
    return found


def side_by_side(
    fits: Sequence[Fit | Standalone], level: float, exponentiate: bool
) -> list[dict[Key, Estimate]]:
    """Each fit's estimates. A threshold has one name, with and without nominal effects."""
    columns = [(_ratios if exponentiate else estimates)(fit, level) for fit in fits]
    names = {key.name for column in columns for key in column}

    def common(key: Key) -> Key:
        short = key.name.removesuffix(".(Intercept)")
        return key._replace(name=short) if short in names else key

    return [{common(key): found for key, found in column.items()} for column in columns]


@np.errstate(over="ignore")
def _ratios(fit: Fit | Standalone, level: float) -> dict[Key, Estimate]:
    """The errors are the delta method's; tests and intervals are those of the logarithm."""
    if isinstance(fit, Standalone):
        raise TypeError(
            "exponentiate= is for fits such as og.glm returns. For a posterior, use og.odds_ratios."
        )
    ratio_name(fit._model)
    found, ratios = list(estimates(fit, level).items()), {}
    for key, log in (found[row] for row in ratio_rows(fit._model)):
        ratio, lower, upper = np.exp([log.estimate, log.lower, log.upper]).tolist()
        ratios[key] = log._replace(estimate=ratio, se=ratio * log.se, lower=lower, upper=upper)
    return ratios


def _terms(fit: Fit | Standalone) -> Iterable[tuple[str, list[str]]]:
    if isinstance(fit, Standalone):
        return list(getattr(fit, "_table_terms", dict)().items())
    return _aliases(fit._model)


def _aliases(model: Model) -> Iterator[tuple[str, list[str]]]:
    """Each term and column, with the names that its coefficients can have in any kind of model."""
    outcomes = model.outcomes or ()
    cuts = [f"{low}|{high}." for low, high in pairwise(outcomes)]
    for position, design in enumerate(index.design for index in model.indexes):
        if position == 1 and "nominal" not in model.design.sides:
            continue
        prefixes = cuts if position == 1 else ["", *(f"{outcome}:" for outcome in outcomes)]
        groups = [
            (term.label, [design.names[j] for j in term.columns]) for term in design.spec.terms
        ]
        for label, columns in (*groups, *((name, [name]) for name in design.names)):
            names = [prefix + column for prefix in prefixes for column in columns]
            yield label, names + [f"{column} (scale)" for column in columns]


def choose(
    fits: Sequence[Fit | Standalone],
    columns: Sequence[Mapping[Key, Estimate]],
    keep: Names,
    drop: Names,
    order: Names,
    rename: Mapping[str, str] | None,
) -> dict[Key, str]:
    """The parameters to show, in order, with their labels. A term stands for its columns."""
    keys = sorted(
        dict.fromkeys(key for column in columns for key in column), key=lambda k: k.of_link
    )
    meanings: dict[str, list[Key]] = {}
    for key in keys:
        meanings.setdefault(key.name, []).append(key)
    labels = {old: str(new) for old, new in (rename or {}).items()}
    for old in labels:
        one_of(old, meanings, "rename")
    for fit, column in zip(fits, columns, strict=True):
        for label, names in _terms(fit):
            if members := [Key(name, False) for name in names if Key(name, False) in column]:
                meanings.setdefault(label, []).extend(members)

    def meant(names: Names, argument: str) -> list[Key]:
        return [
            key for name in _listed(names) for key in meanings[one_of(name, meanings, argument)]
        ]

    shown = keys if keep is None else meant(keep, "keep")
    dropped = set(meant(drop, "drop"))
    first = [key for key in meant(order, "order") if key in shown]
    return {key: labels.get(key.name, key.name) for key in first + shown if key not in dropped}
