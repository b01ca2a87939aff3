"""Several fits side by side."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ogive._arguments import confidence_level, one_of
from ogive._habits import explains_calls
from ogive.inference.effects_engine import Sampled
from ogive.inference.glm_view import as_glm
from ogive.inference.ratios import ratio_name
from ogive.inference.scale_free import has_free_scale
from ogive.report import layout, table_formats
from ogive.report.table_effects import Effects, as_column
from ogive.report.table_estimates import (
    Estimate,
    Key,
    Names,
    Standalone,
    choose,
    named,
    side_by_side,
)
from ogive.report.table_formats import Cell, Line, Sheet

if TYPE_CHECKING:
    import pandas as pd

_BELOW = {
    "se": "Standard errors in parentheses.",
    "interval": "{level:g}% Wald intervals in brackets.",
    "statistic": "z or t statistics in parentheses.",
    "p_value": "p-values in parentheses.",
}
_FAULTS = {
    "separation": "the data are separated, so some estimates and errors mean nothing",
    "not converged": "the fit did not converge",
    "boundary": "the maximum lies on a bound of the parameters",
}


class Table:
    """A table of fits. It prints as text, and shows as HTML in a notebook."""

    def __init__(self, sheet: Sheet, records: list[tuple[Any, ...]]) -> None:
        self._sheet, self._records = sheet, records

    def to_markdown(self) -> str:
        """A pipe table, with its notes below."""
        return table_formats.as_markdown(self._sheet)

    def to_html(self) -> str:
        """A table element that needs no style sheet."""
        return table_formats.as_html(self._sheet)

    def to_latex(self, *, label: str | None = None) -> str:
        """A tabular for the booktabs package; inside a table float if it has a title or `label`."""
        return table_formats.as_latex(self._sheet, label)

    def to_frame(self) -> pd.DataFrame:
        """The numbers, unrounded: model, term, estimate, se, statistic, p_value, lower, upper."""
        import pandas as pd

        return pd.DataFrame(self._records, columns=["model", "term", *Estimate._fields[:6]])

    def __repr__(self) -> str:
        return table_formats.as_text(self._sheet)

    def _repr_html_(self) -> str:
        return self.to_html()


@explains_calls
def table(
    fits: Any,
    names: Names = None,
    *,
    below: str | None = "se",
    level: float = 0.95,
    stars: bool | Sequence[float] = True,
    digits: int = 3,
    exponentiate: bool = False,
    keep: Names = None,
    drop: Names = None,
    order: Names = None,
    rename: Mapping[str, str] | None = None,
    extra: Mapping[str, Sequence[object]] | None = None,
    title: str | None = None,
    notes: Names = None,
) -> Table:
    """Fits side by side, each under the covariance that `with_vcov` gave it.

    Parameters
    ----------
    fits : a fit, a list of fits, a mapping from names to fits, or what `compare_links` returns
        Posteriors, the frames of `og.marginal_effects` and `og.effective_dose`, and estimates of
        `og.causal` count as fits.
    names : list of str, optional
        The headings; by default (1), (2) and so on.
    below : {"se", "interval", "statistic", "p_value", None}
        What goes under each estimate. Intervals are Wald's, at `level`.
    level : float
    stars : bool or sequence of float
        The p-values below which a star is added; by default 0.05, 0.01 and 0.001.
    digits : int
        Decimals. An estimate gets more if its standard error would round to zero.
    exponentiate : bool
        Show the rows of `odds_ratios` or `rate_ratios`, with Wald intervals or delta-method errors.
    keep, drop, order : str or list of str, optional
        Parameters, or whole terms such as a factor: the only ones to show, in that order; those
        to leave out; those to put first. All three take the names as they are before `rename`.
    rename : mapping, optional
        Labels by the parameters' names.
    extra : mapping, optional
        Further rows by their labels, with an entry for each fit.
    title : str, optional
    notes : str or list of str, optional

    Returns
    -------
    Table
        With `to_markdown`, `to_html`, `to_latex` and `to_frame`. All text is escaped in each.
    """
    fits, given = named(fits, names)
    fits = [as_column(fit, "table") for fit in fits]
    models = [None if isinstance(fit, Standalone) else fit._model for fit in fits]
    headings = given or [f"({j})" for j in range(1, len(fits) + 1)]
    level, cuts = confidence_level(level), _star_cuts(stars)
    if (
        isinstance(digits, bool)
        or not isinstance(digits, numbers.Integral)
        or not 0 <= digits <= 15
    ):
        raise ValueError(f"digits must be a whole number from 0 to 15, not {digits!r}.")
    legend = (
        [] if below is None else [_BELOW[one_of(below, _BELOW, "below")].format(level=100 * level)]
    )
    if any(isinstance(fit, Effects) for fit in fits):
        # A frame brings its own intervals, which may be Fieller's or a posterior's.
        legend = [line.replace("Wald ", "") for line in legend]
    columns = side_by_side(fits, level, exponentiate)
    if cuts and any(row.p_value >= 0 for column in columns for row in column.values()):
        legend.append(", ".join(f"{'*' * j} p < {cut:g}" for j, cut in enumerate(cuts, 1)) + ".")
    labels = choose(fits, columns, keep, drop, order, rename)
    blocks: list[list[Line]] = []
    previous: Key | None = None
    for key, label in labels.items():
        if previous is None or previous.of_link != key.of_link:
            blocks.append([])
        previous = key
        top, under = zip(*(_cells(c.get(key), below, cuts, digits) for c in columns), strict=True)
        blocks[-1].append(
            Line(f"Link: {label}" if key.of_link and label == key.name else label, top)
        )
        if below is not None:
            blocks[-1].append(Line("", under))
    blocks.append(_extra_lines(extra or {}, len(fits)) + _all_facts(fits, digits, exponentiate))
    if sampled := [h for h, fit in zip(headings, fits, strict=True) if isinstance(fit, Sampled)]:
        spread = {"se": " and standard deviations", "interval": " and credible intervals"}
        legend.append(f"{', '.join(sampled)}: posterior means{spread.get(below or '', '')}.")
    pairs = zip(headings, fits, strict=True)
    free = [h for h, fit in pairs if not isinstance(fit, Standalone) and has_free_scale(fit)]
    if free:
        legend.append(
            f"{', '.join(free)}: scale-free tests; errors and intervals include the scale "
            "that moves with the link's shape."
        )
    faults = [
        f"{heading}: {_FAULTS[model.convergence.status]}."
        for heading, model in zip(headings, models, strict=True)
        if model is not None and model.convergence.status != "converged"
    ]
    faults += [
        f"{heading}: its summary has a warning."
        for heading, fit in zip(headings, fits, strict=True)
        if isinstance(fit, Standalone) and getattr(fit, "warnings", ())
    ]
    own = [notes] if isinstance(notes, str) else list(map(str, notes or ()))
    records = [
        (heading, label, *column[key][:6])
        for heading, column in zip(headings, columns, strict=True)
        for key, label in labels.items()
        if key in column
    ]
    title = "" if title is None else str(title)
    return Table(Sheet(title, headings, blocks, [*legend, *faults, *own]), records)


def _star_cuts(stars: Any) -> list[float]:
    if isinstance(stars, bool):
        return [0.05, 0.01, 0.001] if stars else []
    cuts: list[Any] = list(stars) if isinstance(stars, list | tuple) else [None]
    if not all(isinstance(cut, numbers.Real) and 0 < float(cut) < 1 for cut in cuts):
        raise ValueError(f"stars must be True, False or p-values like (0.1, 0.05), not {stars!r}.")
    return sorted(set(map(float, cuts)), reverse=True)


def _figure(value: float, digits: int, precision: float = math.nan) -> str:
    """`digits` decimals, or as many as it takes to show two digits of a smaller `precision`."""
    if not math.isfinite(value):
        return "NA" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    decimals = digits
    if 0 < precision < 0.5 * 10.0**-digits:
        decimals = 1 - math.floor(math.log10(precision))
    if abs(value) >= 1e9 or decimals > max(digits, 8):
        return f"{value:.{max(digits - 1, 1)}e}"
    return f"{value:.{decimals}f}"


def _cells(
    found: Estimate | None, below: str | None, cuts: Sequence[float], digits: int
) -> tuple[Cell, Cell]:
    if found is None:
        return Cell(""), Cell("")
    precision = abs(found.estimate) if math.isnan(found.se) else found.se
    estimate, se, lower, upper = (
        _figure(value, digits, precision) for value in (*found[:2], found.lower, found.upper)
    )
    top = Cell(estimate, True, "*" * sum(found.p_value < cut for cut in cuts))
    if found.remark:
        return top, Cell(f"({found.remark})")
    if below == "interval":
        return top, Cell(f"[{lower}, {upper}]", True)
    if below == "se":
        return top, Cell(f"({se})", True)
    if math.isnan(found.statistic):
        return top, Cell("")
    if below == "statistic":
        return top, Cell(f"({_figure(found.statistic, digits)})", True)
    least = 10.0 ** -(decimals := max(digits, 3))
    p = f"{'<' * (found.p_value < least)}{max(found.p_value, least):.{decimals}f}"
    return top, Cell(f"({p})", True)


def _extra_lines(extra: Mapping[str, Sequence[object]], n_fits: int) -> list[Line]:
    for label, values in extra.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or len(values) != n_fits:
            raise ValueError(f"extra[{label!r}] must be a list of {n_fits}: one for each fit.")
    return [
        Line(str(label), [Cell("" if value is None else str(value)) for value in values])
        for label, values in extra.items()
    ]


def _all_facts(fits: Sequence[Any], digits: int, exponentiate: bool) -> list[Line]:
    """The facts of the models, and those that the other estimates give of themselves."""
    rows: dict[str, dict[int, Cell]] = {"Estimates": {}}
    if exponentiate:
        rows["Estimates"] = {j: Cell(ratio_name(fit._model)) for j, fit in enumerate(fits)}
    if fitted := [j for j, fit in enumerate(fits) if not isinstance(fit, Standalone)]:
        for label, cells in _facts([fits[j] for j in fitted], digits):
            rows[label] = dict(zip(fitted, cells, strict=True))
    for j, fit in enumerate(fits):
        for label, fact in fit._table_facts().items() if j not in fitted else ():
            cell = Cell(fact) if isinstance(fact, str) else Cell(layout.count(fact), True)
            rows.setdefault(label, {})[j] = cell
    columns = range(len(fits))
    lines = [Line(label, [row.get(j, Cell("")) for j in columns]) for label, row in rows.items()]
    return [line for line in lines if any(cell.text for cell in line[1])]


def _has_dispersion(fit: Any) -> bool:
    """Whether a GLM estimated one. A linear model has its R-squared instead."""
    glm = as_glm(fit._model)
    return glm is not None and glm.family.estimates_dispersion and not hasattr(fit, "r_squared")


def _facts(fits: Sequence[Any], digits: int) -> list[Line]:
    """The rows under the estimates. One that would be empty, or tell nothing, is left out."""
    models = [fit._model for fit in fits]

    def words(label: str, texts: Sequence[str], usual: str | None = None) -> list[Line]:
        telling = len(set(texts)) > 1 if usual is None else set(texts) != {usual}
        return [Line(label, [Cell(text) for text in texts])] if telling else []

    def figures(label: str, attribute: str, decimals: int) -> list[Line]:
        values = [getattr(fit, attribute, math.nan) for fit in fits]
        if attribute == "dispersion":
            values = [
                v if _has_dispersion(f) else math.nan for f, v in zip(fits, values, strict=True)
            ]
        cells = [Cell("" if math.isnan(v) else _figure(v, decimals), True) for v in values]
        return [Line(label, cells)] if any(cell.text for cell in cells) else []

    links = [
        "" if hasattr(fit, "r_squared") or not fit._model.has_link else fit.link.name
        for fit in fits
    ]
    covariances = [
        "model" if fit._covariance.label == model.default_information else fit._covariance.label
        for fit, model in zip(fits, models, strict=True)
    ]
    return [
        *words("Response", [model.design.response.name for model in models]),
        *words("Estimator", [model.estimator for model in models], ""),
        *words("Family", [str(glm.family) if (glm := as_glm(m)) else "" for m in models]),
        *words("Link", links, ""),
        *words("Covariance", covariances, ""),
        *words("Status", [model.convergence.status for model in models], "converged"),
        Line("N", [Cell(layout.count(model.nobs), True) for model in models]),
        *figures("R-squared", "r_squared", max(digits, 2)),
        *figures("Adjusted R-squared", "adj_r_squared", max(digits, 2)),
        *figures("Dispersion", "dispersion", max(digits, 2)),
        *figures("Theta", "theta", max(digits, 2)),
        *figures("Log-likelihood", "loglik", min(digits, 2)),
        *figures("AIC", "aic", min(digits, 2)),
    ]
