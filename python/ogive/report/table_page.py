"""A result that shows as one titled table."""

from __future__ import annotations

from abc import ABC, abstractmethod

from ogive.report.layout import Grid
from ogive.report.profile import page_html, page_text


class Page(ABC):
    """Prints as text, and shows as HTML in a notebook."""

    @abstractmethod
    def _parts(self) -> tuple[str, Grid, list[str]]:
        """The title, the table and its notes."""

    def __repr__(self) -> str:
        return page_text(*self._parts())

    def _repr_html_(self) -> str:
        return page_html(*self._parts())
