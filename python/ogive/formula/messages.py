"""Pieces of error messages: lists of rows and values, near names, a place in a formula."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from ogive.errors import FormulaError

_CONTEXT = 40  # characters of a formula shown on each side of a mistake


def _listing(items: Sequence[str], total: int) -> str:
    if total > len(items):
        return f"{', '.join(items)} and {total - len(items):,} more"
    return f"{', '.join(items[:-1])} and {items[-1]}" if total > 1 else "".join(items)


def describe_rows(labels_or_positions: Any, limit: int = 3) -> str:
    """Rows in words: ``"row 3"``, ``"rows 3 and 17"``, ``"rows 3, 17, 22 and 40 more"``."""
    total = len(labels_or_positions)
    if total == 0:
        return "no rows"
    first = [quote(x) if isinstance(x, str) else str(x) for x in labels_or_positions[:limit]]
    return f"{'row' if total == 1 else 'rows'} {_listing(first, total)}"


def quote(text: str) -> str:
    """Text in quotes, with invisible characters spelled out and a long tail cut off."""
    return repr(str(text) if len(text) <= 80 else text[:77] + "...")


def describe_values(values: Sequence[str], limit: int = 4) -> str:
    """Quoted values in words: ``"'a', 'b' and 'c'"``."""
    return _listing([quote(value) for value in values[:limit]], len(values))


def fold(text: str) -> str:
    """What is left of text without its case, spacing, invisible marks and Unicode form."""
    text = unicodedata.normalize("NFKC", text)
    if not text.isprintable():
        text = "".join(c for c in text if unicodedata.category(c) not in ("Cc", "Cf"))
    return "".join(text.casefold().split())


def nearest(name: str, candidates: Iterable[str]) -> str | None:
    """The candidate that `name` is most likely a slip for, if any is close."""
    import difflib

    folded = {fold(candidate)[:100]: candidate for candidate in candidates}
    close = difflib.get_close_matches(fold(name)[:100], folded, n=1, cutoff=0.6)
    return folded[close[0]] if close else None


def suggest(name: str, candidates: Iterable[str]) -> str:
    """A sentence to append to a message, ``" Did you mean 'age'?"``; empty if nothing is close."""
    match = nearest(name, candidates)
    return "" if match is None else f" Did you mean {quote(match)}?"


def formula_error(message: str, formula: str, start: int, stop: int) -> FormulaError:
    """An error that shows the formula with ``formula[start:stop]`` underlined."""
    stop = min(stop, start + 2 * _CONTEXT)
    before = ("..." if start > _CONTEXT else "") + formula[max(start - _CONTEXT, 0) : start]
    after = formula[stop : stop + _CONTEXT] + ("..." if stop + _CONTEXT < len(formula) else "")
    line = "".join(c if c.isprintable() else " " for c in before + formula[start:stop] + after)
    return FormulaError(
        f"{message}\n    {line}\n    {' ' * len(before)}{'^' * max(stop - start, 1)}"
    )
