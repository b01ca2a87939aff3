"""A design matrix."""

from __future__ import annotations

from typing import Any

from ogive.formula import DesignSpec
from ogive.storage.fields import Field


def write_matrix(X: Any) -> Any:
    return X


def read_matrix(field: Field, count: int, spec: DesignSpec) -> Any:
    return field.finite(count, len(spec.names))
