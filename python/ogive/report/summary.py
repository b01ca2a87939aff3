"""The summary of a fit, laid out as R's."""

from __future__ import annotations

import math
import re
import textwrap
from typing import TYPE_CHECKING

import numpy as np

from ogive.formula import Design
from ogive.inference.cautions import cautions_of, few_clusters_note
from ogive.inference.coefficient_tests import tests_of_zero
from ogive.inference.glm_view import as_glm
from ogive.inference.model import Fit
from ogive.inference.scale_free import scale_free
from ogive.inference.slope_ratios import slope_ratios
from ogive.report import layout
from ogive.report.layout import Grid, escape_html

if TYPE_CHECKING:
    import pandas as pd

_SCALE_FREE = (
    "The standard errors, and so Wald intervals, include the common scale that moves with the "
    "link's shape. The tests leave it out, so a statistic is not the estimate over its error, and "
    "such an interval can cover zero although the p-value is small."
)
_BY_RATIOS = " The link is too near a step for Wald tests, so a slope's is its likelihood ratio's."
_WEAK = (
    " The link is so near a step that these tests are unreliable. With the rows in memory, the "
    "summary has likelihood ratios in their place."
)


class Summary:
    """Prints as text, shows as HTML in a notebook, and gives its table by `to_frame`."""

    def __init__(self, fit: Fit) -> None:
        model = fit._model
        self._parameters = model.parameters
        self._errors, self._statistics, self._p_values = tests_of_zero(fit)
        self._letter = "z" if math.isinf(model.test_df) else "t"
        self._title, self._figures = model.describe()
        self._facts, self._headings = _facts(fit), model.sections()
        self._notes = (*model.convergence.messages, *fit._covariance.notes)
        self._remarks = (*model.notes, *cautions_of(fit), *few_clusters_note(fit._covariance.label))
        if (free := scale_free(fit)) is not None:
            by_ratios = slope_ratios(model, free) is not None
            self._facts.append(("Tests", "likelihood ratio" if by_ratios else "scale-free Wald"))
            more = _BY_RATIOS if by_ratios else _WEAK * free.is_weak
            self._remarks = (_SCALE_FREE + more, *self._remarks)

    def to_frame(self) -> pd.DataFrame:
        """The estimate, se, statistic and p_value of each coefficient and link parameter."""
        import pandas as pd

        columns = {
            "estimate": self._parameters.values,
            "se": self._errors,
            "statistic": self._statistics,
            "p_value": self._p_values,
        }
        return pd.DataFrame(columns, index=list(self._parameters.names))

    def _sections(self) -> list[tuple[str, Grid]]:
        names, values, n_coef = self._parameters[:3]
        both = layout.aligned_numbers([*values[:n_coef], *self._errors[:n_coef]])
        rows = [
            (names[j], both[j], both[n_coef + j], "NA" if math.isnan(z) else f"{z:.3f}",
             layout.p_value(self._p_values[j]), layout.stars(self._p_values[j]))
            for j, z in enumerate(self._statistics[:n_coef])
        ]  # fmt: skip
        header = (
            "",
            "Estimate",
            "Std. Error",
            f"{self._letter} value",
            f"Pr(>|{self._letter}|)",
            "",
        )
        sections = []
        for heading, positions in self._headings:
            aliased = int(np.isnan(values[list(positions)]).sum())
            note = f" ({aliased} not defined because of singularities)" if aliased else ""
            if positions or len(self._headings) == 1:
                sections.append((f"{heading}:{note}", Grid(header, [rows[j] for j in positions])))
        if shapes := range(n_coef, len(names)):
            link_rows = [
                (names[j], layout.number(values[j], 4), layout.number(self._errors[j], 4))
                for j in shapes
            ]
            sections.append(("Link parameters:", Grid(header[:3], link_rows)))
        return sections

    def __str__(self) -> str:
        def labelled(pairs: list[tuple[str, str]]) -> str:
            width = max((len(label) for label, _ in pairs), default=0) + 1
            return "\n".join(f"{k + ':':<{width}} {layout.printable(v)}" for k, v in pairs)

        tables = [f"{heading}\n{grid.text()}" for heading, grid in self._sections()]
        tables[0] += f"\n---\n{layout.STAR_LEGEND}"
        notes = [textwrap.fill(f"Warning: {note}", 100) for note in self._notes]
        head = f"{self._title}\n{labelled(self._facts)}"
        remarks = [textwrap.fill(remark, 100) for remark in self._remarks]
        return "\n\n".join(filter(None, [head, *tables, labelled(self._figures), *remarks, *notes]))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        def labelled(pairs: list[tuple[str, str]]) -> str:
            return "<br>".join(f"{escape_html(k)}: {escape_html(v)}" for k, v in pairs)

        parts = [f"<p><strong>{escape_html(self._title)}</strong><br>{labelled(self._facts)}</p>"]
        parts += [f"<p>{heading}</p>\n{grid.html()}" for heading, grid in self._sections()]
        parts.append(f"<p>{labelled(self._figures)}</p>")
        parts += [f"<p>{escape_html(remark)}</p>" for remark in self._remarks]
        parts += [f"<p><strong>Warning:</strong> {escape_html(note)}</p>" for note in self._notes]
        return "<div>\n{}\n</div>".format("\n".join(parts))


def event_of(design: Design) -> str:
    """Which of a response's two levels has its probability modelled; empty for other responses."""
    response = design.response
    if not (response and response.levels and len(response.levels) == 2):
        return ""
    if response.levels[1] == "TRUE" and re.search("[=<>]|%in%", response.name):
        return response.name
    return f"{response.name} = {response.levels[1]}"


def _facts(fit: Fit) -> list[tuple[str, str]]:
    model = fit._model
    design = model.design
    facts = [("Formula", " ".join(design.spec.formula.split()))] if design.spec.formula else []
    left_out = [
        f"{count:,} {reason}"
        for count, reason in (
            (design.n_dropped, "dropped for missing values"),
            (len(design.X) - model.nobs, model.left_out()),
        )
        if count
    ]
    rows = f"{model.nobs:,}" + (f" ({', '.join(left_out)})" if left_out else "")
    facts.append(("Observations", rows))
    if model.outcomes is None and (event := event_of(design)):
        facts.append(("Event", event))
    if design.spec.formula is None and as_glm(model) and not design.spec.has_intercept:
        facts.append(("Intercept", "none, as X has no constant column"))
    if fit._covariance.label != model.default_information:
        facts.append(("Standard errors", fit._covariance.label))
    return facts
