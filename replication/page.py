"""The page: prose, figures, and tables that set our values beside the published ones."""

from __future__ import annotations

import inspect
import math
import re
import textwrap
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from replication.errors import Estimate

Rows: TypeAlias = Mapping[str, Iterable[Estimate | float | None]]

_PUBLISHED = Path(__file__).parent / "published"
_FIGURE_PIXELS = 1200


class Cell(NamedTuple):
    """Our figure, and the published one as it is printed; "" if there is none."""

    ours: Estimate
    published: str
    #: Whether `published` is a theoretical value, with no rounding or error of its own.
    exact: bool = False

    @property
    def decimals(self) -> int:
        return len(self.published.partition(".")[2])

    @property
    def differs(self) -> bool:
        if not self.published:
            return False
        (value, error, trials), published = self.ours, float(self.published)
        theirs = math.sqrt(published * (1 - published) / trials) if trials else error
        if self.exact:
            return not abs(value - published) <= 3 * error + 1e-6 * max(abs(published), 1e-3)
        rounding = 0.5 * 10.0**-self.decimals
        return not abs(value - published) <= rounding + 3 * math.hypot(error, theirs)

    def markdown(self, least_decimals: int) -> str:
        decimals, (value, error, trials) = max(self.decimals, least_decimals), self.ours
        text = _number(value, decimals)
        text = f"**{text}**" if self.differs else text
        simulated = bool(error or trials)
        if simulated:
            # An error that would round to zero gets up to two more digits.
            more = sum(0 < error < 0.5 * 10.0 ** -(decimals + k) for k in range(2))
            text += f" ±{_number(error, decimals + more)}"
        return f"{text}{'<br>' if simulated else ' '}({self.published})" if self.published else text


class Page:
    """Collects the page in order. `cells` has each figure by paper, table, row and column."""

    def __init__(self, folder: Path) -> None:
        self.cells: dict[tuple[str, str, str, str], Cell] = {}
        self._folder, self._paper = folder, ""
        self._blocks: list[str] = []
        (folder / "images").mkdir(parents=True, exist_ok=True)

    def start(self, paper: str, title: str) -> str:
        """Begin a paper's section, and return a link to it."""
        self._paper = paper
        self.text(f"## {title}")
        anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
        return f"[{title}](#{anchor})"

    def text(self, markdown: str) -> None:
        self._blocks.append(inspect.cleandoc(markdown))

    def compare(
        self,
        table: str,
        header: Sequence[str],
        rows: Rows,
        decimals: int = 0,
        theory: Mapping[str, float] | None = None,
        alias: Mapping[str, str] | None = None,
    ) -> None:
        """Set `rows` beside that table of `published/`, or beside their values in `theory`.

        The header's first entry is for the rows' names. Ours get the published number of
        decimals, and at least `decimals`; a row that is not published stands alone, unless
        `alias` gives it the name of one that is.
        """
        if theory is None:
            file = _PUBLISHED / f"{self._paper}.toml"
            printed = tomllib.loads(file.read_text(encoding="utf-8"))[table]
        else:
            printed = {name: f"{value:.{decimals}f}" for name, value in theory.items()}
        if missing := printed.keys() - rows.keys():
            raise KeyError(f"{table} lacks the published rows {sorted(missing)}")
        lines = [f"| {' | '.join(header)} |", "|---" + "|--:" * (len(header) - 1) + "|"]
        for name, values in rows.items():
            theirs = printed.get((alias or {}).get(name, name), "- " * (len(header) - 1)).split()
            texts = [name]
            for column, value, published in zip(header[1:], values, theirs, strict=True):
                if value is None:
                    texts.append("")
                    continue
                ours = value if isinstance(value, Estimate) else Estimate(float(value), 0.0)
                cell = Cell(ours, "" if published in "-?" else published, theory is not None)
                self.cells[self._paper, table, name, column] = cell
                texts.append(cell.markdown(decimals) + "<br>(?)" * (published == "?"))
            lines.append(f"| {' | '.join(texts)} |")
        self._blocks.append("\n".join(lines))

    @contextmanager
    def figure(self, name: str, caption: str, columns: int, rows: int = 1) -> Iterator[Any]:
        """A flat array of axes to draw on, which then goes on the page."""
        width = 4.2 * columns
        figure = Figure((width, 3.6 * rows), _FIGURE_PIXELS / max(width, 10), layout="constrained")
        canvas: Any = FigureCanvasAgg(figure)
        yield figure.subplots(rows, columns, squeeze=False).ravel()
        canvas.draw()
        image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
        path = f"images/replication_{name}.png"
        # A palette makes the file a third of the size.
        image.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(self._folder / path)
        self._blocks.append(f"![{caption}]({path})")

    def save(self, head: str) -> Path:
        """Write the page, with `head` before the sections."""
        paragraphs = "\n\n".join([head.strip(), *self._blocks]).split("\n\n")
        path = self._folder / "replication.md"
        path.write_text("\n\n".join(map(_filled, paragraphs)) + "\n", encoding="utf-8")
        return path


def named_rows(method: str, names: Iterable[str], columns: list[list[Any]]) -> dict[str, list[Any]]:
    """A method's rows of a table, from its columns."""
    return {f"{method}, {name}": [c[j] for c in columns] for j, name in enumerate(names)}


def _number(value: float, decimals: int) -> str:
    return f"{value:z.{decimals}f}" if abs(value) < 1e4 else f"{value:.1e}"


def _filled(paragraph: str) -> str:
    if paragraph.startswith(("|", "#", "![")):
        return paragraph
    listed = paragraph.startswith("- ")
    return "\n".join(
        textwrap.fill(
            " ".join(item.split()),
            100,
            subsequent_indent="  " * listed,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for item in (re.split(r"\n(?=- )", paragraph) if listed else [paragraph])
    )
