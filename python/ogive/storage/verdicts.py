"""How a search ended, with its warnings. Those can name rows, which a file may not."""

from __future__ import annotations

import re
from typing import Any

from ogive import errors
from ogive.solvers.convergence import Convergence, Finding
from ogive.storage.fields import Field, Record

_TOPICS: dict[str, type[Warning]] = {
    "separation": errors.SeparationWarning,
    "boundary": errors.BoundaryWarning,
    "convergence": errors.ConvergenceWarning,
    "identification": errors.IdentificationWarning,
    "data": errors.DataWarning,
}
_STATUSES = ("converged", "boundary", "separation", "not converged")
# What `describe_rows` wrote. A label can be any text, so all goes until the clause ends.
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ROWS = re.compile(rf"\b(in|on|with) row(s?) (?>{_QUOTED}|.)+?(?=\. [A-Z]|, so |\.?\Z)", re.DOTALL)


def told(message: str, rows: bool) -> str:
    """A message, which names no row unless the rows are saved."""
    if rows:
        return message
    return _ROWS.sub(lambda found: f"{found[1]} {'some rows' if found[2] else 'one row'}", message)


def write_convergence(convergence: Convergence, rows: bool) -> Record:
    topics = {category: topic for topic, category in _TOPICS.items()}
    return {
        "status": convergence.status,
        "iterations": convergence.iterations,
        "passes": convergence.passes,
        "remaining_gain": convergence.remaining_gain,
        "last_step": convergence.last_step,
        "separated": convergence.separated,
        "on_bound": convergence.on_bound,
        "warnings": [
            {"topic": topics.get(category, "data"), "message": told(message, rows)}
            for category, message in convergence.findings
        ],
    }


def read_convergence(field: Field) -> Convergence:
    status: Any = field["status"].choice(_STATUSES)
    return Convergence(
        status,
        field["iterations"].integer(),
        field["passes"].integer(),
        field["remaining_gain"].number(),
        field["last_step"].number(),
        field["separated"].texts(),
        field["on_bound"].texts(),
        tuple(
            Finding(_TOPICS[item["topic"].choice(_TOPICS)], item["message"].text())
            for item in field["warnings"].each()
        ),
    )
