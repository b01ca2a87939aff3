"""The table of a posterior, which prints with its priors and sampler."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from ogive.report.layout import Grid, escape_html, number, printable


class Caption(NamedTuple):
    """What is printed about the table."""

    title: str
    facts: Sequence[tuple[str, str]]
    notes: Sequence[str]


def _cell(column: object, value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    decimals = {"ess_bulk": 0, "ess_tail": 0, "rhat": 3}.get(str(column))
    if decimals is None or not math.isfinite(value):
        return number(value, 2 if column == "mcse" and not value >= 1 else 4)
    return f"{value:.{decimals}f}"


class PosteriorSummary(pd.DataFrame):
    """A DataFrame that prints under a caption. Whatever is derived from it is a plain frame."""

    _metadata: ClassVar[list[str]] = ["_caption"]
    _caption = Caption("", (), ())

    @property
    def _constructor(self) -> Any:
        return pd.DataFrame

    def _grid(self) -> Grid:
        rows = [
            [str(name), *map(_cell, self.columns, values)]
            for name, *values in self.itertuples(name=None)
        ]
        return Grid(["", *map(str, self.columns)], rows)

    def __repr__(self) -> str:
        title, facts, notes = self._caption
        head = [title, *(f"{label}: {text}" for label, text in facts)]
        return "\n".join(
            [*map(printable, head), "", self._grid().text(), "", *map(printable, notes)]
        )

    def _repr_html_(self) -> str:
        title, facts, notes = self._caption
        head = [f"<strong>{escape_html(title)}</strong>"]
        head += [escape_html(f"{label}: {text}") for label, text in facts]
        foot = "<br>".join(map(escape_html, notes))
        return f"<div>\n<p>{'<br>'.join(head)}</p>\n{self._grid().html()}\n<p>{foot}</p>\n</div>"
