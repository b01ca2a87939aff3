"""Numbers and tables as text. Users' text is escaped for HTML, Markdown and LaTeX here alone."""

from __future__ import annotations

import html
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

_STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, "."))
STAR_LEGEND = "Signif. codes: 0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1"

_LATEX = str.maketrans(
    {c: f"\\{c}" for c in "#$%&_{}"}
    # At the start of a row these would be read as arguments of the line break before it.
    | {c: f"{{{c}}}" for c in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "|": r"\textbar{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "`": r"\textasciigrave{}",
        '"': r"{\ttfamily\char34}",
        "\N{LESS-THAN OR EQUAL TO}": r"$\le$",
        "\N{GREATER-THAN OR EQUAL TO}": r"$\ge$",
    }
)


def count(value: float) -> str:
    """A count, which weights can make fractional."""
    return (
        f"{value:,.0f}" if abs(value - round(value)) < 1e-6 < value or not value else number(value)
    )


def number(value: float, digits: int = 5) -> str:
    """A figure to `digits` significant digits, with R's NA for a missing one."""
    if math.isnan(value):
        return "NA"
    if 10 ** (digits - 2) <= abs(value) < 1e12:
        return f"{value:.2f}"
    return f"{value:.{digits}g}"


def aligned_numbers(values: Iterable[float], digits: int = 4) -> list[str]:
    """Figures with a common number of decimals, enough for the smallest; or else in exponents."""
    values = list(values)
    sizes = [abs(value) for value in values if math.isfinite(value) and value != 0] or [1.0]
    decimals = max(digits - 1 - math.floor(math.log10(min(sizes))), 0)
    width = decimals + max(math.log10(max(sizes)), 0)
    layout = f".{decimals}f" if width <= 9 else f".{digits - 1}e"
    return ["NA" if math.isnan(value) else format(value, layout) for value in values]


def p_value(p: float) -> str:
    """A p-value to three digits, down to R's floor."""
    if math.isnan(p):
        return "NA"
    return "<2e-16" if p < 2e-16 else f"{p:.2e}" if p < 1e-4 else f"{p:#.3g}"


def stars(p: float) -> str:
    """R's significance code."""
    return next((code for limit, code in _STARS if p < limit), "")


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that it stays on its line."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def display_width(text: str) -> int:
    """The columns that text takes in a terminal: two for a CJK character, none for an accent."""
    marks = sum(map(bool, map(unicodedata.combining, text)))
    return len(text) - marks + sum(unicodedata.east_asian_width(c) in "WF" for c in text)


class Grid(NamedTuple):
    """A table of text. Its first column, and any without a heading, align to the left."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def _left(self, column: int) -> bool:
        return column == 0 or not self.header[column]

    def text(self) -> str:
        lines = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        pad = [str.ljust if self._left(j) else str.rjust for j in range(len(widths))]
        return "\n".join(
            "  ".join(pad[j](cell, widths[j]) for j, cell in enumerate(line)).rstrip()
            for line in lines
        )

    def html(self) -> str:
        def line(cells: Sequence[str], tag: str) -> str:
            return "<tr>{}</tr>".format(
                "".join(
                    f'<{tag} style="text-align: {"left" if self._left(j) else "right"}">'
                    f"{escape_html(cell)}</{tag}>"
                    for j, cell in enumerate(cells)
                )
            )

        body = "\n".join(line(row, "td") for row in self.rows)
        head = line(self.header, "th")
        return f"<table>\n<thead>{head}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"


def escape_html(text: str) -> str:
    """Text that a browser shows as it is. Notebooks would take dollar signs for mathematics."""
    return html.escape(text).replace("$", "<span>$</span>")


def escape_markdown(text: str) -> str:
    """Text that stays as it is, and in its cell of a table."""
    text = html.escape(printable(text), quote=False)
    return re.sub(r"[\\`*_\[\]|~^$#@]", r"\\\g<0>", text)


def escape_latex(text: str) -> str:
    """Text that LaTeX sets as it is, in any font encoding and without joining dashes."""
    return re.sub(r"([-',])(?=\1)", r"\1{}", printable(text).translate(_LATEX))
