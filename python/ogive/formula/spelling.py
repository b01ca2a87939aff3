"""Numbers, names and strings as R prints them, since column names are built from these."""

from __future__ import annotations

import math
import re

IDENTIFIER = r"(?:[^\W\d]|\.(?!\d))[\w.]*"
_SYNTACTIC = re.compile(f"(?!_){IDENTIFIER}")
_RESERVED = re.compile(
    "if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA"
    "|NA_(integer|real|character|complex)_"
)
_ESCAPES = str.maketrans({"\\": "\\\\", "\n": "\\n", "\t": "\\t", "\r": "\\r"})


def spell_number(value: float) -> str:
    """Up to 15 significant digits, in fixed notation unless scientific is shorter."""
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    if abs(value) < 1e5 and value == int(value):
        return str(int(value))
    mantissa, exponent = f"{value:.14e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    decimals = len(mantissa.partition(".")[2]) - int(exponent)
    fixed, scientific = f"{value:.{max(decimals, 0)}f}", f"{mantissa}e{exponent}"
    return fixed if len(fixed) <= len(scientific) else scientific


def spell_name(name: str) -> str:
    """A column's name, in backticks where R needs them."""
    if name != "." and _SYNTACTIC.fullmatch(name) and not _RESERVED.fullmatch(name):
        return name
    return "`" + name.translate(_ESCAPES).replace("`", "\\`") + "`"


def spell_string(text: str) -> str:
    """A string constant."""
    return '"' + text.translate(_ESCAPES).replace('"', '\\"') + '"'


def spell_level(value: object) -> str:
    """The label of the factor level that a Python value stands for."""
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    return spell_number(value) if isinstance(value, float) else str(value)
