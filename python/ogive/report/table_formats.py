"""One table of fits as text, Markdown, HTML and LaTeX."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from ogive.report.layout import display_width, escape_html, escape_latex, escape_markdown, printable


class Cell(NamedTuple):
    """Text, or a figure that we formatted ourselves."""

    text: str
    is_figure: bool = False
    stars: str = ""


class Line(NamedTuple):
    label: str
    cells: Sequence[Cell]


class Sheet(NamedTuple):
    """The lines of a table, in blocks that rules divide."""

    title: str
    headings: Sequence[str]
    blocks: Sequence[Sequence[Line]]
    notes: Sequence[str]

    @property
    def lines(self) -> list[Line]:
        return [line for block in self.blocks for line in block]


def _on_the_point(cells: Sequence[Cell]) -> list[str]:
    """A column whose figures are padded so that centring lines up their decimal points."""
    parts = {
        row: re.split(r"(?=\.)|$", cell.text + cell.stars, maxsplit=1)
        for row, cell in enumerate(cells)
        if cell.is_figure and "." in cell.text and not cell.text.startswith("[")
    }
    left, right = (max((len(part[side]) for part in parts.values()), default=0) for side in (0, 1))
    return [
        parts[row][0].rjust(left) + parts[row][1].ljust(right)
        if row in parts
        else printable(cell.text) + cell.stars
        for row, cell in enumerate(cells)
    ]


def as_text(sheet: Sheet) -> str:
    lines = [Line("", [Cell(heading) for heading in sheet.headings]), *sheet.lines]
    columns = [[printable(line.label) for line in lines]]
    columns += map(_on_the_point, zip(*(line.cells for line in lines), strict=True))
    widths = [max(map(display_width, column)) for column in columns]

    def padded(text: str, column: int) -> str:
        spare = widths[column] - display_width(text)
        before = spare // 2 if column else 0
        return " " * before + text + " " * (spare - before)

    rows = (
        "   ".join(padded(text, j) for j, text in enumerate(row)).rstrip()
        for row in zip(*columns, strict=True)
    )
    width = sum(widths) + 3 * len(sheet.headings)
    out = [printable(sheet.title)] if sheet.title else []
    out += ["=" * width, next(rows)]
    for block in sheet.blocks:
        out += ["-" * width, *(next(rows) for _ in block)]
    notes = [textwrap.fill(printable(note), max(width, 60)) for note in sheet.notes]
    return "\n".join([*out, "=" * width, *notes])


def as_markdown(sheet: Sheet) -> str:
    def row(label: str, cells: Sequence[Cell]) -> str:
        texts = (
            (cell.text.replace("<", "&lt;") if cell.is_figure else escape_markdown(cell.text))
            + escape_markdown(cell.stars)
            for cell in cells
        )
        return f"| {' | '.join([escape_markdown(label), *texts])} |"

    rows = [row("", [Cell(heading) for heading in sheet.headings])]
    rows += ["|:--|" + ":-:|" * len(sheet.headings), *(row(*line) for line in sheet.lines)]
    title = [f"**{escape_markdown(sheet.title.strip())}**"] if sheet.title.strip() else []
    notes = [" ".join(escape_markdown(note.strip()) for note in sheet.notes)] if sheet.notes else []
    return "\n\n".join([*title, "\n".join(rows), *notes]) + "\n"


def as_html(sheet: Sheet) -> str:
    def content(cell: Cell) -> str:
        text = cell.text.replace("-", "\N{MINUS SIGN}") if cell.is_figure else cell.text
        # Stars take no width, so that the figures stay under one another.
        stars = f'<sup style="display: inline-block; width: 0">{cell.stars}</sup>'
        return escape_html(text) + (stars if cell.stars else "")

    def row(line: Line, tag: str) -> str:
        style = "text-align: center; padding: 0.1em 1.4em"
        cells = "".join(f'<{tag} style="{style}">{content(cell)}</{tag}>' for cell in line.cells)
        label = escape_html(line.label)
        return f'<tr><th style="text-align: left; font-weight: normal">{label}</th>{cells}</tr>'

    out = ['<table style="border-collapse: collapse; border-top: 2px solid">']
    if sheet.title:
        out.append(f"<caption>{escape_html(sheet.title)}</caption>")
    out.append(f"<thead>{row(Line('', [Cell(name) for name in sheet.headings]), 'th')}</thead>")
    for block in sheet.blocks:
        out += ['<tbody style="border-top: 1px solid">', *(row(x, "td") for x in block), "</tbody>"]
    notes = "<br>".join(map(escape_html, sheet.notes))
    across = (
        f'<td colspan="{len(sheet.headings) + 1}" style="text-align: left; font-size: smaller">'
    )
    out.append(f'<tfoot style="border-top: 2px solid"><tr>{across}{notes}</td></tr></tfoot>')
    return "\n".join([*out, "</table>"])


def _latex_cell(cell: Cell) -> str:
    if not (cell.is_figure and cell.text):
        return escape_latex(cell.text)
    text = re.sub(r"e([+-]\d+)", lambda found: rf"\times 10^{{{int(found[1])}}}", cell.text)
    text = re.sub(r"(?<=\d),(?=\d)", "{,}", text)
    text = text.replace("Inf", r"\infty").replace("NA", r"\mathrm{NA}")
    return f"${text}{{}}^{{{cell.stars}}}$" if cell.stars else f"${text}$"


def as_latex(sheet: Sheet, label: str | None) -> str:
    if label is not None and not (isinstance(label, str) and re.fullmatch(r"[\w:./-]+", label)):
        raise ValueError(f"label may have only letters, digits and _ : . / -, not be {label!r}.")

    def row(line: Line) -> str:
        return " & ".join([escape_latex(line.label), *map(_latex_cell, line.cells)]) + r" \\"

    size = len(sheet.headings)
    out = [rf"\begin{{tabular}}{{l{'c' * size}}}", r"\toprule"]
    out.append(row(Line("", [Cell(heading) for heading in sheet.headings])))
    for block in sheet.blocks:
        out += [r"\midrule", *map(row, block)]
    out.append(r"\bottomrule")
    # A cell does not wrap, so a long note would stretch the last column.
    for part in (part for note in sheet.notes for part in textwrap.wrap(note, 30 + 15 * size)):
        out.append(rf"\multicolumn{{{size + 1}}}{{l}}{{\footnotesize {escape_latex(part)}}} \\")
    out.append(r"\end{tabular}")
    if sheet.title or label:
        head = [r"\begin{table}", r"\centering", rf"\caption{{{escape_latex(sheet.title)}}}"]
        out = [*head, *([rf"\label{{{label}}}"] if label else []), *out, r"\end{table}"]
    return "\n".join(out) + "\n"
